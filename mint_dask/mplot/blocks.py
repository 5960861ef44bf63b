"""The compiled loops of a strided Mplot, which visit only the cells inside the pixels.

A segment is a range of at most m windows of one pixel and one run (see `sweep`), and two segments make a block
of cells. The first row and column of a block are plain sums, and the recurrence gives the rest. Blocks are too
narrow to fill a vector, so each lane works on a block of its own: one segment of rows meets LANES segments of
columns, whose arrays are interleaved.

The plain sums need only one of their two windows centred, since Σ (a − mean a)(b − c) is the same for any c.
All the windows of a segment share a sample. With that as c, |b − c| is at most twice the norm of the window,
so neither a large offset nor a spike in a neighbouring window costs precision.
"""

import numpy as np
from numpy.typing import NDArray

from mint_dask.compiled import kernel
from mint_dask.mplot import simd
from mint_dask.mplot.simd import LANES, REGISTERS, WIDTH

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_ABSENT = -4.0  # is added to the correlation of a column that only pads its segment, so that it never wins

_helper = kernel(no_cpython_wrapper=True, error_model="numpy", _nrt=False)
_entry = kernel(error_model="numpy", _nrt=False)


@_entry
def cut(
    x: Floats, scale: Floats, gain: Floats, starts: Indices, stops: Indices, samples: Floats, centred: Floats
) -> None:
    """Fill in each segment's samples less the shared one, and its first window less its mean, in the run's unit."""
    window = centred.shape[1]
    for s in range(starts.size):
        unit = 0.0
        for i in range(starts[s], stops[s]):
            unit = max(unit, scale[i] * gain[i])  # it is the same for all but the flat windows, which give 0
        shared = x[stops[s] - 1] * unit
        for t in range(stops[s] - starts[s] + window - 1):
            samples[s, t] = x[starts[s] + t] * unit - shared
        total = 0.0
        for t in range(window):
            total += samples[s, t]
        for t in range(window):
            centred[s, t] = samples[s, t] - total / window


def workspace(widest: int, window: int) -> tuple[Floats, ...]:
    """The interleaved arrays that `pool` works in."""
    heights = widest + window, window, widest, widest, widest, widest, 2 * widest + REGISTERS
    return tuple(simd.aligned(height * LANES) for height in heights)


@_helper
def interleave(values: Floats, start: int, count: int, out: Floats, lane: int) -> None:
    for t in range(out.size // LANES):
        out[t * LANES + lane] = values[start + t] if t < count else 0.0


@_entry
def pool(
    samples: Floats, centred: Floats, df: Floats, dg: Floats, inverse: Floats, starts: Indices, stops: Indices,
    owner: Indices, first: int, last: int, column_samples: Floats, column_centred: Floats, column_df: Floats,
    column_dg: Floats, column_inverse: Floats, absent: Floats, carry: Floats, out: NDArray[np.float32],
) -> None:  # fmt: skip
    """Lower out[q, p] to 1 − corr(i, j), for j in the segments first ≤ s < last of pixel q, and i in p < q.

    `carry` has a row for each diagonal of a block, which it hands from one strip of columns to the next.
    """
    window, length = centred.shape[1], samples.shape[1]
    main = length - window  # the row of `carry` that holds the main diagonal
    for left in range(first, last, LANES):
        lanes = min(LANES, last - left)
        columns = 0
        for lane in range(lanes):
            s = left + lane
            width = stops[s] - starts[s]
            columns = max(columns, width)
            interleave(samples[s], 0, length, column_samples, lane)
            interleave(centred[s], 0, window, column_centred, lane)
            interleave(df, starts[s], width, column_df, lane)
            interleave(dg, starts[s], width, column_dg, lane)
            interleave(inverse, starts[s], width, column_inverse, lane)
            for j in range(main):
                absent[j * LANES + lane] = 0.0 if j < width else _ABSENT
            column_df[lane] = column_dg[lane] = 0.0  # the first column is given, so it takes no step

        for s in range(left + lanes - 1):
            top, rows = starts[s], stops[s] - starts[s]
            for i in range(1, rows, REGISTERS):
                cov = simd.full(0.0)
                for t in range(window):
                    own = simd.load_column(samples, s * length + i + t)
                    cov = simd.multiply_add(own, simd.load_row(column_centred, t * LANES), cov)
                simd.store(carry, (main + i) * LANES, cov)

            pooled = simd.full(-1.0)
            for j in range(0, columns, REGISTERS):
                cov = simd.full(0.0)
                for t in range(window):
                    others = simd.load(column_samples, (j + t) * LANES)
                    cov = simd.multiply_add(others, centred[np.uintp(s), np.uintp(t)], cov)
                strip_df, strip_dg = simd.load(column_df, j * LANES), simd.load(column_dg, j * LANES)
                entering = (main - j) * LANES  # carry[entering + i·LANES] enters the strip in row i
                leaving = entering - WIDTH + LANES
                simd.store_last_row(carry, leaving, cov)
                best = simd.multiply(cov, inverse[np.uintp(top)])
                for i in range(1, rows):
                    u = np.uintp(top + i)
                    cov = simd.shift_rows(cov, simd.load_row(carry, entering + i * LANES))
                    cov = simd.multiply_add(strip_dg, df[u], cov)
                    cov = simd.multiply_add(strip_df, dg[u], cov)
                    simd.store_last_row(carry, leaving + i * LANES, cov)
                    best = simd.maximum(best, simd.multiply(cov, inverse[u]))
                best = simd.multiply_add(
                    best, simd.load(column_inverse, j * LANES), simd.load(absent, j * LANES)
                )
                pooled = simd.maximum(pooled, best)

            simd.store_last_row(carry, 0, simd.largest_of_rows(pooled))
            for lane in range(max(s + 1 - left, 0), lanes):
                cell = np.uintp(owner[np.uintp(left + lane)]), np.uintp(owner[np.uintp(s)])
                out[cell] = min(out[cell], np.float32(1 - carry[np.uintp(lane)]))
