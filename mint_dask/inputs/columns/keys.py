"""Telling a long table from a wide one: which columns, if any, say whose reading a row is."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from mint_dask.errors import InputError
from mint_dask.inputs.columns import cells, vocabulary
from mint_dask.inputs.columns.cells import NUMBER, TEXT
from mint_dask.inputs.columns.layout import Head, has_only_dates, is_none
from mint_dask.inputs.sources import Batch, pick
from mint_dask.inputs.timing import times
from mint_dask.inputs.timing.dates import FAR
from mint_dask.settings import Reading

_MOST_COLUMNS = 200  # only so many are tried as the sensor column
_SAMPLE_ROWS = 1_000_000
_FEWEST_SHARED = 30


def key_text(batch: Batch, columns: list[int]) -> Any:
    """Each row's sensor as text."""
    parts = [cells.as_text(batch[i]) for i in columns]
    return parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*parts, ":")


def find_keys(
    head: Head, when: np.ndarray | None, taken: set[int], reading: Reading, alone: bool
) -> list[int]:
    """The sensor columns, given each row's time. None of them means a wide table."""
    if is_none(reading.sensor_column, head):
        return []
    if reading.sensor_column:
        return pick(head.names, reading.sensor_column, "--sensor-column")
    if reading.value_column:
        taken = taken | set(pick(head.names, reading.value_column, "--value-column"))
    rows = np.arange(len(head.columns[0])) if when is None else np.flatnonzero(when > FAR)
    rows = rows[:_SAMPLE_ROWS]
    moments = rows if when is None else np.unique(when[rows], return_inverse=True)[1]
    codes = _candidates(head, taken, rows, few_times=bool(rows.size and moments.max() < 3))
    named = [i for i in codes if vocabulary.is_sensor(head.names[i])]
    if when is None:
        return [i for i in named if head.kinds[i] == TEXT or len(head.names) == 2][:1]
    if not codes:
        return []
    shared = np.bincount(moments)[moments] > 1
    # A few repeats are what clock changes and overlapping exports leave, unless a column's name says otherwise.
    tried = list(codes) if shared.mean() >= 0.2 else named if shared.sum() >= _FEWEST_SHARED else []
    if keys := _resolve_repeats(head, moments[shared], {i: codes[i][shared] for i in tried}, named):
        return keys
    for i in sorted(codes, key=lambda i: i not in named):
        if (i in named or head.kinds[i] == TEXT) and _interleaves(when[rows], codes[i], i in named):
            return [i]
    # Among several files, each may name its one sensor.
    return [] if alone else [i for i in named if head.kinds[i] == TEXT and not codes[i].any()][:1]


def _candidates(head: Head, taken: set[int], rows: np.ndarray, few_times: bool) -> dict[int, np.ndarray]:
    free = [i for i, kind in enumerate(head.kinds) if i not in taken and kind in (NUMBER, TEXT, cells.EMPTY)]
    if len(free) < 2 or not rows.size:
        return {}
    codes = {}
    for i in free[:_MOST_COLUMNS]:
        column, named = head.columns[i], vocabulary.is_sensor(head.names[i])
        if head.kinds[i] == cells.EMPTY and not (named and cells.as_text(column[:1])[0].as_py()):
            continue
        if head.kinds[i] == NUMBER and not named:
            narrow = len(free) <= 12 or i in free[:2] or i in head.sheet.hidden
            if not narrow or (times.numbers_of(column[:2000]) % 1 > 0).any():
                continue
        if vocabulary.is_calendar(head.names[i]):
            continue
        code = cells.as_text(column).take(rows).dictionary_encode().indices.to_numpy().astype(np.int64)
        if code.max() < rows.size / 2 or (few_times and (named or head.kinds[i] == TEXT)):
            codes[i] = code
    return codes


def _distinct(code: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(np.sort(code)))) + 1


def _pair(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(np.unique(first * (second.max() + 1) + second, return_inverse=True)[1])


def _resolve_repeats(
    head: Head, moments: np.ndarray, codes: dict[int, np.ndarray], named: list[int]
) -> list[int]:
    """The columns under which times stop repeating."""

    def is_label(i: int) -> bool:
        return i in named or head.kinds[i] == TEXT or i in head.sheet.hidden

    def fills_its_times(i: int) -> bool:
        # A reading also tells rows apart, but few of its values meet few of the times.
        return bool(_distinct(_pair(moments, codes[i])) >= 0.7 * _distinct(moments) * _distinct(codes[i]))

    usable = [i for i in codes if is_label(i) or fills_its_times(i)]
    keys: list[int] = []
    while usable and _distinct(moments) <= 0.98 * moments.size:
        told = {i: _distinct(_pair(moments, codes[i])) for i in usable}
        good = [i for i in usable if told[i] >= 0.98 * max(told.values())]
        labels = [i for i in usable if is_label(i) and told[i] > 1.1 * _distinct(moments)]
        best = min(
            [i for i in good if i in labels] or labels or good,
            key=lambda i: (i not in named, codes[i].max(), head.kinds[i] != TEXT),
        )
        if told[best] <= (1.02 if best in named else 1.1) * _distinct(moments):
            break
        if vocabulary.is_period(head.names[best]):
            raise InputError(
                f"Each time has several rows, told apart by {head.names[best]!r}. If that names sensors, pass "
                f"--sensor-column {head.names[best]!r}. If it numbers parts of a day, write them as clock times."
            )
        if best not in named and _could_be_hours(head, best):
            name = repr(head.names[best])
            raise InputError(
                f"Each time has several rows, told apart by {name}, which could be hours. If so, give "
                f"--time-column for the date and again for {name}. If it names sensors, pass --sensor-column {name}."
            )
        keys.append(best)
        usable.remove(best)
        moments = _pair(moments, codes[best])
    return sorted(keys)


def _could_be_hours(head: Head, i: int) -> bool:
    """Whether a column beside dates without times of day holds just 0 to 23 or 1 to 24."""
    dated = [j for j, kind in enumerate(head.kinds) if kind == cells.DATE]
    if head.kinds[i] != NUMBER or cells.CLOCK in head.kinds or "hour" in head.units:
        return False
    numbers = times.numbers_of(head.columns[i].unique())
    hours = set(numbers[np.isfinite(numbers)].tolist())
    daily = bool(dated) and all(has_only_dates(head, j) for j in dated)
    return daily and hours in (set(range(24)), set(range(1, 25)), set(range(1, 26)))


def _interleaves(when: np.ndarray, code: np.ndarray, named: bool) -> bool:
    """Whether the rows are several series mixed, although no two have the very same time."""
    order = np.lexsort((when, code))
    own = np.diff(when[order])[np.diff(code[order]) == 0]
    if not code.max() or not own.size:
        return False
    step, together = np.median(own), np.diff(np.sort(when))
    steady = (abs(own - step) < 0.3 * step).mean() > 0.6
    denser = (together < 0.7 * step).mean() > 0.3
    # A label that goes round, like a weekday, also interleaves: but then all rows together are steady.
    one_series = (abs(together - np.median(together)) < 0.01 * np.median(together)).mean() > 0.7
    return bool(denser and ((steady or not one_series) if named else (steady and not one_series)))
