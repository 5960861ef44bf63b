"""One series' usual: usual(t) = base(t) + gain(t) × (the median of t's peers + the month's effect)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from mint_dask.detect import robust
from mint_dask.detect.cycles import by_phase
from mint_dask.detect.flaws import Flaw, find_flaws
from mint_dask.detect.peers import HIDDEN, SEEN, peer_medians
from mint_dask.detect.timeline import Timeline
from mint_dask.detect.trends import CERTAIN, slow_course

_WEEKS, _CYCLES = 5, 7  # of peers on either side. Their median withstands an anomaly of a third as long
_IN_A_BASELINE = 30  # peers on either side, since all of a baseline is trusted
_SLACK = (
    1.0  # typical changes from one period to the next, by which a sample beside a step may miss its usual
)
_FARTHEST = 1e4  # ranges from the median. Values are cut off there, which keeps float32 sums exact enough
_FINEST = 1e-4  # of the range: the least step that a sensor is taken to resolve
_NOISE_BINS, _IN_A_BIN, _NOISE_SAMPLE = 6, 40, 4_000
_WEEK_FLOOR, _HOUR_FLOOR = (
    0.2,
    1.0,
)  # of the mean noise, added in squares so that no quiet time magnifies every wobble
_LEAST_WEEKDAY = 0.1  # of the week's mean. A weekday that is all but closed has no share to scale by


@dataclass(frozen=True, eq=False)
class Series:
    """Readings on the timeline, as (reading − centre) / unit, with NaN where they are missing or spoilt.

    If they are amounts, a reading of 0 has the value `zero`. `closed` marks brief runs of zeros, which are judged
    but not learnt from. `quantum` is the least step between readings.
    """

    values: np.ndarray
    centre: float
    unit: float
    zero: float | None
    quantum: float
    closed: np.ndarray
    flaws: list[Flaw]

    @classmethod
    def of(cls, readings: np.ndarray, timeline: Timeline) -> Self:
        readings = np.where(np.isfinite(readings), readings, np.nan)
        flaws, closed = find_flaws(readings, timeline), np.zeros(len(readings), bool)
        for flaw in flaws:
            if flaw.spoils(timeline):
                readings[flaw.first : flaw.last + 1] = np.nan
            else:
                closed[flaw.first : flaw.last + 1] = True
        least, low, centre, high, most = robust.quantiles(readings, [0, 0.01, 0.5, 0.99, 1]).tolist()
        unit = (high - low) or (most - least)
        if not unit > 0:  # one value or none
            centre, unit = np.nan_to_num(centre), 1.0
        values = ((readings - centre) / unit).clip(-_FARTHEST, _FARTHEST).astype(np.float32)
        steps = np.abs(np.diff(values))
        quantum = float(np.min(steps, where=steps > 0, initial=1))
        zero = -centre / unit if low >= 0 and most > 0 else None
        values, closed = timeline.spread_out(values), timeline.spread_out(closed, False)
        return cls(values, centre, unit, zero, max(quantum, _FINEST), closed, flaws)


@dataclass(frozen=True, eq=False)
class Usual:
    """`expected` is in the series' units. `course` has each cycle's level without the trend, the seasons and
    the week, and from 0 if the series is an amount.

    Peers are `period` positions apart. With a period of 0, one median serves for all.
    """

    expected: np.ndarray
    course: np.ndarray
    period: int


def fit_usual(series: Series, timeline: Timeline, marks: np.ndarray, period: int | None = None) -> Usual:
    """Learn from the positions whose `marks` are SEEN. Without a `period`, the one that predicts best is taken."""
    marks = np.maximum(marks, series.closed * np.uint8(HIDDEN))
    seen = marks == SEEN
    gain, base = slow_course(np.where(seen, series.values, np.nan), series.zero, timeline)
    plain = (series.values - base) / gain
    if period is None:
        period = _best_period(plain, marks, timeline)
    routine = routine_of(plain, marks, period, timeline)
    for days in _by_certainty(np.where(seen, plain, np.nan), routine, series.zero, timeline):
        effect, certain = _month_effect(np.where(seen, plain, np.nan), routine, series.zero, days, timeline)
        if certain > 1:
            base, plain = base + gain * effect, plain - effect
            routine = routine_of(plain, marks, period, timeline)
    routine = np.where(np.isnan(routine), np.nan_to_num(robust.mean(routine)), routine)
    levels = robust.mean(timeline.by_cycle(plain - routine)) + timeline.by_cycle(routine).mean(axis=1)
    return Usual(base + gain * routine, _without_weekdays(levels, series.zero, timeline.week), period)


def routine_of(
    values: np.ndarray, marks: np.ndarray, period: int, timeline: Timeline, honest: bool = False
) -> np.ndarray:
    if not period:
        return np.full(len(values), np.nan_to_num(robust.middle(values[marks == SEEN])), np.float32)
    whole = len(values) == timeline.size
    reach = _WEEKS if period > timeline.cycle else _CYCLES
    reach = _IN_A_BASELINE if timeline.has_baseline and whole else reach
    sample = robust.some(0, max(len(values) - period, 0), _NOISE_SAMPLE // 4)
    changes = np.abs(values[sample + period] - values[sample])
    slack = np.inf if honest else _SLACK * float(np.nan_to_num(robust.quantiles(changes, [0.68])[0]))
    return peer_medians(values, marks, period, reach, slack)


def _best_period(values: np.ndarray, marks: np.ndarray, timeline: Timeline) -> int:
    """By the mean root of the errors, which an anomaly hardly moves. A near tie goes to the longer period.

    That period's median has fewer peers, and so a larger error even where it is the right one.
    """
    handicaps = {timeline.day: 0.99, timeline.cycle * timeline.week: 0.975, timeline.cycle: 0.99, 0: 1.0}
    errors = np.abs([values - routine_of(values, marks, period, timeline, True) for period in handicaps])
    comparable = ~np.isnan(errors).any(axis=0) & (marks == SEEN)
    costs = np.sqrt(errors[:, comparable]).sum(axis=1) * list(handicaps.values())
    return list(handicaps)[int(costs.argmin())]


def _by_certainty(
    values: np.ndarray, routine: np.ndarray, zero: float | None, timeline: Timeline
) -> list[np.ndarray]:
    """The days of the month that show an effect. The last is often the last working day, so the clearer goes first."""
    found = [(_month_effect(values, routine, zero, days, timeline)[1], days) for days in timeline.month_days]
    return [days for certain, days in sorted(found, key=lambda pair: -pair[0]) if certain > 1]


def _month_effect(
    values: np.ndarray, routine: np.ndarray, zero: float | None, days: np.ndarray, timeline: Timeline
) -> tuple[np.ndarray, float]:
    """(size,) what these days add to the routine, and how surely they do so month after month. Over 1 is sure."""
    routine = timeline.by_cycle(routine)[days]
    scale = np.ones_like(routine) if zero is None else np.abs(routine - zero) + 0.05
    excess = (timeline.by_cycle(values)[days] - routine) / scale
    months = robust.mean(excess)
    months = months[np.isfinite(months)]
    effect = np.zeros((timeline.count, timeline.cycle), np.float32)
    if len(months) < 5:
        return effect.ravel(), 0.0
    size, certainty = robust.steady(months)
    # A few months agree by chance too often, so they have to be more certain.
    certainty *= np.mean(months * size > size**2 / 2) ** 4 / (CERTAIN * (1 + 6 / len(months)))
    if certainty > 1:
        effect[days] = np.nan_to_num(robust.middle(excess.T) * scale)
    return effect.ravel(), certainty


def _without_weekdays(levels: np.ndarray, zero: float | None, week: int) -> np.ndarray:
    """(count,) levels, less each weekday's median departure from its week. For amounts, that is a share."""
    levels = levels - np.float32(zero or 0)
    weeks = by_phase(levels, week)
    means = weeks.mean(axis=1, keepdims=True)
    weekday = np.arange(len(levels)) % week
    shares = robust.middle((weeks / means).T)
    if zero is not None and (shares > _LEAST_WEEKDAY).all():
        return (levels / shares[weekday]).astype(np.float32)
    centre = robust.middle(weeks)[:, None]
    return (levels - np.nan_to_num(robust.middle((weeks - centre).T))[weekday]).astype(np.float32)


