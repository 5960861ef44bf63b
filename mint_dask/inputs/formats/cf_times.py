"""Times as the CF conventions write them, like `hours since 2024-01-01 00:00 -6:00`. xarray decodes them."""

import re
import warnings
from typing import Any

import numpy as np
import pyarrow as pa
import xarray as xr

from mint_dask.inputs.cells.arrow import to_arrow
from mint_dask.inputs.cells.nanoseconds import DAY, EARLIEST, FAR, NONE, from_calendar, later
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading

_UNITS = re.compile(
    r"(?i)\s*(?P<unit>[a-z]+?)s?\s+since\s+(?P<year>\d{1,4})(?:-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?)?"
    r"(?:[T\s]+(?P<clock>\d[\d:.]*))?"
    r"\s*(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[-+]|(?<=\s))(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\s*"
)
_MONTHS_IN = {"month": 1, "year": 12}  # these have no fixed length, so xarray refuses them
_SPELLED = {"s": "second", "m": "millisecond", "h": "hour", "d": "day", "week": "day"}
_OUR_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def holds_times(variable: Any) -> bool:
    """Whether an xarray variable holds dates, decoded or not."""
    if variable.dtype.kind == "O":
        return bool(variable.size) and hasattr(variable.to_numpy().flat[0], "timetuple")
    return bool(re.search("datetime64|period", str(variable.dtype)) or _stated(variable.attrs))


def _stated(attributes: Any) -> re.Match[str] | None:
    return _UNITS.fullmatch(str(attributes.get("units", "")))


def times_of(variable: Any, reading: Reading, notes: Notes) -> Any:
    """An xarray variable's values as a flat Arrow array of times, or None if its dates are all centuries away."""
    units, calendar = _stated(variable.attrs), str(variable.attrs.get("calendar", "standard")).lower()
    extension = not isinstance(variable.dtype, np.dtype)
    values = variable.to_index().array if extension else variable.to_numpy().reshape(-1)
    known = np.ones(len(values), bool)
    if units and values.dtype.kind in "iuf":
        known = np.isfinite(values) & (values != NONE) & (values < 1e36)
        times = np.full(values.size, NONE)
        times[known] = _decoded(values[known], units, calendar)
    elif values.dtype.kind == "O" and values.size and hasattr(values[0], "calendar"):  # the cftime library's
        times, units, calendar = _by_their_dates(values), _stated(variable.encoding), values[0].calendar
    else:
        return _in_zone(to_arrow(values), _stated(variable.encoding), reading, notes)
    if not (times > FAR).any():
        notes.add("Its dates all lie centuries away, so samples go by position.")
        return None
    if calendar not in _OUR_CALENDARS:
        notes.add(f"Its calendar is {calendar}. Each sample keeps its date, and days it lacks are missing.")
        text = "Samples on dates like 30 February that were left out (--time-column none keeps them)"
        notes.tally(text, (known & (times == NONE)).sum())
    stamps = pa.array(np.where(times == FAR, EARLIEST - DAY, times), pa.timestamp("ns"), mask=times == NONE)
    return _in_zone(stamps, units, reading, notes)


def _decoded(counts: np.ndarray, units: re.Match[str], calendar: str) -> np.ndarray:
    unit, clock = units["unit"].lower(), units["clock"] or "00"
    year, month, day = (int(units[name] or 1) for name in ("year", "month", "day"))
    if unit in _MONTHS_IN:
        months = np.floor(counts * _MONTHS_IN[unit] + 1e-6).astype(np.int64) + 12 * year + month - 1
        return from_calendar(months // 12, months % 12 + 1, np.full(months.size, min(day, 28)))
    unit, counts = _SPELLED.get(unit, unit), counts * 7.0 if unit == "week" else counts
    origin = f"{year:04}-{month:02}-{day:02} {clock if ':' in clock else f'{clock}:00'}{_offset(units)}"
    encoded = xr.Variable("time", counts, {"units": f"{unit}s since {origin}", "calendar": calendar})
    with warnings.catch_warnings(action="ignore"):  # that it turns to cftime
        dates = xr.coders.CFDatetimeCoder().decode(encoded).to_numpy()
    times = _by_their_dates(dates) if dates.dtype.kind == "O" else dates.astype("M8[ns]").view(np.int64)
    grain = 10**6 if counts.dtype.kind == "f" and unit[0] in "dh" else 1  # finer digits are noise
    return later(times, grain // 2 - (times + grain // 2) % grain)


def _by_their_dates(dates: np.ndarray) -> np.ndarray:
    """Dates of any calendar as the same dates of ours."""
    fields = np.array([(*date.timetuple()[:6], date.microsecond) for date in dates], np.int64).reshape(-1, 7)
    return later(from_calendar(*fields.T[:6]), 1000 * fields[:, 6])


def _offset(units: re.Match[str]) -> str:
    """Like `-06:00`, or "" for UTC."""
    hours, minutes = int(units["hours"] or 0), int(units["minutes"] or 0)
    return f"{units['sign'] or '+'}{hours:02}:{minutes:02}" if hours or minutes else ""


def _in_zone(stamps: Any, units: re.Match[str] | None, reading: Reading, notes: Notes) -> Any:
    """Decoded times are in UTC, which matters once there is an offset or --timezone to convert them to."""
    naive = pa.types.is_timestamp(stamps.type) and not stamps.type.tz
    if not (units and naive and (units["hours"] or reading.timezone)):
        return stamps
    if not (units["hours"] or units["utc"]) and reading.timezone != "UTC":
        notes.add("Its time units name no zone, which means UTC. If they are local, leave out --timezone.")
    return stamps.cast(pa.timestamp(stamps.type.unit, _offset(units) or "UTC"))
