"""The clock that the sensors' routine follows, which need not be the one that their times are written in.

An export in UTC hides the summer time that people keep, and one in local time adds a summer time that the sun and
many machines ignore.
"""

import numpy as np

from mint_dask.detect.cycles import evenly
from mint_dask.inputs.table import Table
from mint_dask.plan.routine import wall_clock

_RULES = ("Europe/Berlin", "America/Chicago", "Australia/Sydney", "Pacific/Auckland", "America/Santiago")
_SAMPLED = 12
_WEEK, _HOUR = np.timedelta64(7, "D"), np.timedelta64(1, "h")
_GAIN, _CERTAIN = (
    0.1,
    4.0,
)  # a shift has to remove this share of the errors near its changes, by so many standard errors


def clock_of(time: np.ndarray, timezone: str | None, shift: str | None) -> np.ndarray:
    """The local times, with a zone's summer hour added ("+Europe/Berlin") or taken away ("-Europe/Berlin")."""
    wall = wall_clock(time, timezone)
    if not shift:
        return wall
    zone = shift[1:]
    offsets = wall_clock(time, zone) - time
    if (
        shift[0] == "-" and not timezone
    ):  # the times are local ones, so the change comes at their own small hours
        instants = time - offsets.min()
        offsets = wall_clock(instants, zone) - instants
    summer = offsets - offsets.min()
    return wall + summer if shift[0] == "+" else wall - summer


def find_shift(table: Table) -> str | None:
    """The shift under which the weeks after its changes are most like the weeks before, if any is clearly better."""
    if table.step is None or table.step > _HOUR:
        return None
    wall = wall_clock(table.time, table.timezone)
    own = [f"-{table.timezone}"] if table.timezone else []
    best, found, readings = 0.0, None, None
    for shift in own + [sign + zone for zone in _RULES for sign in "+" + "-" * (not own)]:
        clock = clock_of(table.time, table.timezone, shift)
        if (clock == wall).all():
            continue
        plain, moved = _week_before(wall), _week_before(clock)
        later = np.flatnonzero((plain != moved) & (plain >= 0) & (moved >= 0))
        if readings is None:
            readings = np.concatenate(
                [table.rows(row, row + 1) for row in evenly(len(table.sensors), _SAMPLED)]
            )
        gain = _gain(
            readings[:, later] - readings[:, plain[later]], readings[:, later] - readings[:, moved[later]]
        )
        if gain > best:
            best, found = gain, shift
    return found


def _week_before(clock: np.ndarray) -> np.ndarray:
    """The sample that the clock shows exactly a week before each, or −1."""
    before = np.searchsorted(np.maximum.accumulate(clock), clock - _WEEK)
    return np.where(clock[before] == clock - _WEEK, before, -1)


@np.errstate(all="ignore")
def _gain(plain: np.ndarray, moved: np.ndarray) -> float:
    """How much smaller the second errors are in sum, each against its sensor's mean, or 0 if that may be chance."""
    known = np.isfinite(plain + moved)
    errors = np.sqrt(np.abs(np.where(known, [plain, moved], 0)))
    errors /= errors.sum(axis=(0, 2), keepdims=True) / known.sum(axis=1, keepdims=True)
    before, after = np.nan_to_num(errors)
    gain = float(np.sum(before - after))
    clear = gain > _GAIN / 2 * before.sum() and gain > _CERTAIN * np.sqrt(np.sum((before - after) ** 2))
    return gain if clear else 0.0
