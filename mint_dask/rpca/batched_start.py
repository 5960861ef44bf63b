"""The start of the batched robust PCA: each matrix's noise and first factor, from one eigendecomposition.

Matrices of several sizes share a batch, because gaps mask other pixels in each sensor. Each lies in the corner
of a square of zeros. The zeros add only eigenvalues of 0, and no round of the solver moves them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot.card import Card, CardArray
from mint_dask.rpca.noise import signal_threshold
from mint_dask.rpca.start import CONTRAST, SINGLE_RANGE

Floats = NDArray[np.float64]

_ALIGNMENT = 16  # of sides, which cuBLAS's fastest routines need
# L has up to these shares of k in negative and in positive eigenvalues. There is no second try with a wider
# factor, as there is on the CPU, so more rows are spare.
_SHARES, _SPARE_ROWS = (0.17, 0.122), 10
_LEAST_WEIGHT = 0.05  # a row of zeros could never grow
_SENSITIVE = 300  # a centred norm, in units of τ, that one misjudged eigenvalue can disturb


@dataclass
class Start:
    """A batch in units of τ. The arrays on the host are (b,)."""

    matrix: CardArray  # (b, k, k)
    factor: CardArray  # (b, r, k): L is Σ sign · row rowᵀ, and rows that a matrix does not use are 0
    signs: NDArray[np.float32]  # (b, r), on the host
    sizes: NDArray[np.int64]
    noise: Floats
    tau: Floats
    levels: Floats  # about the mean entry
    suited: NDArray[np.bool_]  # whether float32 is precise enough, and the factor has both signs


def aligned(size: int) -> int:
    return -(-size // _ALIGNMENT) * _ALIGNMENT


def start(card: Card, matrices: Sequence[CardArray], usable: Sequence[NDArray[np.bool_]]) -> Start:
    """Begin on the `usable` (k,) pixels of each symmetric (k, k) matrix."""
    sizes = np.array([mask.sum() for mask in usable])
    matrix = _stacked(card, matrices, usable)
    vectors = matrix.copy()
    values = card.eigh(vectors)
    for b in np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist():
        values[b], matrix[b], vectors[b] = 0, 0, 0  # a matrix of zeros has no noise, and so is declined

    # The padding's eigenvalues are the nearest to 0.
    places = [np.sort(np.argsort(np.abs(row))[-size:]) for row, size in zip(values, sizes, strict=True)]
    signal, margin = np.zeros_like(values), np.empty(len(values))
    for b, own in enumerate(places):
        beyond = np.abs(values[b, own]) - signal_threshold(values[b, own])
        signal[b, own], margin[b] = values[b, own] * (beyond > 0), np.abs(beyond).min()
    noise = _noise(card, matrix, vectors, signal, sizes)
    norm, tau = np.linalg.norm(values, axis=1), noise * np.sqrt(2 * sizes)
    suited = norm < SINGLE_RANGE * tau
    tau = np.where(suited, tau, 1 + norm)  # the others are declined, but their arrays must stay finite

    shifted, chosen = np.zeros_like(values), np.zeros(values.shape, bool)
    for b, own in enumerate(places):
        # An Mplot's zero diagonal is all outliers, and shifts every eigenvalue alike. The guess undoes that.
        shifted[b, own] = (values[b, own] - values[b, own[len(own) // 2]]) / tau[b]
        chosen[b, own] = _strongest(shifted[b, own])
    shrunk = np.maximum(np.abs(shifted) - 1, 0)
    centred = np.linalg.norm(np.sort(shrunk)[:, :-1], axis=1)  # the largest component is mostly the mean
    largest = np.abs(values).max(axis=1)
    suited &= (norm / tau < CONTRAST * centred) & (shifted.min(axis=1) < 0) & (shifted.max(axis=1) > 0)
    suited &= (centred >= _SENSITIVE) | (margin >= np.finfo(np.float32).eps * largest)

    factor, rows = _rows(card, vectors, chosen)
    weights = np.take_along_axis(chosen * np.maximum(shrunk, _LEAST_WEIGHT), rows, 1)
    factor *= card.upload(np.sqrt(weights)[:, :, None], np.float32)
    factor *= card.upload(np.arange(matrix.shape[1]) < sizes[:, None, None], np.float32)
    matrix *= card.upload(1 / tau[:, None, None], np.float32)
    signs = np.take_along_axis(chosen * np.sign(shifted), rows, 1).astype(np.float32)
    return Start(matrix, factor, signs, sizes, noise, tau, largest / tau / sizes, suited)


def _stacked(card: Card, matrices: Sequence[CardArray], usable: Sequence[NDArray[np.bool_]]) -> CardArray:
    side = aligned(len(usable[0]))
    stack = card.xp.zeros((len(usable), side, side), np.float32)
    for b, (matrix, mask) in enumerate(zip(matrices, usable, strict=True)):
        if not mask.all():
            kept = card.upload(np.flatnonzero(mask))
            matrix = matrix.take(kept, axis=0).take(kept, axis=1)
        stack[b, : len(matrix), : len(matrix)] = matrix
    return stack


def _strongest(values: Floats) -> NDArray[np.bool_]:
    """Which of the ascending values, in units of τ, get a row of the factor."""
    size, place = len(values), np.arange(len(values))
    beyond = np.count_nonzero(values < -1), np.count_nonzero(values > 1)
    negative, positive = np.minimum(np.multiply(_SHARES, size), beyond) + _SPARE_ROWS
    return (place < negative) | (place[::-1] < positive)


def _rows(card: Card, vectors: CardArray, wanted: NDArray[np.bool_]) -> tuple[CardArray, NDArray[np.intp]]:
    """Each matrix's wanted eigenvectors as (b, r, k), made up to one length with others, and their (b, r) places."""
    count, side = wanted.shape
    rows = np.argsort(~wanted, axis=1, kind="stable")[:, : aligned(max(1, int(wanted.sum(axis=1).max())))]
    places = card.upload(rows + side * np.arange(count)[:, None])
    return vectors.reshape(count * side, side).take(places, axis=0), rows


def _noise(
    card: Card, matrix: CardArray, vectors: CardArray, signal: Floats, sizes: NDArray[np.int64]
) -> Floats:
    """(b,) σ, as `noise.noise_level` defines it."""
    xp = card.xp
    strong, rows = _rows(card, vectors, signal != 0)
    weights = card.upload(-np.take_along_axis(signal, rows, 1)[:, :, None], np.float32)
    residual = (strong * weights).transpose(0, 2, 1) @ strong
    residual += matrix
    # Row by row, a smaller matrix's strict lower triangle is the beginning of the square's.
    triangle = card.upload(np.flatnonzero(np.tri(matrix.shape[1], k=-1, dtype=bool)))
    deviations = xp.empty(len(sizes), np.float32)
    for b, size in enumerate(sizes.tolist()):
        count = math.comb(size, 2)
        entries = xp.sort(residual[b].take(triangle[:count]))
        deviations[b] = xp.sort(xp.abs(entries - entries[(count - 1) // 2]))[(count - 1) // 2]
    return card.download(deviations).astype(np.float64) / 0.6745
