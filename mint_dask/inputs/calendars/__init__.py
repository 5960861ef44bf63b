"""Public holidays and users' calendars: the named stretches of time that label anomalies.

Each source has a module, which is imported only when it is used.
"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.settings import Labelling
from mint_dask.wording import listed, option


class Entry(NamedTuple):
    """From `start` until just before `stop`, both in ISO 8601. A time without an offset is on the data's clock."""

    name: str
    start: str
    stop: str
    holiday: bool = False


@dataclass(frozen=True)
class Calendar:
    """What a store keeps. Holidays and recurring events stay rules, so they also cover data that is added later."""

    holidays: tuple[str, ...] = ()
    entries: tuple[Entry, ...] = ()
    icalendars: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.holidays or self.entries or self.icalendars)

    def __add__(self, other: "Calendar") -> "Calendar":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Calendar(*(tuple(dict.fromkeys(own + more)) for own, more in pairs))

    def around(self, first: datetime.date, last: datetime.date) -> list[Entry]:
        """The entries from `first` to `last`, and perhaps others."""
        found = list(self.entries)
        for place in self.holidays:
            from mint_dask.inputs.calendars import public

            found += public.entries(place, range(first.year, last.year + 1))
        for text in self.icalendars:
            from mint_dask.inputs.calendars import ical

            found += ical.entries(text, first, last)
        return found


def read(labelling: Labelling, stored: Calendar | None = None, own_labels: bool = False) -> Calendar:
    """Check the places and read the files. They add to the `stored` calendar, and to the user's `own_labels`."""
    calendar = (stored or Calendar()) + Calendar(holidays=_checked(labelling.holidays))
    for path in labelling.calendar:
        from mint_dask.inputs.calendars import file

        calendar += file.read(path)
    if labelling.unexplained and not calendar and not own_labels:
        raise InputError(
            f"{option('unexplained', True)} needs labels to go by. Add {option('holidays')} or "
            f"{option('calendar')}, or label a finding."
        )
    return calendar


def _checked(places: Sequence[str]) -> tuple[str, ...]:
    if not places:
        return ()
    from mint_dask.inputs.calendars import public

    return tuple(map(public.checked, ",".join(places).split(",")))


def check_dated(time: np.ndarray, places: Sequence[str] = ()) -> None:
    """Refuse data without dates, and say in which of its years the holidays of some `places` are not known."""
    if time.dtype.kind != "M":
        flags = f"{option('holidays')} and {option('calendar')}"
        raise InputError(f"The data has no dates, so nothing can be labelled. Leave out {flags}.")
    first, last = time[[0, -1]].astype("M8[D]").tolist()
    for place in _checked(places):
        covered = {int(entry.start[:4]) for entry in Calendar((place,)).around(first, last)}
        if years := [year for year in range(first.year, last.year + 1) if year not in covered]:
            when = f"{len(years)} of the years from {years[0]} to {years[-1]}" if years[3:] else listed(years)
            feedback.notice(f"No holidays of {place} are known for {when}, so none label the findings there.")
