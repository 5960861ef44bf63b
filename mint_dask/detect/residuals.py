"""The residuals of a block of series, with the usual fitted without what has been found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from mint_dask.detect import robust
from mint_dask.detect.peers import FROM_BEFORE, HIDDEN, SEEN
from mint_dask.detect.timeline import Timeline
from mint_dask.detect.usual import Series, fit_usual, noise_of, routine_of


@dataclass(frozen=True, eq=False)
class Spell:
    """The positions `first <= p < stop` of some series, which the usual must not be learnt from.

    A `regime` has a routine of its own, against which briefer anomalies are judged. A `fault` is not judged.
    """

    kind: Literal["brief", "regime", "fault"]
    first: int
    stop: int
    series: np.ndarray

    def within(self, block: range) -> "Spell":
        """With the block's series alone, counted from its first."""
        inside = self.series[(self.series >= block.start) & (self.series < block.stop)]
        return Spell(self.kind, self.first, self.stop, inside - block.start)


@dataclass(frozen=True, eq=False)
class Residuals:
    """(series, size) arrays in each series' own unit, but for the (series, cycles) `course`.

    `usual` is what would have been without any spell, and `local` is the routine of the regime that holds at the
    time. `scanned` is the residual against `local`, divided by `noise`.
    """

    series: list[Series]
    periods: np.ndarray
    values: np.ndarray
    usual: np.ndarray
    local: np.ndarray
    course: np.ndarray
    noise: np.ndarray
    scanned: np.ndarray

    @classmethod
    def of(
        cls,
        readings: np.ndarray,
        timeline: Timeline,
        spells: Sequence[Spell] = (),
        periods: np.ndarray | None = None,
    ) -> Self:
        """From (series, n) readings. The `periods` of an earlier fit spare choosing them again."""
        series = [Series.of(one, timeline) for one in readings]
        marks = _marks(len(series), timeline, spells)
        chosen: list[int | None] = [None] * len(series) if periods is None else periods.tolist()
        for row in (row for spell in spells if spell.kind == "regime" for row in spell.series):
            chosen[row] = None  # the regime may have misled the earlier choice
        fits = [fit_usual(one, timeline, marks[row], chosen[row]) for row, one in enumerate(series)]
        values, usual = np.stack([one.values for one in series]), np.stack([fit.expected for fit in fits])
        local, judged = usual.copy(), values.copy()
        brief = _marks(len(series), timeline, [spell for spell in spells if spell.kind == "brief"], False)
        for spell in sorted(spells, key=lambda spell: spell.first - spell.stop):
            during = slice(spell.first, spell.stop)
            if spell.kind == "fault":
                judged[spell.series, during] = np.nan
            if spell.kind != "regime":
                continue
            for row in spell.series:
                known = np.where(brief[row, during] == SEEN, values[row, during], np.nan)
                local[row, during] = _new_routine(
                    known, local[row, during], series[row], fits[row].period, timeline
                )
        residual = judged - local
        noise = np.stack(
            [noise_of(residual[row], local[row], one.quantum, timeline) for row, one in enumerate(series)]
        )
        periods, course = np.array([fit.period for fit in fits]), np.stack([fit.course for fit in fits])
        return cls(series, periods, values, usual, local, course, noise, residual / noise)

    @property
    def steps(self) -> np.ndarray:
        """(series,) the least step between readings."""
        return np.array([one.quantum for one in self.series])

    @property
    def quanta(self) -> np.ndarray:
        """(series,) that step in the unit of `scanned`."""
        return self.steps / self.noise[:, ::61].mean(axis=1)


def _new_routine(
    values: np.ndarray, usual: np.ndarray, series: Series, period: int, timeline: Timeline
) -> np.ndarray:
    """A regime's own usual: the old one at the new level, and with the new shape once there are peers to show it."""
    size = np.ones_like(usual) if series.zero is None else usual - series.zero + series.quantum
    usual = usual + size * np.nan_to_num(robust.mean(values - usual) / robust.mean(size + 0 * values))
    period = period or timeline.cycle
    if len(values) < 3 * period:
        return usual
    return usual + np.nan_to_num(
        routine_of(values - usual, np.full(len(values), SEEN, np.uint8), period, timeline)
    )


def _marks(count: int, timeline: Timeline, spells: Sequence[Spell], baseline: bool = True) -> np.ndarray:
    marks = np.full((count, timeline.size), SEEN, np.uint8)
    for spell in sorted(spells, key=lambda spell: spell.kind != "brief"):
        marks[spell.series, spell.first : spell.stop] = HIDDEN if spell.kind == "brief" else FROM_BEFORE
    if baseline:
        marks[:, : timeline.learnt[0]] = marks[:, timeline.learnt[1] :] = HIDDEN
    return marks
