"""Robust PCA along the path of the paper's loop, to the place where that loop stops.

In units of τ the loop is L ← max(SVT(L + clip(M − L, ±λ), 1), 0), a proximal gradient step. With momentum
that stays overdamped, one round covers several of the loop's and keeps to its path. The matrices are
symmetric, so SVT shrinks eigenvalues.
"""

import numpy as np

from mint_dask.rpca import lapack
from mint_dask.rpca.factored import Fit
from mint_dask.rpca.lapack import Array
from mint_dask.rpca.spectrum import Spectrum

TOLERANCE = 1e-5  # the paper's, on the relative change in L
MAX_ROUNDS = 5000  # the paper's, counted in rounds of its loop
_LARGE = 64  # pixels, from which it pays to find only the eigenvectors that are needed
_RAMP = 8  # momentum builds this slowly, so that a round stays short beside the way already come
_MOMENTUM = 0.85  # more swings past the short lulls in which the paper's loop can stop


def follow(matrix: Array, plain_rounds: int) -> Fit:
    """Fit a (k, k) matrix in units of τ. The first `plain_rounds` are the paper's own, with no momentum."""
    cut = len(matrix) ** -0.5
    low_rank, ahead = np.zeros_like(matrix), np.zeros_like(matrix)
    target = matrix.copy()
    rounds = streak = 0
    covered = stride = momentum = 0.0  # in rounds of the paper's loop
    while True:
        rounds += 1
        stride = 1 + momentum * stride
        covered += stride
        fitted, rank = _shrunk(target)
        step = np.subtract(fitted, ahead, out=ahead)
        converged = bool(np.vdot(step, step) <= TOLERANCE**2 * np.vdot(fitted, fitted))
        if converged or covered >= MAX_ROUNDS:
            return Fit(lapack.mirrored(fitted), rank, rounds, converged)
        velocity = np.subtract(fitted, low_rank, out=low_rank)
        streak = 0 if rounds <= plain_rounds or np.vdot(step, velocity) < 0 else streak + 1
        momentum = min(_MOMENTUM, streak / (streak + _RAMP))
        np.multiply(velocity, momentum, out=ahead)
        ahead += fitted
        low_rank = fitted
        np.subtract(matrix, ahead, out=target)
        target.clip(-cut, cut, out=target)
        target += ahead


def _shrunk(target: Array) -> tuple[Array, int]:
    """max(SVT(target, 1), 0), and its rank before the clamp. Spoils `target`."""
    if len(target) < _LARGE:
        values, vectors = lapack.eigh(target.T)
        vectors = vectors[:, np.abs(values) > 1]
    else:
        spectrum = Spectrum(target)
        values, vectors = spectrum.values, spectrum.vectors(np.abs(spectrum.values) > 1)
    values = values[np.abs(values) > 1]
    fitted = (vectors * (values - np.sign(values)).astype(vectors.dtype)) @ vectors.T
    return np.maximum(fitted, 0, out=fitted), len(values)
