"""How rare a stretch is among the data's own joint moves, and whether the sensors are related at all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, stdtr

from mint_dask.detect import robust
from mint_dask.detect.stretches import STEP_VIEWS, Family, View
from mint_dask.detect.tallies import LADDER, Tally
from mint_dask.detect.timeline import LASTING_CYCLES, Timeline

EVERYDAY = 0.5
"""Of n ordinary stretches, the strongest EVERYDAY × √n are where the tail begins."""
ROOM = 6.0
"""Their share is at least this many times the allowed chance. With less, a growing tail stalls in long data."""
TAIL = 0.25
"""The shape of that generalised Pareto tail. It is heavier than an exponential one, as real data is."""
BEYOND_NOISE = 6.0
"""The scales of plain noise by which a brief stretch has to pass the median, however rare it is."""
PER_FALSE_ALARM = 20
"""At a false-alarm rate of 0.05, a family of weight 1 may pass by chance once in the timeline's horizon."""
WHOLE_DAYS = 3.0
"""The weight of the level of whole days, since people's events mostly come in days."""
PART_OF_A_DAY = 16
"""A shorter stretch is left out of the ordinary ones only if it is this much rarer than an anomaly has to be."""
FOR_A_TAIL = 40  # stretches end to end. With fewer, the tail of a shorter length serves
_CROWDING = 1.5  # rare scores crowd into busy hours by this power of what common ones do


@dataclass(frozen=True)
class Tail:
    """Half of the ordinary stretches have more evidence than `middle`, and a `share` have more than `level`."""

    share: float
    middle: float
    level: float
    scale: float

    @classmethod
    def of(cls, evidence: np.ndarray, share: float, allowed: float, noise: float, beyond: float) -> "Tail":
        """Grown from the quieter stretches for as long as it explains more, so that no anomaly sets it.

        It starts from half of them, or from more where they are few. Its scale is at least that of plain `noise`.
        """
        ordered = np.sort(evidence)
        count = math.ceil(len(ordered) * (1 - min(len(ordered) / FOR_A_TAIL, 1) ** 2 / 2))
        while True:
            middle, level = robust.quantiles(ordered[:count], [0.5, 1 - share]).tolist()
            tail = cls(share, middle, level, max((level - middle) / np.log(0.5 / share), noise))
            explained = int(np.searchsorted(ordered, tail.bar(allowed, beyond), "right"))
            if explained <= count:
                return tail
            count = explained

    def bar(self, allowed: float, beyond: float) -> float:
        """The evidence that has the `allowed` chance, or that is `beyond` the median if that is more."""
        rare = self.level + self.scale * max((self.share / allowed) ** TAIL - 1, 0) / TAIL
        return max(rare, self.middle + beyond)

    def chance(self, evidence: np.ndarray) -> np.ndarray:
        excess = np.maximum(evidence - self.level, 0) / self.scale
        return self.share * (1 + TAIL * excess) ** (-1 / TAIL)


def chances(
    families: Sequence[Family],
    tallies: Sequence[Tally],
    witnesses: float,
    timeline: Timeline,
    false_alarms: float,
) -> list[np.ndarray]:
    """For each rare stretch, the chance that an ordinary one of its family has as much evidence. The others get 1."""
    noise = (0.25 + 0.002 * witnesses) ** 0.5  # the scale of the evidence where all scores are normal
    once = PER_FALSE_ALARM * false_alarms * timeline.cycle / timeline.horizon
    tails: dict[tuple[View, bool], Tail] = {}
    found = []
    for family, tally in zip(families, tallies, strict=True):
        independent, evidence = family.independent(timeline), tally.evidence
        allowed = once * _weight(family, timeline)
        whole = family.length >= timeline.cycle  # whole cycles have shapes too, and so a tail of their own
        if independent >= FOR_A_TAIL or (family.view, whole) not in tails:
            share = min(max(EVERYDAY / independent**0.5, ROOM * allowed), 0.3)
            left_out = allowed if whole else allowed / PART_OF_A_DAY
            if family.view in STEP_VIEWS:  # this tail also serves the longest steps
                left_out = max(allowed, once)
            learnt = evidence[family.learnt(timeline)]
            tails[family.view, whole] = Tail.of(learnt, share, left_out, noise, BEYOND_NOISE * noise)
        tail = tails[family.view, whole]
        bar = tail.bar(allowed, 0 if family.view in STEP_VIEWS else BEYOND_NOISE * noise)
        found.append(np.where((evidence > bar) & family.searched, tail.chance(evidence), 1.0))
    return found


def _weight(family: Family, timeline: Timeline) -> float:
    """The cycles that the family may flag by chance in the timeline's horizon."""
    cycles, in_days = family.length / timeline.cycle, timeline.first_day is not None
    if family.view in STEP_VIEWS and not in_days:
        return cycles
    if cycles > LASTING_CYCLES:
        return 1.0
    if cycles > 1:  # a long false anomaly costs more than a short one
        weight = 1 / cycles
    elif cycles == 1:
        weight = WHOLE_DAYS if in_days and family.view == "level" else 1.0
    elif 24 * cycles > 1:
        weight = 1 / 24
    else:  # in a few weeks of data, a moment need not be as rare as once a year
        weight = cycles * max(timeline.horizon / timeline.size, 1) ** 0.75
    return weight if in_days else weight / 4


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
