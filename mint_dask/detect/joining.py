"""Which neighbouring anomalies are one."""

from collections.abc import Sequence

import numpy as np

from mint_dask.detect import membership
from mint_dask.detect.candidates import Candidate
from mint_dask.detect.timeline import Timeline
from mint_dask.detect.verdicts import DURATION

SAME_MEMBERS = 0.7
"""The F1 of their members from which neighbouring anomalies are one."""
MANY = 0.2
"""The share of an odd cycle's members whose move within it belongs to it. Fewer have an event of their own."""


def joined(found: Sequence[Candidate], odd_cycles: np.ndarray, timeline: Timeline) -> list[Candidate]:
    """Lesser neighbours join a greater anomaly, for as long as any does. The `odd_cycles` are rare as wholes."""
    left = sorted(
        found, key=lambda one: -membership.evidence(one.scores).sum() * (one.stop - one.first) ** DURATION
    )
    kept: list[Candidate] = []
    while left:
        one = left.pop(0)
        masses = {1.0: _mass(one), -1.0: 0.0}
        while (other := _next_to_join(one, left, kept, odd_cycles, timeline)) is not None:
            left.remove(other)
            one.joined = True
            masses[one.agreement(other)] += _mass(other)
            if one.agreement(other) > 0:
                one.take_in(other)
            if _returns(one, other, timeline) and not _adjoins(one, other, timeline):
                one.parts = sorted(one.parts + other.parts)
            else:
                one.parts = [(min(one.first, other.first), max(one.stop, other.stop))]
        if 3 * masses[-1] > masses[1]:  # a rise and a fall that about cancel
            one.by_shape = np.ones_like(one.by_shape)
        kept.append(one)
    return kept


def _next_to_join(
    one: Candidate, left: list[Candidate], kept: list[Candidate], odd_cycles: np.ndarray, timeline: Timeline
) -> Candidate | None:
    for other in left:
        if _continues(one, other, odd_cycles, timeline) and not _are_parted(one, other, kept):
            return other
    return None


def _are_parted(one: Candidate, other: Candidate, greater: Sequence[Candidate]) -> bool:
    """Whether a greater anomaly of the same sensors lies between them."""
    gap = min(one.stop, other.stop), max(one.first, other.first)
    return any(own.overlap(*gap) > 0 and one.share_in(own) > 1 / 2 for own in greater)


def _mass(one: Candidate) -> float:
    """In proportion to the sum of its members' residuals."""
    return float(np.median(np.abs(one.scores))) * (one.stop - one.first) / one.pick.family.length**0.5


def _continues(one: Candidate, other: Candidate, odd_cycles: np.ndarray, timeline: Timeline) -> bool:
    """Whether the other is part of the same odd cycle, or has the same members and is beside it."""
    gap, cycle = -one.overlap(other.first, other.stop), timeline.cycle
    if gap > cycle:
        return False
    common = np.isin(other.series, one.series).sum()
    first, last = other.first // cycle, (other.stop - 1) // cycle
    same_cycles = one.first // cycle <= first and last <= (one.stop - 1) // cycle
    among_them = common >= max(SAME_MEMBERS * len(other.series), MANY * len(one.series))
    alike = (
        one.pick.family.length == cycle or one.agreement(other) > 0
    )  # the whole cycle may have a new shape
    moment = 24 * min(one.stop - one.first, other.stop - other.first) < cycle
    if same_cycles and among_them and alike and not moment and odd_cycles[first : last + 1].all():
        return True
    if 2 * common < SAME_MEMBERS * (len(one.series) + len(other.series)):
        return False
    length = other.stop - other.first
    fringe = gap <= length // 2 and 2 * length <= one.stop - one.first
    if fringe and (length < cycle or one.agreement(other) > 0):
        return True
    if 3 * np.median(np.abs(other.scores)) < np.median(np.abs(one.scores)):
        return False
    if one.agreement(other) < 0:
        return (
            _adjoins(one, other, timeline)
            and max(one.stop, other.stop) - min(one.first, other.first) <= timeline.cycle
        )
    return _adjoins(one, other, timeline) or _returns(one, other, timeline)


def _adjoins(one: Candidate, other: Candidate, timeline: Timeline) -> bool:
    """Whether the gap is no longer than either of them, nor than a cycle."""
    shortest = min(stop - first for first, stop in one.parts + other.parts)
    return -one.overlap(other.first, other.stop) <= min(shortest, timeline.cycle)


def _returns(one: Candidate, other: Candidate, timeline: Timeline) -> bool:
    """Whether the other is at the same hours, a day before or after."""
    (first, stop), day = one.parts[-1] if other.first > one.first else one.parts[0], timeline.cycle
    shift = day if other.first > one.first else -day
    same = 2 * other.overlap(first + shift, stop + shift) > max(stop - first, other.stop - other.first)
    return same and timeline.first_day is not None and 12 * (stop - first) >= day
