"""The CUDA engine's Mplot. The host finds each window's terms, and the kernels of `cuda.cu` do the rest."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot.card import THREADS, Card, CardArray, card_errors, open_card
from mint_dask.mplot.pixels import Grid
from mint_dask.mplot.terms import Floats, recurrence_terms, segments

SOURCE = Path(__file__).with_suffix(".cu").read_text(encoding="ascii")

_DIAGONALS, _LANES = 8, 32  # as in the source
_BLOCKS = 2048  # of threads: enough to keep the largest cards busy


class Prepared(NamedTuple):
    """A series as the kernel `cut` takes it."""

    series: Floats  # (4, n)
    segments: NDArray[np.int32]  # (4, s)
    units: Floats  # (s,)


def znorm(series: Floats, grid: Grid, threads: int = 1) -> NDArray[np.float32]:
    """The (k, k) Mplot, as `mplot` defines it."""
    card = open_card()
    prepared = prepare(series, grid)
    with card_errors():
        return card.download(znorm_on_card(card, prepared, grid))


def prepare(series: Floats, grid: Grid) -> Prepared:
    """The host's share of the work, which takes a time proportional to n·m and needs no card."""
    terms = recurrence_terms(series, grid.window)
    starts, stops, owner = segments(grid, terms.runs, grid.window)
    count = int(terms.runs[-1])
    packed = np.zeros((4, series.size))
    packed[0] = series
    packed[1:, :count] = terms.df[:count], terms.dg[:count], terms.inverse[:count]
    bounds = np.column_stack((starts, stops)).ravel()
    units = np.maximum.reduceat(terms.scale * terms.gain, bounds)[::2]  # a flat window gives 0
    flat = np.logical_or.reduceat(terms.gain == 0, bounds)[::2]
    return Prepared(packed, np.array([starts, stops - starts, owner, flat], np.int32), units.copy())


def znorm_on_card(card: Card, prepared: Prepared, grid: Grid) -> CardArray:
    """The (k, k) float32 Mplot, left on the card."""
    xp, window, count = card.xp, grid.window, len(prepared.units)
    widest = int(prepared.segments[1].max())
    rows = widest + _DIAGONALS
    series, table, units = map(card.upload, prepared)
    arrays = [xp.empty((height, count), np.float64) for height in (rows + window, window, 3 * rows)]
    sizes = np.int64(count), np.int32(window), np.int32(rows)
    length = np.int64(grid.samples)
    card.launch(SOURCE, "cut", (-(-count // THREADS), 1), series, length, table, units, *sizes, *arrays)

    out = xp.full((grid.pixels, grid.pixels), np.inf, np.float32)
    tiles = -(-count // _LANES) * -(-count // (THREADS // _LANES))
    shares = max(1, min(_BLOCKS // tiles, widest // (4 * _DIAGONALS)))
    card.launch(SOURCE, "pool", (tiles, shares), *arrays, table, *sizes, np.int64(grid.pixels), out)
    return out
