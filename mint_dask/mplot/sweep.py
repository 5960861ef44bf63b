"""The compiled loops of the native Mplot.

The covariance of windows i and j, cov(i, j) = Σₜ (x[i+t] − μᵢ)(x[j+t] − μⱼ), follows from its diagonal
neighbour (Zimmerman et al., Matrix Profile XIV, 2019):

    cov(i, j) = cov(i−1, j−1) + df[i]·dg[j] + dg[i]·df[j]
    df[i] = (x[i+m−1] − x[i−1]) / 2        dg[i] = (x[i+m−1] − μᵢ) + (x[i−1] − μᵢ₋₁)

A strip of WIDTH columns stays in registers while the rows stream past. A cell costs two multiply-adds, one
product with the row's inverse norm and one maximum. The column's norm is applied once a pixel.

The recurrence keeps the rounding error of loud windows, which would swamp quiet ones after them. So the
windows are cut into runs. Each run has its own unit, a power of two, and its first row and column are
computed directly. Every array of samples or windows has WIDTH spare values at its end.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mint_dask.compiled import kernel
from mint_dask.mplot import simd
from mint_dask.mplot.simd import WIDTH

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

# A step along a diagonal errs by a few ε·norm[i]·norm[j]. By Cauchy–Schwarz, the sum of those errors is at
# most a few ε·sqrt(energy[i]·energy[j]), where energy sums norm² over the run so far. Ending a run when
# energy / norm² passes this limit keeps a correlation within a few ε·2²⁸ = 3e-8.
_ENERGY_LIMIT = 2.0**28
_LOUDEST = 2.0**400  # of norm² in a run's unit: far from overflow

_helper = kernel(no_cpython_wrapper=True, error_model="numpy", _nrt=False)
_entry = kernel(error_model="numpy", _nrt=False)


@_entry
def describe(
    x: Floats, window: int, scale: Floats, mean: Floats, gain: Floats, df: Floats, dg: Floats, inverse: Floats,
    runs: Indices,
) -> int:  # fmt: skip
    """Fill in the terms of each window, and the first window of each run. Returns the number of runs.

    `scale` is given: the power of two that brings a window's samples near 1. `mean` is that of the scaled
    window less its first sample, so that a large offset costs no precision. `gain` converts from the window's
    scale to the run's unit, which `df`, `dg` and `inverse` (1 / norm) are in. A flat window has gain and
    inverse 0.
    """
    count = scale.size - WIDTH
    for i in range(0, count, WIDTH):
        scales = simd.load(scale, i)
        origin = simd.multiply(simd.multiply(simd.load(x, i), scales), -1.0)
        total = squares = simd.full(0.0)
        for t in range(i, i + window):
            total = simd.add(total, simd.multiply_add(simd.load(x, t), scales, origin))
        means = simd.multiply(total, 1.0 / window)
        for t in range(i, i + window):
            centred = simd.subtract(simd.multiply_add(simd.load(x, t), scales, origin), means)
            squares = simd.multiply_add(centred, centred, squares)
        simd.store(mean, i, means)
        simd.store(inverse, i, squares)

    found = 1
    unit = energy = leaving = second = 0.0
    for i in range(count):
        restart = False
        if inverse[i] > 0:  # it holds the scaled norm² until here
            if energy == 0:
                unit = scale[i]
            gain[i] = unit / scale[i]
            square = inverse[i] * gain[i] * gain[i]
            if energy > square * _ENERGY_LIMIT or square > _LOUDEST:
                restart = True
                unit, energy, square, gain[i] = scale[i], 0.0, inverse[i], 1.0
            energy += square
            inverse[i] = 1 / math.sqrt(square)
        first = x[i] * scale[i]
        entering = x[i + window - 1] * scale[i] - first
        if restart:
            runs[found] = i
            found += 1
        elif i > 0:
            df[i] = (entering * gain[i] + second) / 2
            dg[i] = (entering - mean[i]) * gain[i] + leaving
        leaving = -mean[i] * gain[i]
        second = (x[i + 1] * scale[i] - first) * gain[i]
    return found


@_helper
def direct(
    x: Floats, window: int, scale: Floats, mean: Floats, gain: Floats, i: int, start: int, stop: int,
    out: Floats, at: int,
) -> None:  # fmt: skip
    """out[at + j − start] = cov(i, j) for start ≤ j < stop, rounded up to whole tiles, by plain sums."""
    own, first, centre = scale[i], x[i] * scale[i], mean[i]
    for j in range(start, stop, WIDTH):
        scales = simd.load(scale, j)
        origin = simd.multiply(simd.multiply(simd.load(x, j), scales), -1.0)
        means = simd.load(mean, j)
        total = simd.full(0.0)
        for t in range(window):
            centred = simd.subtract(simd.multiply_add(simd.load(x, j + t), scales, origin), means)
            total = simd.multiply_add(centred, x[np.uintp(i + t)] * own - first - centre, total)
        simd.store(out, at + j - start, simd.multiply(simd.multiply(total, gain[i]), simd.load(gain, j)))


@_entry
def sweep(
    x: Floats, window: int, scale: Floats, mean: Floats, gain: Floats, df: Floats, dg: Floats, inverse: Floats,
    runs: Indices, edges: Indices, owner: Floats, top: int, bottom: int, carry: Floats, spare: Floats,
    out: NDArray[np.float32],
) -> None:  # fmt: skip
    """Lower out[q, p] to 1 − corr(i, j) for every row top ≤ i < bottom in pixel p and column j in a pixel q > p.

    `runs` and `edges` end with the number of windows, and `owner` is each window's pixel. `carry` has a value
    for each diagonal, which it hands from strip to strip. Cells under the main diagonal hold nonsense, and
    are never pooled.
    """
    count = scale.size - WIDTH
    first_run = 0
    while runs[first_run + 1] <= top:
        first_run += 1
    column_run = first_run
    left = top
    while left < count:
        diagonal = count + WIDTH - left  # carry[diagonal + i] enters the strip in row i
        if left == runs[column_run + 1]:
            column_run += 1
            direct(x, window, scale, mean, gain, left, top, min(bottom, left), carry, diagonal + top)
        right = min(left + WIDTH, runs[column_run + 1])
        end = min(bottom, right)
        first_pixel, last_pixel = int(owner[left]), int(owner[right - 1])
        for j in range(WIDTH):
            spare[j] = owner[left + j] if left + j < right else -1.0
        owners = simd.load_striped(spare, 0)
        column_df = simd.load_striped(df, left)
        column_dg = simd.load_striped(dg, left)
        column_inverse = simd.load_striped(inverse, left)

        row, row_run, p = top, first_run, int(owner[top])
        while row < end:
            direct(x, window, scale, mean, gain, row, left, right, spare, 0)
            cov = simd.load_striped(spare, 0)
            carry[diagonal + row - (WIDTH - 1)] = simd.last(cov)
            best = simd.multiply(cov, inverse[row])
            row += 1
            row_run += 1
            run_end = min(end, runs[row_run])
            while True:
                stop = min(run_end, edges[p + 1])
                for i in range(row, stop):
                    u = np.uintp(i)  # an unsigned index needs no test for wrapping round
                    cov = simd.shift(cov, carry[np.uintp(diagonal + i)])
                    cov = simd.multiply_add(column_dg, df[u], cov)
                    cov = simd.multiply_add(column_df, dg[u], cov)
                    carry[np.uintp(diagonal + i - (WIDTH - 1))] = simd.last(cov)
                    best = simd.maximum(best, simd.multiply(cov, inverse[u]))
                best = simd.multiply(best, column_inverse)
                for q in range(max(first_pixel, p + 1), last_pixel + 1):
                    gap = np.float32(1 - simd.largest(simd.where_equal(owners, q, best, -1.0)))
                    cell = np.uintp(q), np.uintp(p)
                    out[cell] = min(out[cell], gap)
                row = stop
                if stop == edges[p + 1]:
                    p += 1
                if stop == run_end:
                    break
                best = simd.full(-_LOUDEST)
        left = right


@_entry
def pool_products(products: Floats, row_owner: Indices, owner: Indices, out: Floats) -> None:
    """Raise out[p, q] to the largest of the `products` in the rows of pixel p and the columns of q. Spoils them."""
    for i in range(len(products)):
        row = products[i]
        if i + 1 < len(products) and row_owner[i + 1] == row_owner[i]:
            following = products[i + 1]
            for j in range(len(row)):
                following[j] = max(following[j], row[j])
        else:
            cells = out[row_owner[i]]
            for j in range(len(row)):
                cells[np.uintp(owner[j])] = max(cells[np.uintp(owner[j])], row[j])


@_entry
def roots(squares: Floats, unit: float, out: NDArray[np.float32]) -> None:
    """out = sqrt(unit · max(squares, 0)), under the diagonal."""
    for q in range(len(out)):
        for p in range(q):
            out[q, p] = math.sqrt(unit * max(squares[q, p], 0.0))


@_entry
def mirror(out: NDArray[np.float32]) -> None:
    """Copy the lower triangle over the upper one, and zero the diagonal."""
    side = out.shape[0]
    for block in range(0, side, 16):  # sixteen columns share a cache line
        for p in range(side):
            for q in range(max(block, p + 1), min(block + 16, side)):
                out[np.uintp(p), np.uintp(q)] = out[np.uintp(q), np.uintp(p)]
    for p in range(side):
        out[p, p] = 0
