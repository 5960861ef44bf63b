"""A calendar: entries, and the rules that give more of them."""

import datetime
from dataclasses import dataclass

from mint_dask.inputs.calendars.entry import Entry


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
