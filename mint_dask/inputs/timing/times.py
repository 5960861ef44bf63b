"""From a table's time columns, of any type, to nanoseconds."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mint_dask.errors import InputError
from mint_dask.inputs.columns import cells
from mint_dask.inputs.sources import Batch, Notes
from mint_dask.inputs.timing import dates
from mint_dask.inputs.timing.dates import DAY, FAR, HOUR, MINUTE, NONE, SECOND

# What a time is: the reading of a clock in no stated zone, an instant, or a count or time of day with no date.
WALL, UTC, COUNT, DAYTIME = "wall", "utc", "count", "daytime"

_EPOCH_UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
_DAY_OF_1970 = {"excel": 25569, "matlab": 719529}
_COMPACT = ("YYYY", "YYYYMM", "YYYYMMDD", "YYYYMMDDhh", "YYYYMMDDhhmm", "YYYYMMDDhhmmss")
_MEANINGS = {
    **{unit: f"Unix time in {unit}" for unit in _EPOCH_UNITS},
    "excel": "spreadsheet day numbers",
    "matlab": "MATLAB day numbers",
    "number": "a count with no dates",
}


@dataclass(frozen=True)
class TimeColumns:
    """Positions of the columns that give a row's time."""

    date: tuple[int, ...]  # one column; or year, month, day; or YYYYMM, day
    clock: tuple[int, ...] = ()  # a time of day; or hour, minute, second
    by_day_of_year: bool = False  # `date` is a year and a day of that year


def numbers_of(column: Any) -> np.ndarray:
    """float64, with NaN for whatever is no number."""
    if cells.is_text(column):
        text = pc.replace_substring(cells.as_text(column), ",", ".")
        column = pc.if_else(cells.matches(text, r"^[-+]?\d+\.?\d*([eE][-+]?\d+)?$"), text, None)
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def months_of(column: Any) -> np.ndarray:
    """Months from 1, written as numbers or as names, with NaN for anything else."""
    months = numbers_of(column)
    if cells.is_text(column) and np.isnan(months).any():
        text = cells.as_text(column)
        for month, spellings in enumerate(dates.MONTHS, 1):
            months = np.where(cells.matches(text, rf"(?i)^(?:{spellings})[a-zà-ÿ]*\.?$"), month, months)
    return months


def are_parts_of_a_day(numbers: np.ndarray) -> bool:
    """Whether times of day are as a spreadsheet holds them, with 0.5 for noon."""
    return bool((numbers % 1 > 0).any() and not ((numbers < 0) | (numbers > 1)).any())


def is_am_or_pm(column: Any) -> bool:
    """Whether a column says which half of the day it is."""
    return cells.is_text(column) and bool(cells.matches(column, r"(?i)^\s*[ap]\.?m\.?\s*$").mean() >= 0.5)


def numeric_format(numbers: np.ndarray) -> str:
    """What numbers of this size count, given that they are times."""
    numbers = numbers[np.isfinite(numbers)]
    if not numbers.size:
        return "number"
    low, middle, high = np.quantile(numbers, (0.02, 0.5, 0.98), method="nearest")
    for form in _COMPACT[1:]:
        sized = 1900 <= middle / 10 ** (len(form) - 4) < 2100
        if sized and (numbers % 1 == 0).all() and (_from_compact(numbers, form) > FAR).mean() >= 0.98:
            return form
    for unit, length in _EPOCH_UNITS.items():
        if 3e17 <= middle * length < 4.1e18:
            return unit
    if low >= 25569 and high < 60000:
        return "excel"
    return "matlab" if low >= 693962 and high < 767000 else "number"


