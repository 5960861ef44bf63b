"""A calendar file: iCalendar, or a table with a row for each entry."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs import metadata
from mint_dask.inputs.calendars.rules import Calendar, Entry
from mint_dask.inputs.cells import counts, dates, stamps
from mint_dask.inputs.cells.arrow import matches
from mint_dask.inputs.cells.kinds import CLOCK, DATE, EMPTY, NUMBER, TEXT, cell_kinds
from mint_dask.inputs.cells.nanoseconds import DAY, FAR, NONE, SECOND, later
from mint_dask.inputs.cells.numbers import numbers_of
from mint_dask.inputs.formats import files, paths
from mint_dask.inputs.notes import Notes
from mint_dask.wording import quoted_names

# Words in a column's title, the most telling first.
_START = ("start|begins?|beginn|from|first|von|début", "date|day|datum|when|ds")
_END = ("ends?|ende|to|until|through|last|stop|finish|bis|fin",)
_NAME = ("label|subject|summary|title", "name", "event|holiday", "description|reason|note|comment")
_LAYOUT = "Give it the columns start, end and name, of which end may be left out."


class _Time(NamedTuple):
    """`time` is in nanoseconds, or `NONE` for an empty cell. A `timed` one is more than a date."""

    time: int
    timed: bool
    in_utc: bool
    clock_apart: bool

    def text(self) -> str:
        return str(np.datetime64(self.time // SECOND, "s")) + "+00:00" * self.in_utc


def read(path: str) -> Calendar:
    file, notes = Path(path).expanduser(), Notes()
    with files.blamed(file.name or path):
        paths.check_exists(file)
        if files.format_of(files.on_disk(file)).text:
            text = metadata.read_text(file, notes).strip()
            if text.upper().startswith("BEGIN:V"):
                from mint_dask.inputs.calendars import ical

                return Calendar(icalendars=(ical.reduced(text),))
        return Calendar(entries=_entries(metadata.read_rows(file, notes), file.stem))


def _entries(rows: list[list[str]], unnamed: str) -> tuple[Entry, ...]:
    titles, body = _header_and_body(rows)
    columns = [pa.array(column, pa.string()) for column in zip(*body, strict=True)]
    kinds = [_kind(column, title) for column, title in zip(columns, titles, strict=True)]
    start, end = _date_columns(titles, [i for i, kind in enumerate(kinds) if kind == DATE])
    texts = [i for i, kind in enumerate(kinds) if kind == TEXT]
    name = _titled(titles, texts, _NAME) or texts

    def order() -> str:
        orders = dates.possible_orders([pa.concat_arrays([columns[start], columns[end]])])
        if len(orders) != 1:
            raise InputError(
                f"Dates such as {body[0][start]!r} can be read with the day or the month first. "
                "Write them year first, like 2024-12-31."
            )
        return orders[0]

    # A time of day may have a column of its own, after its date.
    clocks = {i: (i + 1,) if kinds[i + 1 : i + 2] == [CLOCK] else () for i in (start, end)}
    if start == end and kinds[start + 1 : start + 3] == [CLOCK] * 2:
        ends = _times(columns, start, (start + 2,), order)
    else:
        ends = _times(columns, end, clocks[end], order)
    starts = _times(columns, start, clocks[start], order)
    return tuple(
        _entry(" ".join(row[name[0]].split()) if name and row[name[0]] else unnamed, row[start], *times)
        for row, *times in zip(body, starts, ends, strict=True)
    )


def _header_and_body(rows: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """The body begins at the first row with a date. Titles above it, comments and repeated headers are dropped."""
    width = max(map(len, rows), default=0)
    rows = [[cell.strip() for cell in row] + [""] * (width - len(row)) for row in rows]
    rows = [row for row in rows if any(row) and not re.match(r"#( |$)|sep=|```", row[0])]
    # A title may hold a date too, so the first row that has more than a date counts, if any has.
    dated = (
        i for least in (2, 1) for i, row in enumerate(rows) if sum(map(bool, row)) >= least and _has_date(row)
    )
    first = next(dated, None)
    if first is None:
        raise InputError(f"It has no dates. {_LAYOUT}")
    # The header is the fullest row above, so that an entry with a bad date below it is refused, not skipped.
    above = [sum(map(bool, row)) * (not _has_date(row)) for row in rows[:first]]
    if not any(above):
        return [""] * width, rows
    header = above.index(max(above))
    worded = [i for i in range(first) if above[i] > 1 and _titled(rows[i], list(range(width)), _START)]
    header = worded[-1] if worded else header
    return rows[header], [row for row in rows[header + 1 :] if row != rows[header]]


def _has_date(row: list[str]) -> bool:
    column = pa.array(row, pa.string())
    return bool((cell_kinds(column) == DATE).any() or matches(column, r"^(\d{5}([.,]\d+)?|\d{8})$").any())


def _kind(column: Any, title: str) -> int:
    """Numbers are dates, as 20241231 or a spreadsheet's 45657, only under a date's title."""
    kinds = cell_kinds(column)
    kind = int(np.bincount(kinds[kinds != EMPTY], minlength=1).argmax())
    if kind == NUMBER and _titled([title], [0], _START + _END):
        return NUMBER if counts.form_of(numbers_of(column)) == "number" else DATE
    return kind


def _titled(titles: list[str], columns: list[int], choices: tuple[str, ...]) -> list[int]:
    """Those of the columns whose title has a word of the first choice that any has."""
    words = {i: re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", titles[i]) for i in columns}
    for choice in choices:
        if found := [i for i in columns if any(re.fullmatch(choice, word.lower()) for word in words[i])]:
            return found
    return []


def _date_columns(titles: list[str], dated: list[int]) -> tuple[int, int]:
    if not dated:
        raise InputError(f"No column holds dates. {_LAYOUT}")
    ends = _titled(titles, dated, _END)
    others = [i for i in dated if i not in ends]
    if len(dated) == 1 or (len(dated) == 2 and not any(titles)):
        return dated[0], dated[-1]
    starts = _titled(titles, others, _START) or others
    if len(starts) != 1 or len(ends) > 1:
        named = quoted_names([titles[i] for i in dated])
        raise InputError(f"It is not clear which of {named} start and end an entry. {_LAYOUT}")
    return starts[0], (ends or starts)[0]


def _times(columns: list[Any], date: int, clock: tuple[int, ...], order: Any) -> list[_Time]:
    blank = cell_kinds(columns[date]) == EMPTY
    numeric = _kind(columns[date], "") == NUMBER
    form = counts.form_of(numbers_of(columns[date])) if numeric else "text"
    times, offsets = stamps.dates_of([columns[date]], form, order)
    for i in clock:
        times = later(
            times, dates.clock_times(pa.array([cell or "00:00" for cell in columns[i].to_pylist()]))
        )
    if offsets is not None and (offsets[times > FAR] == NONE).any():
        raise InputError("Some of its times state a UTC offset and some do not. Write them all one way.")
    if len(wrong := np.flatnonzero((times <= FAR) & ~blank)):
        raise InputError(f"{columns[date][wrong[0]].as_py()!r} is not a date. Write it like 2024-12-31.")
    timed = (times % DAY != 0) | matches(columns[date], r"\d:\d\d")
    for i in clock:
        timed |= cell_kinds(columns[i]) != EMPTY
    return [
        _Time(*pair, offsets is not None, bool(clock)) for pair in zip(times.tolist(), timed, strict=True)
    ]


def _entry(name: str, written: str, first: _Time, last: _Time) -> Entry:
    last = first if last.time == NONE else last
    start, stop = first.time, last.time
    if start == NONE:
        raise InputError(f"The entry {name!r} has no date. Give it one, or remove it.")
    # Dates include the whole of their last day. Spreadsheets write them with the time 00:00.
    midnights = start % DAY == stop % DAY == 0 and not last.in_utc
    if whole := not last.timed or (midnights and (start == stop or not last.clock_apart)):
        stop += DAY
    if stop < start or (stop == start and whole):
        raise InputError(f"The entry {name!r} of {written!r} ends before it starts. Correct it.")
    return Entry(name, first.text(), last._replace(time=stop).text())
