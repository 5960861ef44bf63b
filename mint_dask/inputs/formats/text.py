"""CSV, TSV and their kin, read a few megabytes at a time with every cell as text."""

import csv
import io
import itertools
import os
import re
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from mint_dask.errors import InputError
from mint_dask.inputs.columns import cells
from mint_dask.inputs.formats import unpack
from mint_dask.inputs.formats.header import HEAD_ROWS, find_header
from mint_dask.inputs.sources import Batch, Notes, Sheet
from mint_dask.settings import Reading

_SEPARATORS = ("\t", ";", "|", ",", " ")
_HEAD_BYTES = 100_000
_ONE_NUMBER = re.compile(r"-?\d+(,\d+)?\s*")


def open_text(opener: unpack.Opener, packed: int, reading: Reading, notes: Notes) -> Sheet:
    """The table in a text file."""

    stream: Any = None

    def reopen() -> Any:
        nonlocal stream
        return (stream := opener())

    def pieces() -> Any:
        return unpack.pieces(reopen, packed, reading.encoding, notes)

    def share_read() -> float:
        try:
            return os.lseek(stream.fileno(), 0, os.SEEK_CUR) / packed
        except (OSError, ValueError, AttributeError):  # closed, or inside an archive
            return 0.0

    lines = head_lines(pieces(), reading.header_row or 0)
    separator = reading.separator or find_separator(lines)
    rows: list[list[str]] = []
    ends = [0]
    reader = rows_of(lines, separator)
    for row in reader:
        rows.append([] if not rows and re.match(r'"?sep=', lines[0]) else row)
        ends.append(reader.line_num)
    header = find_header(rows, reading, notes)

    def batches() -> Iterator[Batch]:
        skip = ends[header.first]
        for piece in pieces():
            start = 0
            while skip and start < len(piece):
                start, skip = piece.find(b"\n", start) + 1 or len(piece), skip - 1
            if (piece := piece[start:]).strip():
                yield _columns(piece, separator, len(header.names), notes)

    large = packed > 4 * unpack.PIECE_BYTES
    return Sheet(header.names, batches, separator=separator, share_read=share_read if large else None)


def head_lines(pieces: Any, at_least: int = 0) -> list[str]:
    """The first lines: a few hundred, or fewer if they are long."""
    lines, total = [], 0
    with closing(pieces):
        for line in itertools.chain.from_iterable(map(io.BytesIO, pieces)):
            lines.append(line.decode())
            total += len(line)
            if len(lines) >= at_least + (HEAD_ROWS if total < _HEAD_BYTES else 40):
                break
    if re.match(r"\s*(\{\s*\"|\[\s*[{\[]|<(?i:[?!]|html|table))", "".join(lines[:3])):
        raise InputError("It holds JSON, XML or HTML, not a table. Save it as CSV or Parquet.")
    if lines and lines[0].startswith("version https://git-lfs"):
        raise InputError("It is a Git LFS pointer, not the data. Run: git lfs pull")
    return lines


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
    if len(lines) > 1 and "," not in lines[0] and all(map(_ONE_NUMBER.fullmatch, lines[1:])):
        return ";"  # one column, whose commas are decimal
    lines = lines[len(lines) // 2 :][:20]

    def merit(separator: str) -> tuple[bool, float]:
        try:
            rows = list(rows_of(lines, separator))
        except csv.Error:
            return False, 0.0
        widths = np.array([len(row) for row in rows])
        if not rows or np.median(widths) < 2:
            return False, 0.0
        kinds = cells.kinds(pa.array([cell for row in rows for cell in row[:50]], pa.string()))
        readable = np.isin(kinds, (cells.NUMBER, cells.EMPTY)).any()
        return bool(readable), float((kinds != cells.TEXT).mean())

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS[:-1], key=merits.__getitem__)
    if merits[best][0] and (merits[best][1] >= 0.25 or not merits[" "][0]):
        return best
    return " " if merits[" "][0] else best if merits[best][1] else ","


def _columns(piece: bytes, separator: str, width: int, notes: Notes) -> Batch:
    names = [str(i) for i in range(width)]
    quotes = piece.count(b'"')
    if separator != " " and quotes % 2 == 0 and not (quotes and separator.encode() + b' "' in piece):
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(piece),
                arrow_csv.ReadOptions(column_names=names, block_size=len(piece) + 1, use_threads=False),
                arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=bool(quotes)),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
            return [column.combine_chunks() for column in table.columns]
        except pa.ArrowInvalid:
            pass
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
    for row in rows:
        if len(row) == width:
            continue
        start = separator.join(row)[:40]
        if row[0].startswith("#"):
            row[:] = [start]
        elif any(cell.strip() for cell in row[width:]) or (separator == " " and row[0][:1].isdigit()):
            raise InputError(
                f"The row that starts {start!r} has {len(row)} fields, and the others have {width}. "
                "Mend it, or pass --separator."
            )
        elif 1 < len(row) < width:
            notes.add("Some rows have too few fields. Took their last readings as missing.")
        row[:] = row[:width] + [""] * (width - len(row))
    return [pa.array(column, pa.string()) for column in (zip(*rows, strict=True) if rows else [()] * width)]
