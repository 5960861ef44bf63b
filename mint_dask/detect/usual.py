"""One series' usual: usual(t) = base(t) + gain(t) × (the median of t's peers + the month's effect)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mint_dask.detect import robust
from mint_dask.detect.cycles import by_phase
from mint_dask.detect.peers import FROM_BEFORE, HIDDEN, SEEN, peer_medians
from mint_dask.detect.timeline import Timeline
from mint_dask.detect.trends import slow_course

_WEEKS, _CYCLES = 5, 7  # of peers on either side. Their median withstands an anomaly of a third as long
_IN_A_BASELINE = 30  # peers on either side, since all of a baseline is trusted
_FEWEST_WEEKS = 3  # to tell weekdays apart. With fewer outside its regimes, those show a series' habit
_SAMPLE = 1_000  # changes from one period to the next, which say by how much a sample may miss its usual
_TRIED = 8_000  # samples on which the periods are compared, at least
_SURE_MONTH = 6.0  # standard errors. A few months agree by chance too often for less
_NEAR_TIE = 0.05  # of the error
_LEAST_WEEKDAY = 0.1  # of the week's mean. A weekday that is all but closed has no share to scale by


@dataclass(frozen=True)
class Habit:
    """The cycles that a series follows. Peers are `period` positions apart, and with 0 one median serves for all.

    `month_days` are positions in the timeline's list of that name.
    """

    period: int
    month_days: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Usual:
    """`levels` has each cycle's mean value without the trend and the seasons."""

    expected: np.ndarray
    levels: np.ndarray
    habit: Habit


def fit_usual(
    values: np.ndarray, marks: np.ndarray, zero: float | None, timeline: Timeline, habit: Habit
) -> Usual:
    """Learn from the positions whose `marks` are SEEN. The habit keeps the days of the month that show an effect."""
    seen = marks == SEEN
    gain, base = slow_course(np.where(seen, values, np.nan), zero, timeline)
    plain = (values - base) / gain
    period = habit.period
    routine, left = routine_of(plain, marks, period, timeline), list(habit.month_days)
    while left and (found := _month_effect(np.where(seen, plain, np.nan), routine, zero, left, timeline)):
        number, effect = found
        base, plain = base + gain * effect, plain - effect
        routine = routine_of(plain, marks, period, timeline)
        left.remove(number)
    month_days = [number for number in habit.month_days if number not in left]
    routine[np.isnan(routine)] = robust.filled(robust.mean(routine))
    levels = robust.mean(timeline.by_cycle(plain - routine)) + robust.mean(timeline.by_cycle(routine))
    return Usual(base + gain * routine, levels, Habit(period, tuple(month_days)))


def routine_of(values: np.ndarray, marks: np.ndarray, period: int, timeline: Timeline) -> np.ndarray:
    if not period:
        return _constant(values, marks)
    sample = robust.some(0, max(len(values) - period, 0), _SAMPLE)
    between_peers = np.abs(values[sample + period] - values[sample])
    slack = float(robust.filled(robust.quantiles(between_peers, [0.68]))[0])
    reach = _reach(period, timeline)
    routine = peer_medians(values, marks, period, reach, slack)
    # Before an early change, most peers come from after it, where the level may be another. The start is usual.
    start = slice(int(np.argmax(marks[: reach * period] == FROM_BEFORE)))
    if start.stop:
        own = peer_medians(values[start], marks[start], period, reach, slack)
        own = np.where(np.isnan(own), values[start], own)  # without a peer, it cannot be judged
        serves = np.abs(values[start] - routine[start]) <= np.abs(values[start] - own) + slack
        routine[start] = np.where(serves | np.isnan(own), routine[start], own)
    return routine


def regime_routine(values: np.ndarray, period: int, timeline: Timeline) -> np.ndarray:
    """A regime may go in steps, which are not found apart from it. So beside one, a sample has no slack."""
    return peer_medians(values, np.full(len(values), SEEN, np.uint8), period, _nearby(period, timeline), 0)


def _constant(values: np.ndarray, marks: np.ndarray) -> np.ndarray:
    return np.full(len(values), robust.filled(robust.middle(values[marks == SEEN])), np.float32)


def _reach(period: int, timeline: Timeline) -> int:
    return _IN_A_BASELINE if timeline.has_baseline else _nearby(period, timeline)


