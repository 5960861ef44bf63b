"""CSV, TSV and their kin, read a few megabytes at a time with every cell as text."""

import functools
import io
import itertools
import os
import re
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.formats import sections, unpack
from mint_dask.inputs.formats.delimited import columns_of, find_separator, rows_of
from mint_dask.inputs.formats.header import HEAD_ROWS, find_header
from mint_dask.inputs.formats.parts import Batch, File, Sheet
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading

_HEAD_BYTES = 100_000
_NEM12 = r"(?i)\W*(100\W+NEM1[23]\b|200\W+\w{10}\W.*\n\W*300\W+\d{8}\W)"  # some lack their first record


def open_text(file: File, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """The table in a text file, and those below it if it has further headers with other columns."""
    notes.used |= {"separator", "encoding"}
    stream: Any = None

    def reopen() -> Any:
        nonlocal stream
        return (stream := file.open())

    def pieces() -> Iterator[bytes]:
        return unpack.pieces(reopen, file.size, reading.encoding, notes)

    def share_read() -> float:
        try:
            return os.lseek(stream.fileno(), 0, os.SEEK_CUR) / file.size
        except (OSError, ValueError, AttributeError):  # closed, or inside an archive
            return 0.0

    lines = _head_lines(pieces(), reading.header_row or 0)
    separator = reading.separator or find_separator(lines)
    table = _Table(pieces, lines, separator, reading, notes)
    # The columns of a lone table are chosen before they are read, so a choice needs to know if more follow.
    more = bool(reading.sensors or reading.exclude) and table.length() is not None
    large = file.size > 4 * unpack.PIECE_BYTES
    yield Sheet(
        table.names,
        table.batches,
        section=int(more),
        separator=separator,
        share_read=share_read if large else None,
    )
    if (start := table.length()) is None:
        return
    marks, reading = table.marks, reading.model_copy(update={"header_row": None})
    with sections.spooled(pieces(), start) as pieces_from:
        for number in itertools.count(2):
            rest = functools.partial(pieces_from, start)
            lines = _head_lines(rest(), 0)
            rows = list(rows_of(lines, separator))
            ends = (i for i in range(len(marks.rows), len(rows)) if marks.is_header(rows[i], reading))
            end = next(ends, len(rows))
            if marks.starts_table(rows[:end], reading):
                table = _Table(rest, lines[:end], separator, reading, notes)
                yield Sheet(table.names, table.batches, section=number, separator=separator)
                length = table.length()
            else:
                notes.tally(
                    "Headers with no readings below them that were skipped", 1, repr(lines[0].strip()[:40])
                )
                length = len("".join(lines[:end]).encode()) if end < len(rows) or len(lines) >= 40 else None
            if length is None:
                return
            start += length


class _Table:
    """The table at the start of a text, whose first `lines` are given."""

    def __init__(
        self,
        pieces: Callable[[], Iterator[bytes]],
        lines: list[str],
        separator: str,
        reading: Reading,
        notes: Notes,
    ) -> None:
        rows: list[list[str]] = []
        ends, reader = [0], rows_of(lines, separator)
        for row in reader:
            rows.append([] if not rows and re.match(r'"?sep=', lines[0]) else row)
            ends.append(reader.line_num)
        header = find_header(rows, reading, notes)
        self.names, self.marks = header.names, sections.marks_of(rows, header, reading)
        self._preamble = [line.encode() for line in lines[: ends[header.first]]]
        self._pieces, self._separator, self._reading, self._notes = pieces, separator, reading, notes
        self._length: int | None = None
        self._read_through = False

    def batches(self) -> Iterator[Batch]:
        return (columns_of(piece, self._separator, len(self.names), self._notes) for piece in self._body())

    def length(self) -> int | None:
        """In bytes, up to the next table. None if there is no other."""
        for _ in () if self._read_through else self._body():
            pass
        return self._length

    def _body(self) -> Iterator[bytes]:
        skip, seen = sum(map(len, self._preamble)), 0
        for whole in self._pieces():
            piece = whole[max(skip - seen, 0) :]
            seen += len(whole)
            rows, cut = sections.split_text(piece, self.marks, set(self._preamble), self._row, self._reading)
            if cut is None and len(rows) < len(piece):
                self._notes.add("Skipped the repeats of the header.")
            if rows and not rows.isspace():
                yield rows
            if cut is not None:
                self._length = seen - len(piece) + cut
                break
        self._read_through = True

    def _row(self, line: bytes) -> list[str]:
        return next(rows_of([line.decode()], self._separator), [])


def _head_lines(pieces: Any, at_least: int) -> list[str]:
    """The first lines: a few hundred, or fewer if they are long."""
    lines, total = [], 0
    with closing(pieces):
        for line in itertools.chain.from_iterable(map(io.BytesIO, pieces)):
            limits.check_columns(1 + (max(map(line.count, b",;\t|")) or len(line.split()) - 1))
            lines.append(line.decode())
            total += len(line)
            if len(lines) >= at_least + (HEAD_ROWS if total < _HEAD_BYTES else 40):
                break
    if re.match(r"(?:(?:```|//).*\n)?\s*(\{\s*\"|\[\s*[{\[]|<(?i:[?!]|html|table))", "".join(lines[:3])):
        raise InputError("It holds XML, HTML, or JSON that is not plain records. Save it as CSV or Parquet.")
    if re.match(_NEM12, "".join(lines[:3])):
        raise InputError(
            "It is a NEM12 or NEM13 meter file, which is not read. Turn it into a table first, for instance with the "
            "package nemreader."
        )
    if lines and lines[0].startswith("version https://git-lfs"):
        raise InputError("It is a Git LFS pointer, not the data. Run: git lfs pull")
    return lines
