"""The compressed tensor and the CP model fitted to it, as plain arrays."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Compressed:
    """N symmetric (k, k) slices Lᵢ, each reduced to UᵀLᵢU in one orthonormal basis U of p vectors."""

    basis: np.ndarray  # (k, p), U
    coefficients: np.ndarray  # (N, p(p + 1) / 2), see `compress.pack`
    energy: np.ndarray  # (N,), ‖Lᵢ‖²


@dataclass(frozen=True)
class Fit:
    """T / norm ≈ Σᵣ weight[r] · A[:, r] ⊗ B[:, r] ⊗ C[:, r], with unit columns and falling weights."""

    weight: np.ndarray  # (R,)
    sensor_loading: np.ndarray  # (N, R), A
    time_a_loading: np.ndarray  # (k, R), B
    time_b_loading: np.ndarray  # (k, R), C
    ranks: np.ndarray  # every rank that was fitted
    relative_error: np.ndarray  # for each of `ranks`
    stability: np.ndarray  # (R,), mean congruence with the best-matching component of seeded restarts
    sensor_error: np.ndarray  # (N,), ‖Lᵢ − fit‖ / ‖Lᵢ‖
    norm: float  # ‖T‖
    knee_found: bool  # False too when there was only one rank to fit
    core_consistency: float  # 100 for a perfectly trilinear tensor, and far below 0 for a poor model
    rounds: int
    converged: bool

    @property
    def rank(self) -> int:
        return len(self.weight)


@dataclass(frozen=True)
class Tucker:
    """T / norm ≈ Σ core[s, a, b] · A[:, s] ⊗ B[:, a] ⊗ C[:, b], where A, B and C have orthonormal columns.

    Each factor's columns are in falling order of the part of the core that they carry, and peak upwards. The
    slices are symmetric, so B and C are usually equal.
    """

    core: np.ndarray  # (S, R, R)
    sensor_loading: np.ndarray  # (N, S), A
    time_a_loading: np.ndarray  # (k, R), B
    time_b_loading: np.ndarray  # (k, R), C
    relative_error: float  # against the whole tensor
    norm: float  # ‖T‖


def sensor_weights(overlap: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least squares for slices Lᵢ ≈ B·diag(aᵢ)·Cᵀ, given overlap[i, r] = bᵣᵀLᵢcᵣ, of shape (N, R).

    Returns the (N, R) rows aᵢ, and the (N,) part of each ‖Lᵢ‖² that they explain.
    """
    weights = overlap @ np.linalg.pinv((b.T @ b) * (c.T @ c), hermitian=True)
    return weights, np.einsum("ir,ir->i", weights, overlap)


def relative_residual(energy: np.ndarray | float, explained: np.ndarray) -> np.ndarray:
    """‖L − fit‖ / ‖L‖ for a least-squares fit, and 0 where L is 0."""
    return np.sqrt(np.maximum(energy - explained, 0) / np.where(energy > 0, energy, 1))
