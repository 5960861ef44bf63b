"""The compiled loop of a strided Mplot, which visits only the cells inside the pixels.

A segment is a range of at most m windows of one pixel and one run (see `recurrence`), and two segments make a block
of cells. Each diagonal of a block starts with a plain sum, and the recurrence gives the rest. Blocks are too narrow
to fill a tile, so each of its values works on a block of its own: one segment of rows meets a tile of segments of
columns, whose terms are interleaved.
"""

from typing import Any

import numpy as np

from mint_dask.mplot import simd
from mint_dask.mplot.recurrence import Floats, Indices, add_term, entry, step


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
                    units = own[weight:]
                    state = simd.load(total, widest * lanes)
                    for t in range(window):
                        others = simd.load(theirs, (column_start + t) * lanes)
                        state = add_term(state, others, own[np.uintp(row_start + t)], flats)
                    for cell in range(cells):
                        row, column, at = np.uintp(i + cell), (j + cell) * lanes, cell * lanes
                        unit = -units[row] if flats is None else units[row]
                        scaled, weights = (
                            simd.multiply(state, unit),
                            simd.load(theirs, column + weight * lanes),
                        )
                        if alone:
                            best = simd.maximum(simd.multiply(scaled, weights), best)
                        else:
                            simd.accumulate(total, at if c else widest * lanes, at, scaled, weights)
                        firsts, seconds = (
                            simd.load(theirs, column),
                            simd.load(theirs, column + second * lanes),
                        )
                        state = step(state, firsts, seconds, own[row], own[row + np.uintp(second)], flats)
                    for cell in range(cells if has_flats else 0):
                        at, halves = cell * lanes, simd.load(theirs, (half + j + cell) * lanes)
                        simd.accumulate(total, at, at, halves, own[present])
                        simd.accumulate(
                            total, at, at, simd.load(theirs, present * lanes), own[half + i + cell]
                        )
                for cell in range(0 if alone else cells):
                    best = simd.maximum(simd.load(total, cell * lanes), best)

            if flats is not None:
                for c in range(depth):
                    best = simd.subtract_product(
                        simd.load(columns[c], present * lanes), table[c, s, present], best
                    )
            simd.store(total, 0, best)
            for lane in range(max(s + 1 - left, 0), right - left):
                pair = np.uintp(owner[np.uintp(left + lane)]), np.uintp(owner[s])
                out[pair] = min(out[pair], -total[0, lane])
