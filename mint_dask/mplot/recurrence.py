"""The compiled recurrences along an Mplot's diagonals, which `sweep` and `blocks` share.

The covariance of windows i and j, cov(i, j) = Σₜ (x[i+t] − μᵢ)(x[j+t] − μⱼ), follows from its diagonal
neighbour (Zimmerman et al., Matrix Profile XIV, 2019):

    cov(i, j) = cov(i−1, j−1) + df[i]·dg[j] + dg[i]·df[j]
    df[i] = (x[i+m−1] − x[i−1]) / 2        dg[i] = (x[i+m−1] − μᵢ) + (x[i−1] − μᵢ₋₁)

The Euclidean distance is chosen by `norms` that are None, for which Numba compiles a function apart:

    d²(i, j) = d²(i−1, j−1) + (x[i+m−1] − x[j+m−1])² − (x[i−1] − x[j−1])²

A channel's score is correlation − 1, or −d². The flat rule is a sum: each of the two windows that is flat adds a half
to a correlation of 0.

The recurrence keeps the rounding error of loud windows, which would swamp quiet ones after them. So the
windows are cut into runs. Each run has its own unit, a power of two, and its first row and column are
computed directly. Every array of samples or windows has WIDTH spare values at its end.
"""

import math
from typing import Any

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
inline = kernel(no_cpython_wrapper=True, error_model="numpy", _nrt=False, forceinline=True)
entry = kernel(error_model="numpy", _nrt=False)


@entry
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


@inline
def add_term(total: Any, a: Any, b: Any, norms: Any) -> Any:
    """A plain sum with one more pair of samples."""
    if norms is None:
        difference = simd.subtract(a, b)
        return simd.multiply_add(difference, difference, total)
    return simd.multiply_add(a, b, total)


@inline
def step(state: Any, firsts: Any, seconds: Any, first: float, second: float, norms: Any) -> Any:
    """The cells one step down their diagonals, from their columns' two terms and their row's."""
    if norms is None:
        leaving = simd.subtract(seconds, second)
        return simd.subtract_product(leaving, leaving, add_term(state, firsts, first, norms))
    return simd.multiply_add(firsts, second, simd.multiply_add(seconds, first, state))


@entry
def mark_restarts(steps: Floats, limits: Floats, restarts: NDArray[np.bool_]) -> None:
    """Mark each window i at which the steps before it, summed from the last mark, pass `limits[i]`."""
    travelled = 0.0
    for i in range(1, limits.size):
        travelled += steps[i - 1]
        if restarts[i] or travelled > limits[i]:
            restarts[i], travelled = True, 0.0
