"""The compiled loops of `dtw`, in float32, with a pair of windows in each lane of a vector.

Only a cell's least distance is wanted. So a pair is warped only if LB_Keogh, its squared distance from the envelope
of one of its windows, is under the least that the cell has so far. The pairs that are left are gathered side by side.
"""

import numpy as np
from numpy.typing import NDArray

from mint_dask.compiled import kernel

Singles = NDArray[np.float32]
Indices = NDArray[np.int64]

_BATCH = 128  # pairs that are warped together
_GRAIN = 32  # lanes in a turn of a vectorised loop
_FAR = np.float32(1e30)

_fast = kernel(error_model="numpy", fastmath={"nnan", "ninf", "nsz", "contract"})


@_fast
def pool(
    rows: Singles,
    row_owner: Indices,
    columns: Singles,
    owner: Indices,
    present: Singles,
    warp: int,
    least: Singles,
) -> None:
    """Lower least[p, q] to the sum over channels of DTW², for the (c, ·, m) rows in p and columns in q > p."""
    depth, count, window = columns.shape
    across = np.ascontiguousarray(columns.transpose(0, 2, 1))
    low, high = np.empty(window, np.float32), np.empty(window, np.float32)
    bounds, part = np.empty(count, np.float32), np.empty(count, np.float32)
    chosen, sums = np.empty(count, np.int64), np.empty(_BATCH, np.float32)
    gathered = np.zeros(window * _BATCH, np.float32)
    band = np.empty((2 * warp + 3) * _BATCH, np.float32)
    first = 0
    for i in range(len(row_owner)):
        p = row_owner[i]
        while first < count and owner[first] <= p:
            first += 1
        if first == count:
            return
        cells = least[p]
        bounds[:] = 0
        for c in range(depth):
            if present[c, p]:
                _envelope(rows[c, i], warp, low, high)
                _keogh(across[c], first, low, high, part)
                for j in range(first, count):
                    bounds[j] += part[j] * present[c, np.uintp(owner[j])]
        left = 0
        for j in range(first, count):
            chosen[np.uintp(left)] = j
            left += bounds[j] < cells[np.uintp(owner[j])]

        for at in range(0, left, _BATCH):
            batch = chosen[at : min(at + _BATCH, left)]
            sums[:] = 0
            for c in range(depth):
                if present[c, p]:
                    _gather(columns[c], batch, gathered)
                    _warp(rows[c, i], gathered, -(-len(batch) // _GRAIN) * _GRAIN, warp, band)
                    for lane, j in enumerate(batch):
                        sums[lane] += band[(warp + 1) * _BATCH + lane] * present[c, owner[j]]
            for lane, j in enumerate(batch):
                if sums[lane] < cells[owner[j]]:
                    cells[owner[j]] = sums[lane]


@_fast
def _envelope(row: Singles, warp: int, low: Singles, high: Singles) -> None:
    """The least and the greatest value within `warp` samples of each."""
    for t in range(len(row)):
        low[t] = high[t] = row[t]
    for shift in range(1, warp + 1):
        for own, other in ((0, shift), (shift, 0)):
            lows, highs, values = low[own:], high[own:], row[other:]
            for t in range(len(row) - shift):
                lows[t], highs[t] = min(lows[t], values[t]), max(highs[t], values[t])


@_fast
def _keogh(across: Singles, first: int, low: Singles, high: Singles, out: Singles) -> None:
    """out[j] = how far column j ≥ first of an (m, ·) array lies outside an envelope, squared."""
    sums = out[first:]
    sums[:] = 0
    for t in range(len(across)):
        values, floor, ceiling = across[t, first:], low[t], high[t]
        for j in range(len(values)):
            beyond = values[j] - min(max(values[j], floor), ceiling)
            sums[j] += beyond * beyond


@_fast
def _gather(columns: Singles, batch: Indices, out: Singles) -> None:
    for lane in range(len(batch)):
        column = columns[batch[lane]]
        for t in range(len(column)):
            out[np.uintp(t * _BATCH + lane)] = column[t]


@_fast
def _warp(row: Singles, gathered: Singles, lanes: int, warp: int, band: Singles) -> None:
    """The cost matrix, a row at a time and in place. Line 1 + warp + u − t of `band` is the cell (t, u)."""
    window = len(row)
    band[:] = _FAR
    band[(warp + 1) * _BATCH : (warp + 2) * _BATCH] = 0
    for t in range(window):
        own = row[t]
        for u in range(max(t - warp, 0), min(t + warp + 1, window)):
            line, theirs = np.uintp((warp + u - t) * _BATCH), np.uintp(u * _BATCH)
            for lane in range(np.uintp(lanes)):
                before, cell = line + lane, line + lane + np.uintp(_BATCH)
                difference = gathered[theirs + lane] - own
                best = min(min(band[cell], band[cell + np.uintp(_BATCH)]), band[before])
                band[cell] = difference * difference + best
