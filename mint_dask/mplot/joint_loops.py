"""The compiled loops of `joint`: `sweep.sweep` and `blocks.pool` for several channels and two recurrences.

A strip of columns takes a few rows of each channel in turn, and adds up their scores in a buffer that stays in the
cache. The score is correlation − 1 if there are `norms`, and otherwise −d², where

    d²(i, j) = d²(i−1, j−1) + (x[i+m−1] − x[j+m−1])² − (x[i−1] − x[j−1])².

Numba compiles a function apart for `norms` that are None, so the choice costs nothing in a loop. The flat rule is a
sum: each of the two windows that is flat adds a half to a correlation of 0.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mint_dask.compiled import kernel
from mint_dask.mplot import simd
from mint_dask.mplot.blocks import interleave
from mint_dask.mplot.simd import LANES, REGISTERS, WIDTH
from mint_dask.mplot.sweep import direct

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

CHUNK = 64  # the most rows in the buffer
# What is kept for a strip's columns: the next column's two terms, the weight, what a flat row adds, what any row
# adds, and the state of the recurrence. The middle three are 0 where the channel is absent.
_FIRST, _SECOND, _WEIGHT, _HALF, _OFFSET, _STATE = range(6)
SLOTS = 6
_LOWEST = -1e300

_inline = kernel(no_cpython_wrapper=True, error_model="numpy", _nrt=False, forceinline=True)
_entry = kernel(error_model="numpy", _nrt=False)


@_inline
def _add_term(total: Any, a: Any, b: Any, norms: Any) -> Any:
    """A plain sum with one more pair of samples."""
    if norms is None:
        difference = simd.subtract(a, b)
        return simd.multiply_add(difference, difference, total)
    return simd.multiply_add(a, b, total)


@_inline
def _step(state: Any, columns: Floats, at: int, apart: int, first: float, second: float, norms: Any) -> Any:
    """The cells one step down their diagonals. The columns' slots start `at` a place and lie `apart`."""
    theirs, others = simd.load(columns, at + _FIRST * apart), simd.load(columns, at + _SECOND * apart)
    if norms is None:
        leaving = simd.subtract(others, second)
        return simd.subtract_product(leaving, leaving, _add_term(state, theirs, first, norms))
    return simd.multiply_add(theirs, second, simd.multiply_add(others, first, state))


@_inline
def _next_row(
    state: Any, slots: Floats, first: Floats, second: Floats, i: int, carry: Floats, diagonal: int, norms: Any
) -> Any:
    """A strip's cells in row i, from those in the row above."""
    state = _step(state, slots, 0, WIDTH, first[np.uintp(i)], second[np.uintp(i)], norms)
    carry[np.uintp(diagonal + i - WIDTH)] = simd.last(state)
    return simd.shift(state, carry[np.uintp(diagonal + i)])


@_inline
def _unit(state: Any, weight: float, norms: Any) -> Any:
    return state if norms is None else simd.multiply(state, weight)


@_inline
def _add_flat_rows(total: Floats, norms: Any, c: int, top: int, rows: int, halves: Any, here: float) -> None:
    if norms is not None:
        before = norms[3][c]
        if before[top + rows] > before[top]:
            for i in range(rows):
                flat = here * (before[top + i + 1] - before[top + i])
                simd.accumulate(total, i * WIDTH, i * WIDTH, halves, flat)


@_inline
def _describe_column(slots: Floats, at: int, apart: int, weight: float, present: float) -> None:
    slots[at + _WEIGHT * apart] = weight * present
    slots[at + _HALF * apart] = present / 2
    slots[at + _OFFSET * apart] = 0.0 if weight < 0 else present * (-1.0 if weight else -0.5)


@_inline
def _direct(
    x: Floats, window: int, norms: Any, c: int, i: int, start: int, stop: int, out: Floats, at: int
) -> None:
    """As `sweep.direct`, for either recurrence."""
    if norms is None:
        for j in range(start, stop, WIDTH):
            total = simd.full(0.0)
            for t in range(window):
                total = _add_term(total, simd.load(x[c], j + t), x[c, np.uintp(i + t)], norms)
            simd.store(out, at + j - start, total)
    else:
        direct(x[c], window, norms[0][c], norms[1][c], norms[2][c], i, start, stop, out, at)


