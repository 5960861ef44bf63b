"""The native engine: the z-normalised Mplot by compiled vector loops on the CPU.

`sweep` walks the whole upper triangle, and `blocks` visits only the cells inside the pixels. The grid alone
decides between them, so the result does not depend on the number of threads.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot.pixels import Grid, Positions
from mint_dask.mplot.terms import Floats, Terms, recurrence_terms, segments
from mint_dask.mplot.windows import apply_flat_rule

_OPERATIONS = 4  # that the recurrence spends on a cell: two multiply-adds, a product and a maximum


def znorm(series: Floats, grid: Grid, threads: int = 1) -> NDArray[np.float32]:
    """The (k, k) Mplot, as `mplot` defines it."""
    terms = recurrence_terms(series, grid.window)
    out = (by_blocks if blocks_are_cheaper(grid) else by_sweep)(terms, grid, threads)
    np.maximum(out, 0, out=out)
    out *= 2 * grid.window
    np.sqrt(out, out=out)
    apply_flat_rule(out, terms.flat, grid)
    return out


def route_costs(grid: Grid) -> tuple[float, float]:
    """The work by blocks and by a sweep, in cells. Blocks pay m products for each diagonal of each pair of pixels."""
    used = int((grid.stops - grid.starts).sum())
    sums = (2 * used - grid.pixels) * grid.pixels * grid.window
    return (sums / _OPERATIONS + used**2) / 2, (grid.samples - grid.window + 1) ** 2 / 2


def blocks_are_cheaper(grid: Grid) -> bool:
    """Whether skipping the windows between the pixels saves more than it costs. A pooled grid skips nothing."""
    blocks, sweep = route_costs(grid)
    return blocks < sweep


def by_sweep(terms: Terms, grid: Grid, threads: int) -> NDArray[np.float32]:
    """(k, k) 1 − correlation."""
    from mint_dask.mplot.sweep import WIDTH, mirror, sweep

    count = int(terms.runs[-1])
    edges, owner = all_edges(grid)
    pixels = edges.size - 1
    out = np.full((pixels, pixels), 2, np.float32)

    def band(rows: tuple[int, int]) -> None:
        sweep(*terms, edges, owner, *rows, np.zeros(count + 3 * WIDTH), np.zeros(WIDTH), out)

    for_each(band, row_bands(edges, grid.window), threads)
    mirror(out)
    if pixels == grid.pixels:
        return out
    kept = np.searchsorted(edges, grid.starts)
    return out[np.ix_(kept, kept)]


def by_blocks(terms: Terms, grid: Grid, threads: int) -> NDArray[np.float32]:
    """(k, k) 1 − correlation, from the cells inside the pixels alone."""
    from mint_dask.mplot import blocks
    from mint_dask.mplot.simd import REGISTERS
    from mint_dask.mplot.sweep import mirror

    starts, stops, owner = segments(grid, terms.runs, grid.window)
    widest = -(-int((stops - starts).max()) // REGISTERS) * REGISTERS
    samples = np.zeros((starts.size, widest + grid.window))
    centred = np.zeros((starts.size, grid.window))
    blocks.cut(terms.x, terms.scale, terms.gain, starts, stops, samples, centred)
    out = np.full((grid.pixels, grid.pixels), 2, np.float32)

    def band(columns: tuple[int, int]) -> None:
        room = blocks.workspace(widest, grid.window)
        blocks.pool(
            samples, centred, terms.df, terms.dg, terms.inverse, starts, stops, owner, *columns, *room, out
        )

    for_each(band, column_bands(owner, threads), threads)
    mirror(out)
    return out


def all_edges(grid: Grid) -> tuple[Positions, Floats]:
    """A sweep's pixels, and each window's. A stretch between two of the grid's is computed too, and then dropped."""
    edges = np.unique(np.concatenate(([0, grid.samples - grid.window + 1], grid.starts, grid.stops)))
    return edges, np.repeat(np.arange(edges.size - 1, dtype=np.float64), np.diff(edges))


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