def _nearby(period: int, timeline: Timeline) -> int:
    return _WEEKS if period > timeline.cycle else _CYCLES


def best_habits(
    values: np.ndarray, marks: np.ndarray, zeros: Sequence[float | None], timeline: Timeline
) -> list[Habit]:
    """For (series, size) values, the period that predicts each best, with all the days of the month still to try.

    A near tie goes to the longer period, whose median has fewer peers and so a larger error even where it is the right
    one. It also goes to the period that suits the other series, since what they share then stays in all residuals.
    """
    handicaps = {timeline.day: 0.99, timeline.cycle * timeline.week: 0.975, timeline.cycle: 0.99, 0: 1.0}
    periods, month_days = list(handicaps), tuple(range(len(timeline.month_days)))
    errors = np.array(
        [_errors(*series, periods, timeline) for series in zip(values, marks, zeros, strict=True)]
    )
    costs = np.log(errors * list(handicaps.values()) + 1e-9)
    regrets = costs - costs.min(axis=1, keepdims=True)
    choices = (regrets + np.minimum(regrets, _NEAR_TIE).mean(axis=0)).argmin(axis=1)
    return [Habit(periods[choice], month_days) for choice in choices]


def _errors(
    values: np.ndarray, marks: np.ndarray, zero: float | None, periods: list[int], timeline: Timeline
) -> np.ndarray:
    """For each period, the sum of the roots of its errors, which an anomaly hardly moves."""
    seen, in_regimes = marks == SEEN, marks == FROM_BEFORE
    if seen.sum() < min(_FEWEST_WEEKS * timeline.week * timeline.cycle, in_regimes.sum()):
        marks = np.where(in_regimes, SEEN, HIDDEN).astype(np.uint8)
    gain, base = slow_course(np.where(marks == SEEN, values, np.nan), zero, timeline)
    step = max(step for step in range(1, max(len(values) // _TRIED, 1) + 1) if math.gcd(*periods) % step == 0)
    values, marks = ((values - base) / gain)[::step].copy(), marks[::step].copy()
    routines = [
        peer_medians(values, marks, period // step, _reach(period, timeline), np.inf)
        if period
        else _constant(values, marks)
        for period in periods
    ]
    errors = np.where(marks == SEEN, values - routines, np.nan)
    lag = timeline.cycle // step
    errors = np.hstack([errors, errors[:, lag:] - errors[:, :-lag]])
    return np.sqrt(np.abs(errors.compress(~np.isnan(errors).any(axis=0), axis=1))).sum(axis=1)


def _month_effect(
    values: np.ndarray, routine: np.ndarray, zero: float | None, tried: Sequence[int], timeline: Timeline
) -> tuple[int, np.ndarray] | None:
    """The `tried` days of the month that most surely differ from the routine, if any do, and (size,) what they add."""
    scale = np.ones_like(routine) if zero is None else np.abs(routine - zero) + 0.05
    excess = timeline.by_cycle((values - routine) / scale)
    by_day = robust.mean(excess)
    everyday = float(robust.middle(np.abs(by_day)))
    certainties = []
    for number in tried:
        months = by_day[timeline.month_days[number]]
        size, certainty = robust.steady(months, everyday)
        # The last day is often the last working day, so the one that more months agree on has to win.
        certainties.append(certainty * np.count_nonzero(months * size > size**2 / 2) / max(len(months), 1))
    if not max(certainties) > _SURE_MONTH:
        return None
    number = tried[int(np.argmax(certainties))]
    effect, days = np.zeros_like(excess), timeline.month_days[number]
    effect[days] = robust.filled(robust.middle(excess[days].T) * timeline.by_cycle(scale)[days])
    return number, effect.ravel()


def course_of(levels: np.ndarray, zero: float | None, week: int) -> np.ndarray:
    """(count,) levels less each weekday's median departure from its week. Amounts count from 0, and go by shares."""
    levels = levels - np.float32(zero or 0)
    weeks = by_phase(levels, week)
    weekday = np.arange(len(levels)) % week
    shares = robust.middle((weeks / weeks.mean(axis=1, keepdims=True)).T)
    if zero is not None and (shares > _LEAST_WEEKDAY).all():
        return (levels / shares[weekday]).astype(np.float32)
    departures = robust.middle((weeks - robust.middle(weeks)[:, None]).T)
    return (levels - robust.filled(departures)[weekday]).astype(np.float32)
