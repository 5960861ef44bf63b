"""CSV, TSV and their kin, read a few megabytes at a time with every cell as text."""

import itertools
import operator
import re
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.formats import unpack
from mint_dask.inputs.formats.delimited import find_separator, rows_of
from mint_dask.inputs.formats.header import HEAD_ROWS
from mint_dask.inputs.formats.parts import File, Sheet
from mint_dask.inputs.formats.sections import Section
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading

_HEAD_BYTES = 100_000
_REFUSED = {
    r"(?:(?:```|//).*\n)?\s*(\{\s*\"|\[\s*[{\[]|<(?i:[?!]|html|table))": (
        "It holds XML, HTML, or JSON that is not plain records. Save it as CSV or Parquet."
    ),
    r"(?i)\W*(100\W+NEM1[23]\b|200\W+\w{10}\W.*\n\W*300\W+\d{8}\W)": (  # some lack their first record
        "It is a NEM12 or NEM13 meter file, which is not read. Turn it into a table first, for instance with the "
        "package nemreader."
    ),
    "version https://git-lfs": "It is a Git LFS pointer, not the data. Run: git lfs pull",
}


def open_text(file: File, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """The table in a text file, and those below it if it has further headers with other columns."""
    notes.used |= {"separator", "encoding"}
    return tables_in(file, reading, notes)


def tables_in(file: File, reading: Reading, notes: Notes) -> Iterator[Sheet]:
    """The same, for text that was made from something else."""
    lines = _head_lines(file, reading, notes)
    separator = reading.separator or find_separator(lines)
    first = Section(file, lines, separator, reading, notes)
    # The columns of a lone table are chosen before they are read, so a choice needs to know if more follow.
    yield replace(first.sheet, followed=bool(reading.sensors or reading.exclude) and first.is_followed())
    if not first.is_followed():
        return
    reading = reading.model_copy(update={"header_row": None, "encoding": "utf-8"})
    further = itertools.islice(itertools.groupby(first.stretches(), operator.itemgetter(0)), 1, None)
    with tempfile.TemporaryDirectory(prefix="mint-dask-") as folder:
        path = Path(folder, "table")
        for header, stretches in further:
            with path.open("wb") as copy:
                copy.writelines(itertools.chain([header], (rows for _, rows in stretches)))
            with closing(unpack.on_disk(path)) as table:
                lines = _head_lines(table, reading, notes)
                if first.has_data(list(rows_of(lines, separator))):
                    yield Section(table, lines, separator, reading, notes).sheet
                else:
                    notes.tally("Headers with no readings that were skipped", 1, repr(lines[0].strip()[:40]))


def _head_lines(file: File, reading: Reading, notes: Notes) -> list[str]:
    """The first lines: a few hundred, or fewer if they are long."""
    lines, total = [], 0
    for line in unpack.lines(file, reading.encoding, notes):
        limits.check_columns(1 + (max(map(line.count, ",;\t|")) or len(line.split()) - 1))
        lines.append(line)
        total += len(line)
        if len(lines) >= (reading.header_row or 0) + (HEAD_ROWS if total < _HEAD_BYTES else 40):
            break
    for pattern, message in _REFUSED.items():
        if re.match(pattern, "".join(lines[:3])):
            raise InputError(message)
    return lines
