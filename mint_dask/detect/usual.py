"""One series' usual: usual(t) = base(t) + gain(t) × (the median of t's peers + the month's effect)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from mint_dask.detect import robust
from mint_dask.detect.flaws import Flaw, find_flaws
from mint_dask.detect.peers import HIDDEN, SEEN, peer_medians
from mint_dask.detect.timeline import Timeline
from mint_dask.detect.trends import CERTAIN, slow_course

_WEEKS, _CYCLES = 5, 7  # of peers on either side. Their median withstands an anomaly of a third as long
_IN_A_BASELINE = 30  # peers on either side, since all of a baseline is trusted
_FARTHEST = 1e4  # ranges from the median. Values are cut off there, which keeps float32 sums exact enough
_FINEST = 1e-4  # of the range: the least step that a sensor is taken to resolve
_NOISE_BINS, _IN_A_BIN, _NOISE_SAMPLE = 8, 40, 4_000
_NOISE_FLOOR = 1.0  # of the mean noise, which no time of day is taken to stay under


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
    """`expected` is in the series' units. `course` is the series without its trend, seasons and cycles.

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
    for days in timeline.month_days:
        effect = _month_effect(np.where(seen, plain, np.nan), routine, series.zero, days, timeline)
        if effect is not None:
            base, plain = base + gain * effect, plain - effect
            routine = routine_of(plain, marks, period, timeline)
    level = _level(routine, period)
    routine = np.where(np.isnan(routine), level, routine)
    return Usual(base + gain * routine, plain - routine + level, period)


def routine_of(
    values: np.ndarray, marks: np.ndarray, period: int, timeline: Timeline, honest: bool = False
) -> np.ndarray:
    if not period:
        return np.full(len(values), np.nan_to_num(robust.middle(values[marks == SEEN])), np.float32)
    reach = _WEEKS if period > timeline.cycle else _CYCLES
    return peer_medians(values, marks, period, _IN_A_BASELINE if timeline.has_baseline else reach, honest)


def _best_period(values: np.ndarray, marks: np.ndarray, timeline: Timeline) -> int:
    """By the mean root of the errors, which an anomaly hardly moves. A near tie goes to the longer period.

    That period's median has fewer peers, and so a larger error even where it is the right one.
    """
    handicaps = {0: 1.0, timeline.cycle * timeline.week: 0.975, timeline.cycle: 0.99}
    errors = np.abs([values - routine_of(values, marks, period, timeline, True) for period in handicaps])
    comparable = ~np.isnan(errors).any(axis=0) & (marks == SEEN)
    costs = np.sqrt(errors[:, comparable]).sum(axis=1) * list(handicaps.values())
    return list(handicaps)[int(costs.argmin())]


def _month_effect(
    values: np.ndarray, routine: np.ndarray, zero: float | None, days: np.ndarray, timeline: Timeline
) -> np.ndarray | None:
    """(size,) what these days of the month add to the routine, if they do so month after month."""
    if days.sum() < 5:
        return None
    routine = timeline.by_cycle(routine)[days]
    scale = np.ones_like(routine) if zero is None else np.abs(routine - zero) + 0.05
    excess = (timeline.by_cycle(values)[days] - routine) / scale
    months = robust.mean(excess)
    # A few months agree by chance too often, so they have to be more certain.
    if robust.steady(months)[1] <= CERTAIN * (1 + 6 / max(int(np.isfinite(months).sum()), 1)):
        return None
    effect = np.zeros((timeline.count, timeline.cycle), np.float32)
    effect[days] = np.nan_to_num(robust.middle(excess.T) * scale)
    return effect.ravel()


def _level(routine: np.ndarray, period: int) -> np.ndarray:
    """The routine's mean over one period around each position."""
    known = ~np.isnan(routine)
    if not 1 < period < len(routine):
        return np.where(known, routine, np.nan_to_num(robust.mean(routine)))
    level = uniform_filter1d(np.where(known, routine, 0), period)
    if not known.all():
        level /= np.maximum(uniform_filter1d(known.astype(np.float32), period), 1e-6)
    half = period // 2
    level[:half], level[-half:] = level[half], level[-half - 1]
    return level


def noise_of(residual: np.ndarray, expected: np.ndarray, quantum: float, timeline: Timeline) -> np.ndarray:
    """(size,) the residual's standard deviation as a function of the usual, since busy hours are noisier."""
    sample = robust.some(*timeline.learnt, _NOISE_SAMPLE)
    sample = sample[~np.isnan(residual[sample])]
    bins = min(max(len(sample) // _IN_A_BIN, 1), _NOISE_BINS)
    if not len(sample):
        return np.ones(timeline.size, np.float32)
    sample = sample[np.argsort(expected[sample], kind="stable")]
    sample = sample[len(sample) % bins :].reshape(bins, -1)
    sizes = np.abs(residual[sample])
    sizes = np.minimum(sizes, robust.quantiles(sizes, [0.95]) + quantum).mean(axis=1) + quantum / 4
    deviations = 0.92 * np.hypot(sizes, _NOISE_FLOOR * sizes.mean())  # about 1 for plain normal noise
    return np.interp(expected, expected[sample].mean(axis=1), deviations).astype(np.float32)
