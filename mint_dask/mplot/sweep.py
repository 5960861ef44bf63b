"""The compiled walk over the whole upper triangle of an Mplot, and the loops that finish any Mplot.

A strip of WIDTH columns stays in registers while the rows stream past. A z-normalised cell costs two multiply-adds,
one product with the row's inverse norm and one maximum. Several channels take a few rows each in turn, and add up
their scores in a buffer that stays in the cache.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot import simd
from mint_dask.mplot.recurrence import Floats, Indices, add_term, direct, entry, inline, step
from mint_dask.mplot.simd import WIDTH

CHUNK = 64  # the most rows in the buffer
# What is kept for a strip's columns: the next column's two terms, the weight, what a flat row adds, what any row
# adds, and the state of the recurrence. The middle three are 0 where the channel is absent.
_FIRST, _SECOND, _WEIGHT, _HALF, _OFFSET, _STATE = range(6)
SLOTS = 6
_LOWEST = -1e300


@inline
def _next_row(
    state: Any, slots: Floats, first: Floats, second: Floats, i: int, carry: Floats, diagonal: int, norms: Any
) -> Any:
    """A strip's cells in row i, from those in the row above."""
    firsts, seconds = simd.load(slots, _FIRST * WIDTH), simd.load(slots, _SECOND * WIDTH)
    u = np.uintp(i)  # an unsigned index needs no test for wrapping round
    state = step(state, firsts, seconds, first[u], second[u], norms)
    carry[np.uintp(diagonal + i - WIDTH)] = simd.last(state)
    return simd.shift(state, carry[np.uintp(diagonal + i)])


@inline
def _unit(state: Any, weight: float, norms: Any) -> Any:
    return state if norms is None else simd.multiply(state, weight)


@inline
def _nearer(a: Any, b: Any, norms: Any) -> Any:
    return simd.minimum(a, b) if norms is None else simd.maximum(a, b)


@inline
def _flat_rows(norms: Any, c: int, start: int, stop: int) -> float:
    if norms is None:
        return 0.0
    return norms[3][c, np.uintp(stop)] - norms[3][c, np.uintp(start)]


@inline
def _direct(
    x: Floats, window: int, norms: Any, c: int, i: int, start: int, stop: int, out: Floats, at: int
) -> None:
    """As `recurrence.direct`, for either recurrence."""
    if norms is None:
        for j in range(start, stop, WIDTH):
            total = simd.full(0.0)
            for t in range(window):
                total = add_term(total, simd.load(x[c], j + t), x[c, np.uintp(i + t)], norms)
            simd.store(out, at + j - start, total)
    else:
        direct(x[c], window, norms[0][c], norms[1][c], norms[2][c], i, start, stop, out, at)


@entry
def sweep(
    x: Floats, window: int, first: Floats, second: Floats, weight: Floats, runs: Indices, norms: Any,
    present: Floats, edges: Indices, owner: Floats, top: int, bottom: int, carry: Floats, columns: Floats,
    total: Floats, spare: Floats, out: Floats,
) -> None:  # fmt: skip
    """Lower out[q, p] to −score(i, j) for every row top ≤ i < bottom in pixel p and column j in a pixel q > p.

    `runs` and `edges` end with the number of windows, and `owner` is each window's pixel. `carry` has a value for each
    diagonal, which it hands from strip to strip. Cells under the main diagonal hold nonsense, and are never pooled.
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
                norm = weight[c, left + j]
                slots[_WEIGHT * WIDTH + j], slots[_HALF * WIDTH + j] = norm * here, here / 2
                slots[_OFFSET * WIDTH + j] = 0.0 if norms is None else here * (-1.0 if norm else -0.5)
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
                flat = _flat_rows(norms, c, row, stop)
                if len(x) == 1 and not flat:  # with nothing to add up, the best can stay in registers
                    best, buffered = _unit(state, own[np.uintp(row)], norms), 1
                    for i in range(row, stop):
                        best = _nearer(best, _unit(state, own[np.uintp(i)], norms), norms)
                        state = _next_row(state, slots, firsts, seconds, i + 1, passed, diagonal, norms)
                    simd.store(total, 0, simd.multiply(best, weights))
                else:
                    for i in range(row, stop):
                        scaled = _unit(state, own[np.uintp(i)], norms)
                        simd.accumulate(
                            total, source + (i - row) * stride, (i - row) * WIDTH, scaled, weights
                        )
                        state = _next_row(state, slots, firsts, seconds, i + 1, passed, diagonal, norms)
                simd.store(slots, _STATE * WIDTH, state)
                for i in range(stop - row if flat else 0):
                    share = here * _flat_rows(norms, c, row + i, row + i + 1)
                    simd.accumulate(total, i * WIDTH, i * WIDTH, simd.load(slots, _HALF * WIDTH), share)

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


@entry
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


@entry
def roots(squares: Floats, unit: float, out: NDArray[np.float32]) -> None:
    """out = sqrt(unit · max(squares, 0)), under the diagonal."""
    for q in range(len(out)):
        for p in range(q):
            out[q, p] = math.sqrt(unit * max(squares[q, p], 0.0))


@entry
def mirror(out: NDArray[np.float32]) -> None:
    """Copy the lower triangle over the upper one, and zero the diagonal."""
    side = out.shape[0]
    for block in range(0, side, 16):  # sixteen columns share a cache line
        for p in range(side):
            for q in range(max(block, p + 1), min(block + 16, side)):
                out[np.uintp(p), np.uintp(q)] = out[np.uintp(q), np.uintp(p)]
    for p in range(side):
        out[p, p] = 0
