"""The scan of brief stretches: the blocks' tallies, and then each series' part in the stretches that were picked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mint_dask.detect import relations, robust
from mint_dask.detect.candidates import Pick
from mint_dask.detect.cycles import by_phase
from mint_dask.detect.fleet import Block
from mint_dask.detect.membership import evidence
from mint_dask.detect.residuals import Residuals, Spell, Traits
from mint_dask.detect.stretches import Family, brief_families, has_shapes
from mint_dask.detect.tallies import NOISE, Tally
from mint_dask.detect.timeline import Timeline
from mint_dask.detect.views import Spreads, Views
from mint_dask.detect.witnesses import strongest_channel

REACH = 3
"""An anomaly is looked for this many times its pick's length to either side of it."""
EDGE_CYCLES = 2
"""A regime's ends are looked for this far from those that whole cycles gave."""
_FILLED = 0.15  # of a departure, that has to be left without the strongest quarter of its stretch
_PIECES = 12


@dataclass(frozen=True, eq=False)
class Learnt:
    """What the scan of a block has learnt, so that a look at the picks gets the same scores at less cost."""

    traits: list[Traits]
    spreads: Spreads


def scan_block(
    block: Block, traits: Sequence[Traits], spells: Sequence[Spell], weights: np.ndarray, counted: bool
) -> tuple[list[Tally], Learnt]:
    """A tally for each of the brief families. Witnesses are `counted` if it is still open whether they are related."""
    views = Views(Residuals.of(block.readings, block.timeline, spells, traits))
    tallies = [
        Tally.of(
            strongest_channel(views.scanned(family), block.channels),
            weights,
            counted and family.view != "relation",
        )
        for family in brief_families(block.timeline)
    ]
    return tallies, Learnt(views.residuals.traits, views.spreads)


@dataclass(frozen=True, eq=False)
class Pooled:
    """The weighted sum of some series' courses and the sum of their weights, at the positions from `first` on."""

    first: int
    sums: np.ndarray

    def __add__(self, other: "Pooled") -> "Pooled":
        return Pooled(self.first, self.sums + other.sums)

    @property
    def course(self) -> np.ndarray:
        return self.sums[0] / np.where(self.sums[1] > 0, self.sums[1], np.nan)


@dataclass(frozen=True, eq=False)
class Examined:
    """`scores` is (picks, 4, series): the level's, the relation's and the shape's, and the mean residual.

    `regimes` shows where each lasting change holds, and `depths` how far its members are out, in their noise.
    A block may have nothing to pool.
    """

    scores: np.ndarray
    pooled: dict[int, Pooled]
    regimes: dict[int, Pooled]
    depths: dict[int, Pooled]


def examine_block(
    block: Block, learnt: Learnt, spells: Sequence[Spell], picks: Sequence[Pick], sensors: int
) -> Examined:
    """The regimes among the `spells` are pooled too, by their position there. There are `sensors` in all blocks."""
    timeline = block.timeline
    residuals = Residuals.of(block.readings, timeline, spells, learnt.traits, settled=True)
    views, families = Views(residuals, learnt.spreads), brief_families(timeline)
    scores, pooled = np.zeros((len(picks), 4, len(block.readings)), np.float32), {}
    for length in sorted({pick.family.length for pick in picks}):
        numbers = [number for number, pick in enumerate(picks) if pick.family.length == length]
        firsts = np.array([picks[number].first for number in numbers])
        for row, family in enumerate(_seen_through(length, families, timeline)):
            if family:
                index = (
                    firsts + (length - family.length) // 2 - family.first + family.stride // 2
                ) // family.stride
                scores[numbers, row] = views.scores_at(family, index.clip(0, family.count - 1)).T
        for number in numbers:
            scores[number, 3] = robust.mean(residuals.scanned[:, picks[number].reach])
            scores[number, :2] *= _fills(views, picks[number], scores[number])
            if course := _pool(views, picks[number], scores[number], sensors):
                pooled[number] = course
    regimes, depths = {}, {}
    for number, spell in enumerate(spells):
        if spell.kind == "regime" and len(spell.series):
            regimes[number], depths[number] = _pool_regime(residuals, spell), _pool_depth(residuals, spell)
    return Examined(scores, pooled, regimes, depths)


