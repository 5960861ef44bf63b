"""Time cut into cycles, which are normally days, and medians over the cycles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot.pixels import Grid
from mint_dask.mplot.windows import MIN_WINDOW

BRIEF_WEEKS = 3
"""An anomaly of up to this many weeks is brief. Past that it is a routine of its own, and so lasting."""


@dataclass(frozen=True, eq=False)
class Cycles:
    """Sample i lies in `cycle[i]`, at the time of day `slot[i]`. Cycles are numbered from 0 without a break.

    Cycles that are a multiple of `week` apart share a routine, as Mondays do.
    """

    cycle: NDArray[np.int64]
    slot: NDArray[np.int64]
    week: int

    @classmethod
    def regular(cls, samples: int, length: int, week: int) -> Self:
        """Cycles of `length` samples, from the first sample on."""
        return cls(*np.divmod(np.arange(samples), length), week)

    @cached_property
    def count(self) -> int:
        return int(self.cycle[-1]) + 1

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        """(count + 1,) bounds: cycle c holds the samples `edges[c] <= i < edges[c + 1]`."""
        return np.searchsorted(self.cycle, np.arange(self.count + 1))

    @cached_property
    def length(self) -> int:
        """The usual number of samples in a cycle that has any."""
        sizes = np.diff(self.edges)
        return int(np.quantile(sizes[sizes > 0], 0.5, method="higher"))

    def folded(self, series: np.ndarray) -> np.ndarray:
        """The (n,) series as a (count, slots) matrix, with NaN where there is no sample."""
        matrix = np.full((self.count, int(self.slot.max()) + 1), np.nan)
        matrix[self.cycle, self.slot] = series
        return matrix

    def grid(self, window: int | None = None) -> Grid:
        """One pixel for each cycle: the windows that start within a sixth of a cycle of its start.

        That is every third pixel of the paper's grid. A wider pixel's minimum could step round an odd day. The
        window is by default one sample short of a cycle. A first cycle that the data joins late has no pixel.
        """
        reach, edges = self.length // 6, self.edges
        anchors = edges[:-1][np.diff(edges) > 0]
        if len(anchors) > 1 and anchors[1] < self.length - reach:
            anchors = anchors[1:]
        return Grid.strided(len(self.cycle), window or max(self.length - 1, MIN_WINDOW), anchors, reach)

    def by_cycle(self, mplot: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An Mplot on `grid()` and its usable pixels, with one pixel for every cycle. The new ones are not usable."""
        pixel = np.full(self.count, -1)
        pixel[self.cycle[self.grid().centres[usable]]] = np.flatnonzero(usable)
        return mplot.take(pixel, axis=0).take(pixel, axis=1), pixel >= 0


def median(values: np.ndarray, least: int = 1) -> np.ndarray:
    """The median along the first axis without NaN, and NaN where fewer than `least` values are known.

    This is `np.nanmedian`, which is many times slower and warns of empty columns.
    """
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered = np.sort(values.reshape(len(values), -1), axis=0)
    known, columns = len(ordered) - np.isnan(ordered).sum(axis=0), np.arange(ordered.shape[1])
    middle = ordered[(known - 1) // 2, columns] / 2 + ordered[known // 2, columns] / 2
    middle[known < least] = np.nan
    return middle.reshape(values.shape[1:])


def evenly(count: int, most: int) -> NDArray[np.int64]:
    """Up to `most` rising positions among `count`, evenly spread from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).astype(np.int64))


def lagged(values: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """(len(lags), k, ...) values[c + lag] for each c of a (k, ...) array, and NaN past its ends."""
    padded = np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])
    return padded[(np.arange(len(values)) + lags[:, None]).clip(-1, len(values))]


def by_phase(values: np.ndarray, week: int) -> np.ndarray:
    """(k, ...) values as (weeks, week, ...), padded with NaN."""
    padding = np.full((-len(values) % week, *values.shape[1:]), np.nan)
    return np.concatenate([values, padding]).reshape(-1, week, *values.shape[1:])


def phase_median(values: np.ndarray, week: int) -> np.ndarray:
    """(k, ...) the median of all the cycles that have each cycle's phase, such as all Mondays."""
    return median(by_phase(values, week))[np.arange(len(values)) % week]