@_entry
def sweep(
    x: Floats, window: int, first: Floats, second: Floats, weight: Floats, runs: Indices, norms: Any,
    present: Floats, edges: Indices, owner: Floats, top: int, bottom: int, carry: Floats, columns: Floats,
    total: Floats, spare: Floats, out: Floats,
) -> None:  # fmt: skip
    """Lower out[q, p] to −score(i, j) for every row top ≤ i < bottom in pixel p and column j in a pixel q > p.

    The last row of `total` stays 0, and is what the first channel adds to.
    """
    count, first_run = runs[-1], 0
    while runs[first_run + 1] <= top:
        first_run += 1
    column_run, left = first_run, top
    while left < count:
        diagonal = count + WIDTH - left  # carry[c, diagonal + i] is the strip's first cell in row i
        if left == runs[column_run + 1]:
            column_run += 1
            for c in range(len(x)):
                _direct(x, window, norms, c, left, top, min(bottom, left), carry[c], diagonal + top)
        right = min(left + WIDTH, runs[column_run + 1])
        end = min(bottom, right)
        for c in range(len(x)):
            slots = columns[c]
            for j in range(WIDTH):
                here = present[c, int(owner[left + j])] if left + j < right else 0.0
                slots[_FIRST * WIDTH + j] = first[c, left + j + 1]
                slots[_SECOND * WIDTH + j] = second[c, left + j + 1]
                _describe_column(slots, j, WIDTH, weight[c, left + j], here)
            for slot in range(_STATE):
                simd.store(slots, slot * WIDTH, simd.load_striped(slots, slot * WIDTH))
        for j in range(WIDTH):
            spare[j] = owner[left + j] if left + j < right else -1.0
        owners = simd.load_striped(spare, 0)

        row, row_run, p = top, first_run, int(owner[top])
        while row < end:
            if row == top or row == runs[row_run]:
                row_run += 1
                for c in range(len(x)):
                    _direct(x, window, norms, c, row, left, right, spare, 0)
                    simd.store(columns[c], _STATE * WIDTH, simd.load_striped(spare, 0))
            stop = min(end, runs[row_run], edges[p + 1], row + CHUNK)
            buffered = stop - row
            for c in range(len(x)):
                slots, passed, here = columns[c], carry[c], present[c, p]
                firsts, seconds, own = first[c], second[c], weight[c]
                state = simd.load(slots, _STATE * WIDTH)
                weights = simd.multiply(simd.load(slots, _WEIGHT * WIDTH), here)
                source, stride = (0, WIDTH) if c else (CHUNK * WIDTH, 0)
                if norms is None and len(x) == 1:  # with nothing to add up, the least can stay in registers
                    least, buffered = state, 1
                    for i in range(row, stop):
                        least = simd.minimum(least, state)
                        state = _next_row(state, slots, firsts, seconds, i + 1, passed, diagonal, norms)
                    simd.store(total, 0, simd.multiply(least, weights))
                else:
                    for i in range(row, stop):
                        scaled = _unit(state, own[np.uintp(i)], norms)
                        simd.accumulate(
                            total, source + (i - row) * stride, (i - row) * WIDTH, scaled, weights
                        )
                        state = _next_row(state, slots, firsts, seconds, i + 1, passed, diagonal, norms)
                simd.store(slots, _STATE * WIDTH, state)
                _add_flat_rows(total, norms, c, row, stop - row, simd.load(slots, _HALF * WIDTH), here)

            best = simd.load(total, 0)
            for i in range(1, buffered):
                best = simd.maximum(best, simd.load(total, i * WIDTH))
            if norms is not None:
                for c in range(len(x)):
                    best = simd.multiply_add(simd.load(columns[c], _OFFSET * WIDTH), present[c, p], best)
            for q in range(max(int(owner[left]), p + 1), int(owner[right - 1]) + 1):
                cell = np.uintp(q), np.uintp(p)
                out[cell] = min(out[cell], -simd.largest(simd.where_equal(owners, q, best, _LOWEST)))
            row = stop
            if stop == edges[p + 1]:
                p += 1
        left = right


