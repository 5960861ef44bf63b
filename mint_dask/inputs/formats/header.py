"""Where a table starts among titles, remarks and units, and what its columns are called."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.columns import cells, vocabulary
from mint_dask.inputs.columns.cells import CLOCK, DATE, EMPTY, NUMBER, TEXT
from mint_dask.inputs.sources import Notes
from mint_dask.settings import Reading
from mint_dask.wording import counted

HEAD_ROWS = 400
_MOST_ABOVE = 60  # rows of export details

_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%|°.?|deg(rees?)?[ _]?[cfktn]?|units?|[kmg]?(w|wh|v|va|var|hz|pa)"
    r"|volts?|amps?|hpa|[km]?m(/[sh])?|m[23³](/[sh])?"
    r"|[µum]g/m[3³]|pp[mb]|mph|kg|bar|rpm|avg|smp|sec|ft|nmi|kts|knots|psi|percent|(l|[km]?g|km|[km]?w)/(s|min|h|l|m[2²])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """The columns' names, and the index of the first row of data."""

    names: list[str]
    first: int


def find_header(rows: list[list[str]], reading: Reading, notes: Notes) -> Header:
    """Look at the first rows of a file or a sheet."""
    rows = [[cell.strip() for cell in row] for row in rows]
    if not any(any(row) for row in rows):
        raise InputError("It is empty. Check the export that made it.")
    width = max(map(len, rows))
    padded = [row + [""] * (width - len(row)) for row in rows]
    flat = pa.array([cell for row in padded for cell in row], pa.string())
    kinds = cells.kinds(flat, reading.missing_value).reshape(len(rows), width)
    if reading.header_row is not None:
        if reading.header_row > len(rows):
            raise InputError(f"--header-row {reading.header_row} is past its end. Give an earlier row.")
        first = reading.header_row
        return _fitted(rows[first - 1] if first else [], rows, kinds, first)
    if sum(map(any, rows)) == 1:
        raise InputError("It has only one row. Check the export that made it.")
    with_numbers = np.flatnonzero(np.isin(kinds, (NUMBER, DATE, CLOCK)).any(axis=1))
    if not with_numbers.size:
        raise InputError(
            "It has no rows of numbers. Check that it is a table of readings, or pass --separator."
        )
    body = kinds[with_numbers[with_numbers.size // 2 :]]
    usual = np.array([cells.column_kind(column) for column in body.T])
    first = _first_data_row(padded, kinds, usual)
    names, used = _names(padded[:first], kinds[:first], usual)
    if not used:
        notes.add(
            "Found no row of column names, so columns go by position. If there is one, pass --header-row."
        )
    if skipped := [row for i, row in enumerate(rows[:first]) if any(row) and i not in used]:
        example = next(cell for cell in skipped[0] if cell)
        notes.add(f"Skipped {counted(len(skipped), 'row')} above the data, starting with {example[:40]!r}.")
    return _fitted(names[: max((len(rows[i]) for i in used), default=0)], rows, kinds, first)


def _fitted(names: list[str], rows: list[list[str]], kinds: np.ndarray, first: int) -> Header:
    """Give the names as many columns as the data has."""
    widths = [len(row) for row in rows[first:] if any(row)]
    if not widths:
        raise InputError("It has column names but no rows. Check the export that made it.")
    width = int(np.bincount(widths).argmax())
    if names and names[0].startswith("#") and len(names) > 1:  # as numpy.savetxt writes it
        names = names[1:] if names[0] == "#" and len(names) > width else [names[0][1:].strip(), *names[1:]]
    if names and width > len(names) and (kinds[first:, len(names) : width] != EMPTY).any():
        leading = [row[0] for row in rows[first:] if any(row)]
        labelled = cells.column_kind(kinds[first:, 0]) != NUMBER or leading[:3] in (
            ["1", "2", "3"],
            ["0", "1", "2"],
        )
        if width > len(names) + 1 or not labelled:
            raise InputError(
                f"It has {counted(len(names), 'column name')} but rows of {width} fields. If numbers have "
                "decimal commas, pass --separator ';'. Otherwise mend the header, or pass --header-row."
            )
        names = ["", *names]  # R leaves out the name of its row labels
    return Header(names + [""] * (width - len(names)), first)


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
        fits = (words == 0) & np.array([not _is_units(row) for row in rows])
        sure = fits & (numbers > 0) & (filled >= 0.5 * (usual != EMPTY).sum())
    if not fits.any():
        fits = sure = (numbers > 0) & (words < words.max())
    if not fits.any():
        raise InputError("Its rows have no common layout. Pass --header-row or --separator.")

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


def _is_units(row: list[str]) -> bool:
    return any(row) and all(_UNIT.fullmatch(cell) and not re.search(r"^\(\d", cell) for cell in row if cell)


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


def _names(rows: list[list[str]], kinds: np.ndarray, usual: np.ndarray) -> tuple[list[str], list[int]]:
    """The best row of names, joined with its neighbour where it alone leaves names repeated."""
    used = np.flatnonzero(usual != EMPTY)
    numeric = np.flatnonzero(usual == NUMBER) if (usual == NUMBER).any() else used

    def merit(i: int) -> tuple[float, ...]:
        names = [rows[i][j] for j in numeric]
        calendar = vocabulary.calendar_units(rows[i])  # the mm of `hh mm` is no unit
        return (
            len(set(names) - {""}) >= 0.9 * len(names),
            any(vocabulary.is_time(rows[i][j]) for j in used),
            -sum(bool(_UNIT.fullmatch(rows[i][j])) and not calendar[j] for j in numeric),
            sum(bool(rows[i][j]) for j in used),
            not (kinds[i, numeric] == NUMBER).any(),
            i,
        )

    full = [i for i, row in enumerate(rows) if sum(bool(row[j]) for j in numeric) >= 0.5 * numeric.size]
    full = [i for i in full if sum(map(bool, rows[i])) > 1 or used.size == 1 or not rows[i][0]]
    if not full:
        return [], []
    best = max(full, key=merit)
    names, taken = list(rows[best]), [best]
    for other in (best - 1, best + 1):
        if len({names[j] for j in numeric}) < numeric.size and 0 <= other < len(rows):
            joined = _join(rows[min(best, other)], rows[max(best, other)], numeric)
            if len(set(joined)) == numeric.size:
                for j, name in zip(numeric, joined, strict=True):
                    names[j] = name
                taken.append(other)
    for i in range(best + 1, len(rows)):  # pandas puts the name of the index on a row of its own
        if any(rows[i]) and not any(rows[i][j] for j in numeric) and vocabulary.is_time(rows[i][0]):
            names[0] = rows[i][0]
            taken.append(i)
    return names, taken


def _join(upper: list[str], lower: list[str], columns: np.ndarray) -> list[str]:
    names, group = [], ""
    for j in columns:
        group = upper[j] or group  # a merged cell is written once
        names.append(":".join(filter(None, (group, lower[j]))))
    return names
