"""Robust PCA by L-BFGS on a factor of L: two symmetric products a round, and no decomposition.

In units of τ, eliminating S leaves ‖L‖* + Huber(M − L), with the Huber loss turning linear at λ. A symmetric
L is P Pᵀ − N Nᵀ, and ‖L‖* is the least ‖N‖² + ‖P‖² of any such pair. So with U = [N P] this minimises

    f(U) = ‖U‖² / 2 + Huber(M − L) / 2,    ∇f = U − clip(M − L, ±λ) [−N P],

which is smooth. Columns that L does not need shrink to nothing.

The minimum is the fixed point of the paper's loop. Where that loop creeps, it stops well short of the point,
and its answer depends on its path. This route declines such matrices, and `proximal` follows the path.
"""

from typing import NamedTuple

import numpy as np

from mint_dask.compiled import kernel
from mint_dask.rpca import lapack
from mint_dask.rpca.lapack import Array
from mint_dask.rpca.lbfgs import Memory

_MEMORY = 3  # pairs that L-BFGS keeps; with more it strays from the paper's path
_REFRESH = 4  # rounds between preconditioners
_STEP = 1.5  # times the preconditioner, as the first guess at the inverse Hessian

# As shares of the centred norm of L:
_MOVE = 6e-4  # how far L may go in the last two rounds of a quick fit
_GRADIENT = 2e-4  # the preconditioned gradient
_MISSED = 1e-3  # a bound on the components that found no column

# The paper's loop moves L by the slope of the objective, so it stops where that falls to 1e-5 of ‖L‖. The mean
# slope over three rounds lags by about half as much again.
_SLOPE = 1.5e-5

# A row that has components to itself can fit its outliers, and creeps as it sheds them. In a small matrix a
# few entries then decide the answer. In a large one hundreds creep together, and L-BFGS keeps to their path.
_LARGE = 600
_QUICK_LEVERAGE, _MAX_LEVERAGE = 0.66, 0.9
_QUICK_ROUNDS, _MAX_ROUNDS = 36, 80
_WEAK = 20  # a centred norm, in units of τ, that is slow to resolve without any creep


class Fit(NamedTuple):
    """An exactly symmetric L ≥ 0 in units of τ, its rank before the clamp, and the rounds it took."""

    low_rank: Array
    rank: int
    rounds: int
    converged: bool


def minimise(matrix: Array, values: Array, vectors: Array, spread: float) -> Fit | None:
    """Fit a float32 (k, k) matrix in units of τ, or return None if the fit could differ from the paper's.

    The start is the shrunk ascending `values` on the (k, r) `vectors`. `spread` is about L's centred norm.
    """
    leverage, large = _leverage(values, vectors), len(matrix) >= _LARGE
    if leverage > (_MAX_LEVERAGE if large else _QUICK_LEVERAGE):
        return None
    limit = _MAX_ROUNDS if large or spread < _WEAK else _QUICK_ROUNDS
    weights = np.maximum(np.abs(values) - 1, 0.05)  # a column of zeros could never grow
    flat = _SLOPE * float(np.linalg.norm(weights))
    negative = int(np.count_nonzero(values < 0))
    factor = np.multiply(vectors.T, np.sqrt(weights)[:, None], dtype=np.float32, order="C")

    objective = _Objective(matrix, negative)
    value, gradient = objective(factor)
    inverse = _preconditioner(factor)
    memory = Memory(_MEMORY, factor.size)
    step = memory.direction(gradient, _STEP * inverse)
    moves: list[float] = []
    drops: list[float] = []
    for rounds in range(2, limit + 1):
        trial = factor + step
        new_value, new_gradient = objective(trial)
        if not new_value <= value * (1 + 1e-6):  # the slack is float32's rounding of f
            step *= 0.4
            continue
        before, after = _dot(step, gradient), _dot(step, new_gradient)
        if after > before:
            memory.add(step, new_gradient, after - before)
        factor, value, gradient = trial, new_value, new_gradient
        moves.append(objective.moved)
        drops.append(abs(before + after))  # of 2f, by the trapezium rule, as f itself is too coarse
        if rounds % _REFRESH == 0:
            inverse = _preconditioner(factor)
        # The longer a fit has taken, the more of the way is left for a given pace.
        arrived = leverage <= _QUICK_LEVERAGE and sum(moves[-2:]) < _MOVE * spread * min(
            1, (16 if large else 24) / rounds
        )
        stalled = sum(drops[-3:]) <= flat * sum(moves[-3:])
        if (
            len(moves) > 2
            and (arrived or stalled)
            and _dot(inverse @ gradient, gradient) < (_GRADIENT * spread) ** 2
        ):
            rank = _rank(factor, negative, _MISSED * spread)
            return None if rank is None else Fit(lapack.mirrored(objective.low_rank.T), rank, rounds, True)
        step = memory.direction(gradient, _STEP * inverse)
    return None


