"""Tables whose times run across the header: each row is a sensor, or a day with a column for each part of it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.cells import stamps, vocabulary
from mint_dask.inputs.cells.arrow import joined, matches, stacked
from mint_dask.inputs.cells.kinds import CLOCK, DATE, EMPTY, NUMBER, TEXT, cell_kinds
from mint_dask.inputs.cells.nanoseconds import DAY, FAR
from mint_dask.inputs.choosing import matching
from mint_dask.inputs.formats.parts import Batch, Sheet
from mint_dask.inputs.layout.profile import Profile, distinct, profile_columns
from mint_dask.inputs.layout.time_columns import find_time
from mint_dask.inputs.layout.time_forms import ELAPSED, TimeColumns, periods_a_day
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option, quoted_names

_FEWEST_TIMES = 4
_NUMBERED = re.compile(r"(\D*?)[ _.#-]?(\d{1,4})(\D*)")
_HOUR = re.compile(r"(?i)h|he|hr|hour")
_PERIOD = re.compile(
    r"(?i)h[her]?|hour|q|qh|sp|ptu|isp|(.*[ _])?(slot|period|interval|half[ _]?hour|quarter([ _]?hour)?|min(ute)?)"
)


def turned(sheet: Sheet, reading: Reading, notes: Notes) -> tuple[Sheet, Reading]:
    """`sheet` as a long table if time runs across it, and the settings that then describe it."""
    notes.used.add("time_axis")
    forced, named = reading.time_axis == 1, reading.time_column
    kind, written = _written_times(sheet.names, reading)
    numbered = {} if written else _numbered(sheet.names)
    # --time-column can name the days beside a header of their parts. Otherwise it says that time runs down.
    likely = (kind == CLOCK or numbered) if named else (written or numbered)
    wanted = forced or (likely and reading.time_axis is None and named != ("none",))
    if not wanted or (first := next(sheet.filled(), None)) is None:
        return sheet, reading
    profiles = profile_columns(sheet, first, reading)
    others = [column for column in profiles if column.position not in (written or numbered)]
    day = find_time(others, Reading.of(), Notes()) if others else None
    if numbered and not _are_times([profiles[i] for i in numbered], day, forced, notes):
        numbered = {}
    if not (written or numbered or forced):
        return sheet, reading
    if not (written or numbered) and day and day.form != "number":
        raise InputError(f"Its times run down the column {day.name}. Leave out {option('time_axis', 1)}.")
    if kind == DATE and {column.kind for column in others} & {DATE, TEXT} == {DATE}:
        raise InputError(
            "It has dates both across the header and down a column. Keep one of them as the time."
        )
    plain = (c.position for c in profiles if not (c.kind == TEXT or c.is_index or _is_id(c)))
    times: dict[int, Any] = written or numbered or {position: step for step, position in enumerate(plain)}
    by_day, dated = kind == CLOCK or bool(numbered), day.date if day else ()
    others = [column for column in profiles if column.position not in times]
    labels = [column for column in others if _labels_rows(column, reading) or (by_day and column in dated)]
    picked = {i for pattern in reading.value_column for i in matching(sheet.names, pattern)} & times.keys()
    if reading.value_column and not picked:
        notes.add("--value-column had no effect, since it picks none of the times in the header.")
    if skipped := [column.name for column in others if column not in labels and column.kind != EMPTY]:
        notes.add(f"Skipped what is neither a time nor a sensor's name: {quoted_names(skipped)}.")
    notes.add("Read time as running across the columns.")
    # Only the day on which the clock goes back has periods past its 24th hour.
    spare = {i for i, start in times.items() if isinstance(start, timedelta) and start.days}
    clock = ELAPSED if spare else "time of day" if by_day else "time"
    if day and by_day and (named or numbered) and named != ("none",):
        named = (*(named or (column.name for column in dated)), clock)
    own = {*reading.sensor_column, *(column.name for column in dated)}
    names = [c.name if c.position or c.name in own else "sensor" for c in labels] or ["sensor"]
    batches = partial(_stacked, sheet, labels, {i: times[i] for i in sorted(picked) or times}, spare)
    long = replace(sheet, names=[*names, clock, "value"], batches=batches, index=(), upright=True)
    return long, reading.model_copy(update={"time_column": named, "value_column": ("value",)})


def _written_times(names: list[str], reading: Reading) -> tuple[int, dict[int, str]]:
    """DATE or CLOCK, and the names by position, if the header is mostly such times."""
    header = pa.array(names, pa.string())
    kinds = cell_kinds(header)
    if "%" in (reading.time_format or "") and CLOCK not in kinds:
        kinds[stamps.dates_of([header], str(reading.time_format), "ymd")[0] > FAR] = DATE
    kind = max((DATE, CLOCK), key=lambda kind: (kinds == kind).sum())
    found = {i: names[i] for i in np.flatnonzero(kinds == kind).tolist()}
    return (kind, found) if len(found) >= max(_FEWEST_TIMES, 0.5 * len(names)) else (EMPTY, {})


def _is_id(column: Profile) -> bool:
    return column.kind == NUMBER and column.names_sensors


def _labels_rows(column: Profile, reading: Reading) -> bool:
    named = column.name in (*reading.sensor_column, *reading.time_column) or _is_id(column)
    return named or column.kind in (TEXT, DATE) or (not column.position and column.kind != EMPTY)


def _stacked(sheet: Sheet, labels: list[Profile], times: dict[int, Any], spare: set[int]) -> Iterator[Batch]:
    """One row for each cell under `times`: the labels of its row, its time, and the cell itself."""
    starts, optional, done = pa.array(list(times.values())), np.isin(list(times), list(spare)), 0
    for batch in sheet.batches():
        rows = len(batch[0])
        row, column = np.divmod(np.arange(rows * len(times)), len(times))
        named = [batch[label.position] for label in labels] or [pa.array(np.arange(done, done + rows))]
        values = stacked([batch[i] for i in times]).take(column * rows + row)
        blank = ~matches(joined(named, ""), ".")
        if spare or blank.any():
            kept = ~(optional[column] | blank[row]) | (cell_kinds(values) != EMPTY)
            row, column, values = row[kept], column[kept], values.filter(kept)
        yield [*(label.take(row) for label in named), starts.take(column), values]
        done += rows


def _numbered(names: list[str]) -> dict[int, Any]:
    """By position, when each column starts, if a run of numbered names could make up a day. H1 is 1:00."""
    runs: dict[tuple[str, str], dict[int, int]] = {}
    for i, name in enumerate(names):
        if found := _NUMBERED.fullmatch(name):
            runs.setdefault((found[1], found[3]), {})[i] = int(found[2])
    (prefix, _), run = max(runs.items(), key=lambda item: len(item[1]), default=(("", ""), {}))
    if _HOUR.fullmatch(prefix) and 23 <= len(run) <= 25 and max(run.values()) <= 25:
        return {i: f"{hour}:00" for i, hour in run.items()}
    first = min(run.values(), default=0)
    counts_up = first in (0, 1) and sorted(run.values()) == list(range(first, first + len(run)))
    if not (counts_up and (usual := periods_a_day(len(run)))):
        return {}
    return {i: timedelta(days=1) * (number - first) / usual for i, number in run.items()}


def _are_times(columns: list[Profile], day: TimeColumns | None, forced: bool, notes: Notes) -> bool:
    """Whether numbered columns are the parts of each row's day. A daily table can also have 48 sensors."""
    prefix = re.sub(r"[ _.#-]?\d.*", "", columns[0].name)
    if day is None:
        return bool(_HOUR.fullmatch(prefix))
    days = day.times[day.times > FAR]
    if day.clock or day.form == "number" or np.diff(np.unique(days)).min(initial=DAY) < 0.9 * DAY:
        return False
    if any(column.kind not in (NUMBER, EMPTY) for column in columns):
        return False
    if forced or _PERIOD.fullmatch(prefix):
        return True
    if vocabulary.is_sensor(prefix):
        return False
    values = np.array([column.numbers for column in columns]).T
    is_day = _runs_through_midnight(values[:, : periods_a_day(len(columns))], distinct(days) < days.size)
    taken, other = ("parts of a day", "sensors") if is_day else ("sensors", "the parts of each day")
    span = f"{columns[0].name!r} to {columns[-1].name!r}"
    notes.add(f"Read {span} as {taken}. If they are {other}, pass --time-axis {int(not is_day)}.")
    return is_day


def _runs_through_midnight(values: np.ndarray, mixed: bool) -> bool:
    """Whether neighbouring columns are alike, and so are a row's last reading and the next row's first.

    The rows of `mixed` sensors need not follow each other, so there a row's own two ends are compared.
    """
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < 4:
        return False
    shuffled = values[:, np.random.default_rng(0).permutation(values.shape[1])]
    near, far = (abs(np.diff(some, axis=1)).mean() for some in (values, shuffled))
    midnight = abs(values[1:, 0] - (values[1:, -1] if mixed else values[:-1, -1])).mean()
    return bool(near < 0.5 * far and midnight < min(2 * near, 0.6 * far))
