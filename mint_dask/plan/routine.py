"""The routine that sensors are judged against: which stretch of time is a cycle, and which cycles are alike."""

import datetime
import math
from dataclasses import dataclass

import numpy as np

from mint_dask.detect.cycles import BRIEF_WEEKS, Cycles, evenly, median
from mint_dask.inputs.table import Table
from mint_dask.plan.period import Period, samples_in
from mint_dask.settings.method import MIN_WINDOW, parse_duration

Span = int | str
"""A number of samples, or a duration on the local clock such as `1d`."""

DAY, WEEK = "1d", "7d"
DEFAULT_PIXEL_CAP = 1_500
_MOST_SHAPES = 5_000  # cycles in the Mplot that evidence is read from, which then takes 100 MB
_LONGEST_WEEK = (
    12  # a period of up to this many samples is a week of single readings, as the months of a year are
)
_PLAIN_CYCLE = 8  # samples in a cycle where the data has none: enough for a shape
_SAMPLED = 16  # sensors that show whether cycles repeat in weeks
_MONDAY = np.timedelta64(3, "D")  # before the epoch


@dataclass(frozen=True)
class Routine:
    """Anomalies are dated by `cycle`, and cycles that are `week` apart are alike.

    Mplots compare the shapes of spans of `shape`. That is the cycle, unless it holds too few samples for one.
    """

    cycle: Span
    week: int
    shape: Span

    def cut(self, wall: np.ndarray) -> tuple[Cycles, Cycles]:
        """The cycles and the spans of `shape` on this clock. They are one object where they are the same."""
        cycles = cut(wall, self.cycle, self.week)
        return cycles, cycles if self.shape == self.cycle else cut(wall, self.shape)


def wall_clock(time: np.ndarray, timezone: str | None) -> np.ndarray:
    """(n,) times as the local clock shows them. Positions stay as they are."""
    if not timezone:
        return time
    import pandas as pd

    return pd.DatetimeIndex(time).tz_localize("UTC").tz_convert(timezone).tz_localize(None).to_numpy()


def cut(wall: np.ndarray, span: Span, week: int = 1) -> Cycles:
    """Cut time into spans. Durations are fixed to the clock: days start at midnight, and weeks on Monday."""
    if isinstance(span, int):
        return Cycles.regular(len(wall), span, week)
    ticks = (wall.astype("datetime64[ns]") + _MONDAY).view(np.int64)
    number, rest = np.divmod(ticks, parse_duration(span) // datetime.timedelta(microseconds=1) * 1000)
    step = max(int(np.median(np.diff(ticks))), 1)
    # The hour that an autumn clock change repeats must not run backwards.
    return Cycles(
        np.maximum.accumulate(number) - number[0], np.unique(rest // step, return_inverse=True)[1], week
    )


def find_routine(
    table: Table, period: Period | None, stride: Span | None, window: int | None
) -> Routine | None:
    """The data's own routine. A stride that is no whole number of its cycles names another.

    Data without dates or a period has a routine only if it is given a stride or a window.
    """
    own = _own_routine(table, period)
    if stride is None:
        return own or (_of_length(table, window + 1) if window else None)
    wall = wall_clock(table.time, table.timezone)
    length = cut(wall, stride).length
    if own and (length <= MIN_WINDOW or length % cut(wall, own.cycle).length == 0):
        return own
    return _of_span(table, stride) if length > MIN_WINDOW else Routine(1, 1, _PLAIN_CYCLE)


def _own_routine(table: Table, period: Period | None) -> Routine | None:
    if table.step is None:
        return _of_length(table, period.samples) if period else None
    if table.step > np.timedelta64(36, "h"):  # weeks or months
        short = period is not None and period.samples <= _LONGEST_WEEK
        return Routine(
            1, period.samples if period and short else 1, period.samples if period else _PLAIN_CYCLE
        )
    day = samples_in(table.time, datetime.timedelta(days=1)) or 0
    days = math.ceil((table.time[-1] - table.time[0] + table.step) / np.timedelta64(1, "D"))
    weeks = days >= 7 * BRIEF_WEEKS
    # Days suit any period that fits into them or into weeks, and any that comes round too seldom to go by.
    fits = (
        period is None
        or (7 * day) % period.samples == 0
        or len(table.time) < 7 * BRIEF_WEEKS * period.samples
    )
    if (weeks and fits) or 0 < day <= MIN_WINDOW or (period and period.samples == day):
        return Routine(DAY, 7 if weeks else 1, DAY if day > MIN_WINDOW and days <= _MOST_SHAPES else WEEK)
    return _of_length(
        table, period.samples if period else max(len(table.time) // 100, _PLAIN_CYCLE), period is not None
    )


def _of_length(table: Table, samples: int, periodic: bool = True) -> Routine:
    if periodic and samples <= _LONGEST_WEEK:
        return Routine(1, samples, samples)
    return _of_span(table, samples * math.ceil(len(table.time) / samples / DEFAULT_PIXEL_CAP))


def _of_span(table: Table, span: Span) -> Routine:
    return Routine(span, _week(table, cut(wall_clock(table.time, table.timezone), span)), span)


def _week(table: Table, cycles: Cycles) -> int:
    """After how many cycles their levels repeat, as they do after 7 days.

    If they do not, any number serves. Seven then keeps anomalies brief for as long as they are in dated data.
    """
    lags = np.arange(2, min(cycles.count // (BRIEF_WEEKS + 1), 32))
    rows = evenly(len(table.sensors), _SAMPLED)
    levels = np.array([median(cycles.folded(table.rows(row, row + 1)[0]).T) for row in rows])
    moves = np.nan_to_num(np.diff(levels))
    limit = np.quantile(np.abs(moves), 0.9, axis=1, keepdims=True) if moves.size else 0
    moves = np.clip(moves, -limit, limit) / np.where(limit > 0, limit, 1)  # so that no event steers it
    repeats = np.array([np.sum(moves[:, lag:] * moves[:, :-lag]) for lag in lags]) / max(np.sum(moves**2), 1)
    if len(lags) and repeats.max() > 3 / np.sqrt(cycles.count):
        return int(lags[np.argmax(repeats > repeats.max() / 2)])
    return 7 if cycles.count >= 7 * (2 * BRIEF_WEEKS + 1) else 1


def default_stride(routine: Routine, wall: np.ndarray) -> Span:
    """The routine's shapes, or as many of them together as keeps the pixels within their cap."""
    times = math.ceil(cut(wall, routine.shape).count / DEFAULT_PIXEL_CAP)
    if times == 1 or isinstance(routine.shape, int):
        return routine.shape * times
    return f"{7 * math.ceil(cut(wall, WEEK).count / DEFAULT_PIXEL_CAP)}d"


def days_of(routine: Routine, wall: np.ndarray) -> Cycles:
    """The cycles that patterns are told by: the routine's, or its shapes where those are too many."""
    cycles, shapes = routine.cut(wall)
    return cycles if cycles.count <= 6_000 else shapes