class _Objective:
    """f and ∇f. Factors are Uᵀ, (r, k) in C order, with the `negative` rows of Nᵀ first."""

    def __init__(self, matrix: Array, negative: int) -> None:
        self._matrix, self._negative = matrix, negative
        self._product = np.zeros_like(matrix)
        self.low_rank = np.zeros_like(matrix)  # its upper triangle, at the last point evaluated
        self.moved = 0.0  # ‖ΔL‖ from the point before

    def __call__(self, factor: Array) -> tuple[float, Array]:
        product, negative = self._product, self._negative
        lapack.add_outer(product.T, factor[:negative].T, -1, keep=0)
        lapack.add_outer(product.T, factor[negative:].T, 1)
        loss, moved = _huber_pass(self._matrix, product, self.low_rank, np.float32(len(product) ** -0.5))
        self.moved = moved**0.5
        gradient = np.empty_like(factor)
        lapack.add_product(gradient.T, product.T, factor.T, 1, keep=0)
        gradient[:negative] += factor[:negative]
        np.subtract(factor[negative:], gradient[negative:], out=gradient[negative:])
        return (loss + _dot(factor, factor)) / 2, gradient


@kernel(fastmath=True)
def _huber_pass(matrix: Array, product: Array, low_rank: Array, cut: np.float32) -> tuple[float, float]:
    """Over upper triangles: L = max(product, 0), then product = −∂loss/∂product. Gives the loss and ‖ΔL‖².

    Where the clamp bites, the loss goes on as the parabola that has the paper's loop as its gradient step.
    """
    zero, half = np.float32(0), np.float32(0.5)
    loss = moved = np.float64(0)
    for row in range(len(matrix)):
        given, fitted, kept = matrix[row, row:], product[row, row:], low_rank[row, row:]
        row_loss = row_moved = zero
        for column in range(len(given)):
            clamped = fitted[column] if fitted[column] > zero else zero
            lifted = clamped - fitted[column]
            rest = given[column] - clamped
            pull = cut if rest > cut else -cut if rest < -cut else rest
            row_loss += pull * (rest - half * pull) + lifted * (pull + half * lifted)
            row_moved += (clamped - kept[column]) * (clamped - kept[column])
            kept[column] = clamped
            fitted[column] = pull + lifted
        # An entry stands for two, but for the one on the diagonal.
        rest = given[0] - kept[0]
        pull = cut if rest > cut else -cut if rest < -cut else rest
        lifted = fitted[0] - pull
        loss += 2.0 * row_loss - pull * (rest - half * pull) - lifted * (pull + half * lifted)
        moved += 2.0 * row_moved
    return float(loss), float(moved)


def _dot(first: Array, second: Array) -> float:
    return float(np.vdot(first, second))


def _leverage(values: Array, vectors: Array) -> float:
    """The largest diagonal entry of U (UᵀU + I)⁻¹ Uᵀ at the start: how much a row of L follows its own data."""
    weights = 1 - 1 / np.maximum(np.abs(values), 1)
    return float((np.square(vectors) @ weights.astype(vectors.dtype)).max())


def _preconditioner(factor: Array) -> Array:
    """(UᵀU + I)⁻¹, under which the Hessian's eigenvalues lie between 0 and 2."""
    count = len(factor)
    gram = factor @ factor.T
    gram.flat[:: count + 1] += 1
    lapack.run("potrf", b"L", count, gram.T, count)
    lapack.run("potri", b"L", count, gram.T, count)
    return lapack.mirrored(gram.T)


def _rank(factor: Array, negative: int, allowed: float) -> int | None:
    """The rank of L, or None if N or P may have had too few columns for an error of `allowed`.

    What found no column is weaker than the weakest column, δ. The noise has about k / 3 eigenvalues for each
    τ near the threshold, so the norm of all that is missed is at most about max(δ, sqrt(k δ³ / 9)).
    """
    weights = [np.linalg.eigvalsh(part @ part.T) for part in (factor[:negative], factor[negative:])]
    weakest = max(float(part[0]) for part in weights)
    if weakest > min(allowed, (9 * allowed**2 / factor.shape[1]) ** (1 / 3)):
        return None
    return sum(int(np.count_nonzero(part > 0.02)) for part in weights)
