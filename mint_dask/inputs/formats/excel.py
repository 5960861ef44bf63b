"""Sheets of xlsx workbooks. Each is written out as CSV, and read as that is."""

import csv
import datetime
import decimal
import itertools
import json
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from mint_dask.errors import InputError, require
from mint_dask.inputs import limits
from mint_dask.inputs.choosing import pick
from mint_dask.inputs.formats import text, unpack
from mint_dask.inputs.formats.header import HEAD_ROWS
from mint_dask.inputs.formats.parts import File, Sheet
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option, quoted_names

_FEWEST_ROWS = 8  # a sheet with fewer is taken for remarks, if another has more
_OTHER_MARK = re.compile(r"\W*\d[\d.,'’\s]*(,\d+|(?<!\.\d\d)\.\d{3})\D*")  # a comma may be its decimal mark


def open_workbook(file: File, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """The sheets that --sheet names, or the only one that holds a table."""
    notes.used.add("sheet")
    as_csv = reading.model_copy(update={"separator": ",", "encoding": "utf-8"})
    with workbook(file) as book, tempfile.TemporaryDirectory(prefix="mint-dask-") as folder:
        sheets, path = _chosen(book.worksheets, reading, notes), Path(folder, "sheet")
        for sheet in sheets:
            separator = None if _write_csv(sheet, path, reading) else ","
            part, from_1904 = sheet.title if len(sheets) > 1 else "", book.epoch.year == 1904
            with closing(unpack.on_disk(path)) as copy:
                for table in text.tables_in(copy, as_csv, notes):
                    yield replace(table, part=part, separator=separator, days_from_1904=from_1904)


@contextmanager
def workbook(file: File) -> Iterator[Any]:
    """The workbook in a file, with the values its formulas last had."""
    limits.check_archive(file.path)
    with file.open() as stream:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
            book = require("openpyxl", "formats").load_workbook(stream, read_only=True, data_only=True)
        with closing(book):
            yield book


def rows_in(sheet: Any) -> Iterator[list[Any]]:
    """Every row, whatever size the sheet claims to have. A cell that is no float is as a text file would hold it."""
    sheet.reset_dimensions()
    rows = sheet.iter_rows(values_only=True)
    while True:
        with warnings.catch_warnings(action="ignore"):
            some = list(itertools.islice(rows, 100))
        if not some:
            return
        yield from ([cell if type(cell) is float else _cell_text(cell) for cell in row] for row in some)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else str(cell)


def _chosen(sheets: list[Any], reading: Reading, notes: Notes) -> list[Any]:
    if reading.sheet or len(sheets) == 1:
        titles = [sheet.title for sheet in sheets]
        return [sheets[i] for i in pick(titles, reading.sheet, option("sheet"))] or sheets
    visible = (sheet for sheet in sheets if sheet.sheet_state == "visible")
    tables = list(filter(_holds_table, visible)) or sheets[:1]
    if len(tables) > 1:
        raise InputError(
            f"It has several sheets of data: {quoted_names([sheet.title for sheet in tables], 8)}. "
            f"Choose with {option('sheet')}, or read them all with {option('sheet', '*')}."
        )
    notes.add(f"Read the sheet {tables[0].title!r}, since no other holds a table.")
    return tables


def _holds_table(sheet: Any) -> bool:
    head = itertools.islice(rows_in(sheet), HEAD_ROWS)
    numeric = (any(str(cell).lstrip("-")[:1].isdigit() for cell in row[1:] or row) for row in head)
    return sum(numeric) >= _FEWEST_ROWS


def _write_csv(sheet: Any, path: Path, reading: Reading) -> bool:
    """Write rows of one width. Returns whether some numbers are typed as text, perhaps with another decimal mark."""
    width, typed = 0, reading.decimal == ","
    with tempfile.TemporaryFile("w+") as held, path.open("w", encoding="utf-8", newline="") as copy:
        for row in rows_in(sheet):
            width = max(width, len(row))
            typed = typed or any(type(cell) is str and _OTHER_MARK.fullmatch(cell) for cell in row)
            print(json.dumps(row), file=held)
        held.seek(0)
        rows = (json.loads(line, parse_float=_markless if typed else str) for line in held)
        csv.writer(copy, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return typed


def _markless(number: str) -> str:
    """12.5 as 125e-1, which is right under either decimal mark."""
    sign, digits, exponent = decimal.Decimal(number).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
