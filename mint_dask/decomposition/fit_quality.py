"""How far a CP model can be trusted, measured on the small core."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

Factors = Sequence[np.ndarray]


def core_consistency(tensor: np.ndarray, factors: Factors) -> float:
    """100 · (1 − ‖G − I‖² / R), after Bro and Kiers (2003).

    G is the (R, R, R) least-squares Tucker core for the model's factors, and I the superdiagonal one that CP
    assumes. Only G − I is solved for, from the residual, so a factor with dependent columns (fewer sensors
    than components, or a mirrored pair) is not blamed for cells that the data leaves open.
    """
    a, b, c = factors
    residual = tensor - np.einsum("ir,jr,kr->ijk", a, b, c, optimize=True)
    inverses = (np.linalg.pinv(factor, rcond=1e-3) for factor in factors)
    excess = np.einsum("ijk,pi,qj,rk->pqr", residual, *inverses, optimize=True)
    return float(100 * (1 - np.sum(excess**2) / a.shape[1]))


def stability(factors: Factors, restarts: Sequence[Factors]) -> np.ndarray:
    """(R,) mean over the restarts of each component's congruence with its partner there, from 0 to 1.

    Congruence is the product of the three modes' absolute cosines. The slices are symmetric, so a partner may
    have its two time factors swapped.
    """
    total = np.zeros(factors[0].shape[1])
    a, b, c = map(_unit, factors)
    for restart in restarts:
        x, y, z = map(_unit, restart)
        match = np.abs(a.T @ x) * np.maximum(np.abs((b.T @ y) * (c.T @ z)), np.abs((b.T @ z) * (c.T @ y)))
        total += match[linear_sum_assignment(match, maximize=True)]
    return np.minimum(total / max(len(restarts), 1), 1.0)


def _unit(factor: np.ndarray) -> np.ndarray:
    return factor / np.linalg.norm(factor, axis=0)