def noise_of(residual: np.ndarray, expected: np.ndarray, quantum: float, timeline: Timeline) -> np.ndarray:
    """(size,) the residual's standard deviation. It follows the week's level, and less closely the hour's."""
    sample = robust.some(*timeline.learnt, _NOISE_SAMPLE)
    sample = sample[~np.isnan(residual[sample])]
    if not len(sample):
        return np.ones(timeline.size, np.float32)
    sizes, levels = np.abs(residual[sample]), timeline.by_cycle(expected).mean(axis=1)
    weekly = uniform_filter1d(levels, max(timeline.week, 3))
    slow = np.repeat(_sizes_by(weekly, sample // timeline.cycle, sizes, quantum, _WEEK_FLOOR), timeline.cycle)
    relative = (expected - np.repeat(weekly, timeline.cycle)) / slow
    return 0.9 * slow * _sizes_by(relative, sample, sizes / slow[sample], quantum / slow.mean(), _HOUR_FLOOR)


def _sizes_by(
    cause: np.ndarray, sample: np.ndarray, sizes: np.ndarray, quantum: float, floor: float
) -> np.ndarray:
    """For each value of the `cause`, the mean of the `sizes` that were sampled at about that value."""
    bins = min(max(len(sample) // _IN_A_BIN, 1), _NOISE_BINS)
    order = np.argsort(cause[sample], kind="stable")[len(sample) % bins :].reshape(bins, -1)
    binned = sizes[order]
    means = np.minimum(binned, robust.quantiles(binned, [0.95]) + quantum).mean(axis=1) + quantum / 8
    return np.interp(cause, cause[sample][order].mean(axis=1), np.hypot(means, floor * means.mean())).astype(
        "f4"
    )