def _from_compact(numbers: np.ndarray, form: str) -> np.ndarray:
    known = (numbers >= 0) & (numbers < 10.0 ** len(form))
    digits = np.where(known, numbers, 0).astype(np.int64) * 10 ** (14 - len(form))
    month, day, hour, minute, second = (digits // 10**place % 100 for place in (8, 6, 4, 2, 0))
    days = dates.from_calendar(digits // 10**10, month + (len(form) < 6), day + (len(form) < 8))
    known &= (hour <= 24) & (minute < 60) & (second < 60)
    return np.where(known, _later(days, hour * HOUR + minute * MINUTE + second * SECOND), NONE)


def _later(times: np.ndarray, by: np.ndarray) -> np.ndarray:
    return np.where(by == NONE, NONE, np.where(times > FAR, times + by, times))


def _scaled(counts: np.ndarray, unit: int, known: np.ndarray, grain: int = 1) -> np.ndarray:
    """counts × unit, to the nearest `grain`, without the rounding of a float64 product."""
    with np.errstate(over="ignore", invalid="ignore"):
        near = known & (counts * float(unit) >= dates.EARLIEST) & (counts * float(unit) < dates.LATEST)
    counts = np.where(near, counts, 0)
    whole = counts.astype(np.int64)
    times = whole * unit + np.rint((counts - whole) * (unit / grain)).astype(np.int64) * grain
    return np.where(near, times, np.where(known, FAR, NONE))


def _from_numbers(column: Any, form: str) -> np.ndarray:
    numbers = numbers_of(column)
    known = np.isfinite(numbers)
    if form in _COMPACT:
        return _from_compact(numbers, form)
    if form in _DAY_OF_1970:
        times = _scaled(numbers - _DAY_OF_1970[form], DAY, known, 10**6)
        # Day numbers are saved with a few decimals, which leaves whole minutes a little off.
        error = (times + MINUTE // 2) % MINUTE - MINUTE // 2
        return (
            np.where(times > FAR, times - error, times) if (abs(error[known]) <= SECOND // 2).all() else times
        )
    if form == "ns" and not pa.types.is_floating(column.type):  # more digits than a float64 holds
        text = cells.as_text(column)
        exact = cells.matches(text, r"^-?(\d{1,18}|[1-8]\d{18})$")
        if (exact == known).all():
            numbers = pc.if_else(exact, text, "0").cast(pa.int64()).to_numpy()
    unit = _EPOCH_UNITS.get(form, SECOND)
    return _scaled(numbers, unit, known, 1000 if form in ("s", "ms") else 1)


def _from_typed(column: Any) -> np.ndarray:
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    counts = column.cast(pa.int32()) if column.type.bit_width == 32 else column
    known = cells.flags(column.is_valid())
    return _scaled(counts.cast(pa.int64()).fill_null(0).to_numpy(), _EPOCH_UNITS[column.type.unit], known)


def zone_name(column: Any) -> str | None:
    """The time zone in the type of an Arrow column."""
    zone = getattr(column.type, "tz", None)
    return "UTC" if zone in ("+00:00", "Z", "utc", "Etc/UTC") else zone


class TimeReader:
    """Reads one table's times a batch at a time. What the first batch shows holds for the others."""

    def __init__(
        self, columns: TimeColumns, form: str | None, order: Callable[[], str], name: str, notes: Notes
    ) -> None:
        self.clock: str | None = None
        self.zone: str | None = None
        self._columns, self._form, self._order, self._name, self._notes = columns, form, order, name, notes
        self._settled_order: str | None = None
        self._hhmm: bool | None = None
        self._parts_of_a_day = False

    def read(self, batch: Batch) -> tuple[np.ndarray, np.ndarray | None]:
        """Each row's time, NONE where it has none, and the UTC offsets where they are written."""
        date = [batch[i] for i in self._columns.date]
        offsets = None
        if len(date) > 1:
            fields = [(months_of if i == 1 else numbers_of)(column) for i, column in enumerate(date)]
            times, clock = self._from_fields(fields), WALL
        else:
            times, offsets, clock = self._from_column(date[0])
        if self._columns.clock:
            times = _later(times, self._time_of_day([batch[i] for i in self._columns.clock], times > FAR))
            clock = clock if offsets is not None or self.zone else WALL
        if (dated := times > FAR).any():
            if self.clock not in (None, clock) or (offsets is not None and (offsets[dated] == NONE).any()):
                raise InputError(
                    f"Some times in {self._name} state a UTC offset and some do not. Write them all one way."
                )
            self.clock = clock
        return times, offsets

    def _from_fields(self, fields: list[np.ndarray]) -> np.ndarray:
        if len(fields) == 2 and np.nanmax(fields[0], initial=0) > 9999:
            fields = [fields[0] // 100, fields[0] % 100, fields[1]]
        known = np.isfinite(fields).all(axis=0)
        year, month, day = (np.where(known, field, 1).astype(np.int64) for field in (*fields, known)[:3])
        year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
        if self._columns.by_day_of_year:
            elapsed = np.where((month >= 1) & (month <= 366), (month - 1) * DAY, NONE)
            days = _later(dates.from_calendar(year, *np.ones((2, year.size), np.int64)), elapsed)
        else:
            days = dates.from_calendar(year, month, day)
        if (wrong := np.flatnonzero(known & (days == NONE))).size:
            shown = "-".join(str(field[wrong[0]]) for field in (year, month, day)[: len(fields)])
            raise InputError(f"There is no date {shown}. Correct it, or give --time-column year first.")
        return np.where(known, days, NONE)

    def _from_column(self, column: Any) -> tuple[np.ndarray, np.ndarray | None, str]:
        if pa.types.is_temporal(column.type):
            self.zone = zone_name(column)
            dated = pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)
            undated = DAYTIME if pa.types.is_time(column.type) else COUNT
            return _from_typed(column), None, UTC if self.zone else WALL if dated else undated
        if self._form is None:
            self._form = self._guess_form(column)
        if self._form == "clock":
            return dates.clock_times(cells.as_text(column)), None, DAYTIME
        if self._form == "text" or "%" in self._form:
            coded = cells.as_text(column).dictionary_encode()
            times, offsets = self._from_text(coded.dictionary)
            rows = coded.indices.to_numpy()
            return times[rows], *((None, WALL) if (offsets == NONE).all() else (offsets[rows], UTC))
        clock = UTC if self._form in _EPOCH_UNITS else COUNT if self._form == "number" else WALL
        return _from_numbers(column, self._form), None, clock

    def _guess_form(self, column: Any) -> str:
        kind = cells.column_kind(cells.kinds(column[:5000]))
        if kind != cells.NUMBER:
            return "clock" if kind == cells.CLOCK else "text"
        numbers = numbers_of(column)
        years = self._name.lower() == "'year'" and np.nanmedian(numbers) > dates.FIRST_YEAR
        form = "YYYY" if years else numeric_format(numbers)
        self._notes.add(f"Read {self._name} as {_MEANINGS.get(form, form)}. If wrong, pass --time-format.")
        return form

    def _from_text(self, text: Any) -> tuple[np.ndarray, np.ndarray]:
        if self._form != "text":
            return _by_format(text, str(self._form))
        if found := _from_iso(text):
            return found
        parts = dates.split(text)
        if self._settled_order is None and dates.is_open(parts).any():
            self._settled_order = self._order()
        wall = dates.wall_times(parts, self._settled_order or "dmy")
        return np.where((wall > FAR) & (parts.offset != NONE), wall - parts.offset, wall), parts.offset

    def _time_of_day(self, columns: list[Any], dated: np.ndarray) -> np.ndarray:
        first = columns[0]
        if len(columns) == 2 and is_am_or_pm(columns[1]):
            return dates.clock_times(pc.binary_join_element_wise(*map(cells.as_text, columns), " "))
        if pa.types.is_timestamp(first.type):
            return dates.clock_times(cells.as_text(first))
        if pa.types.is_temporal(first.type):
            return _from_typed(first)
        if cells.is_text(first) and ((written := dates.clock_times(cells.as_text(first))) != NONE).any():
            return written
        fields = [np.where(dated, numbers_of(column), np.nan) for column in columns]
        hours = fields[0][np.isfinite(fields[0])]
        if self._hhmm is None and hours.size:
            self._hhmm = bool(len(fields) == 1 and np.quantile(hours, 0.9) >= 100)
            self._parts_of_a_day = len(fields) == 1 and are_parts_of_a_day(hours)
        if self._parts_of_a_day:
            fields = [np.rint(fields[0] * 86400) / 3600]
        if self._hhmm:
            fields = [fields[0] // 100, fields[0] % 100]
        if (fields[0] > 25).any() or (fields[0] < 0).any() or any((field > 60).any() for field in fields[1:]):
            raise InputError(
                f"The numbers beside the dates in {self._name} are not all times of day. "
                "Name the right columns with --time-column."
            )
        seconds = np.sum([field * unit for field, unit in zip(fields, (3600, 60, 1), strict=False)], axis=0)
        return _scaled(seconds, SECOND, np.isfinite(seconds), 10**6)


def _from_iso(text: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """Arrow's parser, many times faster than ours, if the text is all ISO 8601 and written alike."""
    stated = re.search(r"\d\d:\d\d.*?(Z|[-+]\d\d:?\d\d)$", text[0].as_py())
    try:
        text[:1].cast(kind := pa.timestamp("ns", "UTC" if stated else None))  # a failing cast is slow
        times = _from_typed(text.cast(kind))
        if not stated:
            return times, np.full(times.size, NONE)
        wall = _from_typed(pc.utf8_slice_codeunits(text, 0, -len(stated[1])).cast(pa.timestamp("ns")))
    except pa.ArrowInvalid:
        return None
    return times, wall - times


def _by_format(text: Any, form: str) -> tuple[np.ndarray, np.ndarray]:
    import pandas as pd

    strings, aware = text.to_numpy(zero_copy_only=False), "%z" in form or "%Z" in form
    try:
        parsed = pd.to_datetime(strings, format=form, errors="coerce", utc=aware)
    except (ValueError, OverflowError) as error:
        raise InputError(f"--time-format {form!r} cannot be used ({error}). Correct it.") from None
    times = _from_typed(pa.array(parsed))
    if not aware:
        return times, np.full(times.size, NONE)
    offsets = {"Z": 0, "": 0}
    tails = pc.extract_regex(text, r"(?P<tail>[-+]\d\d:?\d\d|Z|)$").field(0).to_pylist()
    for tail in set(tails) - offsets.keys():
        offsets[tail] = (int(tail[1:3]) * HOUR + int(tail[-2:]) * MINUTE) * (-1 if tail[0] == "-" else 1)
    return times, np.array([offsets[tail] for tail in tails])
