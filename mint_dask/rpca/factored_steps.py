"""The compiled element-wise steps of `factored`, on float32 arrays in C order and in units of τ."""

import math

import numpy as np

from mint_dask.compiled import kernel
from mint_dask.rpca.lapack import Array

# Along a column of squared norm d, f curves by about d from the loss, and by up to 2 from ‖U‖² and the residual.
# The preconditioner is 1 / (d + _DAMPING), under which a step of _STEP is usually close to the line's minimum.
_DAMPING, _STEP = 3.0, 1.5
_SHORTEST, _LONGEST = 0.3, 2.0  # the multiples of a step over which the gradient is taken to be linear

_step = kernel(fastmath=True, error_model="numpy")


@_step
def clip_residual(
    matrix: Array, fitted: Array, low_rank: Array, level: np.float32
) -> tuple[float, float, float]:
    """Over the upper triangles of (k, k) arrays: L = max(F, 0), and then F = clip(M − L, ±λ) + L − F.

    That is −∂Huber/∂F, continued where F < 0 so that the paper's loop is its gradient step. It returns how far
    `low_rank` moved, ‖L‖ and ‖L − mean(L)‖. `level` is any typical entry, and keeps the sums precise.
    """
    size = len(matrix)
    zero, cut = np.float32(0), np.float32(size**-0.5)
    moved = total = squares = 0.0
    for row in range(size):
        given, found, kept = matrix[row, row:], fitted[row, row:], low_rank[row, row:]
        # An entry stands for two, except the one on the diagonal.
        corner = found[0] if found[0] > zero else zero
        moved -= (corner - kept[0]) ** 2
        total -= float(corner - level)
        squares -= float(corner - level) ** 2
        row_moved = row_total = row_squares = zero
        for column in range(len(given)):
            clamped = found[column] if found[column] > zero else zero
            rest = given[column] - clamped
            rest = cut if rest > cut else rest
            rest = -cut if rest < -cut else rest
            row_moved += (clamped - kept[column]) * (clamped - kept[column])
            row_total += clamped - level
            row_squares += (clamped - level) * (clamped - level)
            kept[column] = clamped
            found[column] = rest + np.float32(-found[column] if found[column] < zero else zero)
        moved += 2.0 * row_moved
        total += 2 * float(row_total)
        squares += 2 * float(row_squares)
    centred = max(squares - (total / size) ** 2, 0.0)
    return (
        math.sqrt(max(moved, 0.0)),
        math.sqrt(centred + (total / size + level * size) ** 2),
        math.sqrt(centred),
    )


@_step
def conjugate_step(factor: Array, negative: int, product: Array, gradient: Array, direction: Array) -> float:
    """One step of preconditioned conjugate gradients (Hestenes–Stiefel), in place on (r, k) arrays.

    `factor` is x + d, where x has the `gradient` g and d is the `direction`; both start as zeros. `product` is
    `factor` times the clipped residual, and gives the gradient g + y there. The secant puts the line's minimum
    at t = −g·d / y·d, and the gradient there is taken to be g + t y, so no line search is needed. The arrays
    move on to that point and the next direction. It returns how far 2f fell, or infinity if that is unknown.
    """
    rows, size = factor.shape
    scales = np.empty(rows, np.float32)
    gd = yd = gy = yy = 0.0  # the last two are weighted by the preconditioner
    for row in range(rows):
        u, y, g, d = factor[row], product[row], gradient[row], direction[row]
        sign = np.float32(1 if row < negative else -1)
        uu = row_gd = row_yd = row_gy = row_yy = np.float32(0)
        for i in range(size):
            change = u[i] + sign * y[i] - g[i]
            y[i] = change
            uu += u[i] * u[i]
            row_gd += g[i] * d[i]
            row_yd += change * d[i]
            row_gy += g[i] * change
            row_yy += change * change
        scales[row] = 1 / (uu + _DAMPING)
        gd += float(row_gd)
        yd += float(row_yd)
        gy += scales[row] * row_gy
        yy += scales[row] * row_yy

    length, beta, fall = 1.0, 0.0, math.inf  # where f does not curve upwards along d, start afresh from x + d
    if yd > 0:
        length = min(-gd / yd, _LONGEST)
        if length < _SHORTEST:  # far past the minimum: try a shorter step from x, or none if d led uphill
            shorter = np.float32(max(length, 0.1) if length > 0 else 0)
            factor -= (np.float32(1) - shorter) * direction
            direction *= shorter
            return math.inf
        beta = max((gy + length * yy) / yd, 0.0)
        fall = -length * (2 * gd + length * yd)

    t, back, keep = np.float32(length), np.float32(length - 1), np.float32(_STEP * beta)
    for row in range(rows):
        u, y, g, d = factor[row], product[row], gradient[row], direction[row]
        step = np.float32(_STEP * scales[row])
        for i in range(size):
            g[i] += t * y[i]
            following = keep * d[i] - step * g[i]
            u[i] += back * d[i] + following
            d[i] = following
    return fall


@_step
def clamped_whole(triangle: Array) -> Array:
    """max(F, 0) for the whole of a symmetric (k, k) F, in place, from its upper triangle."""
    size, zero = len(triangle), np.float32(0)
    for first in range(0, size, 16):  # sixteen columns share a cache line
        for column in range(first, size):
            for row in range(first, min(first + 16, column + 1)):
                i, j = np.uintp(row), np.uintp(column)
                triangle[i, j] = triangle[j, i] = triangle[i, j] if triangle[i, j] > zero else zero
    return triangle
