"""Groups: sets of sensors with a recurring pattern of their own, and the days on which it shows."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from mint_dask.patterns import group_chance, group_fit
from mint_dask.patterns.day_parts import MOST, OwnParts
from mint_dask.patterns.group_accounts import Group
from mint_dask.patterns.group_starts import Start


def find_groups(own: OwnParts, starts: Iterable[Start], false_alarms: float) -> list[Group]:
    """Refine each start, and list the distinct groups that beat chance, best first."""
    seen: set[bytes] = set()
    found = []
    for members, days in starts:
        candidate = group_fit.refined(own, members, days, seen)
        if candidate is None or _is_common(candidate, own.known):
            continue
        score = group_chance.score(own, candidate)
        p_value = math.exp(-max(score, 0))
        if p_value < false_alarms:
            loadings = candidate.strengths.astype(float) / np.linalg.norm(candidate.strengths)
            found.append(Group(candidate.members, loadings, candidate.days, score, p_value))
    listed: list[Group] = []
    for group in sorted(found, key=lambda group: -group.score):
        if not _joins_two(group, found) and not any(_repeats(group, better) for better in listed):
            listed.append(group)
    return listed


def is_part_of(group: Group, members: np.ndarray, days: range) -> bool:
    """Whether it is mostly these members within these days, as are the clearest days of a lasting change."""
    return bool(np.isin(group.members, members).mean() > 1 / 2 and np.isin(group.days, days).mean() > 1 / 2)


def _is_common(candidate: group_fit.Candidate, known: np.ndarray) -> bool:
    """Whether most of the sensors that were there are members."""
    present = known[:, candidate.days].mean(axis=1) > 1 / 2
    return len(candidate.members) > MOST * present.sum()


def _joins_two(group: Group, found: list[Group]) -> bool:
    """Whether two of the others split its members and are likelier apart, as when they merely share a few days."""
    inside = [one for one in found if np.isin(one.members, group.members).mean() > MOST]
    return any(
        one.score + other.score > group.score
        and np.isin(one.members, other.members).mean() < 1 - MOST
        and not _mostly_same_days(one, other)
        for one, other in itertools.combinations(inside, 2)
    )


def _mostly_same_days(one: Group, other: Group) -> bool:
    return 2 * len(np.intersect1d(one.days, other.days)) > min(len(one.days), len(other.days))


def _repeats(group: Group, better: Group) -> bool:
    """Whether it has mostly the same sensors, or some of them on mostly the same days."""
    members = len(np.intersect1d(group.members, better.members))
    same_sensors = 2 * members > len(np.union1d(group.members, better.members))
    return same_sensors or (members > 0 and _mostly_same_days(group, better))
