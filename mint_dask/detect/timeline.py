"""The samples laid out on an even grid of cycles, so that a day or a week is always the same number of positions."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mint_dask.detect.cycles import Cycles
from mint_dask.detect.found import Span

LASTING_CYCLES = 21
"""An anomaly of more cycles than this, which are normally days, is a lasting one."""
_MOST_CYCLES = 6_000
_YEAR = 365.25


@dataclass(frozen=True, eq=False)
class Timeline:
    """Sample i lies at `position[i]`. A position without a sample, such as an hour that a clock skips, is missing.

    There are `count` cycles of `cycle` positions, and cycles that are `week` apart are alike. Where the data has
    dates, `year` is a year's number of cycles. Where the cycles are days, `first_day` is the date of the first.
    Where they are shorter, as in a few days of data, `day` has a day's positions.
    The usual and its spreads are learnt from the positions `learnt[0] <= p < learnt[1]`.
    """

    position: np.ndarray
    cycle: int
    count: int
    week: int
    learnt: tuple[int, int]
    year: float = 0
    first_day: np.datetime64 | None = None
    day: int = 0

    @classmethod
    def of(cls, cycles: Cycles, wall: np.ndarray, days: bool, baseline: Span | None = None) -> Self:
        """`wall` holds the samples' local times or their numbers, and `days` says that the cycles are days."""
        cycle, count, week = int(cycles.slot.max()) + 1, cycles.count, cycles.week
        position = cycles.cycle * cycle + cycles.slot
        if count > _MOST_CYCLES and not days:  # very short cycles are taken several together
            together = week * math.ceil(count / week / _MOST_CYCLES)
            cycle, count, week = cycle * together, math.ceil(count / together), 1
        learnt = (0, count * cycle)
        if baseline:
            learnt = int(position[baseline[0]]), int(position[baseline[1]]) + 1
        if wall.dtype.kind != "M":
            return cls(position, cycle, count, week, learnt)
        if days:
            return cls(position, cycle, count, week, learnt, _YEAR, wall[0].astype("datetime64[D]"))
        span = (wall[-1] - wall[0]) / np.timedelta64(1, "D")
        day = round((len(wall) - 1) / span) if span > 2 else 0
        return cls(position, cycle, count, week, learnt, _YEAR * (count - 1) / span, day=day * (day > cycle))

    @property
    def size(self) -> int:
        return self.count * self.cycle

    @property
    def has_baseline(self) -> bool:
        return self.learnt != (0, self.size)

    @property
    def learnt_cycles(self) -> slice:
        """The cycles that reach into the `learnt` positions."""
        return slice(self.learnt[0] // self.cycle, -(-self.learnt[1] // self.cycle))

    @property
    def horizon(self) -> int:
        """The positions in which an anomaly has to be rare: a year of days, or else all of the data."""
        return self.size if self.first_day is None else 365 * self.cycle

    @cached_property
    def month_days(self) -> list[np.ndarray]:
        """(count,) marks of the days on which a month can show: its last working day, its last and its first."""
        if self.first_day is None:
            return []
        days = self.first_day + np.arange(self.count)
        month = days.astype("datetime64[M]")
        first, last = month.astype("datetime64[D]"), (month + 1).astype("datetime64[D]") - 1
        return [days == last, days == np.busday_offset(last, 0, roll="backward"), days == first]

    @cached_property
    def _rising(self) -> np.ndarray:
        return np.maximum.accumulate(self.position)  # an autumn clock change repeats an hour

    @cached_property
    def edges(self) -> np.ndarray:
        """(count + 1,) bounds: cycle c holds the samples `edges[c] <= i < edges[c + 1]`."""
        return np.searchsorted(self._rising, np.arange(self.count + 1) * self.cycle)

    def samples(self, first: int, stop: int) -> Span:
        """The first and the last sample at the positions `first <= p < stop`."""
        start, end = np.searchsorted(self._rising, [first, stop]).tolist()
        start = min(start, len(self.position) - 1)
        return start, max(end - 1, start)

    def positions(self, first: int, last: int) -> tuple[int, int]:
        """The inverse of `samples`."""
        return int(self.position[first]), int(self._rising[last]) + 1

    def spread_out(self, values: np.ndarray, empty: float = np.nan) -> np.ndarray:
        """(n,) values at their (size,) positions."""
        grid = np.full(self.size, empty, values.dtype)
        grid[self.position] = values
        return grid

    def by_cycle(self, values: np.ndarray) -> np.ndarray:
        """A (..., size) array as (..., count, cycle)."""
        return values.reshape(*values.shape[:-1], self.count, self.cycle)
