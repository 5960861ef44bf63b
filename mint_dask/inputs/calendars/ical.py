"""iCalendar files, as calendar programs export them."""

import datetime
from typing import Any

import icalendar
import recurring_ical_events

from mint_dask.errors import InputError
from mint_dask.inputs.calendars.entry import Entry

_KEPT = {"UID", "SUMMARY", "DTSTART", "DTEND", "DURATION", "STATUS", "SEQUENCE"}
_KEPT |= {"RRULE", "RDATE", "EXDATE", "RECURRENCE-ID"}
_DAY = datetime.timedelta(days=1)


def reduced(text: str) -> str:
    """The calendar with only its events' titles and times. Guests, notes and addresses must not reach a store."""
    kept = icalendar.Calendar()
    for calendar in icalendar.Calendar.from_ical(text.encode(), multiple=True):
        if "X-WR-TIMEZONE" in calendar:
            kept["X-WR-TIMEZONE"] = calendar["X-WR-TIMEZONE"]
        kept.subcomponents += calendar.walk("VTIMEZONE")
        for event in calendar.walk("VEVENT"):
            kept.add_component(_reduced_event(event))
    if not kept.walk("VEVENT"):
        raise InputError("It holds no events, or it is cut short. Export the calendar again.")
    text = kept.to_ical().decode()
    entries(text, datetime.date(1900, 1, 1), datetime.date(1900, 1, 1))  # so that a bad rule is refused now
    return text


def _reduced_event(event: Any) -> Any:
    broken = [name for name, _ in event.errors if name in _KEPT] + ["DTSTART"] * ("DTSTART" not in event)
    if broken:
        raise InputError(f"The event {_name(event)!r} has no readable {broken[0]}. Correct it, or remove it.")
    return icalendar.Event({name: value for name, value in event.items() if name in _KEPT})


def _name(event: Any) -> str:
    return " ".join(str(event.get("SUMMARY", "")).split()) or "Untitled"


def entries(text: str, first: datetime.date, last: datetime.date) -> list[Entry]:
    """Each occurrence of each event from `first` to `last`."""
    calendar, found = icalendar.Calendar.from_ical(text.encode()), []
    for event in recurring_ical_events.of(calendar).between(first - _DAY, last + 2 * _DAY):
        start, stop = event["DTSTART"].dt, event["DTEND"].dt
        if stop == start and not isinstance(start, datetime.datetime):
            stop += _DAY
        if str(event.get("STATUS", "")).upper() != "CANCELLED":
            found.append(Entry(_name(event), start.isoformat(), stop.isoformat()))
    return found
