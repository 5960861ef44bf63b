"""Sheets of xlsx workbooks."""

import datetime
import decimal
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import pyarrow as pa

from mint_dask.errors import InputError, require
from mint_dask.inputs import limits
from mint_dask.inputs.formats.header import HEAD_ROWS, Header, find_header
from mint_dask.inputs.sources import BATCH_CELLS, Batch, Notes, Sheet, pick
from mint_dask.settings import Reading
from mint_dask.wording import quoted_names

_FEWEST_ROWS = 8  # a sheet with fewer is taken for remarks, if another has more


def open_workbook(path: Path, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """The sheets that --sheet names, or the only one that holds a table."""
    with path.open("rb") as file, closing(load_workbook(path, file)) as book:
        sheets = book.worksheets
        if reading.sheet:
            sheets = [sheets[i] for i in pick([sheet.title for sheet in sheets], reading.sheet, "--sheet")]
        elif len(sheets) > 1:
            tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _holds_table(sheet)]
            if len(tables) > 1:
                raise InputError(
                    f"It has several sheets of data: {quoted_names([sheet.title for sheet in tables], 8)}. "
                    "Choose with --sheet NAME, or read them all with --sheet '*'."
                )
            sheets = tables or sheets[:1]
            notes.add(f"Read the sheet {sheets[0].title!r}, since no other holds a table.")
        for sheet in sheets:
            head = itertools.islice(sheet_rows(sheet), HEAD_ROWS + (reading.header_row or 0))
            header = find_header([[cell_text(cell) for cell in row] for row in head], reading, notes)
            yield _sheet(sheet, header, sheet.title if len(sheets) > 1 else "")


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


def _sheet(sheet: Any, header: Header, part: str) -> Sheet:
    width = len(header.names)

    def batches() -> Iterator[Batch]:
        rows = itertools.islice(sheet_rows(sheet), header.first, None)
        while some := list(itertools.islice(rows, max(1, BATCH_CELLS // (4 * width)))):
            padded = [(*row[:width], *[None] * (width - len(row))) for row in some]
            yield [_column(column) for column in zip(*padded, strict=True)]

    return Sheet(header.names, batches, part)


def _column(column: tuple[Any, ...]) -> Any:
    if all(cell is None or type(cell) in (int, float) for cell in column):
        return pa.array([None if cell is None else float(cell) for cell in column], pa.float64())
    return pa.array([_markless(cell) if type(cell) is float else cell_text(cell) for cell in column])


def _markless(number: float) -> str:
    """12.5 as 125e-1, which stays right beside text cells that have decimal commas."""
    sign, digits, exponent = decimal.Decimal(repr(number)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
