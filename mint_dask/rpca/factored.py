"""Robust PCA by conjugate gradients on a factor of L: two symmetric products a round, and no decomposition.

In units of τ, eliminating S leaves ‖L‖* + Huber(M − L), with the Huber loss turning linear at λ. A symmetric
L is P Pᵀ − N Nᵀ, and ‖L‖* is the least ‖N‖² + ‖P‖² of any such pair (the Burer–Monteiro form). So with
U = [N P] this minimises

    f(U) = ‖U‖² / 2 + Huber(M − L) / 2,    ∇f = U − clip(M − L, ±λ) [−N P],

which is smooth. Columns that L does not need shrink to nothing. The minimum is the fixed point of the paper's
loop. Factors are held as Uᵀ, (r, k) in C order, with the rows of Nᵀ first.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mint_dask.rpca import factored_steps, lapack
from mint_dask.rpca.lapack import Array

MAX_ROUNDS = 400  # these get further than 5,000 of the paper's

# The moves of L shrink faster than 1 / rounds³, so the way that is left is a fraction of rounds × the last move.
# At this share of L's centred norm, L is within about 1e-3 of that norm from the minimum.
_REMAINING = 5e-3
# That fails where the root mean square of the centred L is over this, as the loss is then mostly linear. L slides
# down long, gentle slopes, on which its moves dwindle and then grow again, so only the slope tells when to stop.
_QUIET = 4.0

# The paper's loop moves L by the slope of the objective, so it stops where that falls to 1e-5 of ‖L‖, which can
# be far from the minimum. At a gentler slope the objective is lower than the loop's. Faint components are slow here
# but quick in the loop, so ‖L‖ counts only up to _CONTRAST times the centred norm.
_SLOPE, _CONTRAST = 0.7e-5, 8

_MISSED = 1e-3  # the components that found no column, as a share of L's centred norm
_UNUSED = 0.05  # a missed eigenvalue of L below this, in units of τ, does not show in the objective

_FIRST_TAIL, _ROUGH_TAIL = 0.02, 0.007  # the share of the centred norm that gets no column
_FIRST_SLACK, _ROUGH_SLACK = 10, 30  # with more at first, the rows of an outage are left half way
_FEWEST = 4  # columns of each sign
_LEAST_WIDENING = 4.0


class Fit(NamedTuple):
    """An exactly symmetric L ≥ 0 in units of τ, its rank before the clamp, and the rounds it took."""

    low_rank: Array
    rank: int
    rounds: int
    converged: bool


class Descent(NamedTuple):
    """The rounds that a factor took to arrive, and L's centred norm there."""

    rounds: int
    centred: float


def minimise(matrix: Array, values: Array, vectors: Array, roughly: bool = False) -> Fit | None:
    """Fit a float32 (k, k) matrix in units of τ, from the shrunk ascending `values` on the (k, r) `vectors`.

    The answer is None if L may need more columns of either sign, or if the rounds run out. `roughly` means to within
    about a hundredth of L's centred norm: the faintest components get no column, and the descent stops sooner.
    """
    if roughly:
        wanted = _strongest(values, _ROUGH_TAIL)
        values, vectors = values[wanted], vectors[:, wanted]
    factor, rounds = _head_start(matrix, values, vectors) if roughly else (_factor(values, vectors), 0)
    negative = int(np.count_nonzero(values < 0))
    if (descent := descend(matrix, factor, negative, _ROUGH_SLACK if roughly else 1, rounds)) is None:
        return None
    rank = len(factor) if roughly else _rank(factor, negative, descent.centred)
    if rank is None or not np.isfinite(low_rank := _low_rank(factor, negative)).all():
        return None
    return Fit(low_rank, rank, descent.rounds, True)


def _head_start(matrix: Array, values: Array, vectors: Array) -> tuple[Array, int]:
    """A first factor, and the rounds that it took.

    The eigenvectors hold the outliers, which leave L by only about τ a round. Where the centred L is far larger than
    that, they are first taken out under a wider τ, for which a few columns are enough. That can leave L on one of the
    gentle slopes of `_QUIET`, so an exact fit does without it.
    """
    pattern = float(np.linalg.norm(values[:-1])) / len(matrix)  # the largest component is mostly the mean
    if pattern > 1:
        widening, first = max(2 * pattern, _LEAST_WIDENING), _strongest(values, _FIRST_TAIL)
        few = _factor(values[first] / widening, vectors[:, first])
        if descent := descend(matrix / widening, few, int(np.count_nonzero(values[first] < 0)), _FIRST_SLACK):
            factor = _factor(values.clip(-2, 2), vectors)  # the other columns grow if L needs them
            factor[first] = few * math.sqrt(widening)
            return factor, descent.rounds
    return _factor(values, vectors), 0


