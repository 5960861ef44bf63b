"""The stretches that pass the test against chance, and the anomalies that they become."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mint_dask.detect import membership
from mint_dask.detect.residuals import Spell
from mint_dask.detect.stretches import STEP_VIEWS, Family
from mint_dask.detect.tallies import Tally
from mint_dask.detect.timeline import Timeline

NESTED = 6
"""A stretch this many times shorter than a stronger one that holds it is looked at by itself."""
_PREFERENCE = {"level": 1.0, "step": 1.0, "relation": 0.5, "shape step": 0.5}  # the plainest account
_WHOLE_CYCLES = 1.5  # times their strength, so that a holiday is not taken for its rush hour
_MOST_PICKS = 5_000


@dataclass(frozen=True)
class Pick:
    """One stretch of a family."""

    family: Family
    index: int
    chance: float
    highest_score: float

    @property
    def first(self) -> int:
        return self.family.first + self.family.stride * self.index

    @property
    def stop(self) -> int:
        return self.first + self.family.length

    @property
    def reach(self) -> slice:
        """The positions that its score is taken from."""
        return slice(self.first - self.family.length * (self.family.view in STEP_VIEWS), self.stop)


@dataclass(eq=False)
class Candidate:
    """An anomaly in positions and series. It holds the `parts`, which are several if it returns at the same hours.

    `scores` have signs. `by_shape` marks the members whose level did not move. `implied` says that the members
    moved against the other series, rather than against their own routine. `departures` are the members' mean
    residuals over the pick, under the usual that the scan had, or the sizes of their step.
    """

    pick: Pick
    parts: list[tuple[int, int]]
    peak: int
    series: np.ndarray
    scores: np.ndarray
    by_shape: np.ndarray
    implied: bool = False
    joined: bool = False
    departures: np.ndarray | None = None

    @property
    def first(self) -> int:
        return self.parts[0][0]

    @property
    def stop(self) -> int:
        return self.parts[-1][1]

    @property
    def is_regime(self) -> bool:
        return self.pick.family.view in STEP_VIEWS

    @property
    def core(self) -> np.ndarray:
        """The members. Among those whose level moved, not those whose shape alone did, which may have another cause."""
        return self.series if 2 * self.by_shape.sum() > len(self.series) else self.series[~self.by_shape]

    @property
    def implied_at(self) -> Family | None:
        return replace(self.pick.family, view="relation") if self.implied else None

    @property
    def spells(self) -> list[Spell]:
        return [Spell("regime" if self.is_regime else "brief", *part, self.series) for part in self.parts]

    def keep(self, members: np.ndarray) -> None:
        self.series, self.scores, self.by_shape = (
            self.series[members],
            self.scores[members],
            self.by_shape[members],
        )

    def take_in(self, other: "Candidate") -> None:
        """Add the other's members, but for those whose shape alone moved."""
        new = ~np.isin(other.series, self.series) & ~other.by_shape
        self.series = np.r_[self.series, other.series[new]]
        self.scores = np.r_[self.scores, other.scores[new]]
        self.by_shape = np.r_[self.by_shape, other.by_shape[new]]
        self.keep(np.argsort(self.series))

    def overlap(self, first: int, stop: int) -> int:
        """The positions in common, or less than 0 by the gap between."""
        return min(self.stop, stop) - max(self.first, first)

    def share_in(self, other: "Candidate") -> float:
        """How much of this one's evidence is from the other's members."""
        weights = membership.evidence(self.scores)
        return float(weights @ np.isin(self.series, other.core) / weights.sum())

    def agreement(self, other: "Candidate") -> float:
        """1 if the members that they share moved the same way, and otherwise −1."""
        _, own, theirs = np.intersect1d(self.series, other.series, return_indices=True)
        return membership.leading_sign(self.scores[own] * np.sign(other.scores[theirs]))


def pick_stretches(
    families: Sequence[Family],
    tallies: Sequence[Tally],
    chances: Sequence[np.ndarray],
    timeline: Timeline,
) -> list[Pick]:
    """The rare stretches, strongest first, without those that a stronger one of about their length overlaps."""
    rare: list[tuple[float, Pick]] = []
    for family, tally, own in zip(families, tallies, chances, strict=True):
        found = np.flatnonzero(own < 1)
        strengths = tally.strength[found] * _PREFERENCE[family.view]
        strengths *= _WHOLE_CYCLES if family.length >= timeline.cycle else 1
        if family.view in STEP_VIEWS:  # a longer median is surer of a sharp step too, but may span several
            strengths /= family.length**0.5
        picks = map(Pick, [family] * len(found), found.tolist(), own[found], tally.highest_score[found])
        rare += zip(strengths.tolist(), picks, strict=True)
    covered = {family.length: np.zeros(timeline.size, bool) for family in families}
    kept = []
    for _, pick in sorted(rare, key=lambda pair: -pair[0]):
        reach = pick.reach
        if not covered[pick.family.length][reach].any():
            kept.append(pick)
            for length, marks in covered.items():
                marks[reach] |= pick.family.view in STEP_VIEWS or NESTED * length > pick.family.length
    return kept[:_MOST_PICKS]
