"""Telling a long table from a wide one: which columns, if any, say whose reading a row is."""

import itertools
import re
from collections import Counter
from dataclasses import replace

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.cells.arrow import as_text, stacked
from mint_dask.inputs.cells.kinds import DATE, EMPTY, NUMBER, TEXT
from mint_dask.inputs.cells.nanoseconds import FAR
from mint_dask.inputs.formats.parts import Sheet
from mint_dask.inputs.layout.profile import Profile, chosen_by, distinct, paired
from mint_dask.inputs.layout.time_forms import CLOCK_FIELDS, TimeColumns
from mint_dask.settings import Reading
from mint_dask.wording import option

_MOST_COLUMNS = 200  # only so many are tried as the sensor column
_FEWEST_SHARED = 30
_BATCHES_TRIED = 3
_LEADING = 4  # columns in which a panel's ids and steps are looked for, whatever they are called
_GERMAN_DAY = re.compile(r"(?i)(mo|di|mi|do|fr|sa|so)(\.|\w*tag|ttwoch)?")


def find_sensors(
    profiles: list[Profile], time: TimeColumns | None, reading: Reading, one_file: bool
) -> list[Profile]:
    """The sensor columns. None of them means a wide table."""
    free = _free_columns(profiles, time, reading)
    if not (candidates := _candidates(free, bool(reading.value_column))):
        return []
    rows = np.arange(free[0].rows) if time is None else np.flatnonzero(time.times > FAR)
    if not rows.size:
        return []
    moments = rows if time is None else np.unique(time.times[rows], return_inverse=True)[1]
    codes = {column: column.codes[rows] for column in candidates}
    few = {column for column in codes if distinct(codes[column]) - 1 < rows.size / 2}
    codes = {c: own for c, own in codes.items() if c in few or (moments.max() < 3 and _is_label(c))}
    named = [column for column in codes if column.names_sensors]
    if time is None:
        return [column for column in named if column.kind == TEXT or len(free) == 2][:1]
    shared = np.bincount(moments)[moments] > 1
    # A few repeats are what clock changes and overlapping exports leave, unless a column's name says otherwise.
    tried = list(codes) if shared.mean() >= 0.2 else named if shared.sum() >= _FEWEST_SHARED else []
    if keys := _resolve_repeats(moments[shared], {c: codes[c][shared] for c in tried}, time):
        return keys
    for column in [*named, *(column for column in codes if column.kind == TEXT)]:
        if _interleaves(time.times[rows], codes[column], column.names_sensors):
            return [column]
    # Among several files, each may name its one sensor.
    return [] if one_file else [c for c in named if c.kind == TEXT and not np.ptp(codes[c])][:1]


def further_down(sheet: Sheet, profiles: list[Profile], time: TimeColumns, reading: Reading) -> list[Profile]:
    """In a long table sorted by sensor, the first rows can all belong to one.

    Its name is then in a column that has hardly changed so far, and the batches after a change there tell.
    """
    free = [column for column in profiles if column not in time.columns and column.kind != DATE]
    free = [column for column in free if len(free) <= 12 or column.kind == TEXT or column in free[:2]]
    steady = (c for c in free if len(free) > 1 and len(c.cells[:200].unique()) <= 2 and c.distinct <= 2)
    tries = Counter(dict.fromkeys(steady, _BATCHES_TRIED))
    for batch in itertools.islice(sheet.filled(), 1, None) if tries else ():
        if changed := [c for c in tries if as_text(batch[c.position][-1:]) != as_text(c.cells[:1])]:
            both = [replace(c, cells=stacked([c.cells, batch[c.position]])) for c in profiles]
            date, clock = (tuple(both[c.position] for c in some) for some in (time.date, time.clock))
            found = find_sensors(both, replace(time, date=date, clock=clock), reading, True)
            if found or not (tries := tries - Counter(changed)):
                return [profiles[column.position] for column in found]
    return []


