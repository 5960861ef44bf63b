"""The `calendar` group: the holidays and entries that label a run's anomalies. It has attributes only."""

from dataclasses import asdict

from mint_dask.inputs.calendars.entry import Entry
from mint_dask.inputs.calendars.rules import Calendar
from mint_dask.store import groups, schema
from mint_dask.store.location import Location


def write(store: Location, calendar: Calendar) -> None:
    """Replace the store's calendar. An empty one removes it."""
    if calendar:
        groups.set_attributes(store / schema.CALENDAR, asdict(calendar))
    else:
        groups.remove(store / schema.CALENDAR)


def read(store: Location) -> Calendar:
    if not (attrs := groups.optional_attributes(store / schema.CALENDAR)):
        return Calendar()
    entries = tuple(Entry(*entry) for entry in attrs["entries"])
    return Calendar(tuple(attrs["holidays"]), entries, tuple(attrs["icalendars"]))
