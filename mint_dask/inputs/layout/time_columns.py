"""Which of a table's columns give the time."""

import itertools
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.cells import counts, stamps, vocabulary
from mint_dask.inputs.cells.arrow import as_text, matches
from mint_dask.inputs.cells.kinds import CLOCK, DATE, NUMBER, TEXT
from mint_dask.inputs.cells.nanoseconds import FAR
from mint_dask.inputs.cells.vocabulary import is_span, is_time
from mint_dask.inputs.layout import rival_times, time_forms
from mint_dask.inputs.layout.profile import Profile, chosen_by, distinct, is_steady, paired, says_none
from mint_dask.inputs.layout.time_forms import TimeColumns
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option, quoted_names

_MOST = {"year": 2200, "quarter": 4, "month": 12, "week": 53, "hour": 2400, "minute": 60, "second": 60}
# What makes a date beside a column of years, with the finest first.
_WITH_YEAR = (("month", "day"), ("day of year",), ("week",), ("month",), ("quarter",))


def find_time(profiles: list[Profile], reading: Reading, notes: Notes) -> TimeColumns | None:
    """The columns that --time-column names, or else those that plainly give the time."""
    if says_none(profiles, reading.time_column):
        return None
    taken = chosen_by(profiles, reading, "sensor_column")
    given = chosen_by(profiles, reading, "time_column")
    free = [column for column in profiles if column not in taken and not column.spelling]
    found = _given(given) if given else rival_times.own_time(profiles, free, _search)
    typed = found and all(pa.types.is_temporal(column.cells.type) for column in found.columns)
    if reading.time_format and not typed:
        notes.used.add("time_format")
        untyped = [column for column in free if not pa.types.is_temporal(column.cells.type)]
        return time_forms.in_format(found, [] if given else untyped, reading.time_format)
    if found and reading.date_order and (ordered := time_forms.in_order(found, reading.date_order)):
        notes.used.add("date_order")
        return ordered
    return found


def refuse_unknown_times(profiles: list[Profile]) -> None:
    """A table in which no time was found must not have a column of text that is called `time`."""
    for column in profiles:
        if column.kind == TEXT and column.called_time and not column.calendar:
            raise InputError(
                f"The times in {column.name!r}, like {column.example!r}, are in no known form. Pass "
                f"{option('time_format')}, or {option('time_column', 'none')} to go by row."
            )


def _given(chosen: list[Profile]) -> TimeColumns:
    dated = 1
    if len(chosen) > 1 and chosen[1].calendar in ("day of year", "week", "quarter"):
        dated = 2
    elif len(chosen) > 1 and chosen[0].kind == NUMBER:
        size = np.nanmedian(chosen[0].numbers)
        dated = 3 if size < 10**4 else 2 if 180000 < size < 220000 else 1
    if len(chosen) > dated + 3 or any(column.kind == DATE for column in chosen[1:]):
        raise InputError(
            f"{option('time_column')} picks {quoted_names([column.name for column in chosen])}. Give one "
            "column of times, or a date and then its time of day."
        )
    return TimeColumns.of(chosen[:dated], chosen[dated:])


def _search(columns: list[Profile]) -> TimeColumns | None:
    """A column of dates, or else the fields of a calendar, a count, or a time of day."""
    units: dict[str | None, Profile] = {}
    for column in columns:
        if column.calendar and fits_calendar(column):
            units.setdefault(column.calendar, column)
    fields = itertools.takewhile(units.__contains__, time_forms.CLOCK_FIELDS)
    clock = _written_clock(columns) or [units[unit] for unit in fields]
    if date := _date_column(columns):
        clock = clock or [column for column in columns if column is not date and _tells_the_hour(column)][:1]
        if clock and clock[0].kind == NUMBER and date.distinct > 0.9 * date.rows:
            clock = []  # daily rows need no hour, and HR may well be Croatia
        return TimeColumns.of([date], clock if clock and date.only_dates else ())
    for parts in (parts for parts in _WITH_YEAR if units.keys() >= {"year", *parts}):
        found = TimeColumns.of([units[unit] for unit in ("year", *parts)], clock)
        if parts[0] not in ("week", "quarter") or rival_times.tells_rows_apart(found, columns):
            return found
    named = (c for c in columns if c.called_time or c.name.lower() == "year")
    last = [c for c in named if c.kind == NUMBER and counts_time(c)] or [c for c in clock if c.kind == CLOCK]
    return _unnamed_calendar(columns) or (TimeColumns.of(last[:1]) if last else None)


def _written_clock(columns: list[Profile]) -> list[Profile]:
    """A time of day, with the column after it if that says AM or PM."""
    clocks = sorted((c for c in columns if c.kind == CLOCK), key=lambda c: vocabulary.is_aside(c.name))[:1]
    after = [c for c in columns if clocks and c.position == clocks[0].position + 1 and c.kind == TEXT]
    return clocks + [c for c in after if matches(as_text(c.cells), r"(?i)^[ap]\.?m\.?$").mean() >= 0.5]


