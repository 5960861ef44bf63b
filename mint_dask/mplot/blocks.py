"""The compiled loop of a strided Mplot, which visits only the cells inside the pixels.

A segment is a range of at most m windows of one pixel and one run (see `recurrence`), and two segments make a block
of cells. Each diagonal of a block starts with a plain sum, and the recurrence gives the rest. Blocks are too narrow
to fill a tile, so each of its values works on a block of its own: one segment of rows meets a tile of segments of
columns, whose terms are interleaved.
"""

from typing import Any

import numpy as np

from mint_dask.mplot import simd
from mint_dask.mplot.recurrence import Floats, Indices, add_term, entry, inline, step


@inline
def _tile(tiles: Any, number: int) -> Any:
    return simd.load(tiles, number * tiles.shape[1])


@entry
def pool(
    table: Any, widths: Indices, owner: Indices, flats: bool | None, begin: int, end: int, columns: Any, total: Any,
    out: Floats,
) -> None:  # fmt: skip
    """Lower out[q, p] to −score(i, j), for j in the segments begin ≤ s < end of pixel q, and i in p < q.

    `table` is from `native.segment_table`, in either precision. `flats` says whether any window is flat, and is None
    for the Euclidean distance. `total` has a tile for each cell of a diagonal, and a last one that stays 0.
    """
    (depth, slots, lanes), widest = columns.shape, len(total) - 1
    second, weight, half, present, samples = widest, 2 * widest, 3 * widest, 4 * widest, 4 * widest + 1
    window = (slots - samples - widest) // 2
    head = slots - window
    has_flats = False if flats is None else flats
    alone = depth == 1 and not has_flats  # with nothing to add up, the best can stay in registers
    for right in range(end, begin, -lanes):
        left = max(right - lanes, begin)
        for lane in range(right - left):
            for c in range(depth):
                for slot in range(slots):
                    columns[c, slot, lane] = table[c, left + lane, slot]

        for s in range(right - 1):
            best = simd.full(table.dtype.type(-np.inf))
            for diagonal in range(1 - widths[s], widest):
                i, j = max(-diagonal, 0), max(diagonal, 0)
                cells = min(widths[s] - i, widest - j)
                row_start, column_start = (samples + i, head) if i else (head, samples + j)
                for c in range(depth):
                    own, theirs = table[c, s], columns[c]
                    state = _tile(total, widest)
                    for t in range(window):
                        sample = own[np.uintp(row_start + t)]
                        state = add_term(state, _tile(theirs, column_start + t), sample, flats)
                    for cell in range(cells):
                        row, column = i + cell, j + cell
                        unit = own[np.uintp(weight + row)]
                        scaled = simd.multiply(state, -unit if flats is None else unit)
                        weights = _tile(theirs, weight + column)
                        if alone:
                            best = simd.maximum(simd.multiply(scaled, weights), best)
                        else:
                            source = cell if c else widest
                            simd.accumulate(total, source * lanes, cell * lanes, scaled, weights)
                        firsts, seconds = _tile(theirs, column), _tile(theirs, second + column)
                        terms = own[np.uintp(row)], own[np.uintp(second + row)]
                        state = step(state, firsts, seconds, terms[0], terms[1], flats)
                    for cell in range(cells if has_flats else 0):
                        at = cell * lanes
                        simd.accumulate(total, at, at, _tile(theirs, half + j + cell), own[present])
                        simd.accumulate(total, at, at, _tile(theirs, present), own[half + i + cell])
                for cell in range(0 if alone else cells):
                    best = simd.maximum(_tile(total, cell), best)

            if flats is not None:
                for c in range(depth):
                    best = simd.subtract_product(_tile(columns[c], present), table[c, s, present], best)
            simd.store(total, 0, best)
            for lane in range(max(s + 1 - left, 0), right - left):
                pair = np.uintp(owner[np.uintp(left + lane)]), np.uintp(owner[s])
                out[pair] = min(out[pair], -total[0, lane])
