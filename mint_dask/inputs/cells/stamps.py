"""Columns of any type as times, given the form in which they are written."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mint_dask.errors import InputError
from mint_dask.inputs.cells import arrow, dates, nanoseconds
from mint_dask.inputs.cells.arrow import as_text, flags, is_text, joined, matches
from mint_dask.inputs.cells.counts import EPOCH_UNITS, from_count
from mint_dask.inputs.cells.nanoseconds import DAY, FAR, NONE, SECOND, WEEK_SYSTEMS, later, scaled
from mint_dask.inputs.cells.numbers import numbers_of
from mint_dask.wording import option

FIELD_FORMS = ("calendar", "day of year", "quarters", *WEEK_SYSTEMS)


def dates_of(columns: list[Any], form: str, order: dates.Order) -> tuple[np.ndarray, np.ndarray | None]:
    """Each row's time, which is NONE where it has none, and the UTC offsets if any are written.

    `form` is "text", "clock", a strptime format, one of `FIELD_FORMS`, or what `counts.from_count` takes.
    """
    if form in FIELD_FORMS:
        return _from_fields(columns, form), None
    if len(columns) == 1 and pa.types.is_temporal(columns[0].type):
        return from_typed(columns[0]), None
    if form == "clock":
        return dates.clock_times(as_text(columns[0])), None
    if form != "text" and "%" not in form:
        return from_count(columns[0], form), None
    coded = joined(columns).dictionary_encode()
    text, rows = coded.dictionary, coded.indices.to_numpy()
    found = _by_format(text, form) if "%" in form else _from_iso(text)
    times, offsets = found or dates.from_text(text, order)
    return times[rows], None if (offsets == NONE).all() else offsets[rows]


def times_of_day(columns: list[Any], form: str) -> np.ndarray:
    """Nanoseconds since midnight, or NONE.

    `form` is "clock", "hours", "hhmm", "parts of a day", a strptime format, or "48 from 1" for numbered periods.
    """
    first = columns[0]
    if pa.types.is_temporal(first.type) and not pa.types.is_timestamp(first.type):
        return from_typed(first)
    if form == "clock":
        return dates.clock_times(joined(columns))
    if "%" in form:
        times = _by_format(joined(columns), form)[0]
        return np.where(times > FAR, times % DAY, NONE)
    hour, *rest = map(numbers_of, columns)
    if periods := re.fullmatch(r"(\d+) from (\d)", form):
        hour = (hour - int(periods[2])) * 24 / int(periods[1])
    elif form == "parts of a day":
        hour = np.rint(hour * 86400) / 3600
    elif form == "hhmm":
        hour, rest = hour // 100, [hour % 100]
    seconds = hour * 3600 + sum(field * unit for field, unit in zip(rest, (60, 1), strict=False))
    real = np.logical_and.reduce([hour >= 0, hour <= 25, *(field <= 60 for field in rest)])
    return scaled(seconds, SECOND, real, 10**6)


def fields_of(columns: list[Any], form: str) -> np.ndarray:
    """The numbers in the columns of a date, year first, with NaN for anything else."""
    if form != "calendar":  # W23 and Q1
        columns = [pc.replace_substring_regex(as_text(one), r"(?i)^(q|k?w)\s?", "") for one in columns]
    if len(columns) == 1:  # a year and its week
        columns = list(arrow.fields(columns[0], r"^(?P<year>\d{4})\D*(?P<week>\d\d?)$")[1].values())
    fields = [(months_of if i == 1 else numbers_of)(column) for i, column in enumerate(columns)]
    if form == "calendar" and len(fields) == 2 and np.nanmax(fields[0], initial=0) > 9999:
        fields = [fields[0] // 100, fields[0] % 100, fields[1]]
    return np.array(fields)


def _from_fields(columns: list[Any], form: str) -> np.ndarray:
    fields = fields_of(columns, form)
    known = np.isfinite(fields).all(axis=0)
    year, part, day = (np.where(known, field, 1).astype(np.int64) for field in (*fields, known)[:3])
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    if form in WEEK_SYSTEMS:
        days = nanoseconds.from_weeks(year, part, form)
    elif form == "day of year":
        elapsed = np.where((part >= 1) & (part <= 366), (part - 1) * DAY, NONE)
        days = later(nanoseconds.from_calendar(year, day, day), elapsed)
    else:
        days = nanoseconds.from_calendar(year, 3 * part - 2 if form == "quarters" else part, day)
    return np.where(known, days, NONE)


def months_of(column: Any) -> np.ndarray:
    """Months from 1, written as numbers or as names, with NaN for anything else."""
    months = numbers_of(column)
    if is_text(column) and np.isnan(months).any():
        text = as_text(column)
        for month, spellings in enumerate(dates.MONTHS, 1):
            months = np.where(matches(text, rf"(?i)^(?:{spellings})[a-zà-ÿ]*\.?$"), month, months)
    return months


def from_typed(column: Any) -> np.ndarray:
    """Arrow's timestamps, dates, times of day and durations."""
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    counts = column.cast(pa.int32()) if column.type.bit_width == 32 else column
    known = flags(column.is_valid())
    return scaled(counts.cast(pa.int64()).fill_null(0).to_numpy(), EPOCH_UNITS[column.type.unit], known)


def _from_iso(text: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """Arrow's parser, many times faster than ours, if the text is all ISO 8601 and written alike."""
    stated = re.search(r"\d\d:\d\d.*?(Z|[-+]\d\d:?\d\d)$", text[0].as_py())
    try:
        text[:1].cast(kind := pa.timestamp("ns", "UTC" if stated else None))  # a failing cast is slow
        times = from_typed(text.cast(kind))
        if not stated:
            return times, np.full(times.size, NONE)
        wall = from_typed(pc.utf8_slice_codeunits(text, 0, -len(stated[1])).cast(pa.timestamp("ns")))
    except pa.ArrowInvalid:
        return None
    return times, wall - times


def _by_format(text: Any, form: str) -> tuple[np.ndarray, np.ndarray]:
    if re.fullmatch(r"(%[YymdHMS])+", form):  # as a number, 010124 has lost its first digit
        text = pc.utf8_lpad(text, len(form) + 2 * ("%Y" in form), "0")
    strings, used, aware = text.to_numpy(zero_copy_only=False), form, "%z" in form or "%Z" in form
    if re.fullmatch("(?!.*%[aAuwdj]).*%[UVW].*", form):  # a week has no date until its day is named
        strings, used = strings + (" 0" if "%U" in form else " 1"), form + " %w"
    try:
        times = from_typed(pa.array(pd.to_datetime(strings, format=used, errors="coerce", utc=aware)))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{option('time_format', form)} cannot be used ({error}). Correct it.") from None
    if not aware:
        return times, np.full(times.size, NONE)
    return times, dates.offsets(arrow.fields(text, r"(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)$")[1], 0)
