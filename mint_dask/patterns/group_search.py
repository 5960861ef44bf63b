"""Groups: sets of sensors with a recurring pattern of their own, and the days on which it shows."""

import math
from collections.abc import Iterable

import numpy as np

from mint_dask.patterns import group_chance, group_fit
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
