"""Sheets of xlsx workbooks."""

import datetime
import decimal
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from mint_dask.errors import InputError, require
from mint_dask.inputs import limits
from mint_dask.inputs.choosing import pick
from mint_dask.inputs.formats.header import HEAD_ROWS, find_header
from mint_dask.inputs.formats.parts import BATCH_CELLS, Batch, File, Sheet
from mint_dask.inputs.formats.sections import Marks, marks_of
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option, quoted_names

_FEWEST_ROWS = 8  # a sheet with fewer is taken for remarks, if another has more


def open_workbook(file: File, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """The sheets that --sheet names, or the only one that holds a table."""
    notes.used.add("sheet")
    with file.open() as stream, closing(load_workbook(file.path, stream)) as book:
        sheets = book.worksheets
        if reading.sheet:
            sheets = [
                sheets[i] for i in pick([sheet.title for sheet in sheets], reading.sheet, option("sheet"))
            ]
        elif len(sheets) > 1:
            tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _holds_table(sheet)]
            if len(tables) > 1:
                raise InputError(
                    f"It has several sheets of data: {quoted_names([sheet.title for sheet in tables], 8)}. "
                    f"Choose with {option('sheet')}, or read them all with {option('sheet', '*')}."
                )
            sheets = tables or sheets[:1]
            notes.add(f"Read the sheet {sheets[0].title!r}, since no other holds a table.")
        for sheet in sheets:
            for table in _tables(sheet, reading, notes):
                yield replace(
                    table, part=sheet.title if len(sheets) > 1 else "", days_from_1904=book.epoch.year == 1904
                )


def load_workbook(path: Path, file: Any) -> Any:
    """The workbook in `file`, with the values its formulas last had."""
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    limits.check_unpacked(unpacked, path.stat().st_size)
    limits.check_whole(unpacked)
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
        return require("openpyxl", "formats").load_workbook(file, read_only=True, data_only=True)


def sheet_rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    """Every row, whatever size the sheet claims to have."""
    sheet.reset_dimensions()
    rows = sheet.iter_rows(values_only=True)
    while True:
        with warnings.catch_warnings(action="ignore"):
            some = list(itertools.islice(rows, 100))
        if not some:
            return
        yield from some


def cell_text(cell: Any) -> str:
    """A cell as a text file would hold it."""
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else str(cell)


def _holds_table(sheet: Any) -> bool:
    head = itertools.islice(sheet_rows(sheet), HEAD_ROWS)
    numeric = (any(cell_text(cell).lstrip("-")[:1].isdigit() for cell in row[1:] or row) for row in head)
    return sum(numeric) >= _FEWEST_ROWS


def _tables(sheet: Any, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """The sheet's table, and those below it if it has further headers with other columns."""
    start, marks = 0, None
    for number in itertools.count(1):
        head = itertools.islice(sheet_rows(sheet), start, start + HEAD_ROWS + (reading.header_row or 0))
        rows = [[cell_text(cell) for cell in row] for row in head]
        if marks and not marks.starts_table(rows, reading):
            return
        header = find_header(rows, reading, notes)
        marks = marks_of(rows, header, reading)
        body = _Body(sheet, start + header.first, len(header.names), marks, reading)
        more = number > 1 or (bool(reading.sensors or reading.exclude) and body.end() is not None)
        yield Sheet(header.names, body.batches, section=number * more)
        if (end := body.end()) is None:
            return
        start, reading = end, reading.model_copy(update={"header_row": None})


class _Body:
    """A table's rows of data, from the row `first` on."""

    def __init__(self, sheet: Any, first: int, width: int, marks: Marks, reading: Reading) -> None:
        self._sheet, self._first, self._width = sheet, first, width
        self._marks, self._reading = marks, reading
        self._end: int | None = None
        self._read_through = False

    def batches(self) -> Iterator[Batch]:
        rows, width = self._rows(), self._width
        while some := list(itertools.islice(rows, max(1, BATCH_CELLS // (4 * width)))):
            padded = [(*row[:width], *[None] * (width - len(row))) for row in some]
            yield [_column(column) for column in zip(*padded, strict=True)]

    def end(self) -> int | None:
        """The row at which the next table starts, if there is one."""
        for _ in () if self._read_through else self._rows():
            pass
        return self._end

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        marks = self._marks
        for i, row in itertools.islice(enumerate(sheet_rows(self._sheet)), self._first, None):
            if any(name in row for name in marks.names) and marks.is_header(
                text := list(map(cell_text, row)), self._reading
            ):
                if len(marks.rows) == 1 and [cell.strip() for cell in text] == marks.rows[0]:
                    continue
                self._end = i - marks.above
                break
            yield row
        self._read_through = True


def _column(column: tuple[Any, ...]) -> Any:
    if all(cell is None or type(cell) in (int, float) for cell in column):
        return pa.array([None if cell is None else float(cell) for cell in column], pa.float64())
    return pa.array([_markless(cell) if type(cell) is float else cell_text(cell) for cell in column])


def _markless(number: float) -> str:
    """12.5 as 125e-1, which stays right beside text cells that have decimal commas."""
    sign, digits, exponent = decimal.Decimal(repr(number)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
