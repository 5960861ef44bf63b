"""Nonnegative robust PCA as the MINT paper states it: a full float64 SVD a round.

This is the oracle of the tests and the baseline of the benchmarks, so it stays plain.
"""

from typing import NamedTuple

import numpy as np


class PlainRobustPCA(NamedTuple):
    low_rank: np.ndarray
    sparse: np.ndarray
    iterations: int
    converged: bool
    noise: float


def lower_median(values):
    return np.sort(values)[(len(values) - 1) // 2]


def plain_noise(matrix):
    """MAD / 0.6745 of what is left above the diagonal once the large singular values are taken out."""
    left, values, right = np.linalg.svd(matrix)
    large = np.where(values > 2.858 * lower_median(values), values, 0)
    residual = (matrix - (left * large) @ right)[np.triu_indices(len(matrix), 1)]
    if residual.size == 0:
        return 1e-12
    return max(float(lower_median(np.abs(residual - lower_median(residual)))) / 0.6745, 1e-12)


def plain_robust_pca(matrix, tolerance=1e-5, max_rounds=5000):
    """Alternate L = max(SVT(M − S, τ), 0) and S = soft(M − L, λτ) from zero until L stops changing."""
    matrix = np.asarray(matrix, dtype=np.float64)
    noise = plain_noise(matrix)
    tau = noise * np.sqrt(2 * len(matrix))
    cut = tau / np.sqrt(len(matrix))
    low_rank, sparse = np.zeros_like(matrix), np.zeros_like(matrix)
    for rounds in range(1, max_rounds + 1):
        left, values, right = np.linalg.svd(matrix - sparse)
        previous, low_rank = low_rank, np.maximum((left * np.maximum(values - tau, 0)) @ right, 0)
        rest = matrix - low_rank
        sparse = np.sign(rest) * np.maximum(np.abs(rest) - cut, 0)
        if np.linalg.norm(low_rank - previous) <= tolerance * np.linalg.norm(previous):
            return PlainRobustPCA(low_rank, sparse, rounds, True, noise)
    return PlainRobustPCA(low_rank, sparse, max_rounds, False, noise)


def objective(matrix, low_rank, noise):
    """‖L‖* + λ‖S‖₁ + ‖M − L − S‖² / 2τ at the best S for this L, which is what the loop lowers."""
    matrix, low_rank = np.asarray(matrix, dtype=np.float64), np.asarray(low_rank, dtype=np.float64)
    tau, weight = noise * np.sqrt(2 * len(matrix)), len(matrix) ** -0.5
    dense = np.clip(matrix - low_rank, -weight * tau, weight * tau)
    nuclear = np.abs(np.linalg.eigvalsh(low_rank)).sum()
    return nuclear + weight * np.abs(matrix - low_rank - dense).sum() + np.square(dense).sum() / (2 * tau)
