"""The native engine: the Mplot of a sensor's channels by compiled vector loops on the CPU.

`sweep` walks the whole upper triangle, and `blocks` visits only the cells inside the pixels. The grid alone
decides between them, so the result does not depend on the number of threads.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot.joint_channels import Channels
from mint_dask.mplot.pixels import Grid, Positions
from mint_dask.mplot.terms import Floats, recurrence_terms, segments

_OPERATIONS = 4  # that the recurrence spends on a cell: two multiply-adds, a product and a maximum
_IDLE = 24  # about as many pixels of columns are computed in vain, since blocks come in whole tiles
# Block means may be correlated in float32, which errs by about 1e-6 while no two windows of a segment differ by more
# than _UNEVEN in norm. That shows in the distances unless most neighbours' correlations are _NOISY or more from 1.
_UNEVEN, _NOISY, _SINGLE_RANGE = 4, 2e-4, 1e15

# For each channel: the scale, mean and gain of `Terms`, and how many flat windows come before each.
Norms = tuple[Floats, Floats, Floats, Floats]


class Recurrence(NamedTuple):
    """What `sweep` and `blocks` need of each window of each channel. The (c, ·) arrays end with spare values.

    A z-normalised recurrence has the df, dg and inverse norm of `Terms` as `first`, `second` and `weight`.
    A Euclidean one has the sample that enters, the sample that leaves, and −1. `runs` holds each window at which
    some channel starts afresh, and then the number of windows.
    """

    x: Floats
    window: int
    first: Floats
    second: Floats
    weight: Floats
    runs: Positions


def znorm(channels: Channels, threads: int = 1) -> NDArray[np.float32]:
    """The (k, k) joint Mplot of z-normalised distances."""
    window = channels.grid.window
    terms = [recurrence_terms(series, window) for series in channels.values]
    x, df, dg, inverse, scale, mean, gain = (
        np.array([getattr(own, name) for own in terms])
        for name in ("x", "df", "dg", "inverse", "scale", "mean", "gain")
    )
    runs = np.unique(np.concatenate([own.runs for own in terms]))
    del terms
    norms = scale, mean, gain, np.cumsum(np.roll(gain, 1, axis=1) == 0, axis=1, dtype=np.float64)
    sums = least_sums(channels, Recurrence(x, window, df, dg, inverse, runs), norms, threads)
    return channels.root_mean(sums, 2 * window)


def least_sums(channels: Channels, terms: Recurrence, norms: Norms | None, threads: int) -> Floats:
    """Under the diagonal of (k, k): the least sum over channels of 1 − correlation, or without `norms` of d²."""
    route = _by_blocks if blocks_are_cheaper(channels.grid) else _by_sweep
    return route(channels, terms, norms, threads)


def _by_sweep(channels: Channels, terms: Recurrence, norms: Norms | None, threads: int) -> Floats:
    from mint_dask.mplot.simd import WIDTH, aligned
    from mint_dask.mplot.sweep import CHUNK, SLOTS, sweep

    grid, count, (depth, _) = channels.grid, int(terms.runs[-1]), terms.x.shape
    # A stretch between two of the grid's pixels is computed too, and then dropped.
    edges = np.unique(np.concatenate(([0, count], grid.starts, grid.stops)))
    owner = np.repeat(np.arange(edges.size - 1, dtype=np.float64), np.diff(edges))
    kept = np.searchsorted(edges, grid.starts)
    present = np.zeros((depth, edges.size - 1))
    present[:, kept] = channels.present
    out = np.full((edges.size - 1,) * 2, np.inf)

    def band(rows: tuple[int, int]) -> None:
        room = aligned(depth, count + 3 * WIDTH), aligned(depth, SLOTS * WIDTH), aligned(CHUNK + 1, WIDTH)
        sweep(*terms, norms, present, edges, owner, *rows, *room, aligned(WIDTH), out)

    for_each(band, row_bands(edges, grid.window), threads)
    return out if len(out) == grid.pixels else out[np.ix_(kept, kept)]


def _by_blocks(channels: Channels, terms: Recurrence, norms: Norms | None, threads: int) -> Floats:
    from mint_dask.mplot.blocks import pool
    from mint_dask.mplot.simd import WIDTH, aligned

    starts, stops, owner = segments(channels.grid, terms.runs, terms.window)
    table, weights = segment_table(terms, norms, starts, stops, channels.present[:, owner, None])
    (depth, _, slots), widest = table.shape, weights.shape[2]
    flats = None if norms is None else not weights.all()

    def pooled(table: np.ndarray) -> Floats:
        out, lanes = np.full((channels.grid.pixels,) * 2, np.inf), WIDTH * 8 // table.itemsize

        def band(columns: tuple[int, int]) -> None:
            room = (
                aligned(depth, slots, lanes, dtype=table.dtype),
                aligned(widest + 1, lanes, dtype=table.dtype),
            )
            pool(table, stops - starts, owner, flats, *columns, *room, out)

        for_each(band, column_bands(owner, threads), threads)
        return out

    is_even = ((_UNEVEN * weights >= weights.max(axis=2, keepdims=True)) | (weights == 0)).all()
    if channels.averaged and norms and is_even and np.nanmax(np.abs(table)) < _SINGLE_RANGE:
        sums = pooled(table.astype(np.float32))
        if 2 * np.count_nonzero(sums.diagonal(-1) > _NOISY) > len(sums):
            return sums
    return pooled(table)


def segment_table(
    terms: Recurrence, norms: Norms | None, starts: Positions, stops: Positions, present: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """What `blocks.pool` reads of each channel in each segment, as (c, segments, slots), and the windows' weights.

    The slots hold, for each window, the two terms of the next one, its weight, and a half if it is flat. The weight
    is NaN past the segment's end, so that such a cell never wins. Then come whether the channel is `present`, the
    samples, and the first window again.

    A covariance needs only that first window centred, since Σ (a − mean a)(b − c) is the same for any c. All the
    windows of a segment share a sample. With that as c, |b − c| is at most twice the norm of the window, so neither
    a large offset nor a spike in a neighbouring window costs precision.
    """
    window, last, widest = terms.window, stops[:, None] - 1, int((stops - starts).max())
    places = starts[:, None] + np.arange(widest + window)
    windows, following = (np.minimum(places[:, shift : widest + shift], last) for shift in (0, 1))
    samples, weights = terms.x.take(np.minimum(places, last + window - 1), axis=1), terms.weight[:, windows]
    head = samples[:, :, :window]
    if norms:
        unit = (norms[0][:, windows] * norms[2][:, windows]).max(axis=2, keepdims=True)  # 0 if all are flat
        samples = samples * unit - terms.x[:, last] * unit
        head = samples[:, :, :window] - samples[:, :, :window].mean(axis=2, keepdims=True)
    counted = np.where(places[:, :widest] <= last, weights * present, np.nan)
    steps = terms.first[:, following], terms.second[:, following]
    slots = *steps, counted, (weights == 0) * present / 2, present, samples, head
    return np.ascontiguousarray(np.concatenate(slots, axis=2)), weights


def route_costs(grid: Grid) -> tuple[float, float]:
    """The work by blocks and by a sweep, in cells. Blocks pay m products for each diagonal of each pair of pixels."""
    used = int((grid.stops - grid.starts).sum())
    sums = (2 * used - grid.pixels) * grid.pixels * grid.window
    return (sums / _OPERATIONS + used**2) / 2, (grid.samples - grid.window + 1) ** 2 / 2


def blocks_are_cheaper(grid: Grid) -> bool:
    """Whether skipping the windows between the pixels saves more than it costs. A pooled grid skips nothing."""
    blocks, sweep = route_costs(grid)
    return blocks * (1 + _IDLE / grid.pixels) < sweep


def used_windows(grid: Grid) -> tuple[Positions, Positions]:
    """The windows that lie in a pixel, and the pixel of each."""
    owner = np.repeat(np.arange(grid.pixels), grid.stops - grid.starts)
    return np.arange(owner.size) - np.searchsorted(owner, owner) + grid.starts[owner], owner


def column_bands(owner: Positions, threads: int) -> list[tuple[int, int]]:
    """Ranges of `owner` with equal shares of the triangle. They hold whole pixels, so no two share a cell."""
    cuts = np.searchsorted(owner, np.round((owner[-1] + 1) * np.sqrt(np.linspace(0, 1, threads + 1))))
    return list(pairwise(sorted(set(cuts.tolist()))))


def for_each(
    work: Callable[[tuple[int, int]], None], ranges: Iterable[tuple[int, int]], threads: int
) -> None:
    if threads == 1:
        for bounds in ranges:
            work(bounds)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, ranges))


def row_bands(edges: Positions, window: int) -> list[tuple[int, int]]:
    """Ranges of rows, in whole pixels, that cut the upper triangle into parts of about equal area.

    They do not depend on the number of threads, so neither does the rounding. Each starts with a row of plain
    sums, and their number keeps that to a few per cent of the work.
    """
    count = int(edges[-1])
    parts = 2 ** int(np.clip(np.round(np.log2(count / (48 * max(window, 64)))), 1, 8))
    cuts = count * (1 - np.sqrt(np.linspace(1, 0, parts + 1)))
    pixels = np.searchsorted(edges[:-2], cuts)  # the last pixel's rows have no cell above the diagonal
    return list(pairwise(sorted(set(edges[pixels].tolist()))))
