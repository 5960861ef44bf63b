"""Telling a long table from a wide one: which columns, if any, say whose reading a row is."""

import re

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.cells.arrow import as_text
from mint_dask.inputs.cells.kinds import EMPTY, NUMBER, TEXT
from mint_dask.inputs.cells.nanoseconds import FAR
from mint_dask.inputs.layout.profile import Profile, chosen_by, distinct, paired
from mint_dask.inputs.layout.time_forms import TimeColumns
from mint_dask.settings import Reading
from mint_dask.wording import option

_MOST_COLUMNS = 200  # only so many are tried as the sensor column
_FEWEST_SHARED = 30
_GERMAN_DAY = re.compile(r"(?i)(mo|di|mi|do|fr|sa|so)(\.|\w*tag|ttwoch)?")


def find_sensors(
    profiles: list[Profile], time: TimeColumns | None, reading: Reading, one_file: bool
) -> list[Profile]:
    """The sensor columns. None of them means a wide table."""
    free = free_columns(profiles, time, reading)
    if not (candidates := _candidates(free, bool(reading.value_column))):
        return []
    rows = np.arange(free[0].rows) if time is None else np.flatnonzero(time.times > FAR)
    if not rows.size:
        return []
    moments = rows if time is None else np.unique(time.times[rows], return_inverse=True)[1]
    codes = {
        column: column.codes[rows]
        for column in candidates
        if distinct(column.codes[rows]) - 1 < rows.size / 2 or (moments.max() < 3 and _is_label(column))
    }
    named = [column for column in codes if vocabulary.is_sensor(column.name)]
    if time is None:
        return [column for column in named if column.kind == TEXT or len(free) == 2][:1]
    shared = np.bincount(moments)[moments] > 1
    # A few repeats are what clock changes and overlapping exports leave, unless a column's name says otherwise.
    tried = list(codes) if shared.mean() >= 0.2 else named if shared.sum() >= _FEWEST_SHARED else []
    if tried and (
        keys := _resolve_repeats(moments[shared], {c: codes[c][shared] for c in tried}, named, time)
    ):
        return keys
    for column in sorted(codes, key=lambda column: column not in named):
        if (column in named or column.kind == TEXT) and _interleaves(
            time.times[rows], codes[column], column in named
        ):
            return [column]
    # Among several files, each may name its one sensor.
    return [] if one_file else [c for c in named if c.kind == TEXT and not np.ptp(codes[c])][:1]


def free_columns(profiles: list[Profile], time: TimeColumns | None, reading: Reading) -> list[Profile]:
    """The columns that neither give the time nor are picked by --value-column."""
    taken = {
        *chosen_by(profiles, reading.value_column, option("value_column")),
        *(time.columns if time else ()),
    }
    return [column for column in profiles if column not in taken]


def _is_label(column: Profile) -> bool:
    return column.kind == TEXT or column.is_index or vocabulary.is_sensor(column.name)


def _candidates(free: list[Profile], values_named: bool) -> list[Profile]:
    free = [column for column in free if column.kind in (NUMBER, TEXT, EMPTY)]

    def could_name(column: Profile) -> bool:
        named = vocabulary.is_sensor(column.name)
        if vocabulary.is_calendar(column.name):  # a historian's tag names a sensor, and a German Tag is a day
            return named and column.kind == TEXT and not _GERMAN_DAY.fullmatch(column.example)
        if column.kind == EMPTY:  # NA may be Namibia
            return named and bool(as_text(column.cells[:1])[0].as_py())
        if column.kind == NUMBER and not named and not column.spelling:
            return (len(free) <= 12 or column in free[:2] or column.is_index) and column.whole
        return True

    tried = free[:_MOST_COLUMNS] if len(free) > 1 or values_named else []
    return [column for column in tried if could_name(column)]


def _resolve_repeats(
    moments: np.ndarray, codes: dict[Profile, np.ndarray], named: list[Profile], time: TimeColumns
) -> list[Profile]:
    """The columns under which times stop repeating."""

    def fills_its_times(code: np.ndarray) -> bool:
        # A reading also tells rows apart, but few of its values meet few of the times.
        return distinct(paired(moments, code)) >= 0.7 * distinct(moments) * distinct(code)

    usable = [column for column, code in codes.items() if _is_label(column) or fills_its_times(code)]
    keys: list[Profile] = []
    while usable and (before := distinct(moments)) <= 0.98 * moments.size:
        told = {column: distinct(paired(moments, codes[column])) for column in usable}
        good = [column for column in usable if told[column] >= 0.98 * max(told.values())]
        labels = [column for column in usable if _is_label(column) and told[column] > 1.1 * before]
        best = min(
            [column for column in good if column in labels] or labels or good,
            key=lambda column: (column not in named, column.distinct, column.kind != TEXT),
        )
        if told[best] <= (1.02 if best in named else 1.1) * before:
            break
        if best not in named:
            _refuse_parts_of_a_day(best, time)
        keys.append(best)
        usable.remove(best)
        moments = paired(moments, codes[best])
    return sorted(keys, key=lambda column: column.position)


def _refuse_parts_of_a_day(column: Profile, time: TimeColumns) -> None:
    """Beside dates without times of day, `period` or the numbers 1 to 24 need not be sensors."""
    if time.clock or column.kind != NUMBER or not (len(time.date) > 1 or time.date[0].only_dates):
        return
    numbers = set(column.numbers[np.isfinite(column.numbers)].tolist())
    hourly = numbers in (set(range(24)), set(range(1, 25)), set(range(1, 26)))
    if hourly or vocabulary.is_period(column.name):
        flags = " ".join(option("time_column", one.name) for one in (*time.date, column))
        raise InputError(
            f"Each date has several rows, told apart by {column.name!r}, which could be "
            f"{'hours' if hourly else 'parts of a day'}. If so, pass {flags}. If it names sensors, pass "
            f"{option('sensor_column', column.name)}."
        )


def _interleaves(when: np.ndarray, code: np.ndarray, named: bool) -> bool:
    """Whether the rows are several series mixed, although no two have the very same time."""
    order = np.lexsort((when, code))
    own = np.diff(when[order])[np.diff(code[order]) == 0]
    if not np.ptp(code) or not own.size:
        return False
    step, together = np.median(own), np.diff(np.sort(when))
    steady = (abs(own - step) < 0.3 * step).mean() > 0.6
    denser = (together < 0.7 * step).mean() > 0.3
    # A label that goes round, like a weekday, also interleaves: but then all rows together are steady.
    one_series = (abs(together - np.median(together)) < 0.01 * np.median(together)).mean() > 0.7
    return bool(denser and ((steady or not one_series) if named else (steady and not one_series)))
