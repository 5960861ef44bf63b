"""One group, refined against the residuals: its members for given days, and its days for those members.

The model is x[i, t] = b[t]·u[i] + noise, where x holds the day parts, b is 0 but on the group's days, and u[i] is
the member's own way of showing the pattern. No occasion is judged by a u that it has helped to fit.
"""

from typing import NamedTuple

import numpy as np

from mint_dask.detect.cycles import evenly
from mint_dask.patterns.own_parts import OwnParts, lengths

_OCCASIONS = 3  # at least. Anything happens twice, and a lasting change has two ends
_MEMBERS = 3  # at least. Among many sensors, some two keep the same calendar by chance
_BRIDGE = 2  # quiet days, such as a weekend, do not end an occasion
_WITNESSES = 128  # members that stand for all in saying when
_SHOWN = 0.4  # of what a typical member or day shows of the pattern, at least
_ROUNDS = 6


class Candidate(NamedTuple):
    """A set of sensors and the days on which they seem to share a pattern."""

    members: np.ndarray  # rows, strongest first
    strengths: np.ndarray  # for each member, how far an occasion takes it, in standard deviations
    days: np.ndarray  # sorted


def occasions(days: np.ndarray) -> np.ndarray:
    """For each of the sorted days, the number of its occasion, from 0."""
    return np.cumsum(np.diff(days, prepend=days[:1]) > _BRIDGE + 1)


def refined(own: OwnParts, members: np.ndarray, days: np.ndarray, seen: set[bytes]) -> Candidate | None:
    """Alternate from a start until nothing changes. None if it fades, or comes to days that are already `seen`."""
    visited: set[bytes] = set()
    strengths = np.empty(0)
    for _ in range(_ROUNDS):
        days = _days_of(own, witnesses(members), days)
        key = days.tobytes()
        if key in visited:
            break
        if key in seen or not occasions(days).any():
            return None
        visited.add(key)
        members, strengths = _members_of(own.parts, days)
        if len(members) < 2:
            return None
    seen |= visited
    is_enough = len(members) >= _MEMBERS and occasions(days)[-1] + 1 >= _OCCASIONS
    return Candidate(members, strengths, days) if is_enough else None


def witnesses(members: np.ndarray) -> np.ndarray:
    return members[evenly(len(members), _WITNESSES)] if len(members) > _WITNESSES else members


def ways(parts: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each sensor, the mean of each occasion, its unit u from them all, and for each occasion u from the others."""
    occasion = occasions(days)
    pooling = np.eye(occasion[-1] + 1, dtype=np.float32)[:, occasion]
    means = pooling / pooling.sum(axis=1, keepdims=True) @ parts[:, days]
    total = means.sum(axis=1, keepdims=True)
    overall, others = (own / np.maximum(lengths(own), 1e-6)[..., None] for own in (total, total - means))
    return means, overall[:, 0], others


def along(parts: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(sensors, days) how far each sensor moves in its own direction."""
    return (parts @ directions[:, :, None])[:, :, 0]


def _members_of(parts: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sensors that show a pattern on these days, strongest first, and their strengths.

    A strength is the mean over the occasions, with the largest cut to the next. A member is past what the luckiest
    sensor would reach, and has `_SHOWN` of a typical member's strength on most occasions.
    """
    means, _, others = ways(parts, days)
    moves = np.sort(np.einsum("ijq,ijq->ij", means, others), axis=1)
    moves[:, -1] = moves[:, -2]
    strength = moves.mean(axis=1)
    luck = (np.sqrt(2 * np.log(len(parts))) + 1) / np.sqrt(moves.shape[1])
    order = np.argsort(-strength, kind="stable")
    order = order[strength[order] > luck]
    if order.size:
        weight = np.cumsum(strength[order] ** 2)
        typical = strength[order[np.searchsorted(weight, weight[-1] / 2)]]
        order = order[np.median(moves[order], axis=1) > _SHOWN * typical]
    return order, strength[order]


def _days_of(own: OwnParts, members: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The days on which the members show the pattern that they have on these `days`.

    Their mean move has to be beyond what any ordinary day would reach. In that, the member that moves most counts as
    the next, so that one cannot make a day. Most members' move, times its cosine with the pattern, has to be near
    that of a typical day of the group, so that a large move of another shape does not pass for it.
    """
    parts, judged = own.parts[members], own.known[members].any(axis=0)
    if not judged.any():
        return days[:0]
    _, overall, others = ways(parts, days)
    moves = along(parts, overall)
    if others.shape[1] >= _OCCASIONS:
        moves[:, days] = np.einsum("itq,itq->it", parts[:, days], others[:, occasions(days)])
    aligned = np.sort(moves * np.abs(moves) / np.maximum(lengths(parts), 1), axis=0)
    clearness = aligned[(len(aligned) - 1) // 2]
    moves.sort(axis=0)
    moves[-1] = moves[-2]
    profile = moves.mean(axis=0)
    profile -= np.median(profile[judged])
    noise = np.median(np.abs(profile[judged])) / 0.6745
    luck = noise * (np.sqrt(2 * np.log(judged.sum())) + 1 / 2)
    return np.flatnonzero((profile > luck) & (clearness > _SHOWN * np.median(clearness[days])))
