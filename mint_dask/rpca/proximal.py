"""Robust PCA along the path of the paper's loop, to the place where that loop stops.

In units of τ the loop is L ← max(SVT(L + clip(M − L, ±λ), 1), 0), a proximal gradient step. With momentum
that stays overdamped, one round covers several of the loop's and keeps to its path. The matrices are
symmetric, so SVT shrinks eigenvalues, and one step of subspace iteration a round keeps track of them.
"""

import numpy as np

from mint_dask.rpca import lapack
from mint_dask.rpca.factored import Fit
from mint_dask.rpca.lapack import Array
from mint_dask.rpca.spectrum import Spectrum

TOLERANCE = 1e-5  # the paper's, on the relative change in L
MAX_ROUNDS = 5000  # the paper's, counted in rounds of its loop
_TRACKED = 64  # pixels, below which a full decomposition is the cheapest
_RAMP = 8  # momentum builds this slowly, so that a round stays short beside the way already come
_MOMENTUM = 0.85  # more swings past the short lulls in which the paper's loop can stop


def follow(matrix: Array, plain_rounds: int) -> Fit:
    """Fit a (k, k) matrix in units of τ. The first `plain_rounds` are the paper's own, with no short cut."""
    cut = len(matrix) ** -0.5
    low_rank, ahead = np.zeros_like(matrix), np.zeros_like(matrix)
    target = matrix.copy()
    basis = None
    rounds = streak = 0
    covered = stride = momentum = 0.0  # in rounds of the paper's loop
    while True:
        rounds += 1
        stride = 1 + momentum * stride
        covered += stride
        found = None if basis is None or rounds <= plain_rounds else _track(target, basis)
        values, vectors, basis = found or _decompose(target)
        fitted = _shrunk(values, vectors)
        step = np.subtract(fitted, ahead, out=ahead)
        converged = bool(np.vdot(step, step) <= TOLERANCE**2 * np.vdot(fitted, fitted))
        if converged or covered >= MAX_ROUNDS:
            return Fit(lapack.mirrored(fitted), len(values), rounds, converged)
        velocity = np.subtract(fitted, low_rank, out=low_rank)
        streak = 0 if rounds <= plain_rounds or np.vdot(step, velocity) < 0 else streak + 1
        momentum = min(_MOMENTUM, streak / (streak + _RAMP))
        np.multiply(velocity, momentum, out=ahead)
        ahead += fitted
        low_rank = fitted
        np.subtract(matrix, ahead, out=target)
        target.clip(-cut, cut, out=target)
        target += ahead


def _shrunk(values: Array, vectors: Array) -> Array:
    """max(V diag(values − sign(values)) Vᵀ, 0), for values beyond ±1."""
    fitted = (vectors * (values - np.sign(values)).astype(vectors.dtype)) @ vectors.T
    return np.maximum(fitted, 0, out=fitted)


def _spare(rank: int) -> int:
    """How many vectors to track beyond the rank. They speed up the weakest, and catch new components."""
    return 8 + rank // 4


def _decompose(target: Array) -> tuple[Array, Array, Array | None]:
    """The eigenpairs beyond ±1, and a basis to track them from, unless that would be no cheaper. Spoils `target`."""
    if len(target) < _TRACKED:
        values, vectors = lapack.eigh(target.T)
        large = np.abs(values) > 1
        return values[large], vectors[:, large], None
    spectrum = Spectrum(target)
    sizes = np.abs(spectrum.values)
    rank = int(np.count_nonzero(sizes > 1))
    count = rank + _spare(rank)
    worthwhile = count <= 0.6 * len(target)
    wanted = sizes >= np.sort(sizes)[-count] if worthwhile else sizes > 1
    values, vectors = spectrum.values[wanted], spectrum.vectors(wanted)
    large = np.abs(values) > 1
    return values[large], vectors[:, large], vectors if worthwhile else None


def _track(target: Array, basis: Array) -> tuple[Array, Array, Array] | None:
    """As `_decompose`, from one product with last round's orthonormal basis. None if that is too small."""
    image = basis.T @ target
    values, rotation = lapack.eigh((image @ basis).T)
    image = rotation.T @ image
    # A Ritz value can hide a positive and a negative eigenvalue that cancel. The image's length cannot.
    lengths = np.sqrt(np.vecdot(image, image))
    rank = int(np.count_nonzero(lengths > 1))
    order = np.argsort(-lengths, kind="stable")[: rank + _spare(rank)]
    if len(order) - rank < _spare(rank) // 3 or lengths[order[-1]] < 0.01:
        return None
    large = np.abs(values) > 1
    vectors = image[large] / values[large, None]  # a power step beyond the Ritz vectors, at no cost
    following = image[order] / lengths[order, None]
    return (values[large], vectors.T, following.T) if _orthonormalise(following) else None


def _orthonormalise(rows: Array) -> bool:
    """Cholesky QR of unit rows, in place. False if they are too nearly dependent for it."""
    count = len(rows)
    gram = (rows @ rows.T).T
    if not lapack.succeeds("potrf", b"L", count, gram, count) or gram.diagonal().min() < 0.1:
        return False
    lapack.run("trtri", b"L", b"N", count, gram, count)
    lapack.times_transpose(rows.T, gram)
    return True
