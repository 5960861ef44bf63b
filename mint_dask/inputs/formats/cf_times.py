"""Times as the CF conventions write them: `hours since 2024-01-01 00:00 -6:00`, on any of their calendars."""

import re
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask.inputs.cells.arrow import to_arrow
from mint_dask.inputs.cells.calendar import (
    DAY,
    EARLIEST,
    FAR,
    HOUR,
    MINUTE,
    NONE,
    SECOND,
    format_offset,
    from_calendar,
    later,
    scaled,
)
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading

_UNITS = re.compile(
    r"(?i)\s*(?P<unit>[a-z]+?)s?\s+since\s+(?P<year>[-+]?\d{1,4})(?:-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?)?"
    r"(?:[T\s]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[-+]|(?<=\s))(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\s*"
)
_LENGTHS = {
    "nanosecond": 1,
    "microsecond": 10**3,
    "millisecond": 10**6,
    "msec": 10**6,
    "m": 10**6,
    "day": DAY,
    "d": DAY,
    "second": SECOND,
    "sec": SECOND,
    "s": SECOND,
    "minute": MINUTE,
    "min": MINUTE,
    "hour": HOUR,
    "hr": HOUR,
    "h": HOUR,
}
_COMMON, _LEAP = ([31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] for february in (28, 29))
# The months of each calendar other than ours, over the years after which they repeat.
_CALENDARS = {
    "noleap": _COMMON,
    "365_day": _COMMON,
    "all_leap": _LEAP,
    "366_day": _LEAP,
    "360_day": [30] * 12,
    "julian": _LEAP + 3 * _COMMON,
}
_JULIAN_DAYS_TO_1970 = 719_530  # from the start of the year 0


def holds_times(variable: Any) -> bool:
    """Whether an xarray variable holds dates, decoded or not."""
    if variable.dtype.kind == "O":
        return bool(variable.size) and hasattr(variable.to_numpy().flat[0], "timetuple")
    return bool(re.search("datetime64|period", str(variable.dtype))) or _stated(variable.attrs) is not None


def _stated(attributes: Any) -> re.Match[str] | None:
    found = _UNITS.fullmatch(str(attributes.get("units", "")))
    return found if found and found["unit"].lower() in (*_LENGTHS, "week", "month", "year") else None


def times_of(variable: Any, reading: Reading, notes: Notes) -> Any:
    """An xarray variable's values as a flat Arrow array of times, or None if its dates are all centuries away."""
    units, calendar = _stated(variable.attrs), str(variable.attrs.get("calendar", "standard")).lower()
    extension = not isinstance(variable.dtype, np.dtype)
    values = variable.to_index().array if extension else variable.to_numpy().reshape(-1)
    if units and values.dtype.kind in "iuf":
        known = np.isfinite(values) & (values != NONE) & (values < 1e36)
        times = later(
            _decoded(np.where(known, values, 0), units, calendar), np.where(known, -_offset(units), NONE)
        )
    elif values.dtype.kind == "O" and values.size and hasattr(values[0], "calendar"):  # the cftime library's
        year, month, day, hour, minute, second = np.array([one.timetuple()[:6] for one in values]).T
        times = later(from_calendar(year, month, day), hour * HOUR + minute * MINUTE + second * SECOND)
        units, calendar, known = _stated(variable.encoding), values[0].calendar, np.ones(values.size, bool)
    else:
        return _in_zone(to_arrow(values), _stated(variable.encoding), reading, notes)
    if not (times > FAR).any():
        notes.add("Its dates all lie centuries away, so samples go by position.")
        return None
    if calendar in _CALENDARS:
        notes.add(
            f"Its calendar is {calendar}. Each sample keeps its date, and days that this calendar lacks are missing."
        )
        text = (
            "Samples left out as their date, like 30 February, does not exist (--time-column none keeps them)"
        )
        notes.tally(text, (known & (times == NONE)).sum())
    stamps = pa.array(np.where(times == FAR, EARLIEST - DAY, times), pa.timestamp("ns"), mask=times == NONE)
    return _in_zone(stamps, units, reading, notes)


def _offset(units: re.Match[str]) -> int:
    size = int(units["hours"] or 0) * HOUR + int(units["minutes"] or 0) * MINUTE
    return -size if units["sign"] == "-" else size


def _in_zone(stamps: Any, units: re.Match[str] | None, reading: Reading, notes: Notes) -> Any:
    """Decoded times are in UTC, which matters once there is an offset or --timezone to convert them to."""
    if (
        not units
        or not pa.types.is_timestamp(stamps.type)
        or stamps.type.tz
        or not (units["hours"] or reading.timezone)
    ):
        return stamps
    if not (units["hours"] or units["utc"]) and reading.timezone != "UTC":
        notes.add(
            "Its time units name no zone, which by the CF conventions means UTC. If they are local times, leave out "
            "--timezone."
        )
    return stamps.cast(pa.timestamp(stamps.type.unit, format_offset(_offset(units))))


def _decoded(counts: np.ndarray, units: re.Match[str], calendar: str) -> np.ndarray:
    """What the clock of the units' own zone shows."""
    unit = units["unit"].lower()
    year, month, day = (int(units[name] or 1) for name in ("year", "month", "day"))
    clock = (
        int(units["hour"] or 0) * HOUR
        + int(units["minute"] or 0) * MINUTE
        + round(float(units["second"] or 0) * SECOND)
    )
    counts = counts.astype(np.float64 if counts.dtype.kind == "f" else np.int64)
    if unit in ("month", "year"):
        months: np.ndarray = np.floor(counts * (12 if unit == "year" else 1) + 1e-6).astype(np.int64)
        months += 12 * year + month - 1
        years, within = np.divmod(months, 12)
        return later(from_calendar(years, within + 1, np.full(months.size, min(day, 28))), np.array(clock))
    counts, length = (7 * counts, DAY) if unit == "week" else (counts, _LENGTHS[unit])
    days, rest = np.divmod(counts, DAY // length)
    grain = 10**6 if length >= MINUTE else min(length, 1000)  # finer digits of a float are noise
    carried, clocks = np.divmod(scaled(rest, length, np.ones(rest.size, bool), grain) + clock, DAY)
    days = np.clip(days, -(10**7), 10**7).astype(np.int64) + carried
    if calendar in _CALENDARS:
        starts = np.cumsum([0, *_CALENDARS[calendar]])
        cycles, within = np.divmod(days + _day_number(year, month, day, calendar), starts[-1])
        which = np.asarray(np.searchsorted(starts, within, "right")) - 1
        years = cycles * (starts.size // 12) + which // 12
        return later(from_calendar(years, which % 12 + 1, within - starts[which] + 1), clocks)
    if calendar != "proleptic_gregorian" and (year, month, day) < (1582, 10, 15):
        first = _day_number(year, month, day, "julian") - _JULIAN_DAYS_TO_1970
    else:
        first = (
            int(np.datetime64(12 * (year - 1970) + month - 1, "M").astype("M8[D]").astype(np.int64)) + day - 1
        )
    return later(scaled(days + first, DAY, np.ones(days.size, bool)), clocks)


def _day_number(year: int, month: int, day: int, calendar: str) -> int:
    """Days since the start of the year 0."""
    months = _CALENDARS[calendar]
    cycles, within = divmod(12 * year + month - 1, len(months))
    return cycles * sum(months) + sum(months[:within]) + day - 1