@_entry
def pool(
    samples: Floats, heads: Floats, first: Floats, second: Floats, weight: Floats, norms: Any, present: Floats,
    starts: Indices, stops: Indices, owner: Indices, begin: int, end: int, column_samples: Floats,
    column_heads: Floats, columns: Floats, carry: Floats, total: Floats, padding: Floats, out: Floats,
) -> None:  # fmt: skip
    """Lower out[q, p] to −score(i, j), for j in the segments begin ≤ s < end of pixel q, and i in p < q.

    `heads` holds each segment's first window. The last row of `total` stays 0.
    """
    depth, _, window = heads.shape
    widest = samples.shape[2] - window
    apart = widest * LANES
    for left in range(begin, end, LANES):
        lanes, width = min(LANES, end - left), 0
        for lane in range(lanes):
            s = left + lane
            start, count = starts[s], stops[s] - starts[s]
            width = max(width, count)
            for j in range(widest):
                padding[j * LANES + lane] = 0.0 if j < count else _LOWEST
            for c in range(depth):
                slots = columns[c]
                interleave(samples[c, s], 0, widest + window, column_samples[c], lane)
                interleave(heads[c, s], 0, window, column_heads[c], lane)
                interleave(first[c], start + 1, count - 1, slots[_FIRST * apart :][:apart], lane)
                interleave(second[c], start + 1, count - 1, slots[_SECOND * apart :][:apart], lane)
                for j in range(widest):
                    own = weight[c, start + j] if j < count else 0.0
                    _describe_column(slots, j * LANES + lane, apart, own, present[c, owner[s]])

        for s in range(left + lanes - 1):
            top, rows, p = starts[s], stops[s] - starts[s], owner[s]
            for c in range(depth):
                mine, theirs = samples[c, s], column_heads[c]
                for i in range(1, rows, REGISTERS):
                    state = simd.full(0.0)
                    for t in range(window):
                        a, b = simd.load_column(mine, i + t), simd.load_row(theirs, t * LANES)
                        state = _add_term(state, a, b, norms)
                    simd.store(carry[c], (widest + i) * LANES, state)

            pooled = simd.full(_LOWEST)
            for j in range(0, width, REGISTERS):
                at, entering = j * LANES, (widest - j + 1) * LANES
                for c in range(depth):
                    mine, theirs = heads[c, s], column_samples[c]
                    state = simd.full(0.0)
                    for t in range(window):
                        state = _add_term(state, simd.load(theirs, at + t * LANES), mine[np.uintp(t)], norms)
                    slots, passed, here = columns[c], carry[c], present[c, p]
                    firsts, seconds, owns = first[c], second[c], weight[c]
                    weights = simd.multiply(simd.load(slots, at + _WEIGHT * apart), here)
                    source, stride = (0, WIDTH) if c else (widest * WIDTH, 0)
                    for i in range(rows):
                        u, v = np.uintp(top + i), np.uintp(top + i + 1)
                        simd.accumulate(
                            total, source + i * stride, i * WIDTH, _unit(state, owns[u], norms), weights
                        )
                        state = _step(state, slots, at, apart, firsts[v], seconds[v], norms)
                        simd.store_last_row(passed, entering + i * LANES - WIDTH, state)
                        state = simd.shift_rows(state, simd.load_row(passed, entering + i * LANES))
                    _add_flat_rows(total, norms, c, top, rows, simd.load(slots, at + _HALF * apart), here)

                best = simd.load(total, 0)
                for i in range(1, rows):
                    best = simd.maximum(best, simd.load(total, i * WIDTH))
                if norms is not None:
                    for c in range(depth):
                        best = simd.multiply_add(
                            simd.load(columns[c], at + _OFFSET * apart), present[c, p], best
                        )
                pooled = simd.maximum(pooled, simd.add(best, simd.load(padding, at)))

            simd.store_last_row(total, 0, simd.largest_of_rows(pooled))
            for lane in range(max(s + 1 - left, 0), lanes):
                cell = np.uintp(owner[np.uintp(left + lane)]), np.uintp(p)
                out[cell] = min(out[cell], -total[0, lane])


@_entry
def mark_restarts(steps: Floats, limits: Floats, restarts: NDArray[np.bool_]) -> None:
    """Mark each window i at which the steps before it, summed from the last mark, pass `limits[i]`."""
    travelled = 0.0
    for i in range(1, limits.size):
        travelled += steps[i - 1]
        if restarts[i] or travelled > limits[i]:
            restarts[i], travelled = True, 0.0
