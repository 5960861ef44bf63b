"""Nonnegative robust PCA of a symmetric matrix."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mint_dask.errors import InputError


@dataclass(frozen=True)
class RobustPCA:
    """M = low_rank + sparse + noise of standard deviation `noise`."""

    low_rank: NDArray[np.floating]
    sparse: NDArray[np.floating]
    iterations: int
    converged: bool
    noise: float
    rank: int


def robust_pca(matrix: ArrayLike) -> RobustPCA:
    """Split a symmetric (k, k) matrix into a nonnegative low-rank part and a sparse part."""
    given = np.asarray(matrix)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.size or not np.isfinite(given).all():
        raise InputError("Robust PCA needs a square matrix of finite numbers, such as an Mplot.")
    m = ((given + given.T) / 2).astype(np.float32)
    k = len(m)
    values, vectors = np.linalg.eigh(m)
    large = np.abs(values) > 2.858 * np.median(np.abs(values))
    rest = (m - (vectors * (values * large)) @ vectors.T)[np.triu_indices(k, 1)]
    noise = max(float(np.median(np.abs(rest - np.median(rest)))) / 0.6745 if k > 1 else 0.0, 1e-12)
    tau, cut = noise * (2 * k) ** 0.5, noise * 2**0.5
    low = ahead = m
    age = rounds = 0
    converged = False
    while not converged and rounds < 5000:
        values, vectors = np.linalg.eigh(ahead + np.clip(m - ahead, -cut, cut))
        keep = np.abs(values) > tau
        values, vectors = values[keep], vectors[:, keep]
        new = np.maximum((vectors * (values - np.sign(values) * tau)) @ vectors.T, 0)
        step = new - low
        converged = bool(np.linalg.norm(new - ahead) <= 1e-5 * np.linalg.norm(new))
        age = 0 if np.vdot(ahead - new, step) > 0 else age + 1
        low, ahead = new, new + step * (age / (age + 3))
        rounds += 1
    low = (low + low.T) / 2
    return RobustPCA(low, m - low - np.clip(m - low, -cut, cut), rounds, converged, noise, len(values))
