"""A calendar file: iCalendar, or a table with a row for each entry."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs import metadata
from mint_dask.inputs.calendars import ical
from mint_dask.inputs.calendars.entry import Entry
from mint_dask.inputs.calendars.rules import Calendar
from mint_dask.inputs.cells import counts, dates, numbers, stamps
from mint_dask.inputs.cells.arrow import matches
from mint_dask.inputs.cells.kinds import CLOCK, DATE, EMPTY, NUMBER, TEXT, cell_kinds
from mint_dask.inputs.cells.nanoseconds import DAY, FAR, NONE, SECOND, later
from mint_dask.inputs.formats import files, unpack
from mint_dask.inputs.notes import Notes
from mint_dask.wording import quoted_names

# Words in a column's title, the most telling first.
_START = ("start|begins?|beginn|from|first|von|début", "date|day|datum|when|ds")
_END = ("ends?|ende|to|until|through|last|stop|finish|bis|fin",)
_NAME = ("label|subject|summary|title", "name", "event|holiday", "description|reason|note|comment")
_LAYOUT = "Give it the columns start, end and name, of which end may be left out."


def read(path: str) -> Calendar:
    place, notes = Path(path).expanduser(), Notes()
    with files.blamed(place.name or path):
        file = unpack.on_disk(place)
        text = "" if files.binary_format(place) else "".join(unpack.lines(file, None, notes)).strip()
        if text.upper().startswith("BEGIN:V"):
            return Calendar(icalendars=(ical.reduced(text),))
        return Calendar(entries=_entries(metadata.padded(metadata.read_rows(place, notes)), place.stem))


def _entries(rows: list[list[str]], unnamed: str) -> tuple[Entry, ...]:
    titles, body = _header_and_body(rows)
    columns = [pa.array(column, pa.string()) for column in zip(*body, strict=True)]
    kinds = list(map(_kind, columns, titles))
    start, end = _date_columns(titles, [i for i, kind in enumerate(kinds) if kind == DATE])
    texts = [i for i, kind in enumerate(kinds) if kind == TEXT]
    named = (_titled(titles, texts, _NAME) or texts)[:1]
    orders = dates.possible_orders([pa.concat_arrays([columns[start], columns[end]])])
    # A time of day may have a column of its own after its date, and so may the end on that day.
    clocks = {i: columns[i] for i, kind in enumerate(kinds) if kind == CLOCK}
    end_clock = end + 2 if start == end and {end + 1, end + 2} <= clocks.keys() else end + 1
    starts, _, start_zone = _times(columns[start], clocks.get(start + 1), orders)
    stops, timed, zone = _times(columns[end], clocks.get(end_clock), orders)
    entries = []
    for row, first, stop, has_time in zip(body, starts.tolist(), stops.tolist(), timed, strict=True):
        name = " ".join(word for i in named for word in row[i].split()) or unnamed
        if first == NONE:
            raise InputError(f"The entry {name!r} has no date. Give it one, or remove it.")
        stop_zone = start_zone if stop == NONE else zone
        stop, has_time = (first, first % DAY) if stop == NONE else (stop, has_time)
        # Dates include the whole of their last day. Spreadsheets write them with the time 00:00.
        midnights = first % DAY == stop % DAY == 0 and not stop_zone
        whole = not has_time or (midnights and (first == stop or end_clock not in clocks))
        if (stop := stop + DAY * whole) < first + whole:
            raise InputError(f"The entry {name!r} of {row[start]!r} ends before it starts. Correct it.")
        since, until = (np.datetime64(time // SECOND, "s") for time in (first, stop))
        entries.append(Entry(name, f"{since}{start_zone}", f"{until}{stop_zone}"))
    return tuple(entries)


def _header_and_body(rows: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """The body begins at the first row with a date. Titles above it, comments and repeated headers are dropped."""
    rows = [row for row in rows if any(row) and not re.match(r"#( |$)|sep=|```", row[0])]
    filled = [sum(map(bool, row)) for row in rows]
    # A title may hold a date too, so the first row that has more than a date counts, if any has.
    dated = (i for least in (2, 1) for i, row in enumerate(rows) if filled[i] >= least and _has_date(row))
    if (first := next(dated, None)) is None:
        raise InputError(f"It has no dates. {_LAYOUT}")
    if not (above := [i for i in range(first) if not _has_date(rows[i])]):
        return [""] * len(rows[0]), rows
    # The header is the fullest row above, so that an entry with a bad date below it is refused, not skipped.
    worded = [i for i in above if filled[i] > 1 and _titled(rows[i], range(len(rows[i])), _START)]
    header = worded[-1] if worded else max(above, key=filled.__getitem__)
    return rows[header], [row for row in rows[header + 1 :] if row != rows[header]]


def _has_date(row: list[str]) -> bool:
    column = pa.array(row, pa.string())
    return bool(DATE in cell_kinds(column) or matches(column, r"^(\d{5}([.,]\d+)?|\d{8})$").any())


def _kind(column: Any, title: str) -> int:
    """Numbers are dates, as 20241231 or a spreadsheet's 45657, only under a date's title."""
    kinds = cell_kinds(column)
    kind = int(np.bincount(kinds[kinds != EMPTY], minlength=1).argmax())
    could_be = kind == NUMBER and _titled([title], [0], _START + _END)
    return DATE if could_be and counts.form_of(numbers.numbers_of(column)) != "number" else kind


def _titled(titles: list[str], columns: Any, choices: tuple[str, ...]) -> list[int]:
    """Those of the columns whose title has a word of the first choice that any has."""
    words = {i: re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", titles[i]) for i in columns}
    for choice in choices:
        if found := [i for i in columns if any(re.fullmatch(choice, word.lower()) for word in words[i])]:
            return found
    return []


def _date_columns(titles: list[str], dated: list[int]) -> tuple[int, int]:
    if not dated:
        raise InputError(f"No column holds dates. {_LAYOUT}")
    if len(dated) == 1 or (len(dated) == 2 and not any(titles)):
        return dated[0], dated[-1]
    ends = _titled(titles, dated, _END)
    others = [i for i in dated if i not in ends]
    starts = _titled(titles, others, _START) or others
    if len(starts) != 1 or len(ends) > 1:
        named = quoted_names([titles[i] for i in dated])
        raise InputError(f"It is not clear which of {named} start and end an entry. {_LAYOUT}")
    return starts[0], (ends or starts)[0]


def _times(date: Any, clock: Any, orders: list[str]) -> tuple[np.ndarray, np.ndarray, str]:
    """Each row's time or NONE, whether it is more than a date, and the offset that all are given in."""

    def order() -> str:
        if len(orders) != 1:
            raise InputError(
                "Its dates can be read with the day or the month first. Write them like 2024-12-31."
            )
        return orders[0]

    form = counts.form_of(numbers.numbers_of(date)) if _kind(date, "") == NUMBER else "text"
    times, offsets = stamps.dates_of([date], form, order)
    timed = (times % DAY != 0) | matches(date, r"\d:\d\d")
    if clock is not None:
        stated = cell_kinds(clock) != EMPTY
        times, timed = later(times, np.where(stated, dates.clock_times(clock), 0)), timed | stated
    if offsets is not None and (offsets[times > FAR] == NONE).any():
        raise InputError("Some of its times state a UTC offset and some do not. Write them all one way.")
    if wrong := date.filter((times <= FAR) & (cell_kinds(date) != EMPTY)):
        raise InputError(f"{wrong[0].as_py()!r} is not a date. Write it like 2024-12-31.")
    return times, timed, "" if offsets is None else "+00:00"