def _strongest(values: Array, tail: float) -> NDArray[np.bool_]:
    """All but the faintest components, which together hold this share of the centred norm."""
    squares = np.maximum(np.abs(values) - 1, 0) ** 2
    order = np.argsort(squares)
    kept = np.ones(len(values), bool)
    kept[order] = np.cumsum(squares[order]) > tail**2 * squares[:-1].sum()
    kept[:_FEWEST] = kept[-_FEWEST:] = True
    return kept


def _factor(values: Array, vectors: Array) -> Array:
    """Uᵀ for these eigenpairs of M, once they are shrunk."""
    weights = np.maximum(np.abs(values) - 1, _UNUSED)  # a column of zeros could never grow
    return np.multiply(vectors.T, np.sqrt(weights)[:, None], dtype=np.float32, order="C")


def descend(matrix: Array, factor: Array, negative: int, slack: float, taken: int = 0) -> Descent | None:
    """Move the factor to the minimum in place, or only to where the slope is `slack` times steeper than it allows.

    The answer is None if the factor runs away, as it can where the matrix has flat blocks, or if the rounds run out.
    They count on from those already `taken`.
    """
    direction, gradient, product = np.zeros((3, *factor.shape), np.float32)
    residual, low_rank = np.zeros((2, *matrix.shape), np.float32)
    level = np.float32(matrix[0].mean())
    last_move = last_fall = math.inf
    for rounds in range(taken + 1, MAX_ROUNDS + 1):
        _expand(factor, negative, residual)
        move, norm, centred = factored_steps.clip_residual(matrix, residual, low_rank, level)
        lapack.add_product(product.T, residual.T, factor.T, 1, keep=0)
        fall = factored_steps.conjugate_step(factor, negative, product, gradient, direction)
        if not np.isfinite(move + norm):
            return None
        moves, falls = (last_move, move), (last_fall + fall) / slack
        if rounds > taken + 3 and has_arrived(len(matrix), rounds, moves, falls, norm, centred):
            return Descent(rounds, centred)
        last_move, last_fall = move, fall
    return None


def _low_rank(factor: Array, negative: int) -> Array:
    """The whole of max(P Pᵀ − N Nᵀ, 0)."""
    triangle = np.zeros((factor.shape[1],) * 2, np.float32)
    _expand(factor, negative, triangle)
    return factored_steps.clamped_whole(triangle)


def has_arrived(size: Any, rounds: int, moves: tuple[Any, Any], fall: Any, norm: Any, centred: Any) -> Any:
    """Whether one matrix, or each of a batch, may stop after L's last two `moves`, in which 2f had this `fall`."""
    before, last = moves
    near = rounds * np.maximum(last, before / 2) <= _REMAINING * centred
    flat = fall <= _SLOPE * np.minimum(norm, _CONTRAST * centred) * (before + last)
    return flat | (near & (centred <= _QUIET * size))


def _expand(factor: Array, negative: int, out: Array) -> None:
    """The upper triangle of `out` = P Pᵀ − N Nᵀ."""
    lapack.add_outer(out.T, factor[:negative].T, -1, keep=0)
    lapack.add_outer(out.T, factor[negative:].T, 1)


def spare_weight(centred: Any, size: Any) -> Any:
    """The squared norm below which N's or P's weakest column shows that it had columns enough.

    What found no column is weaker than the weakest column, δ. The noise has about k / 3 eigenvalues for each
    τ near the threshold, so the norm of all that is missed is at most about max(δ, sqrt(k δ³ / 9)).
    """
    allowed = _MISSED * centred
    return np.minimum(np.minimum(allowed, _UNUSED), np.cbrt(9 * allowed**2 / size))


def _rank(factor: Array, negative: int, centred: float) -> int | None:
    """The rank of L, or None if N or P may have had too few columns."""
    with np.errstate(over="ignore", invalid="ignore"):
        grams = [part @ part.T for part in (factor[:negative], factor[negative:])]
    if not all(np.isfinite(gram).all() for gram in grams):  # the last step ran away
        return None
    weights = [np.linalg.eigvalsh(gram) for gram in grams]
    if not max(float(part[0]) for part in weights) <= spare_weight(centred, factor.shape[1]):
        return None
    return sum(int(np.count_nonzero(part > 0.02)) for part in weights)
