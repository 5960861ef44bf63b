"""Splitting delimited text into rows and columns."""

import csv
import io
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells.arrow import matches
from mint_dask.inputs.cells.kinds import EMPTY, NUMBER, TEXT, cell_kinds
from mint_dask.inputs.cells.spellings import MEASURE
from mint_dask.inputs.formats.parts import Batch
from mint_dask.inputs.notes import Notes
from mint_dask.wording import option

csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_BYTES))  # its own is far below ours

_SEPARATORS = ("\t", ";", "|", ",", " ")
_ONE_NUMBER = re.compile(r"-?\d+(,\d+)?\s*")


def rows_of(lines: Any, separator: str) -> Any:
    """A reader of rows, where the separator " " stands for any run of blanks."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def find_separator(lines: list[str]) -> str:
    """The separator that gives rows of one width, and most cells that are numbers or times."""
    if lines and (stated := re.match(r'"?sep=(.)', lines[0])):
        return stated[1]
    lines = [line for line in lines if line.strip()]
    others = [line for line in lines[1:] if not _ONE_NUMBER.fullmatch(line)]
    if len(lines) > 2 * len(others) + 1 and not re.search(r",|\n\W*\d", "\n".join([lines[0], *others])):
        return ";"  # one column, whose commas are decimal
    top, lines = lines[:1], lines[len(lines) // 2 :][:20]

    def merit(separator: str) -> tuple[bool, float, float]:
        """Whether there are readings, how many cells of a row are readings or times, and what share of them."""
        try:
            rows = list(rows_of(lines, separator))
        except csv.Error:
            return False, 0, 0
        if not rows or np.median([len(row) for row in rows]) < 2:
            return False, 0, 0
        cells = pa.array([cell.strip() for row in rows for cell in row[:50]], pa.string())
        kinds = np.where(matches(cells, rf"{MEASURE}|^(?i:true|false)$"), NUMBER, cell_kinds(cells))
        kinds[matches(cells, r"[;\t|]")] = TEXT  # `12:00;Mill;50` only starts like a time
        return NUMBER in kinds or EMPTY in kinds, (kinds != TEXT).sum() / len(rows), (kinds != TEXT).mean()

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS[:-1], key=merits.__getitem__)
    only_decimal = "," not in "".join(top) and not re.search(r"\D,|,\D|,\d+[.,]", "".join(lines))
    if best == "," and only_decimal and merits[" "][0] and top[0][:1].isalpha() and len(top[0].split()) > 1:
        widths = {len(line.split()) for line in (*top, *lines)}
        return " " if len(widths) == 1 else best
    if merits[best][0] and (merits[best][2] >= 0.25 or best != "," or not merits[" "][0]):
        return best
    return " " if merits[" "][0] else best if merits[best][1] else ","


def columns_of(piece: bytes, separator: str, width: int, notes: Notes) -> Batch:
    """Whole rows as `width` columns of text."""
    names = [str(i) for i in range(width)]
    quotes = b'"' in piece and piece.count(b'"')  # a search is far faster than a count
    if separator != " " and quotes % 2 == 0 and not (quotes and separator.encode() + b' "' in piece):
        with suppress(pa.ArrowInvalid):
            table = arrow_csv.read_csv(
                pa.BufferReader(piece),
                arrow_csv.ReadOptions(column_names=names, block_size=len(piece) + 1, use_threads=False),
                arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=bool(quotes)),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
            return [column.combine_chunks() for column in table.columns]
    return _ragged_columns(piece.decode(), separator, width, notes)


def _ragged_columns(text: str, separator: str, width: int, notes: Notes) -> Batch:
    """The slow way, for rows of unequal width, blanks as separators and stray quotes."""
    rows = [row for row in rows_of(io.StringIO(text), separator) if len(row) > 1 or "".join(row).strip()]
    rows = [row for row in rows if not row[0].startswith("```")]
    if text.count('"') % 2 and rows and "\n" in rows[-1][-1]:
        raise InputError(f"The quote before {rows[-1][-1][:40]!r} is never closed. Close it or remove it.")
    usual = min((len(row) for row in rows[:-1] if len(row) > 1), default=width)
    if rows and 1 < len(rows[-1]) < min(usual, width) and not text.endswith("\n"):
        notes.add(f"Left out the last row, which breaks off: {separator.join(rows.pop())[:40]!r}.")
    for row in (row for row in rows if len(row) != width):
        start = separator.join(row)[:40]
        if row[0].startswith("#"):
            row[:] = [start]
        elif any(cell.strip() for cell in row[width:]) or (separator == " " and row[0][:1].isdigit()):
            raise InputError(
                f"The row that starts {start!r} has {len(row)} fields, and the others have {width}. Correct "
                f"it, or pass {option('separator')}."
            )
        elif 1 < len(row) < width:
            notes.add("Some rows have too few fields. Took their last readings as missing.")
        row[:] = row[:width] + [""] * (width - len(row))
    return [pa.array(column, pa.string()) for column in (zip(*rows, strict=True) if rows else [()] * width)]
