"""Which holidays and calendar entries explain a stretch of time."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Self

import numpy as np

from mint_dask.inputs.calendars import Calendar
from mint_dask.plan.clock import Clock
from mint_dask.wording import few

_DAY = np.timedelta64(1, "D")
_COVERED = 1 / 3  # as one day is of a long weekend
_NAMES = 3


@dataclass(frozen=True, eq=False)
class Labeller:
    """A calendar's entries on the data's clock. The arrays have one value for each entry, in order of time."""

    clock: Clock
    names: list[str]
    starts: np.ndarray
    stops: np.ndarray
    holiday: np.ndarray

    @classmethod
    def of(cls, calendar: Calendar, clock: Clock) -> Self:
        entries = calendar.around(clock.local(0).date(), clock.local(-1).date()) if calendar else []
        starts, stops = (
            np.array([clock.on_wall(datetime.datetime.fromisoformat(text)) for text in texts], "M8[us]")
            for texts in ([entry.start for entry in entries], [entry.stop for entry in entries])
        )
        order = np.argsort(starts, kind="stable")
        stops = np.maximum(stops, starts + np.timedelta64(1, "us"))  # so that an instant can overlap
        holiday = np.array([entry.holiday for entry in entries], dtype=bool)
        return cls(clock, [entries[i].name for i in order], starts[order], stops[order], holiday[order])

    def covering(self, first: int, last: int, share: float = _COVERED) -> str | None:
        """The entries that touch these samples, if they cover this share of them."""
        if not self.names:
            return None
        start, stop = self.clock.bounds(first, last)
        chosen = self._touching(start, stop)
        return self._named(chosen) if self._covered(chosen, start, stop) >= share else None

    def common_name(self, labels: Sequence[str | None]) -> str | None:
        """A name for findings with these labels. It takes one entry of the user's, or several holidays.

        It is the label that most of them have, or the words that they all begin with, or else the commonest few.
        """
        holidays = {name for name, holiday in zip(self.names, self.holiday, strict=True) if holiday}
        given = [label for label in labels if label]
        own = [label for label in given if label.split("; ")[0] not in holidays]
        if 2 * len(own) < len(given) and len(given) - len(own) >= max(len(labels) / 3, 2):
            return given[0] if len(set(given)) == 1 else "public holidays"
        if not own:
            return None
        counts = Counter(own).most_common()
        if 2 * counts[0][1] > len(own):
            return counts[0][0]
        words = zip(*(label.split() for label in own), strict=False)
        shared = " ".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, words))
        return re.sub(r"( (of|the|for|in|at|on|[-–]))*[:,]?$", "", shared) or "; ".join(
            name for name, _ in counts[:2]
        ) + " and others" * (len(counts) > 2)

    def label(self, first: int, peak: int, last: int, lasting: bool = False) -> str | None:
        """The entries that explain an occasion. A holiday at the edge of a week of snow does not.

        They have to cover a third of it, or one has to lie within a day of its peak. No public holiday explains
        a lasting change, but an entry that starts within a day of it does.
        """
        if not self.names:
            return None
        start, stop = self.clock.bounds(first, last)
        chosen = self._touching(start, stop) & ~(self.holiday & lasting)
        if self._covered(chosen, start, stop) >= _COVERED:
            return self._named(chosen)
        if lasting:
            return self._named(~self.holiday & (np.abs(self.starts - start) <= _DAY))
        before, after = self.clock.bounds(peak, peak)
        return self._named(chosen) if (chosen & self._touching(before - _DAY, after + _DAY)).any() else None

    def _touching(self, start: np.datetime64, stop: np.datetime64) -> np.ndarray:
        return (self.starts < stop) & (self.stops > start)

    def _covered(self, chosen: np.ndarray, start: np.datetime64, stop: np.datetime64) -> float:
        """The share of the time that lies in any of the chosen entries."""
        stops = np.maximum.accumulate(np.append(start, np.minimum(self.stops[chosen], stop)))
        return float((stops[1:] - np.maximum(self.starts[chosen], stops[:-1])).sum() / (stop - start))

    def _named(self, chosen: np.ndarray) -> str | None:
        names = list(dict.fromkeys(self.names[i] for i in np.flatnonzero(chosen)))
        return few(names, _NAMES, separator="; ") or None
