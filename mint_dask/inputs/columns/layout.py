"""Which of a table's columns hold times, which name sensors, and which hold readings."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mint_dask.errors import InputError
from mint_dask.inputs.columns import cells, vocabulary
from mint_dask.inputs.columns.cells import CLOCK, DATE, EMPTY, NUMBER, TEXT
from mint_dask.inputs.sources import Batch, Notes, Sheet, pick
from mint_dask.inputs.timing import dates, times
from mint_dask.inputs.timing.times import TimeColumns
from mint_dask.settings import Reading
from mint_dask.wording import quoted_names

_SAMPLE_CELLS = 30_000
_MOST: dict[str | None, int] = {"year": 2200, "month": 12, "hour": 2400, "minute": 60, "second": 60}


@dataclass(frozen=True)
class Head:
    """A table's first batch, with the kind of each column and a name even for those that had none."""

    sheet: Sheet
    columns: Batch
    kinds: list[int]
    names: list[str]

    @cached_property
    def units(self) -> list[str | None]:
        """The part of a date or time that each column is named after, if any."""
        return vocabulary.calendar_units(self.names)


def look_at(sheet: Sheet, columns: Batch, reading: Reading) -> Head:
    """Find the kinds from a sample of rows."""
    rows = len(columns[0])
    chosen = pa.array(np.unique(np.linspace(0, rows - 1, max(30, _SAMPLE_CELLS // len(columns))).astype(int)))
    texts = [column.take(chosen) for column in columns if cells.is_text(column)]
    found = cells.kinds(pa.concat_arrays(texts), reading.missing_value) if texts else np.empty(0, int)
    of_texts = iter(found.reshape(len(texts), len(chosen)))
    kinds = []
    for column in columns:
        kind = cells.column_kind(
            next(of_texts) if cells.is_text(column) else cells.kinds(column.take(chosen))
        )
        if kind == EMPTY and column.null_count < rows:
            kind = cells.column_kind(cells.kinds(column, reading.missing_value))
        if kind == DATE and DATE in kinds and _is_dotted_clock(cells.as_text(column.take(chosen))):
            kind = CLOCK
        kinds.append(kind)
    if kinds.count(DATE) > 1:
        for i in np.flatnonzero(np.equal(kinds, DATE)):
            text = cells.as_text(columns[i].take(chosen))
            if cells.matches(text, dates.NO_DAY).mean() >= 0.9:
                kinds[i] = CLOCK
    return Head(sheet, columns, kinds, [name or f"column_{i + 1}" for i, name in enumerate(sheet.names)])


def _is_dotted_clock(text: Any) -> bool:
    """18.00.00 looks like a date, but no month is 00."""
    return bool((cells.matches(text, dates.DOTTED_CLOCK) & cells.matches(text, r"\.00\.")).any())


def is_none(setting: tuple[str, ...], head: Head) -> bool:
    """Whether a column setting says that there is no such column."""
    return setting == ("none",) and "none" not in head.names


def find_time(head: Head, reading: Reading) -> TimeColumns | None:
    """The columns that --time-column names, or else those that plainly give the time."""
    if is_none(reading.time_column, head):
        return None
    if reading.time_column:
        return _given_time(head, pick(head.names, reading.time_column, "--time-column"))
    units: dict[str | None, int] = {}
    for i, unit in enumerate(head.units):
        if unit and _fits_calendar(head, i):
            units.setdefault(unit, i)
    clock = tuple(
        units[unit] for unit in itertools.takewhile(units.__contains__, ("hour", "minute", "second"))
    )
    if CLOCK in head.kinds:
        clock = (_first_not_end(head, [i for i, kind in enumerate(head.kinds) if kind == CLOCK]),)
        after = clock[0] + 1
        if head.kinds[after : after + 1] == [TEXT] and times.is_am_or_pm(head.columns[after]):
            clock += (after,)
    date = _date_column(head, reading)
    if date is not None:
        if not clock and has_only_dates(head, date):
            named = (i for i, name in enumerate(head.names) if i != date and vocabulary.is_plainly_time(name))
            clock = tuple(i for i in named if head.kinds[i] == NUMBER and _tells_the_hour(head, i))[:1]
        if clock and head.kinds[clock[0]] == NUMBER and _distinct(head, date) > 0.9 * len(head.columns[date]):
            clock = ()  # daily rows need no hour, and HR may well be Croatia
        return TimeColumns((date,), clock if clock and has_only_dates(head, date) else ())
    if {"year", "day of year"} <= units.keys() and not {"month", "day"} <= units.keys():
        return TimeColumns((units["year"], units["day of year"]), clock, by_day_of_year=True)
    if "year" in units and "month" in units:
        return TimeColumns(tuple(units[unit] for unit in ("year", "month", "day") if unit in units), clock)
    if found := _unnamed_calendar(head):
        return found
    for i, name in enumerate(head.names):
        if vocabulary.is_plainly_time(name) or name.lower() == "year":
            if head.kinds[i] == TEXT and not vocabulary.is_calendar(name):
                example = max(cells.as_text(head.columns[i][:5]).to_pylist(), key=len)
                raise InputError(
                    f"The times in {name!r}, like {example[:40]!r}, are in no known form. "
                    "Pass --time-format, or --time-column none to go by row."
                )
            if head.kinds[i] == NUMBER and _counts_time(head, i):
                return TimeColumns((i,))
    return TimeColumns(clock) if clock and head.kinds[clock[0]] == CLOCK else None


def _given_time(head: Head, chosen: list[int]) -> TimeColumns:
    dated = 1
    if len(chosen) > 1 and head.units[chosen[1]] == "day of year":
        return TimeColumns(tuple(chosen[:2]), tuple(chosen[2:]), by_day_of_year=True)
    if len(chosen) > 1 and head.kinds[chosen[0]] == NUMBER:
        size = np.nanmedian(times.numbers_of(head.columns[chosen[0]]))
        dated = 3 if size < 10**4 else 2 if 180000 < size < 220000 else 1
    if len(chosen) > dated + 3 or any(head.kinds[i] == DATE for i in chosen[1:]):
        raise InputError(
            f"--time-column picks {quoted_names([head.names[i] for i in chosen])}. "
            "Give one column of times, or a date and then its time of day."
        )
    return TimeColumns(tuple(chosen[:dated]), tuple(chosen[dated:]))


def _first_not_end(head: Head, columns: list[int]) -> int:
    return min(columns, key=lambda i: vocabulary.is_end(head.names[i]))


def _date_column(head: Head, reading: Reading) -> int | None:
    written = [i for i, kind in enumerate(head.kinds) if kind == DATE]
    if len(written) > 1:
        _refuse_tables_side_by_side(head, written)
        written = [i for i in written if _distinct(head, i) > 1] or written
        written = [i for i in written if not has_only_dates(head, i)] or written
        return next((i for i in written if i in head.sheet.hidden), _first_not_end(head, written))
    named = [i for i, name in enumerate(head.names) if vocabulary.is_time(name) and head.kinds[i] != CLOCK]
    if reading.time_format and not written:
        return (named or [0])[0]
    for i in [*named, 0]:
        if head.kinds[i] == NUMBER and (not written or has_only_dates(head, written[0])):
            numbers = times.numbers_of(head.columns[i])
            form = times.numeric_format(numbers)
            if written and form not in ("s", "ms", "us", "ns"):
                continue
            if form in ("excel", "matlab"):
                believed = (i in named or not head.sheet.names[i]) and _counts_time(head, i)
                believed &= i in named or not _is_row_number(head, i)
            else:
                believed = form != "number" and (i in named or (form != "YYYYMM" and _is_steady(numbers)))
            if believed and not (form == "YYYYMM" and _unnamed_calendar(head)):
                return i
    return written[0] if written else None


def _refuse_tables_side_by_side(head: Head, written: list[int]) -> None:
    """In `time,a,time,b`, going by the first times would misdate b."""
    first, second = written[:2]
    alike = len({vocabulary.stem(head.sheet.names[i]) for i in written}) == 1
    stops = [*written[1:], len(head.kinds)]
    if not alike or not all(NUMBER in head.kinds[i:stop] for i, stop in zip(written, stops, strict=True)):
        return
    own = cells.as_text(head.columns[first])
    if any(cells.as_text(head.columns[i]) != own for i in written[1:]):
        raise InputError(
            f"It has tables side by side, each with its own times (columns {first + 1} and {second + 1}). "
            "Save each as a file of its own, or choose one with --time-column and --value-column."
        )


def _distinct(head: Head, column: int) -> int:
    return int(pc.count_distinct(head.columns[column]).as_py())


def has_only_dates(head: Head, i: int) -> bool:
    """Whether a column of times has no times of day."""
    column = head.columns[i]
    if head.kinds[i] == NUMBER:
        numbers = times.numbers_of(column)
        whole = not (numbers % 1 > 0).any()
        return whole and times.numeric_format(numbers) in ("YYYYMMDD", "excel", "matlab")
    text = cells.as_text(column.unique()[:2000])
    return not (dates.split(text).clock > 0).any()


def _within(head: Head, i: int, low: float, high: float) -> bool:
    if i >= len(head.kinds) or head.kinds[i] != NUMBER:
        return False
    numbers = times.numbers_of(head.columns[i])
    return not ((numbers < low) | (numbers > high) | (numbers % 1 > 0)).any()


def _tells_the_hour(head: Head, i: int) -> bool:
    return _within(head, i, 0, 2400) or times.are_parts_of_a_day(times.numbers_of(head.columns[i]))


def _fits_calendar(head: Head, i: int) -> bool:
    """Whether a column called `hour`, `month` or the like holds such numbers, apart from a totals row."""
    unit = head.units[i]
    if unit == "month" and head.kinds[i] == TEXT:
        return bool(np.isfinite(times.months_of(head.columns[i])).mean() >= 0.9)
    if head.kinds[i] != NUMBER or len(head.columns[i]) < 2:
        return False
    numbers = times.numbers_of(head.columns[i])
    wrong = (numbers < 0) | (numbers > _MOST.get(unit, 366)) | (numbers % (0.25 if unit == "hour" else 1) > 0)
    could_be_a_place = len(head.names[i]) <= 2 and vocabulary.is_calendar(head.names[i])
    steps = np.diff(numbers[np.isfinite(numbers)])
    if could_be_a_place and steps.any() and np.isin(steps, (0, np.median(steps[steps != 0]))).mean() < 0.7:
        return False  # HR and MO are also places
    if unit == "hour":
        wrong |= (numbers > 25) & (numbers % 5 > 0) | (numbers % 100 >= 60)
    return bool(wrong.sum() <= 1 or (unit == "second" and not (numbers > 61).any()))


def _identifies(head: Head, i: int, long: bool) -> bool:
    """Whether a column called `id` or `lat` holds such numbers. ID can also be Idaho."""
    if not vocabulary.is_label(head.names[i]) or head.kinds[i] != NUMBER:
        return False
    steps = np.diff(times.numbers_of(head.columns[i]))
    return long or bool((steps > 0).all() or (steps == 0).mean() >= 0.9)


def _unnamed_calendar(head: Head) -> TimeColumns | None:
    """Leading columns of year, month, day or of YYYYMM, day, then as many of hour and minute as help."""
    if (
        times.numeric_format(times.numbers_of(head.columns[0])) == "YYYYMM"
        if head.kinds[0] == NUMBER
        else False
    ):
        date: tuple[int, ...] = (0, 1)
    elif _within(head, 0, 1900, 2100) and _within(head, 1, 1, 12):
        date = (0, 1, 2)
    else:
        return None
    if not _within(head, date[-1], 1, 31):
        return None
    used = list(date)
    for most in (24, 59, 59):
        rows = np.column_stack([times.numbers_of(head.columns[i]) for i in used])
        if len(np.unique(rows, axis=0)) < 0.75 * len(rows) and _within(head, len(used), 0, most):
            used.append(len(used))
    return TimeColumns(date, tuple(used[len(date) :]))


def _is_steady(numbers: np.ndarray) -> bool:
    steps = np.diff(np.unique(numbers[np.isfinite(numbers)]))
    if steps.size < 2 or (np.diff(numbers) < 0).mean() > 0.1:
        return False
    return bool((abs(steps - np.median(steps)) <= 0.05 * np.median(steps)).mean() >= 0.7)


def _counts_time(head: Head, i: int) -> bool:
    """Whether numbers rise as time does, in a wide table or a long one. An hour of day does not."""
    numbers = times.numbers_of(head.columns[i])
    if vocabulary.is_calendar(head.names[i]):
        return not (np.diff(numbers) <= 0).any()
    steps, counts = np.diff(numbers), np.unique(numbers, return_counts=True)[1]
    shuffled = _is_steady(np.sort(numbers)) and (counts == np.median(counts)).mean() > 0.8
    return bool(shuffled or min((steps < 0).sum(), (steps > 0).sum()) < 0.2 * np.count_nonzero(steps))


def _repeats_time(head: Head, i: int) -> bool:
    """Whether a column only says the time again: as a month, as Unix time, or as seconds since the start."""
    name = head.names[i]
    if vocabulary.is_calendar(name):
        return _fits_calendar(head, i)
    if head.kinds[i] != NUMBER or not (vocabulary.is_time(name) or vocabulary.is_plainly_time(name)):
        return False
    numbers = times.numbers_of(head.columns[i])
    if times.numeric_format(numbers) not in ("number", "excel", "matlab"):
        return True
    return len(name) > 2 and _is_steady(np.sort(numbers)) and _counts_time(head, i)  # T is a temperature


def _is_row_number(head: Head, i: int) -> bool:
    if head.kinds[i] != NUMBER or not (i == 0 or vocabulary.is_row_number(head.names[i])):
        return False
    numbers = times.numbers_of(head.columns[i])
    steps = np.diff(numbers[np.isfinite(numbers)])
    if not vocabulary.is_row_number(head.sheet.names[i]):
        return numbers[0] in (0, 1) and bool((steps == 1).all())
    if not head.sheet.names[i] and any(head.sheet.names) and not (numbers % 1 > 0).any():
        return True  # the index of a frame, perhaps filtered or shuffled
    return bool(steps.size and (steps == 1).mean() > 0.9)


def find_values(head: Head, timed: set[int], keys: list[int], reading: Reading, notes: Notes) -> list[int]:
    """The columns of readings, among those that give neither the time nor the sensor."""
    taken = {*timed, *keys}
    free = [i for i in range(len(head.names)) if i not in taken]
    skipped: dict[str, list[str]] = {}
    if reading.value_column:
        chosen = [i for i in pick(head.names, reading.value_column, "--value-column") if i not in taken]
        free = [
            i for i in chosen if head.kinds[i] in (NUMBER, EMPTY) or head.names[i] in reading.value_column
        ]
        if wrong := [head.names[i] for i in free if head.kinds[i] not in (NUMBER, EMPTY)]:
            raise InputError(
                f"--value-column picks {quoted_names(wrong)}, which is not mostly numbers. Choose another, "
                "or name its words for a missing reading with --missing-value."
            )

    def is_margin(i: int) -> bool:
        return any(head.sheet.names) or i in (0, free[-1])

    values = []
    for i in free:
        name, kind, reason = head.names[i], head.kinds[i], None
        if kind in (DATE, CLOCK, TEXT):
            reason = "text" if kind == TEXT else "other times"
        elif reading.value_column or name in reading.sensors:
            pass
        elif not head.sheet.names[i] and (i in head.sheet.hidden or (kind == EMPTY and is_margin(i))):
            continue
        elif i in head.sheet.hidden or (len(free) > 1 and _is_row_number(head, i)):
            reason = "row numbers"
        elif len(free) > 1 and _identifies(head, i, bool(keys)):
            reason = "ids or places"
        elif timed and len(free) > 1 and _repeats_time(head, i):
            reason = "other times"
        if reason:
            skipped.setdefault(reason, []).append(name)
        else:
            values.append(i)
    for reason, names in skipped.items():
        notes.add(
            f"Skipped {'a column' if len(names) == 1 else 'columns'} of {reason}: {quoted_names(names)}."
        )
    if not values:
        raise InputError(
            f"It has no column of readings among {quoted_names(head.names, 6)}. "
            "Pass --value-column, --separator or --header-row."
        )
    return values
