"""What is known about the sensors apart from their readings: --metadata, --names, and an array's coordinates."""

import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.cells.arrow import as_text
from mint_dask.inputs.choosing import unique_names
from mint_dask.inputs.formats import files, frames, paths, unpack
from mint_dask.inputs.grid.naming import Sensor
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import counted, option, quoted_names

Columns = dict[str, np.ndarray]

_NUMBER = re.compile(r"[-+]?(0|[1-9]\d{0,14})([.,]\d*)?([eE][-+]?\d+)?")
_BLANK = ("", "NA", "N/A", "n/a", "NaN", "nan", "null", "#N/A", "#DIV/0!")


def read_text(path: Path, notes: Notes) -> str:
    """A small file's text, however it is packed and encoded."""
    return b"".join(
        unpack.pieces(lambda: unpack.open_unpacked(path), path.stat().st_size, None, notes)
    ).decode()


def read_names(path: Path, notes: Notes) -> list[str]:
    """The lines of a file of names."""
    with files.blamed(path.name):
        paths.check_exists(path)
        return unique_names(
            [line.strip() for line in read_text(path, notes).split("\n") if line.strip()], notes
        )


def of_sensors(sensors: list[Sensor], reading: Reading, notes: Notes) -> dict[str, np.ndarray]:
    """The coordinates that every sensor brought along, and the columns of --metadata."""
    members = [sensor.members[0] for sensor in sensors]
    names = [name for name in members[0][0].metadata if all(name in group.metadata for group, _ in members)]
    carried = {
        name: np.array([group.metadata[name][channel] for group, channel in members]) for name in names
    }
    # A channel of a long table's sensor has that sensor's row.
    aliases = [
        (one.name, one.members[0][0].key or one.name.rpartition(":")[0] or one.name) for one in sensors
    ]
    return carried if reading.metadata is None else carried | _read_metadata(reading.metadata, aliases, notes)


def updated(
    names: Sequence[str], known: Sequence[tuple[Sequence[str], Columns]], reading: Reading, notes: Notes
) -> Columns:
    """Columns for these sensors, from those `known` for some of them and then --metadata. A later cell wins."""
    if reading.metadata is not None:
        aliases = [(name, name.rpartition(":")[0] or name) for name in names]
        known = [*known, (names, _read_metadata(reading.metadata, aliases, notes))]
    cells: dict[str, dict[str, Any]] = {}
    for sensors, columns in known:
        for column, values in columns.items():
            filled = (
                (s, value) for s, value in zip(sensors, values, strict=True) if str(value) not in ("", "nan")
            )
            cells.setdefault(column, {}).update(filled)
    merged = {}
    for column, found in cells.items():
        kind = np.array(list(found.values())).dtype.kind
        blank = np.nan if kind in "iuf" else np.datetime64("NaT") if kind == "M" else ""
        merged[column] = np.array([found.get(name, blank) for name in names])
    return merged


def read_rows(path: Path, notes: Notes) -> list[list[str]]:
    """The cells of a small table, as text."""
    paths.check_exists(path)
    kind = files.format_of(files.on_disk(path)).reader
    if kind == "frames.open_parquet":
        sheet = next(frames.open_parquet(files.on_disk(path), Reading.of(), notes))
        batches = ([as_text(column).to_pylist() for column in batch] for batch in sheet.batches())
        return [sheet.names, *(list(row) for batch in batches for row in zip(*batch, strict=True))]
    if kind == "excel.open_workbook":
        from mint_dask.inputs.formats import excel

        with path.open("rb") as file:
            book = excel.load_workbook(path, file)
            return [list(map(excel.cell_text, row)) for row in excel.sheet_rows(book.worksheets[0])]
    text = read_text(path, notes)
    separator = max(",;\t|", key=text[:2000].count)
    separator = max((separator, *";\t|,"), key=lambda mark: mark in text.lstrip().partition("\n")[0])
    return list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))


def _read_metadata(
    table: Path | tuple[tuple[str, ...], ...], aliases: list[tuple[str, str]], notes: Notes
) -> dict[str, np.ndarray]:
    """A table's columns, with its rows in the sensors' order. The key is the column that names most sensors."""
    with files.blamed(table.name if isinstance(table, Path) else "The metadata"):
        rows = [
            [_composed(cell.strip()) for cell in row]
            for row in (read_rows(table, notes) if isinstance(table, Path) else table)
        ]
        width = max(map(len, rows), default=0)
        rows = [row + [""] * (width - len(row)) for row in rows if sum(map(bool, row)) >= min(2, width)]
        aliases = [(_composed(name), _composed(alias)) for name, alias in aliases]
        wanted = {alias for pair in aliases for alias in pair}
        found = [len(wanted.intersection(column)) for column in zip(*rows[1:], strict=True)]
        if max(found, default=0) < max(1, 0.5 * min(len({alias for _, alias in aliases}), len(rows) - 1)):
            raise InputError(
                f"No column holds sensor names like {quoted_names([name for name, _ in aliases[:3]])}. Give "
                f"{option('metadata')} a table with a header and one row for each sensor."
            )
        key, by_name = int(np.argmax(found)), dict[str, list[str]]()
        for row in rows[1:]:
            if row[key] in wanted and by_name.setdefault(row[key], row) != row:
                raise InputError(f"It has different rows for the sensor {row[key]!r}. Keep one of them.")
    own = [by_name.get(name) or by_name.get(alias) for name, alias in aliases]
    if absent := [name for (name, _), row in zip(aliases, own, strict=True) if row is None]:
        notes.add(f"The metadata has no row for {counted(len(absent), 'sensor')}: {quoted_names(absent)}.")
    # The header is the fullest row above the first sensor's, such as the lower of two.
    top = next(i for i in range(1, len(rows)) if rows[i][key] in wanted)
    header = max(rows[: min(top, 3)], key=lambda row: sum(map(bool, row)))
    names = unique_names(header, notes)
    return {
        names[i]: _typed([row[i] if row else "" for row in own])
        for i in range(width)
        if i != key and header[i]
    }


def _composed(text: str) -> str:
    """An accent is the same, however it is stored."""
    return unicodedata.normalize("NFC", text)


def _typed(column: list[str]) -> np.ndarray:
    """Numbers if all are, and otherwise text. A code like 007 is text."""
    text, column = np.array(column, str), [unicodedata.normalize("NFKC", cell) for cell in column]
    known = [cell for cell in column if cell not in _BLANK]
    if not known or not all(
        _NUMBER.fullmatch(cell) and not re.fullmatch(r"\d{1,3},\d{3}", cell) for cell in known
    ):
        return text
    if all(cell.lstrip("-").isdecimal() for cell in column):
        return np.array([int(cell) for cell in column])
    return np.array([np.nan if cell in _BLANK else float(cell.replace(",", ".")) for cell in column])
