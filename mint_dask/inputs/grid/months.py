"""Steps that follow the calendar: whole months, and fixed days of each month such as the 1st and the 15th."""

import numpy as np

from mint_dask.inputs.cells.nanoseconds import DAY, SECOND

MONTH = 2_629_746 * SECOND  # the mean, which stands for a calendar month
LAST = 31  # stands for the last day of any month


def _starts(months: np.ndarray) -> np.ndarray:
    return months.astype("M8[M]").astype("M8[ns]").view(np.int64)


def _months(wall: np.ndarray) -> np.ndarray:
    return wall.view("M8[ns]").astype("M8[M]").astype(np.int64)


def slots(wall: np.ndarray, step: int, days: tuple[int, ...]) -> np.ndarray:
    """The period of whole months that each time lies in, or else the nearest of the `days` of its month."""
    months = _months(wall)
    if not days:
        return months // (step // MONTH)
    near = months[:, None] * len(days) + np.arange(len(days))
    return np.asarray(
        months * len(days) + abs(times(near, step, days) - wall[:, None] // DAY * DAY).argmin(axis=1)
    )


def times(slots: np.ndarray, step: int, days: tuple[int, ...]) -> np.ndarray:
    """The midnight at which each slot starts."""
    if not days:
        return _starts(slots * (step // MONTH))
    months, which = np.divmod(slots, len(days))
    return np.asarray(
        np.minimum(_starts(months) + (np.array(days)[which] - 1) * DAY, _starts(months + 1) - DAY)
    )


def fixed_days(wall: np.ndarray) -> tuple[int, ...]:
    """The two to six days of the month that nearly all these times keep to, if there are such."""
    months = _months(wall)
    day, seen = (wall - _starts(months)) // DAY + 1, np.unique(months).size
    at_end = wall // DAY == _starts(months + 1) // DAY - 1
    for named in (np.where(at_end, LAST, day), day) if 3 <= seen < wall.size <= 7 * seen else ():
        days = tuple(np.flatnonzero(np.bincount(named) > 0.6 * seen).tolist())
        if 2 <= len(days) <= 6 and (times(slots(wall, 0, days), 0, days) // DAY == wall // DAY).mean() >= 0.9:
            return days
    return ()
