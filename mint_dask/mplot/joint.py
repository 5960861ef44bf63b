"""The joint Mplot of a sensor's channels on the CPU, for the distances that a recurrence along diagonals gives.

As in `native`, the grid alone decides between a sweep of the whole triangle and blocks inside the pixels.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot import native
from mint_dask.mplot.joint_channels import Channels
from mint_dask.mplot.pixels import Positions
from mint_dask.mplot.terms import Floats, recurrence_terms, segments

# For each channel: the scale, mean and gain of `Terms`, and how many flat windows come before each.
Norms = tuple[Floats, Floats, Floats, Floats]


class Recurrence(NamedTuple):
    """What `joint_loops` needs of each window of each channel. The (c, ·) arrays end with spare values.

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
    norms = scale, mean, gain, np.cumsum(np.roll(gain, 1, axis=1) == 0, axis=1, dtype=np.float64)
    sums = least_sums(channels, Recurrence(x, window, df, dg, inverse, runs), norms, threads)
    return channels.root_mean(sums, 2 * window)


def least_sums(channels: Channels, terms: Recurrence, norms: Norms | None, threads: int) -> Floats:
    """Under the diagonal of (k, k): the least sum over channels of 1 − correlation, or without `norms` of d²."""
    route = _by_blocks if native.blocks_are_cheaper(channels.grid) else _by_sweep
    return route(channels, terms, norms, threads)


def _by_sweep(channels: Channels, terms: Recurrence, norms: Norms | None, threads: int) -> Floats:
    from mint_dask.mplot.joint_loops import CHUNK, SLOTS, sweep
    from mint_dask.mplot.simd import WIDTH, aligned

    grid, count, (depth, _) = channels.grid, int(terms.runs[-1]), terms.x.shape
    edges, owner = native.all_edges(grid)
    kept = np.searchsorted(edges, grid.starts)
    present = np.zeros((depth, edges.size - 1))
    present[:, kept] = channels.present
    out = np.full((edges.size - 1,) * 2, np.inf)

    def band(rows: tuple[int, int]) -> None:
        room = aligned(depth, count + 3 * WIDTH), aligned(depth, SLOTS * WIDTH), aligned(CHUNK + 1, WIDTH)
        sweep(*terms, norms, present, edges, owner, *rows, *room, aligned(WIDTH), out)

    native.for_each(band, native.row_bands(edges, grid.window), threads)
    return out if len(out) == grid.pixels else out[np.ix_(kept, kept)]


def _by_blocks(channels: Channels, terms: Recurrence, norms: Norms | None, threads: int) -> Floats:
    from mint_dask.mplot.blocks import cut
    from mint_dask.mplot.joint_loops import SLOTS, pool
    from mint_dask.mplot.simd import LANES, REGISTERS, WIDTH, aligned

    grid, window, (depth, _) = channels.grid, terms.window, terms.x.shape
    starts, stops, owner = segments(grid, terms.runs, window)
    widest = -(-int((stops - starts).max()) // REGISTERS) * REGISTERS
    if norms is None:
        samples = terms.x.take(starts[:, None] + np.arange(widest + window), axis=1, mode="clip")
        heads = samples[:, :, :window].copy()
    else:
        samples, heads = (np.zeros((depth, starts.size, length)) for length in (widest + window, window))
        for c in range(depth):
            cut(terms.x[c], norms[0][c], norms[2][c], starts, stops, samples[c], heads[c])
    present, out = channels.present.astype(np.float64), np.full((grid.pixels, grid.pixels), np.inf)

    def band(columns: tuple[int, int]) -> None:
        heights = widest + window, window, SLOTS * widest, 2 * widest + REGISTERS
        room = *(aligned(depth, height * LANES) for height in heights), aligned(widest + 1, WIDTH)
        arrays = samples, heads, terms.first, terms.second, terms.weight
        pool(*arrays, norms, present, starts, stops, owner, *columns, *room, aligned(widest * LANES), out)

    native.for_each(band, native.column_bands(owner, threads), threads)
    return out