def _date_column(columns: list[Profile]) -> Profile | None:
    written = [column for column in columns if column.kind == DATE]
    if len(written) > 1:
        return rival_times.best_date(written, columns)
    if written and not written[0].only_dates:
        return written[0]
    named = [c for c in columns if c.calendar == "day" or is_time(c.name) or is_span(c.name)]
    for column in [*named, *columns[:1]]:
        if column.kind == NUMBER and (not written or column.time_form in counts.EPOCH_UNITS):
            has_day_beside = column.time_form == "YYYYMM" and _unnamed_calendar(columns)
            if _holds_dates(column, column in named) and not has_day_beside:
                return column
        if column.kind == TEXT and not written and column in named and time_forms.holds_year_and_week(column):
            return column
    return written[0] if written else None


def _holds_dates(column: Profile, named: bool) -> bool:
    """Whether numbers of a size that could be dates also behave as dates do."""
    form, called_time = column.time_form, is_time(column.name)
    if column.names_sensors:
        return False
    if form in counts.DAY_OF_1970 and column.calendar == "day":
        return is_steady(column.numbers)
    if form in counts.DAY_OF_1970:
        return (called_time or not (column.header or is_row_number(column))) and counts_time(column)
    if form == "YYYYMM" or time_forms.holds_year_and_week(column):
        times = TimeColumns.of([column]).times
        return named or (np.ptp(column.numbers[times > FAR]) > 88 and is_steady(times[times > FAR], 0.12))
    rising = is_steady(column.numbers) and (np.diff(column.numbers) < 0).mean() <= 0.1
    return form not in ("number", "YYYY") and (called_time or rising)


def _tells_the_hour(column: Profile) -> bool:
    if column.kind != NUMBER or column.calendar not in (None, "hour") or not column.called_time:
        return False
    return column.within(0, 2400) or time_forms.are_parts_of_a_day(column.numbers)


def fits_calendar(column: Profile) -> bool:
    """Whether a column called `hour`, `month` or the like holds such numbers, apart from a totals row."""
    unit = column.calendar
    if column.kind == TEXT and unit == "month":
        return bool(np.isfinite(stamps.months_of(column.cells)).mean() >= 0.9)
    if column.kind == TEXT and unit in ("week", "quarter"):
        return bool(matches(as_text(column.cells), r"(?i)^(q|k?w)\s?\d\d?$").mean() >= 0.9)
    if column.kind != NUMBER or column.rows < 2:
        return False
    numbers = column.numbers
    grain, most = 0.25 if unit == "hour" else 1, _MOST.get(str(unit), 366)
    wrong = (numbers < 0) | (numbers > most) | (numbers % grain > 0)
    could_be_a_place = len(column.name) <= 2 and vocabulary.is_calendar(column.name)
    steps = np.diff(numbers[np.isfinite(numbers)])
    if could_be_a_place and steps.any() and np.isin(steps, (0, np.median(steps[steps != 0]))).mean() < 0.7:
        return False  # HR and MO are also places
    if unit == "hour":
        wrong |= (numbers > 25) & (numbers % 5 > 0) | (numbers % 100 >= 60)
    return bool(wrong.sum() <= 1 or (unit == "second" and not (numbers > 61).any()))


def _unnamed_calendar(columns: Sequence[Profile]) -> TimeColumns | None:
    """Leading columns of year, month, day or of YYYYMM, day, then as many of hour and minute as help."""
    if len(columns) > 1 and columns[0].kind == NUMBER and columns[0].time_form == "YYYYMM":
        dated = 2
    elif len(columns) > 2 and columns[0].within(1900, 2100) and columns[1].within(1, 12):
        dated = 3
    else:
        return None
    if not columns[dated - 1].within(1, 31) or columns[dated - 1].names_sensors:
        return None
    used, codes = dated, paired(paired(columns[0].codes, columns[1].codes), columns[dated - 1].codes)
    for most in (24, 59, 59):
        if distinct(codes) < 0.75 * codes.size and used < len(columns) and columns[used].within(0, most):
            used, codes = used + 1, paired(codes, columns[used].codes)
    return TimeColumns.of(columns[:dated], columns[dated:used])


def counts_time(column: Profile) -> bool:
    """Whether numbers rise as time does, in a wide table or a long one. An hour of the day does not."""
    steps = np.diff(column.numbers)
    if vocabulary.is_calendar(column.name):
        return not (steps <= 0).any()
    repeats = np.bincount(column.codes)
    shuffled = is_steady(column.numbers) and (repeats == np.median(repeats)).mean() > 0.8
    return bool(shuffled or min((steps < 0).sum(), (steps > 0).sum()) < 0.2 * np.count_nonzero(steps))


def is_row_number(column: Profile) -> bool:
    """Whether a column only counts the rows."""
    named = vocabulary.is_row_number(column.header)
    if column.kind != NUMBER or not (column.position == 0 or vocabulary.is_row_number(column.name)):
        return False
    steps = np.diff(column.numbers[np.isfinite(column.numbers)])
    if not named:
        return column.numbers[0] in (0, 1) and bool((steps == 1).all())
    return bool(steps.size and (steps == 1).mean() > 0.9)
