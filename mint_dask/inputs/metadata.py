"""What is known about the sensors apart from their readings: --metadata, --names, and an array's coordinates."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.cells.arrow import as_text
from mint_dask.inputs.choosing import unique_names
from mint_dask.inputs.formats import excel, files, frames, unpack
from mint_dask.inputs.grid.naming import Sensor
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import counted, option, quoted_names

Columns = dict[str, np.ndarray]

_NUMBER = re.compile(r"(?!\d{1,3},\d{3}$)[-+]?(0|[1-9]\d{0,14})([.,]\d*)?([eE][-+]?\d+)?")
_BLANK = ("", "NA", "N/A", "n/a", "NaN", "nan", "null", "#N/A", "#DIV/0!")


def read_names(path: Path, notes: Notes) -> list[str]:
    """The lines of a file of names."""
    notes.add("Took the sensors' names from --names.")
    notes.decisions.named = True
    with files.blamed(path.name):
        lines = map(str.strip, unpack.lines(unpack.on_disk(path), None, notes))
        return unique_names(list(filter(None, lines)), notes)


def read_rows(path: Path, notes: Notes) -> list[list[Any]]:
    """The cells of a small table."""
    with closing(unpack.on_disk(path)) as file:
        kind = files.binary_format(path)
        if kind == "frames.open_parquet":
            sheet = next(frames.open_parquet(file, Reading.of(), notes))
            batches = ([as_text(column).to_pylist() for column in batch] for batch in sheet.batches())
            return [sheet.names, *(list(row) for batch in batches for row in zip(*batch, strict=True))]
        if kind == "excel.open_workbook":
            with excel.workbook(file) as book:
                return list(excel.rows_in(book.worksheets[0]))
        lines = list(unpack.lines(file, None, notes))
    top, start = next(filter(str.strip, lines), ""), "".join(lines[:200])[:2000]
    separator = max(",;\t|", key=lambda mark: (mark in top, start.count(mark)))
    return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))


def padded(rows: Sequence[Sequence[Any]]) -> list[list[str]]:
    """Rows of one width, of trimmed text."""
    width = max(map(len, rows), default=0)
    return [[str(cell).strip() for cell in row] + [""] * (width - len(row)) for row in rows]


def of_sensors(sensors: list[Sensor], reading: Reading, notes: Notes) -> Columns:
    """The coordinates that every sensor brought along, and the columns of --metadata."""
    members = [sensor.members[0] for sensor in sensors]
    shared = [name for name in members[0][0].metadata if all(name in group.metadata for group, _ in members)]
    carried = {name: np.array([group.metadata[name][i] for group, i in members]) for name in shared}
    names, keys = [sensor.name for sensor in sensors], [group.key for group, _ in members]
    return carried | _read_metadata(reading.metadata, names, keys, notes)


def updated(
    names: Sequence[str], known: Sequence[tuple[Sequence[str], Columns]], reading: Reading, notes: Notes
) -> Columns:
    """Columns for these sensors, from those `known` for some of them and then --metadata. A later cell wins."""
    cells: dict[str, dict[str, Any]] = {}
    given = _read_metadata(reading.metadata, names, [""] * len(names), notes)
    for sensors, columns in [*known, (names, given)]:
        for column, values in columns.items():
            pairs = zip(sensors, values, strict=True)
            cells.setdefault(column, {}).update(pair for pair in pairs if str(pair[1]) not in ("", "nan"))
    merged = {}
    for column, found in cells.items():
        kind = np.array(list(found.values())).dtype.kind
        blank = np.nan if kind in "iuf" else np.datetime64("NaT") if kind == "M" else ""
        merged[column] = np.array([found.get(name, blank) for name in names])
    return merged


def _read_metadata(table: Any, names: Sequence[str], keys: Sequence[str | None], notes: Notes) -> Columns:
    """A table's columns, with its rows in the sensors' order. The key is the column that names most sensors."""
    if table is None:
        return {}
    # A channel of a sensor has that sensor's row.
    owners = (key or name.rpartition(":")[0] or name for name, key in zip(names, keys, strict=True))
    aliases = list(zip(map(_composed, names), map(_composed, owners), strict=True))
    wanted = {alias for pair in aliases for alias in pair}
    with files.blamed(table.name if isinstance(table, Path) else "The metadata"):
        rows = padded(read_rows(table, notes) if isinstance(table, Path) else table)
        rows = [list(map(_composed, row)) for row in rows if sum(map(bool, row)) >= min(2, len(row))]
        found = [len(wanted.intersection(column)) for column in zip(*rows[1:], strict=True)]
        if max(found, default=0) < max(1, 0.5 * min(len({alias for _, alias in aliases}), len(rows) - 1)):
            raise InputError(
                f"No column holds sensor names like {quoted_names(names[:3])}. Give {option('metadata')} a table "
                "with a header and one row for each sensor."
            )
        key, by_name = int(np.argmax(found)), dict[str, list[str]]()
        for row in rows[1:]:
            if row[key] in wanted and by_name.setdefault(row[key], row) != row:
                raise InputError(f"It has different rows for the sensor {row[key]!r}. Keep one of them.")
    own = [by_name.get(name) or by_name.get(alias) for name, alias in aliases]
    if absent := [name for name, row in zip(names, own, strict=True) if row is None]:
        notes.add(f"The metadata has no row for {counted(len(absent), 'sensor')}: {quoted_names(absent)}.")
    # The header is the fullest row above the first sensor's, such as the lower of two.
    top = next(i for i in range(1, len(rows)) if rows[i][key] in wanted)
    header = max(rows[: min(top, 3)], key=lambda row: sum(map(bool, row)))
    titles = [(i, title) for i, title in enumerate(unique_names(header, notes)) if i != key and header[i]]
    return {title: _typed([row[i] if row else "" for row in own]) for i, title in titles}


def _composed(text: str) -> str:
    """An accent is the same, however it is stored."""
    return unicodedata.normalize("NFC", text)


def _typed(text: list[str]) -> np.ndarray:
    """Numbers if all are, and otherwise text. A code like 007 is text."""
    column = [unicodedata.normalize("NFKC", cell) for cell in text]
    known = [cell for cell in column if cell not in _BLANK]
    if not known or not all(map(_NUMBER.fullmatch, known)):
        return np.array(text, str)
    if all(cell.lstrip("-").isdecimal() for cell in column):
        return np.array([int(cell) for cell in column])
    return np.array([np.nan if cell in _BLANK else float(cell.replace(",", ".")) for cell in column])
