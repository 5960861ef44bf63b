"""How rare a stretch is among the data's own joint moves, and whether the sensors are related at all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, stdtr

from mint_dask.detect.stretches import STEP_VIEWS, Family, View
from mint_dask.detect.tallies import LADDER, Tally
from mint_dask.detect.timeline import Timeline

EVERYDAY = 0.5
"""Of n stretches, the strongest EVERYDAY × √n set the scale of the tail."""
TAIL = 0.25
"""The shape of that generalised Pareto tail. It is heavier than an exponential one, as real data is."""
RATE = 20.0
SHORT = 0.5
DOUBT = 2.3
DAY = 4.0
LEAST_SCALE = 0.5
FOR_A_TAIL = 40  # stretches end to end. With fewer, the tail of a shorter length serves
_CROWDING = 1.5  # rare scores crowd into busy hours by this power of what common ones do


@dataclass(frozen=True)
class _Tail:
    """A `share` of the stretches have more evidence than `level`."""

    share: float
    level: float
    scale: float

    @classmethod
    def of(cls, evidence: np.ndarray, wider: float, share: float) -> "_Tail":
        """The scale is that of an exponential tail between the `wider` share and this one."""
        lower, level = np.quantile(evidence, [1 - wider, 1 - share])
        return cls(share, level, max((level - lower) / np.log(wider / share), LEAST_SCALE))

    def chance(self, evidence: np.ndarray) -> np.ndarray:
        excess = np.maximum(evidence - self.level, 0) / self.scale
        return np.where(excess > 0, self.share * (1 + TAIL * excess) ** (-1 / TAIL), 1.0)


def chances(
    families: Sequence[Family], tallies: Sequence[Tally], timeline: Timeline, taken: np.ndarray
) -> list[np.ndarray]:
    """For each stretch, the chance that an ordinary one of its family has as much evidence.

    Stretches that lie in the (size,) `taken` positions are not learnt from.
    """
    tails: dict[tuple[View, bool], tuple[_Tail, _Tail]] = {}
    found = []
    taken_before = np.r_[0, np.cumsum(taken)]
    for family, tally in zip(families, tallies, strict=True):
        independent, evidence = family.independent(timeline), tally.evidence
        kind = family.view, family.length >= timeline.cycle  # whole cycles have shapes too
        if independent >= FOR_A_TAIL or kind not in tails:
            learnt = family.learnt(timeline)
            starts = family.starts[learnt]
            free = taken_before[starts + family.length] - taken_before[starts] <= family.length / 4
            ordinary = evidence[learnt[free] if free.mean() > 0.5 else learnt]
            top = _Tail.of(ordinary, 0.5, min(EVERYDAY / independent**0.5, 0.3))
            tails[kind] = top, _Tail.of(ordinary, 0.8, 0.45)
        top, bulk = tails[kind]
        found.append(
            np.minimum(top.chance(evidence), (bulk.share / top.share) ** DOUBT * bulk.chance(evidence))
        )
    return found


def allowed(family: Family, timeline: Timeline, false_alarms: float) -> float:
    """The chance up to which a stretch is an anomaly. At 0.05, that is once in the timeline's horizon."""
    cycles = family.length / timeline.cycle
    dated_by_days, horizon = timeline.first_day is not None, timeline.horizon
    if family.view in STEP_VIEWS:
        weight = 1.0 if dated_by_days else cycles
    elif cycles < 1:
        weight = cycles * (max(horizon / timeline.size, 1) ** SHORT if 24 * cycles <= 1 else 1)
    else:
        weight = DAY if cycles == 1 and dated_by_days else 1 / cycles
    return RATE * false_alarms * weight * timeline.cycle / horizon


def coincide(
    families: Sequence[Family],
    tallies: Sequence[Tally],
    witnesses: float,
    timeline: Timeline,
    false_alarms: float,
) -> bool:
    """Whether more witnesses ever pass a score together than unrelated ones would (the Berk-Jones test)."""
    tested = [(family, tally) for family, tally in zip(families, tallies, strict=True) if len(tally.counts)]
    expected = min(_coincidence(family, tally.counts, witnesses, timeline) for family, tally in tested)
    return expected * 2 * len(tested) < false_alarms


def _coincidence(family: Family, counts: np.ndarray, witnesses: float, timeline: Timeline) -> float:
    """How often unrelated witnesses would match the family's most surprising count."""
    sensors, independent = max(np.ceil(witnesses - 0.02), 2), max(timeline.size / family.length, 1)
    crowding, least = _crowding(family, counts[1], timeline), 1.0
    for score, count in zip(LADDER, np.floor(counts + 0.02).clip(0, sensors), strict=True):
        rate, none = count.mean(), np.mean(count == 0)
        if none > 1 / 2:  # the lone witnesses then tell the rate, whatever the anomalies add
            rate = min(rate, np.mean(count == 1) / none)
        unseen = min(2 * stdtr(4, -score) * sensors, 1 / independent)
        many = count >= max(rate, 2)
        each = np.minimum((rate * crowding[many] + unseen) / sensors, 0.9)
        least = betainc(count[many], sensors - count[many] + 1, each).min(initial=least)
    return independent * least


def _crowding(family: Family, counts: np.ndarray, timeline: Timeline) -> np.ndarray:
    """How much likelier than on average a score is at each stretch's hour and weekday, even in unrelated sensors."""
    counts = np.minimum(counts, max(np.quantile(counts, 0.98), 1)) + 0.05
    cycles, slots = np.divmod(family.starts, timeline.cycle)
    crowding = np.ones(family.count)
    for phase in (slots * 24 // timeline.cycle, cycles % timeline.week):
        crowding *= (np.bincount(phase, counts) / np.maximum(np.bincount(phase), 1))[phase] / counts.mean()
    return np.maximum(crowding, 1) ** _CROWDING
