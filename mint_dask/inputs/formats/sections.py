"""Headers further down a file. Where one has other columns, a new table starts."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.cells.kinds import CLOCK, DATE, NUMBER, TEXT
from mint_dask.inputs.formats import unpack
from mint_dask.inputs.formats.header import Header, kinds_of
from mint_dask.settings import Reading

_SHORT_PIECE = 250_000


@dataclass(frozen=True)
class Marks:
    """How to know a table's header when it comes again."""

    names: list[str]  # of its time column and then of a column of readings, or none if it has no header
    dated: bool
    rows: list[list[str]]  # the rows of names
    above: int  # how many of those stand above the time column's name

    def is_header(self, row: list[str], reading: Reading) -> bool:
        """Whether a row names columns, be they this table's or others."""
        row = [cell.strip() for cell in row]
        if sum(map(bool, row)) < 2 or not any(name in row for name in self.names):
            return False
        if row[0].startswith("#") and row not in self.rows:
            return False
        named = self.names[0] in row or (self.dated and any(map(vocabulary.is_time, row)))
        return named and not np.isin(kinds_of([row], reading), (DATE, CLOCK) if self.dated else NUMBER).any()

    def starts_table(self, rows: list[list[str]], reading: Reading) -> bool:
        """Whether data follows a header. A summary or a place for signatures has none."""
        kinds = kinds_of([[cell.strip() for cell in row] or [""] for row in rows], reading)
        return (DATE if self.dated else NUMBER) in kinds


def marks_of(rows: list[list[str]], header: Header, reading: Reading) -> Marks:
    """From a table's first rows."""
    named = [[cell.strip() for cell in rows[i]] for i in header.rows]
    data = next((row for row in rows[header.first :] if any(row)), [""])
    kinds = kinds_of([data[:50]], reading)[0].tolist()
    columns = [kinds.index(kind) for kind in (DATE, NUMBER) if kind in kinds]
    names = [
        header.names[j]
        for j in columns
        if j < len(header.names) and any(header.names[j] in row for row in named)
    ]
    if DATE in kinds and (not names or names[0] != header.names[columns[0]] or not names[0]):
        # The time has no name, as pandas can leave it.
        names = [name for name in header.names[:50] if name][:1]
    names = [name for name in names if name and (DATE in kinds or kinds_of([[name]], reading)[0, 0] == TEXT)]
    above = next((i for i, row in enumerate(named) if names and names[0] in row), 0)
    return Marks(names, DATE in kinds, named, above)


def split_text(
    piece: bytes, marks: Marks, preamble: set[bytes], parse: Callable[[bytes], list[str]], reading: Reading
) -> tuple[bytes, int | None]:
    """The piece's rows of this table, less repeats of its header, and where another table starts, if one does.

    `preamble` holds the lines above the table's data.
    """
    starts: set[int] = set()
    for name in map(str.encode, marks.names):
        if all(byte in piece for byte in name) and name in piece:  # a single byte is found far faster
            ends = re.finditer(re.escape(name) + rb"(?![\w.])(?<![\w.]" + re.escape(name) + rb")", piece)
            starts.update(piece.rfind(b"\n", 0, found.start()) + 1 for found in ends)
    kept, done, verdicts = [], 0, dict[bytes, bool]()
    for start in sorted(starts):
        line = _line(piece, start)
        if start < done or (marks.dated and re.search(rb"\d[-/.:]\d+[-/.:]\d", line)):
            continue
        if line not in verdicts:
            verdicts[line] = marks.is_header(parse(line), reading)
        if not verdicts[line]:
            continue
        for _ in range(marks.above if start else 0):
            start = piece.rfind(b"\n", 0, max(start - 1, 0)) + 1
        end, same = start, True
        for row in marks.rows:
            line = _line(piece, end)
            same &= [cell.strip() for cell in parse(line)] == row
            end += len(line)
        first = start
        while first > done and _is_preamble(
            line := _line(piece, piece.rfind(b"\n", 0, first - 1) + 1), preamble
        ):
            first -= len(line)
        kept.append(piece[done:first])
        if not same:
            return b"".join(kept), start
        while (
            end < len(piece)
            and _is_preamble(line := _line(piece, end), preamble)
            and not marks.is_header(parse(line), reading)
        ):
            end += len(line)
        done = end
    return (b"".join([*kept, piece[done:]]) if kept else piece), None


def _line(piece: bytes, start: int) -> bytes:
    return piece[start : piece.find(b"\n", start) + 1 or len(piece)]


def _is_preamble(line: bytes, preamble: set[bytes]) -> bool:
    return line in preamble or line.startswith(b"#") or not line.strip()


@contextmanager
def spooled(pieces: Iterator[bytes], skip: int) -> Iterator[Callable[[int], Iterator[bytes]]]:
    """Keep the text past its first `skip` bytes in a scratch file, and yield a function that reads on from any byte.

    A packed file would otherwise be unpacked from its start for each of its tables.
    """
    with tempfile.TemporaryFile(prefix="mint-dask-") as file:
        seen = 0
        for piece in pieces:
            file.write(piece[max(skip - seen, 0) :])
            seen += len(piece)

        def blocks(at: int) -> Iterator[bytes]:
            length = _SHORT_PIECE
            while file.seek(at - skip) >= 0 and (block := file.read(min(length, unpack.PIECE_BYTES))):
                at, length = at + len(block), 2 * length
                yield block

        yield lambda at: unpack.whole_rows(blocks(at))