def find_panel(
    profiles: list[Profile], sensors: list[Profile], reading: Reading
) -> tuple[Profile, Profile] | None:
    """In a table without dates, the columns of ids and of steps. `sensors` are known to hold ids."""
    free = _free_columns(profiles, None, reading)
    as_ids = {column for column in free if column.names_sensors or column.name.lower() == "unit"}
    as_steps = {c for c in free if c.calendar or c.called_time or vocabulary.is_step(c.name)}
    leading = [c for c in free if c.position < _LEADING or c in as_ids or c in as_steps][: 2 * _LEADING]
    ids = [c for c in leading if (c.whole or c.kind == TEXT) and not vocabulary.is_calendar(c.name)]
    steps = [c for c in leading if c.whole and c not in as_ids and c.calendar not in CLOCK_FIELDS]

    def merit(pair: tuple[Profile, Profile]) -> tuple[int, int]:
        """Where no name tells, a series is taken to have more steps than there are series."""
        return (pair[0] in as_ids) + (pair[1] in as_steps) - (pair[0] in as_steps), pair[1].distinct

    pairs = itertools.product(sensors[:1] or ids, steps)
    return max((pair for pair in pairs if _is_panel(*pair)), key=merit, default=None)


def _is_panel(ids: Profile, steps: Profile) -> bool:
    """Whether each id's steps count evenly, and the ids share them."""
    sized = 1 < ids.distinct <= ids.rows / 3 and 3 <= steps.distinct <= 0.8 * ids.rows
    if not sized or distinct(paired(ids.codes, steps.codes)) < 0.98 * ids.rows:
        return False
    own = _own_steps(steps.numbers, ids.codes)
    return bool(np.unique(own, return_counts=True, equal_nan=False)[1].max() >= 0.7 * own.size)


def _own_steps(when: np.ndarray, code: np.ndarray) -> np.ndarray:
    order = np.lexsort((when, code))
    return np.asarray(np.diff(when[order])[np.diff(code[order]) == 0])


def _free_columns(profiles: list[Profile], time: TimeColumns | None, reading: Reading) -> list[Profile]:
    """The columns that neither give the time nor are picked by --value-column."""
    taken = {*chosen_by(profiles, reading, "value_column"), *(time.columns if time else ())}
    return [column for column in profiles if column not in taken]


def _is_label(column: Profile) -> bool:
    return column.kind == TEXT or column.is_index or column.names_sensors


def _candidates(free: list[Profile], values_named: bool) -> list[Profile]:
    free = [column for column in free if column.kind in (NUMBER, TEXT, EMPTY)]

    def could_name(column: Profile) -> bool:
        named = column.names_sensors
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
    moments: np.ndarray, codes: dict[Profile, np.ndarray], time: TimeColumns
) -> list[Profile]:
    """The columns under which times stop repeating."""
    # A reading also tells rows apart, but few of its values meet few of the times.
    shares = {c: distinct(paired(moments, codes[c])) / distinct(moments) / distinct(codes[c]) for c in codes}
    usable = [column for column in codes if _is_label(column) or shares[column] >= 0.7]
    keys: list[Profile] = []
    while usable and (before := distinct(moments)) <= 0.98 * moments.size:
        told = {column: distinct(paired(moments, codes[column])) for column in usable}
        good = [column for column in usable if told[column] >= 0.98 * max(told.values())]
        labels = [column for column in usable if _is_label(column) and told[column] > 1.1 * before]
        best = min(
            [column for column in good if column in labels] or labels or good,
            key=lambda column: (not column.names_sensors, column.distinct, column.kind != TEXT),
        )
        if told[best] <= (1.02 if best.names_sensors else 1.1) * before:
            break
        if not best.names_sensors:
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
    own = _own_steps(when, code)
    if not np.ptp(code) or not own.size:
        return False
    step, together = np.median(own), np.diff(np.sort(when))
    steady = (abs(own - step) < 0.3 * step).mean() > 0.6
    denser = (together < 0.7 * step).mean() > 0.3
    # A label that goes round, like a weekday, also interleaves: but then all rows together are steady.
    one_series = (abs(together - np.median(together)) < 0.01 * np.median(together)).mean() > 0.7
    return bool(denser and ((steady or not one_series) if named else (steady and not one_series)))
