"""Where a table starts among titles, remarks and units, and what its columns are called."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.cells import spellings, vocabulary
from mint_dask.inputs.cells.kinds import CLOCK, DATE, EMPTY, NUMBER, TEXT, cell_kinds, column_kind
from mint_dask.inputs.formats.column_names import find_names, is_units
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import counted, option

HEAD_ROWS = 400
_MOST_ABOVE = 60  # rows of export details


@dataclass(frozen=True)
class Header:
    """The columns' names, the rows that they come from, and the first row of data. Rows count from 0."""

    names: list[str]
    rows: list[int]
    first: int


def kinds_of(rows: list[list[str]], reading: Reading) -> np.ndarray:
    """The kind of each cell, as (row, column). In a column of readings, `12.5 °C` and `true` are numbers."""
    width = max(map(len, rows))
    flat = pa.array([cell for row in rows for cell in (*row, *[""] * (width - len(row)))], pa.string())
    kinds = cell_kinds(flat, reading.missing_value).reshape(len(rows), width)
    for j in np.flatnonzero((kinds[len(rows) // 2 :] == TEXT).mean(axis=0) >= 0.2):
        column = flat.take(np.arange(j, len(flat), width))
        if spelling := spellings.spelling_of(column[len(rows) // 2 :], reading.missing_value):
            kinds[:, j] = cell_kinds(spellings.as_numbers(column, spelling)[0], reading.missing_value)
    return kinds


def find_header(rows: list[list[str]], reading: Reading, notes: Notes) -> Header:
    """Look at the first rows of a text, whose cells are trimmed."""
    notes.used.add("header_row")
    if not any(any(row) for row in rows):
        raise InputError("It is empty. Check the export that made it.")
    kinds = kinds_of(rows, reading)
    rows = rows[: _second_header(rows, kinds)]
    kinds = kinds[: len(rows), : max(map(len, rows))]
    padded = [row + [""] * (kinds.shape[1] - len(row)) for row in rows]
    if reading.header_row is not None:
        if reading.header_row > len(rows):
            raise InputError(
                f"{option('header_row', reading.header_row)} is past its end. Give an earlier row."
            )
        first = reading.header_row
        return Header(
            _fitted(rows[first - 1] if first else [], rows, kinds, first), [first - 1][:first], first
        )
    if sum(map(any, rows)) == 1:
        raise InputError("It has only one row. Check the export that made it.")
    with_numbers = np.flatnonzero(np.isin(kinds, (NUMBER, DATE, CLOCK)).any(axis=1))
    if not with_numbers.size:
        raise InputError(
            f"It has no rows of numbers. Check that it is a table of readings, or pass {option('separator')}."
        )
    body = kinds[with_numbers[with_numbers.size // 2 :]]
    usual = np.array([column_kind(column) for column in body.T])
    first = _first_data_row(padded, kinds, usual)
    names, used = find_names(padded[:first], kinds[:first], usual, reading)
    if not used:
        notes.add(
            "Found no row of column names, so columns go by position. If there is one, pass --header-row."
        )
    if skipped := [row for i, row in enumerate(rows[:first]) if any(row) and i not in used]:
        example = next(cell for cell in skipped[0] if cell)
        notes.add(f"Skipped {counted(len(skipped), 'row')} above the data, starting with {example[:40]!r}.")
    names = names[: max((len(rows[i]) for i in used), default=0)]
    return Header(_fitted(names, rows, kinds, first), sorted(used), first)


def _second_header(rows: list[list[str]], kinds: np.ndarray) -> int | None:
    """The first row below some data that names its time column again, but among other columns."""
    dated, numeric, worded = ((kinds == kind).any(axis=1) for kind in (DATE, NUMBER, TEXT))
    data = numeric & (dated | ~worded)
    if not (runs := np.flatnonzero(data[:-1] & data[1:])).size:
        return None
    top, column = runs[0], (kinds[runs[0]] == DATE).argmax()
    names = {rows[i][column] for i in range(max(top - 4, 0), top) if kinds[i, column] == TEXT}
    below = (i for i in range(top + 2, len(rows)) if not dated[i] and sum(map(bool, rows[i])) > 1)
    return next(
        (
            i
            for i in below
            if names & set(rows[i]) and rows[i] not in rows[:top] and not rows[i][0].startswith("#")
        ),
        None,
    )


def _fitted(names: list[str], rows: list[list[str]], kinds: np.ndarray, first: int) -> list[str]:
    """Give the names as many columns as the data has."""
    widths = [len(row) for row in rows[first:] if any(row)]
    if not widths:
        raise InputError("It has column names but no rows. Check the export that made it.")
    width = int(np.bincount(widths).argmax())
    if names and names[0].startswith("#") and len(names) > 1:  # as numpy.savetxt writes it
        names = names[1:] if names[0] == "#" and len(names) > width else [names[0][1:].strip(), *names[1:]]
    if names and width > len(names) and (kinds[first:, len(names) : width] != EMPTY).any():
        leading = [row[0] for row in rows[first:] if any(row)]
        labelled = column_kind(kinds[first:, 0]) != NUMBER or leading[:3] in (
            ["1", "2", "3"],
            ["0", "1", "2"],
        )
        if width > len(names) + 1 or not labelled:
            raise InputError(
                f"It has {counted(len(names), 'column name')} but rows of {width} fields. If numbers have "
                "decimal commas, save it with semicolons. Otherwise correct the header, or pass "
                f"{option('header_row')}."
            )
        names = ["", *names]  # R leaves out the name of its row labels
    return names + [""] * (width - len(names))


def _first_data_row(rows: list[list[str]], kinds: np.ndarray, usual: np.ndarray) -> int:
    """Start from a row that is surely data, and go up for as long as rows could be."""
    dated, numeric = np.isin(usual, (DATE, CLOCK)), usual == NUMBER
    words = (kinds[:, numeric] >= DATE).sum(axis=1)
    numbers = (kinds[:, numeric] == NUMBER).sum(axis=1)
    filled = np.array([sum(map(bool, row)) for row in rows])
    names_time = np.array([any(map(vocabulary.is_time, row[:8] + row[-2:])) for row in rows[:_MOST_ABOVE]])
    if dated.any():
        fits = (kinds[:, dated] == usual[dated]).any(axis=1) & (words <= numeric.sum() / 2 + 0.5)
        sure = fits & (numbers > 0)
        # Export details can look like data, but then the row that names the time is still to come.
        named = [i for i in np.flatnonzero(names_time) if (kinds[i, dated] == TEXT).all() and sure[i:].any()]
        if named and sure[: named[0]].sum() <= 2:
            sure[: named[0]] = False
    else:
        fits = (words == 0) & np.array([not is_units(row) for row in rows])
        sure = fits & (numbers > 0) & (filled >= 0.5 * (usual != EMPTY).sum())
    if not fits.any():
        fits = sure = (numbers > 0) & (words < words.max())
    if not fits.any():
        raise InputError(
            "Each of its rows has words among its numbers. If they stand for missing readings, name them "
            f"with {option('missing_value')}."
        )

    def has_a_stray_word(i: int) -> bool:
        """As a row of data can, under a header that has more of them or among rows like itself."""
        if dated.any() or not numbers[i] or names_time[i : i + 1].any():
            return False
        alike = any((kinds[j] == kinds[i]).all() for j in (i - 1, i + 1) if 0 <= j < len(rows))
        return alike or bool(((words[:i] > words[i]) & (filled[:i] >= max(2, filled[i] - 1))).any())

    first = start = int((sure if sure.any() else fits).argmax())
    while first and (fits[first - 1] or not filled[first - 1] or has_a_stray_word(first - 1)):
        first -= 1
    while not filled[first] and first < start and not (first and filled[first - 1] and not dated.any()):
        first += 1
    if not dated.any() and _numbers_are_names(
        rows[first:], usual, bool((filled[:first] >= filled[first]).any())
    ):
        first += 1
    return first


def _numbers_are_names(rows: list[list[str]], usual: np.ndarray, named_above: bool) -> bool:
    """Whether the first row, though it could be data, is ids such as 0, 1, 2 or 317802, 312134."""
    top, below = rows[0], rows[1:]
    names = [cell for cell, kind in zip(top, usual, strict=True) if kind == NUMBER and cell]
    if (
        named_above
        or not below
        or not names
        or len(set(names)) < len(names)
        or not all(map(str.isdecimal, names))
    ):
        return False
    ids = [int(name) for name in names]
    if len(ids) > 1 and (ids in (list(range(len(ids))), list(range(1, len(ids) + 1)))):
        return True
    if not top[0] and all(row[0] for row in below if any(row)):
        return True
    readings = [
        cell for row in below for cell, kind in zip(row, usual, strict=True) if kind == NUMBER and cell
    ]
    whole = [int(cell) for cell in readings if cell.isdecimal()]
    if len(whole) < 0.05 * len(readings):
        return ids != [0]
    return len(ids) > 1 and min(ids) > 10 * max(whole, default=0)
