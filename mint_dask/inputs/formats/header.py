"""Where a table starts among titles, remarks and units, and what its columns are called."""

import re

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.cells import spellings, vocabulary
from mint_dask.inputs.cells.kinds import CLOCK, DATE, EMPTY, NUMBER, TEXT, cell_kinds, column_kind
from mint_dask.inputs.formats import name_parts
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import counted, option

HEAD_ROWS = 400
_MOST_ABOVE = 60  # rows of export details
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|-|%|°.?|deg(rees?)?[ _]?[cfktn]?|units?|[kmg]?(w|wh|v|va|var|hz|pa)"
    r"|volts?|amps?|hpa|[km]?m(/[sh])?|m[23³](/[sh])?"
    r"|[µum]g/m[3³]|pp[mb]|mph|kg|bar|rpm|avg|smp|sec|ft|nmi|kts|knots|psi|percent|(l|[km]?g|km|[km]?w)/(s|min|h|l|m[2²])"
)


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


def find_header(rows: list[list[str]], reading: Reading, notes: Notes) -> tuple[list[str], list[int], int]:
    """The columns' names, the trimmed `rows` that they come from, and the first of data. Rows count from 0."""
    notes.used.add("header_row")
    if not any(any(row) for row in rows):
        raise InputError("It is empty. Check the export that made it.")
    kinds = kinds_of(rows, reading)
    rows = rows[: _second_header(rows, kinds)]
    kinds = kinds[: len(rows), : max(map(len, rows))]
    padded = [row + [""] * (kinds.shape[1] - len(row)) for row in rows]
    if (first := reading.header_row) is not None:
        if first > len(rows):
            raise InputError(f"{option('header_row', first)} is past its end. Give an earlier row.")
        names = rows[first - 1] if first else []
        return _fitted(names, rows[first:], kinds[first:]), [first - 1][:first], first
    if sum(map(any, rows)) == 1:
        raise InputError("It has only one row. Check the export that made it.")
    with_numbers = np.flatnonzero(np.isin(kinds, (NUMBER, DATE, CLOCK)).any(axis=1))
    if not with_numbers.size:
        raise InputError(f"It has no rows of numbers. If it is a table of them, pass {option('separator')}.")
    body = kinds[with_numbers[with_numbers.size // 2 :]]
    usual = np.array([column_kind(column) for column in body.T])
    first = _first_data_row(padded, kinds, usual)
    names, used = _find_names(padded[:first], kinds[:first], usual, reading)
    if not used:
        notes.add("Found no row of column names. If there is one, pass --header-row.")
    if skipped := [row for i, row in enumerate(rows[:first]) if any(row) and i not in used]:
        example = next(cell for cell in skipped[0] if cell)
        notes.add(f"Skipped {counted(len(skipped), 'row')} above the data, starting with {example[:40]!r}.")
    names = names[: max((len(rows[i]) for i in used), default=0)]
    return _fitted(names, rows[first:], kinds[first:]), sorted(used), first


def _second_header(rows: list[list[str]], kinds: np.ndarray) -> int | None:
    """The first row below some data that names its time column again, but among other columns."""
    dated, numeric, worded = ((kinds == kind).any(axis=1) for kind in (DATE, NUMBER, TEXT))
    data = numeric & (dated | ~worded)
    if not (runs := np.flatnonzero(data[:-1] & data[1:])).size:
        return None
    top, column = runs[0], (kinds[runs[0]] == DATE).argmax()
    names = {rows[i][column] for i in range(max(top - 4, 0), top) if kinds[i, column] == TEXT}
    for i, row in enumerate(rows[top + 2 :], top + 2):
        could_be = not dated[i] and sum(map(bool, row)) > 1 and not row[0].startswith("#")
        if could_be and names & set(row) and row not in rows[:top]:
            return i
    return None


def _fitted(names: list[str], rows: list[list[str]], kinds: np.ndarray) -> list[str]:
    """Give the names as many columns as the rows of data have."""
    if not (rows := list(filter(any, rows))):
        raise InputError("It has column names but no rows. Check the export that made it.")
    width = int(np.bincount(list(map(len, rows))).argmax())
    if names and names[0].startswith("#") and len(names) > 1:  # as numpy.savetxt writes it
        names = names[1:] if names[0] == "#" and len(names) > width else [names[0][1:].strip(), *names[1:]]
    if names and (kinds[:, len(names) : width] != EMPTY).any():
        counts_rows = [row[0] for row in rows[:3]] in (["1", "2", "3"], ["0", "1", "2"])
        if width > len(names) + 1 or not (counts_rows or column_kind(kinds[:, 0]) != NUMBER):
            raise InputError(
                f"It has {counted(len(names), 'column name')} but rows of {width} fields. If numbers have "
                f"decimal commas, save it with semicolons. Otherwise correct it, or pass {option('header_row')}."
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
        fits = (words == 0) & np.array([not _is_units(row) for row in rows])
        sure = fits & (numbers > 0) & (filled >= 0.5 * (usual != EMPTY).sum())
    if not fits.any():
        fits = sure = (numbers > 0) & (words < words.max())
    if not fits.any():
        remedy = f"If they stand for missing readings, name them with {option('missing_value')}"
        raise InputError(f"Each of its rows has words among its numbers. {remedy}.")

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
    if dated.any() or (filled[:first] >= filled[first]).any():
        return first
    return first + _numbers_are_names(rows[first], rows[first + 1 :], np.flatnonzero(numeric))


def _numbers_are_names(top: list[str], below: list[list[str]], columns: np.ndarray) -> bool:
    """Whether the first row, though it could be data, is ids such as 0, 1, 2 or 317802, 312134."""
    names = [top[j] for j in columns if top[j]]
    if not (below and names and len(set(names)) == len(names) and all(map(str.isdecimal, names))):
        return False
    ids = [int(name) for name in names]
    count_up = len(ids) > 1 and ids[0] <= 1 and (np.diff(ids) == 1).all()
    if count_up or (not top[0] and all(row[0] for row in below if any(row))):
        return True
    readings = [row[j] for row in below for j in columns if row[j]]
    whole = [int(cell) for cell in readings if cell.isdecimal()]
    if len(whole) < 0.05 * len(readings):
        return ids != [0]
    return len(ids) > 1 and min(ids) > 10 * max(whole, default=0)


def _is_units(row: list[str]) -> bool:
    """Whether a row holds only units."""
    return any(row) and all(_UNIT.fullmatch(cell) and not re.search(r"^\(\d", cell) for cell in row if cell)


def _find_names(
    rows: list[list[str]], kinds: np.ndarray, usual: np.ndarray, reading: Reading
) -> tuple[list[str], list[int]]:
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
    # Under --channels, two levels are joined even where there is only one sensor or one channel.
    levelled = reading.joins_channels and len(full) == 2 and _are_levels(rows[full[0] :], numeric)
    for other in (best - 1, best + 1):
        repeated = len({names[j] for j in numeric}) < numeric.size
        if (repeated or (levelled and other in full)) and 0 <= other < len(rows):
            joined = _join(rows[min(best, other)], rows[max(best, other)], numeric, reading)
            if len(set(joined.values())) == numeric.size:
                names = [joined.get(j, name) for j, name in enumerate(names)]
                taken.append(other)
    for i in range(best + 1, len(rows)):  # pandas puts the name of the index on a row of its own
        if any(rows[i]) and not any(rows[i][j] for j in numeric) and vocabulary.is_time(rows[i][0]):
            names[0] = rows[i][0]
            taken.append(i)
    return names, taken


def _are_levels(rows: list[list[str]], columns: np.ndarray) -> bool:
    """Whether these are two rows of names as pandas writes them: above the name of the index, if it has one."""
    if len(rows) == 3:
        return bool(rows[2][0]) and not any(rows[2][j] for j in columns)
    return len(rows) == 2 and not rows[0][0] and not rows[1][0] and not _is_units(rows[1])


def _join(upper: list[str], lower: list[str], columns: np.ndarray, reading: Reading) -> dict[int, str]:
    places = name_parts.order(["", ""] if 0 in columns else [upper[0], lower[0]], reading)
    names, group = {}, ""
    for j in columns:
        group = upper[j] or group  # a merged cell is written once
        names[j] = name_parts.joined((group, lower[j]), places)
    return names
