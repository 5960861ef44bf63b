"""The CUDA engine's Mplot. The host finds each window's terms, and the kernels of `cuda.cu` do the rest."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot.card import THREADS, Card, CardArray, card_errors, open_card
from mint_dask.mplot.pixels import Grid, Positions
from mint_dask.mplot.terms import Floats, Terms, recurrence_terms, segments

SOURCE = Path(__file__).with_suffix(".cu").read_text(encoding="ascii")

Launch = Callable[[Card], CardArray]
"""What is left once the host has done its share: it starts the kernels, and leaves the (k, k) Mplot on the card."""

_DIAGONALS, _LANES = 8, 32  # as in the source
_BLOCKS = 2048  # of threads: enough to keep the largest cards busy


def computed(launch: Launch) -> NDArray[np.float32]:
    card = open_card()
    with card_errors():
        return card.download(launch(card))


def prepare(series: Floats, grid: Grid) -> Launch:
    """The host's share of the work, which takes a time proportional to n·m and needs no card."""
    terms = recurrence_terms(series, grid.window)
    layout = Layout(grid, terms.runs)
    layout.table[3] = layout.any_in_segments(terms.gain == 0)
    return partial(_launch, layout, *layout.packed(terms))


def _launch(layout: "Layout", series: Floats, units: Floats, card: Card) -> CardArray:
    table = card.upload(layout.table)
    return layout.pool(card, SOURCE, "pool", *layout.cut(card, table, [(series, units)]), table)


class Layout:
    """A grid cut into segments that lie within runs, and the calls of the kernels that work on them."""

    def __init__(self, grid: Grid, runs: Positions) -> None:
        starts, stops, owner = segments(grid, runs, grid.window)
        self.grid, self.count = grid, len(starts)
        self.table = np.array([starts, stops - starts, owner, np.zeros_like(owner)], np.int32)
        self.rows = int(self.table[1].max()) + _DIAGONALS
        self._bounds = np.column_stack((starts, stops)).ravel()
        self._sizes = np.int64(self.count), np.int32(grid.window), np.int32(self.rows)

    def any_in_segments(self, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.logical_or.reduceat(marked, self._bounds)[::2]

    def packed(self, terms: Terms) -> tuple[Floats, Floats]:
        """A series' (4, n) samples and terms, and each segment's unit, to which a flat window gives 0."""
        windows, series = int(terms.runs[-1]), np.zeros((4, self.grid.samples))
        series[0] = terms.x[: self.grid.samples]
        series[1:, :windows] = terms.df[:windows], terms.dg[:windows], terms.inverse[:windows]
        return series, np.maximum.reduceat(terms.scale * terms.gain, self._bounds)[::2]

    def cut(self, card: Card, table: CardArray, channels: list[tuple[Floats, Floats]]) -> list[CardArray]:
        """The interleaved samples, first windows and terms of each `packed` channel."""
        window, blocks = self.grid.window, (-(-self.count // THREADS), 1)
        heights = self.rows + window, window, 3 * self.rows
        arrays = [card.xp.empty((len(channels), height, self.count), np.float64) for height in heights]
        for c, (series, units) in enumerate(channels):
            given = card.upload(series), np.int64(self.grid.samples), table, card.upload(units)
            card.launch(SOURCE, "cut", blocks, *given, *self._sizes, *(array[c] for array in arrays))
        return arrays

    def pool(self, card: Card, source: str, kernel: str, *arrays: Any) -> CardArray:
        """The Mplot that a kernel makes with a thread for each pair of segments, or with several if those are few."""
        out = card.xp.full((self.grid.pixels,) * 2, np.inf, np.float32)
        tiles = -(-self.count // _LANES) * -(-self.count // (THREADS // _LANES))
        shares = max(1, min(_BLOCKS // tiles, self.rows // (4 * _DIAGONALS)))
        card.launch(source, kernel, (tiles, shares), *arrays, *self._sizes, np.int64(self.grid.pixels), out)
        return out
