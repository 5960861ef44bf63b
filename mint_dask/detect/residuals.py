"""The residuals of a block of series, with the usual fitted without what has been found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from mint_dask.detect import robust
from mint_dask.detect.gauge import Gauge
from mint_dask.detect.noise import Noise
from mint_dask.detect.peers import FROM_BEFORE, HIDDEN, SEEN
from mint_dask.detect.timeline import Timeline
from mint_dask.detect.usual import Habit, best_habits, course_of, fit_usual, regime_routine


@dataclass(frozen=True, eq=False)
class Spell:
    """The positions `first <= p < stop` of some series, which the usual must not be learnt from.

    A `regime` has a routine of its own, against which briefer anomalies are judged. A `fault` is not judged.
    """

    kind: Literal["brief", "regime", "fault"]
    first: int
    stop: int
    series: np.ndarray

    @property
    def during(self) -> slice:
        return slice(self.first, self.stop)

    def within(self, block: range) -> "Spell":
        """With the block's series alone, counted from its first."""
        inside = self.series[(self.series >= block.start) & (self.series < block.stop)]
        return replace(self, series=inside - block.start)


@dataclass(frozen=True, eq=False)
class Traits:
    """What the first fit learns of a series, and the later ones keep."""

    gauge: Gauge
    habit: Habit
    noise: Noise | None = None


@dataclass(frozen=True, eq=False)
class Residuals:
    """(series, size) arrays in each series' own unit, but for the (series, cycles) `levels`.

    `usual` is what would have been without any spell, and `local` is the routine of the regime that holds at the
    time. `scanned` is the residual against `local`, divided by `noise`.
    """

    traits: list[Traits]
    timeline: Timeline
    levels: np.ndarray
    values: np.ndarray
    usual: np.ndarray
    local: np.ndarray
    noise: np.ndarray
    scanned: np.ndarray

    @classmethod
    def of(
        cls,
        readings: np.ndarray,
        timeline: Timeline,
        spells: Sequence[Spell] = (),
        traits: Sequence[Traits] = (),
        settled: bool = False,
    ) -> Self:
        """From (series, n) readings, and the `traits` of an earlier fit if there was one.

        A regime may have misled that fit, unless it knew the same spells and so is `settled`.
        """
        own: list[list[Spell]] = [[] for _ in readings]
        for spell in sorted(spells, key=lambda spell: spell.first - spell.stop):
            for row in spell.series.tolist():
                own[row].append(spell)
        gauges = [one.gauge for one in traits] or [Gauge.of(series, timeline) for series in readings]
        values = np.stack(
            [gauge.values(series, timeline) for gauge, series in zip(gauges, readings, strict=True)]
        )
        marks = np.stack([_marks(*series, timeline) for series in zip(gauges, own, strict=True)])
        learnt = dict(enumerate(traits))
        misled = {row for spell in spells if spell.kind == "regime" for row in spell.series.tolist()}
        if not settled and (fresh := sorted(misled if traits else range(len(values)))):
            habits = best_habits(values[fresh], marks[fresh], [gauges[row].zero for row in fresh], timeline)
            learnt |= {row: Traits(gauges[row], habit) for row, habit in zip(fresh, habits, strict=True)}
        levels = np.empty((len(values), timeline.count), np.float32)
        self = cls([], timeline, levels, values, *(np.empty_like(values) for _ in range(4)))
        for row in range(len(values)):
            self.traits.append(self._fit(row, marks[row], own[row], learnt[row]))
        return self

    def _fit(self, row: int, marks: np.ndarray, spells: list[Spell], known: Traits) -> Traits:
        """Fill one row. The longest of the `spells` come first."""
        timeline, gauge, values, local = self.timeline, known.gauge, self.values[row], self.local[row]
        fit = fit_usual(values, marks, gauge.zero, timeline, known.habit)
        self.levels[row], self.usual[row], self.local[row] = fit.levels, fit.expected, fit.expected
        for regime in (spell for spell in spells if spell.kind == "regime"):
            ordinary = _without(values, spells, "brief")[regime.during]
            local[regime.during] = _new_routine(ordinary, local[regime.during], gauge, fit.habit, timeline)
        residual = _without(values - local, spells, "fault")
        noise = known.noise or Noise.of(residual, local, gauge.quantum, timeline)
        self.noise[row] = noise.at(local, gauge.zero, timeline)
        self.scanned[row] = residual / self.noise[row]
        return Traits(gauge, fit.habit, noise)

    @cached_property
    def gauges(self) -> list[Gauge]:
        return [one.gauge for one in self.traits]

    @property
    def course(self) -> np.ndarray:
        """(series, cycles) each cycle's level without the trend, the seasons and the week."""
        pairs = zip(self.levels, self.gauges, strict=True)
        return np.stack([course_of(levels, gauge.zero, self.timeline.week) for levels, gauge in pairs])

    @cached_property
    def steps(self) -> np.ndarray:
        """(series,) the least step between readings."""
        return np.array([gauge.quantum for gauge in self.gauges])

    @cached_property
    def quanta(self) -> np.ndarray:
        """(series,) that step in the unit of `scanned`."""
        return self.steps / self.noise[:, ::61].mean(axis=1)


def _without(values: np.ndarray, spells: Sequence[Spell], kind: str) -> np.ndarray:
    values = values.copy()
    for spell in spells:
        if spell.kind == kind:
            values[spell.during] = np.nan
    return values


def _new_routine(
    values: np.ndarray, usual: np.ndarray, gauge: Gauge, habit: Habit, timeline: Timeline
) -> np.ndarray:
    """A regime's own usual: the old one at the new level, and with the new shape once there are peers to show it."""
    size = np.ones_like(usual) if gauge.zero is None else usual - gauge.zero + gauge.quantum
    usual = usual + size * np.nan_to_num(robust.mean(values - usual) / robust.mean(size + 0 * values))
    period = habit.period or timeline.cycle
    if len(values) < 3 * period:
        return usual
    return usual + robust.filled(regime_routine(values - usual, period, timeline))


def _marks(gauge: Gauge, spells: Sequence[Spell], timeline: Timeline) -> np.ndarray:
    """Brief runs of zeros are judged, but are not learnt from either."""
    marks = np.full(timeline.size, SEEN, np.uint8)
    for flaw in gauge.flaws:
        if not flaw.spoils(timeline):
            marks[slice(*timeline.positions(flaw.first, flaw.last))] = HIDDEN
    for spell in sorted(spells, key=lambda spell: spell.kind != "brief"):
        marks[spell.during] = HIDDEN if spell.kind == "brief" else FROM_BEFORE
    marks[: timeline.learnt[0]] = marks[timeline.learnt[1] :] = HIDDEN
    return marks