def _seen_through(length: int, families: Sequence[Family], timeline: Timeline) -> list[Family | None]:
    """The level's, the relation's and the shape's family. A third of a cycle is enough to change its shape."""
    by_key = {(family.view, family.length): family for family in families}
    shape = None
    if has_shapes(timeline) and 3 * length >= timeline.cycle:
        shape = replace(by_key["level", max(length, timeline.cycle)], view="shape")
    return [by_key["level", length], by_key.get(("relation", length)), shape]


def _departures(views: Views, pick: Pick, first: int, stop: int) -> np.ndarray:
    level = views.level(replace(pick.family, view="level"))
    if pick.family.view == "relation":
        return views.residuals.scanned[:, first:stop] / level.plain_spread
    return (views.residuals.scanned[:, first:stop] - level.reference(pick.index)) / level.spread


def _fills(views: Views, pick: Pick, scores: np.ndarray) -> np.ndarray:
    """False for a series whose departure lies in a small part of the stretch, and so belongs to a shorter one."""
    fills, large = np.ones(scores.shape[1], bool), np.flatnonzero(np.abs(scores[0]) > 3)
    if pick.family.length >= 4 and len(large):
        departures = _departures(views, pick, pick.first, pick.stop)[large]
        pieces = np.array_split(departures, min(pick.family.length, _PIECES), axis=1)
        means = np.column_stack([robust.mean(piece) for piece in pieces])
        shares = np.sort(robust.filled(means / robust.mean(means)[:, None]), axis=1)
        without_the_largest = shares[:, : 3 * len(pieces) // 4]
        fills[large] = without_the_largest.mean(axis=1) > _FILLED
    return fills


def _pool(views: Views, pick: Pick, scores: np.ndarray, sensors: int) -> Pooled | None:
    """The course of the series that stand out among so many sensors. Each counts by its evidence."""
    timeline, view = views.timeline, pick.family.view
    sizes = np.abs(robust.filled(scores[int(view == "relation")]))
    if pick.family.length >= timeline.cycle and evidence(scores[2]).sum() > 2 * evidence(sizes).sum():
        view, sizes = "shape", robust.filled(scores[2])
    least = max(min((2 * np.log(sensors)) ** 0.5, pick.highest_score / 2), NOISE)
    if not len(rows := np.flatnonzero(sizes > least)):
        return None
    first = max(pick.first - REACH * pick.family.length, 0)
    stop = min(pick.stop + REACH * pick.family.length, timeline.size)
    if view == "shape":
        by_cycle = views.cycle_shapes[rows, first // timeline.cycle : stop // timeline.cycle]
        departures = np.repeat(by_cycle, timeline.cycle, axis=1)
    elif view == "relation":
        departures = relations.unexplained(
            _departures(views, pick, first, stop), views.precision(pick.family), rows
        )
    else:
        departures = _departures(views, pick, first, stop)[rows]
    sizes_inside = robust.mean(departures[:, pick.first - first : pick.stop - first])
    weights = np.log1p((sizes[rows] - least) ** 2 / 2 + 0.5)
    return _pooled(first, departures / sizes_inside[:, None], weights[:, None])


def _pool_regime(residuals: Residuals, spell: Spell) -> Pooled:
    """Against its median departure at the same time of the week, since a weekend or a night may have little to lose."""
    rows, timeline = spell.series, residuals.timeline
    departures = residuals.values[rows] - residuals.usual[rows]
    week = timeline.week * timeline.cycle
    weeks = by_phase(departures[:, spell.during].T, week)
    typical = robust.middle(weeks.T)[:, (np.arange(timeline.size) - spell.first) % week]
    return _pooled(0, departures / typical, np.minimum((typical / residuals.noise[rows]) ** 2, 1))


def _pool_depth(residuals: Residuals, spell: Spell) -> Pooled:
    """Against its mean departure. In a short regime, a brief anomaly sways the median at its own time of the week."""
    rows = spell.series
    departures = (residuals.values[rows] - residuals.usual[rows]) / residuals.noise[rows]
    return _pooled(0, departures / robust.mean(departures[:, spell.during])[:, None], np.ones((len(rows), 1)))


def _pooled(first: int, courses: np.ndarray, weights: np.ndarray) -> Pooled:
    weights = np.where(np.isnan(courses), 0, weights)
    sums = np.stack([(weights * robust.filled(courses.clip(-2, 2))).sum(axis=0), weights.sum(axis=0)])
    return Pooled(first, np.round(sums * 1024) / 1024)  # so that blocks add up exactly in any order
