"""Groups: sets of sensors with a recurring pattern of their own, and the days on which it shows."""

import math
from collections.abc import Iterable

import numpy as np

from mint_dask.detect.cycles import BRIEF_WEEKS, Cycles
from mint_dask.detect.found import Detected
from mint_dask.patterns import group_chance, group_fit
from mint_dask.patterns.accounts import Subject
from mint_dask.patterns.group_fit import Candidate
from mint_dask.patterns.group_starts import Start
from mint_dask.patterns.own_parts import MOST, OwnParts

Scored = tuple[Candidate, float]


def find_groups(own: OwnParts, starts: Iterable[Start], false_alarms: float) -> list[Scored]:
    """Refine each start, and list the distinct groups that beat chance with their scores, best first.

    Of groups that repeat each other, the one that is both sure and strong is kept.
    """
    seen: set[bytes] = set()
    refined = (group_fit.refined(own, members, days, seen) for members, days in starts)
    scored = [
        (one, group_chance.score(own, one)) for one in refined if one and not _is_common(one, own.known)
    ]
    listed: list[Scored] = []
    for group, score in sorted(scored, key=lambda pair: -pair[1] * pair[0].strengths.mean()):
        if score > -math.log(false_alarms) and not any(_repeats(group, better) for better, _ in listed):
            listed.append((group, score))
    return sorted(listed, key=lambda pair: -pair[1])


def no_occasions(detected: Detected, channels: int, days: Cycles) -> tuple[list[Subject], list[Subject]]:
    """The readings that faults spoil, and the lasting changes. Neither makes a group."""
    spoilt, lasting, brief = [], [], BRIEF_WEEKS * days.week * days.length
    for fault in detected.faults:
        own = Subject(((fault.first, fault.last),), fault.members * channels + fault.channels)
        if fault.kind in ("zero", "stuck", "spike"):
            spoilt.append(own)
        elif fault.kind in ("scale", "drift", "clock") and fault.last - fault.first > brief:
            lasting.append(own)
    for one in detected.anomalies:
        if one.kind == "lasting":
            series = one.members[:, None] * channels + (one.channels or 0)
            lasting.append(Subject(((one.first, one.last),), series.ravel()))
    return spoilt, lasting


def is_part_of(group: Candidate, lasting: Iterable[Subject], channels: int, days: Cycles) -> bool:
    """Whether it is mostly the members of one lasting change, and only on its days, as are its clearest ones."""
    return any(
        days.cycle[first] <= group.days[0]
        and group.days[-1] <= days.cycle[last]
        and np.isin(group.members, series // channels).mean() > 1 / 2
        for ((first, last),), series, _ in lasting
    )


def _is_common(group: Candidate, known: np.ndarray) -> bool:
    """Whether most of the sensors that were there are members."""
    present = known[:, group.days].mean(axis=1) > 1 / 2
    return len(group.members) > MOST * present.sum()


def _repeats(group: Candidate, better: Candidate) -> bool:
    """Whether it has mostly the same sensors, or some of them on mostly the same days."""
    members = len(np.intersect1d(group.members, better.members))
    same_sensors = 2 * members > len(np.union1d(group.members, better.members))
    same_days = 2 * len(np.intersect1d(group.days, better.days)) > min(len(group.days), len(better.days))
    return same_sensors or (members > 0 and same_days)
