"""One series' usual: usual(t) = base(t) + gain(t) × (the median of t's peers + the month's effect)."""

import math
from dataclasses import dataclass

import numpy as np

from mint_dask.detect import robust
from mint_dask.detect.cycles import by_phase
from mint_dask.detect.peers import SEEN, peer_medians
from mint_dask.detect.timeline import Timeline
from mint_dask.detect.trends import CERTAIN, slow_course

_WEEKS, _CYCLES = 5, 7  # of peers on either side. Their median withstands an anomaly of a third as long
_IN_A_BASELINE = 30  # peers on either side, since all of a baseline is trusted
_SAMPLE = 1_000  # changes from one period to the next, which say by how much a sample may miss its usual
_TRIED = 8_000  # samples on which the periods are compared, at least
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
    values: np.ndarray, marks: np.ndarray, zero: float | None, timeline: Timeline, habit: Habit | None
) -> Usual:
    """Learn from the positions whose `marks` are SEEN. Without a `habit`, the one that predicts best is taken."""
    seen = marks == SEEN
    gain, base = slow_course(np.where(seen, values, np.nan), zero, timeline)
    plain = (values - base) / gain
    period = habit.period if habit else _best_period(plain, marks, timeline)
    routine, month_days = routine_of(plain, marks, period, timeline), []

    def month_effect(number: int) -> tuple[np.ndarray, float]:
        return _month_effect(plain, seen, routine, zero, timeline.month_days[number], timeline)

    # The last day is often the last working day, so the clearer of the two goes first.
    tried = habit.month_days if habit else range(len(timeline.month_days))
    for number in sorted(tried, key=lambda number: -month_effect(number)[1]):
        effect, certainty = month_effect(number)
        if certainty <= 1:
            continue
        base, plain = base + gain * effect, plain - effect
        routine = routine_of(plain, marks, period, timeline)
        month_days.append(number)
    routine[np.isnan(routine)] = robust.filled(robust.mean(routine))
    levels = robust.mean(timeline.by_cycle(plain - routine)) + timeline.by_cycle(routine).mean(axis=1)
    return Usual(base + gain * routine, levels, Habit(period, tuple(month_days)))


def routine_of(values: np.ndarray, marks: np.ndarray, period: int, timeline: Timeline) -> np.ndarray:
    if not period:
        return _constant(values, marks)
    sample = robust.some(0, max(len(values) - period, 0), _SAMPLE)
    slack = robust.filled(robust.quantiles(np.abs(values[sample + period] - values[sample]), [0.68]))[0]
    whole = len(values) == timeline.size
    return peer_medians(values, marks, period, _reach(period, whole, timeline), float(slack))


def _constant(values: np.ndarray, marks: np.ndarray) -> np.ndarray:
    return np.full(len(values), robust.filled(robust.middle(values[marks == SEEN])), np.float32)


def _reach(period: int, whole: bool, timeline: Timeline) -> int:
    if timeline.has_baseline and whole:
        return _IN_A_BASELINE
    return _WEEKS if period > timeline.cycle else _CYCLES


def _best_period(values: np.ndarray, marks: np.ndarray, timeline: Timeline) -> int:
    """By the mean root of the errors, which an anomaly hardly moves. A near tie goes to the longer period.

    That period's median has fewer peers, and so a larger error even where it is the right one.
    """
    handicaps = {timeline.day: 0.99, timeline.cycle * timeline.week: 0.975, timeline.cycle: 0.99, 0: 1.0}
    shared = math.gcd(*handicaps)
    step = max(step for step in range(1, max(len(values) // _TRIED, 1) + 1) if shared % step == 0)
    values, marks = values[::step].copy(), marks[::step].copy()
    routines = [
        peer_medians(values, marks, period // step, _reach(period, True, timeline), np.inf)
        if period
        else _constant(values, marks)
        for period in handicaps
    ]
    errors = np.abs(values - routines)
    comparable = ~np.isnan(errors).any(axis=0) & (marks == SEEN)
    costs = np.sqrt(errors.compress(comparable, axis=1)).sum(axis=1) * list(handicaps.values())
    return list(handicaps)[int(costs.argmin())]


def _month_effect(
    values: np.ndarray,
    seen: np.ndarray,
    routine: np.ndarray,
    zero: float | None,
    days: np.ndarray,
    timeline: Timeline,
) -> tuple[np.ndarray, float]:
    """(size,) what these days add to the routine, and how surely they do so month after month. Over 1 is sure."""
    values, seen, routine = (timeline.by_cycle(array)[days] for array in (values, seen, routine))
    scale = np.ones_like(routine) if zero is None else np.abs(routine - zero) + 0.05
    excess = np.where(seen, (values - routine) / scale, np.nan)
    months = robust.mean(excess)
    months = months[np.isfinite(months)]
    effect = np.zeros((timeline.count, timeline.cycle), np.float32)
    if len(months) < 5:
        return effect.ravel(), 0.0
    size, certainty = robust.steady(months)
    # A few months agree by chance too often, so they have to be more certain.
    agreeing = np.count_nonzero(months * size > size**2 / 2) / len(months)
    certainty *= agreeing**4 / (CERTAIN * (1 + 6 / len(months)))
    if certainty > 1:
        effect[days] = robust.filled(robust.middle(excess.T) * scale)
    return effect.ravel(), certainty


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
