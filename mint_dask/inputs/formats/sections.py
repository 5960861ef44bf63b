"""One table in a text, which ends where a header with other columns starts the next."""

import functools
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np

from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.cells.kinds import CLOCK, DATE, NUMBER, TEXT
from mint_dask.inputs.formats import unpack
from mint_dask.inputs.formats.delimited import columns_of, rows_of
from mint_dask.inputs.formats.header import find_header, kinds_of
from mint_dask.inputs.formats.parts import Batch, File, Sheet
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading


class Section:
    """The table at the start of a text, whose first `lines` are given.

    It knows a further header by the name of its own time column, or of its first column of readings.
    """

    def __init__(self, file: File, lines: list[str], separator: str, reading: Reading, notes: Notes) -> None:
        self._file, self._separator, self._reading, self._notes = file, separator, reading, notes
        rows: list[list[str]] = []
        ends, reader = [0], rows_of(lines, separator)
        for row in reader:
            rows.append([] if not rows and re.match(r'"?sep=', lines[0]) else [cell.strip() for cell in row])
            ends.append(reader.line_num)
        header, used, first = find_header(rows, reading, notes)
        self.sheet = Sheet(header, self._batches, separator=separator, file=file)
        self._preamble = [line.encode() for line in lines[: ends[first]]]
        self._header = b"".join(self._preamble[ends[i]] for i in used)
        self._followed: bool | None = None
        self._named = named = [rows[i] for i in used]
        data = next(row for row in rows[first:] if any(row))
        kinds = kinds_of([data[:50]], reading)[0, : len(header)].tolist()
        self._dated = DATE in kinds
        names = [header[kinds.index(kind)] for kind in (DATE, NUMBER) if kind in kinds]
        names = [name for name in names if name and any(name in row for row in named)]
        self._names = [name for name in names if self._dated or kinds_of([[name]], reading)[0, 0] == TEXT]
        self._above = next((i for i, row in enumerate(named) if set(self._names[:1]) & set(row)), 0)
        self._is_header = functools.lru_cache(1000)(self._names_columns)

    def has_data(self, rows: list[list[str]]) -> bool:
        """A summary or a place for signatures has none."""
        return (DATE if self._dated else NUMBER) in kinds_of(rows, self._reading)

    def is_followed(self) -> bool:
        """Whether another table stands below it."""
        if self._followed is None:
            self._followed = any(header != self._header for header, _ in self.stretches())
        return self._followed

    def _batches(self) -> Iterator[Batch]:
        for header, rows in self.stretches():
            if header != self._header:
                self._followed = True
                return
            if rows and not rows.isspace():
                yield columns_of(rows, self._separator, len(self.sheet.names), self._notes)
        self._followed = False

    def stretches(self) -> Iterator[tuple[bytes, bytes]]:
        """All the rows from the first of data on, in stretches, each with the header that it stands under."""
        header, preamble, skip = self._header, set(self._preamble), sum(map(len, self._preamble))

        def data_in(text: io.BytesIO) -> bytes:
            return b"".join(line for line in text if line not in preamble and not line.startswith(b"#"))

        for whole in unpack.pieces(self._file, self._reading.encoding, self._notes):
            piece, skip = whole[skip:], max(skip - len(whole), 0)
            starts = self._header_starts(piece)
            held = [data_in(io.BytesIO(piece[: starts[0]])) if starts else piece]
            for start, stop in itertools.pairwise([*starts, None]):
                text = io.BytesIO(piece[start:stop])
                found = b"".join(itertools.islice(text, len(self._named)))
                if found == header:
                    self._notes.add("Skipped the repeats of the header.")
                else:
                    yield header, b"".join(held)
                    header, held = found, []
                held.append(data_in(text))
            yield header, b"".join(held)

    def _header_starts(self, piece: bytes) -> list[int]:
        lines: set[int] = set()
        for name in map(str.encode, self._names):
            if all(byte in piece for byte in name) and name in piece:  # a single byte is found far faster
                ends = re.finditer(re.escape(name) + rb"(?![\w.])(?<![\w.]" + re.escape(name) + rb")", piece)
                lines.update(piece.rfind(b"\n", 0, found.start()) + 1 for found in ends)
        starts = []
        for start in sorted(lines):
            if self._is_header(piece[start : piece.find(b"\n", start) + 1 or len(piece)]):
                for _ in range(self._above):
                    start = piece.rfind(b"\n", 0, max(start - 1, 0)) + 1
                starts.append(start)
        return starts

    def _names_columns(self, line: bytes) -> bool:
        if self._dated and re.search(rb"\d[-/.:]\d+[-/.:]\d", line):
            return False
        row = [cell.strip() for cells in rows_of([line.decode()], self._separator) for cell in cells]
        if sum(map(bool, row)) < 2 or set(self._names).isdisjoint(row):
            return False
        if row[0].startswith("#") and row not in self._named:
            return False
        named = self._names[0] in row or (self._dated and any(map(vocabulary.is_time, row)))
        data = (DATE, CLOCK) if self._dated else NUMBER
        return named and not np.isin(kinds_of([row], self._reading), data).any()
