"""Putting one series' times on their true days: past midnight, and after a service day."""

import numpy as np

from mint_dask.inputs.cells.nanoseconds import DAY, FAR, HOUR, NONE
from mint_dask.inputs.notes import Notes


def past_midnight(times: np.ndarray) -> np.ndarray:
    """Times of day, a day on after each midnight that the rows pass, or a day back if the newest is first."""
    known = times != NONE
    steps = np.diff(times[known])
    forward = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    if not steps.size or (steps * forward < 0).mean() > 0.2:
        return times  # the rows are in no order, which then says nothing about days
    days = forward * np.r_[0, np.cumsum(steps * forward < -DAY // 2)]
    later = times.copy()
    later[known] += (days - days.min()) * DAY
    return later


def true_days(wall: np.ndarray, day_start: int | None, notes: Notes) -> np.ndarray:
    """Move the small hours on by a day where they carry the day before's date.

    Rows in true order show it: the clock falls from 23:00 to 00:00 under one date. Rows sorted by their
    labels do not, and need `day_start`.
    """
    if not day_start and (wall[1:] >= wall[:-1]).all():
        return wall
    day, clock = np.divmod(np.where(wall > FAR, wall, 0), DAY)
    same_day = np.diff(day, prepend=day[:1] - 1) == 0
    falls = same_day & (np.diff(clock, prepend=0) < -12 * HOUR) & (wall > FAR)
    moved, days = np.zeros(wall.size, bool), (~same_day).sum()
    if max(3, 0.5 * days) <= falls.sum() <= 1.1 * days + 1:
        fallen = np.cumsum(falls)
        moved = (fallen > np.maximum.accumulate(np.where(same_day, 0, fallen))) & (clock < 12 * HOUR)
        merely_unsorted = (np.diff(wall + DAY * moved) < 0).sum() > 0.5 * falls.sum()
        moved &= not merely_unsorted
    if day_start and not moved.any():
        moved = clock < day_start * HOUR
    if (moved := moved & (wall > FAR)).any():
        notes.add("Hours after midnight carry the day before's date. Moved them to their own day.")
    return np.asarray(wall + DAY * moved)
