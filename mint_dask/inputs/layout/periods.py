"""Headers that number the parts of a day, such as `hh_0` to `hh_47` or `Q1` to `Q96`."""

import re
from datetime import timedelta
from typing import Any

import numpy as np

from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.cells.kinds import EMPTY, NUMBER
from mint_dask.inputs.cells.nanoseconds import DAY, FAR
from mint_dask.inputs.layout.profile import Profile, distinct
from mint_dask.inputs.layout.time_forms import TimeColumns, periods_a_day
from mint_dask.inputs.notes import Notes

_NUMBERED = re.compile(r"(\D*?)[ _.#-]?(\d{1,4})(\D*)")
_HOUR = re.compile(r"h|he|hr|hour", re.IGNORECASE)
_PERIOD = re.compile(
    r"h[her]?|hour|q|qh|sp|ptu|isp|(.*[ _])?(slot|period|interval|half[ _]?hour|quarter([ _]?hour)?|min(ute)?)",
    re.IGNORECASE,
)


def numbered(names: list[str]) -> dict[int, Any]:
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


def are_times(columns: list[Profile], day: TimeColumns | None, forced: bool, notes: Notes) -> bool:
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
