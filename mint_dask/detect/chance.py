"""How rare a stretch is among the data's own joint moves, and whether the sensors are related at all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, stdtr

from mint_dask.detect.stretches import STEP_VIEWS, Family, View
from mint_dask.detect.tallies import LADDER, Tally
from mint_dask.detect.timeline import Timeline

EVERYDAY = 0.5
"""Of n stretches, the strongest EVERYDAY × √n are where the tail begins."""
TAIL = 0.25
"""The shape of that generalised Pareto tail. It is heavier than an exponential one, as real data is."""
LEAST_SCALE = 0.5
DOUBT = 2.3
"""A tail from the bulk serves where anomalies fill the top. Its chance is multiplied by (share ratio)^DOUBT."""
BEYOND_NOISE = 1e-3
"""The chance under plain noise that a brief stretch has to beat, however rare it is."""
BEYOND_THE_TOP = 1e-5
"""The same for the top's own tail. The bulk overstates the noise where some stretches are far quieter than others."""
PER_FALSE_ALARM = 20
"""At a false-alarm rate of 0.05, a family may pass by chance once in the timeline's horizon."""
WHOLE_DAYS = 4.0
"""The level of whole days may pass this many times as often, since people's events mostly come in days."""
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

    def light_chance(self, evidence: np.ndarray) -> np.ndarray:
        """Under an exponential tail, which is about that of plain noise."""
        return self.share * np.exp((self.level - evidence) / self.scale)


def chances(
    families: Sequence[Family],
    tallies: Sequence[Tally],
    timeline: Timeline,
    taken: np.ndarray,
    false_alarms: float,
) -> list[np.ndarray]:
    """For each rare stretch, the chance that an ordinary one of its family has as much evidence. The others get 1.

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
        chance = np.minimum(top.chance(evidence), (bulk.share / top.share) ** DOUBT * bulk.chance(evidence))
        allowed = _allowed(family, timeline, false_alarms)
        beyond_noise = (bulk.light_chance(evidence) <= BEYOND_NOISE) | (family.view in STEP_VIEWS)
        beyond_noise |= top.light_chance(evidence) <= BEYOND_THE_TOP
        found.append(np.where((chance <= allowed) & beyond_noise & family.searched, chance, 1.0))
    return found


def _allowed(family: Family, timeline: Timeline, false_alarms: float) -> float:
    """The chance up to which a stretch is an anomaly."""
    cycles, in_days = family.length / timeline.cycle, timeline.first_day is not None
    if family.view in STEP_VIEWS:
        weight = 1.0 if in_days else cycles
    elif cycles > 1:  # a long false anomaly costs more than a short one
        weight = 1 / cycles
    elif cycles == 1:
        weight = WHOLE_DAYS if in_days and family.view == "level" else 1.0
    elif 24 * cycles <= 1:  # in a few weeks of data, a moment need not be as rare as once a year
        weight = cycles * max(timeline.horizon / timeline.size, 1) ** 0.5
    else:
        weight = cycles
    return PER_FALSE_ALARM * false_alarms * weight * timeline.cycle / timeline.horizon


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
