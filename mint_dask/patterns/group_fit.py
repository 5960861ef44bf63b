"""One group, refined against the residuals: its members for given days, and its days for those members.

The model is x[i, t] = b[t]·u[i] + noise, where x holds the day parts, b is 0 but on the group's days, and u[i] is
the member's own way of showing the pattern. No occasion is judged by a u that it has helped to fit.
"""

from dataclasses import dataclass

import numpy as np

from mint_dask.detect.cycles import evenly
from mint_dask.patterns.day_parts import OwnParts, lengths

OCCASIONS = 3  # at least. Anything happens twice, and a lasting change has two ends
BRIDGE = 2  # quiet days, such as a weekend, do not end an occasion
WITNESSES = 128  # members that stand for all in saying when
_SHOWN = 0.4  # of the members' move on a typical day of the group, at least, on each of its days
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Candidate:
    """A set of sensors and the days on which they seem to share a pattern."""

    members: np.ndarray  # rows, strongest first
    strengths: np.ndarray  # for each member, how far an occasion takes it, in standard deviations
    days: np.ndarray  # sorted


def occasions(days: np.ndarray) -> np.ndarray:
    """For each of the sorted days, the number of its occasion, from 0."""
    return np.cumsum(np.diff(days, prepend=days[:1]) > BRIDGE + 1)


def refined(own: OwnParts, members: np.ndarray, days: np.ndarray, seen: set[bytes]) -> Candidate | None:
    """Alternate from a start until nothing changes. None if it fades, or comes to days that are already `seen`."""
    visited: set[bytes] = set()
    strengths = np.empty(0)
    for _ in range(_ROUNDS):
        days = days_of(own, members, days)
        key = days.tobytes()
        if key in visited:
            break
        if key in seen or not days.size or occasions(days)[-1] < 1:
            return None
        visited.add(key)
        members, strengths = members_of(own.parts, days)
        if len(members) < 2:
            return None
    seen |= visited
    return Candidate(members, strengths, days) if occasions(days)[-1] + 1 >= OCCASIONS else None


def pooled(cells: np.ndarray, days: np.ndarray) -> np.ndarray:
    """(sensors, occasions, columns) the mean of each occasion, from the (sensors, days, columns) cells."""
    occasion = occasions(days)
    pooling = occasion == np.arange(occasion[-1] + 1)[:, None]
    return (pooling / pooling.sum(axis=1, keepdims=True)).astype(np.float32) @ cells


def directions(means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each sensor's unit u from all of its occasions, and for each occasion from the others."""
    total = means.sum(axis=1)
    return _unit(total), _unit(total[:, None] - means)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(lengths(vectors), 1e-6)[..., None]


def shown(parts: np.ndarray, days: np.ndarray) -> np.ndarray:
    """(sensors, occasions) how far each occasion takes each sensor in the direction of its other occasions."""
    means = pooled(parts[:, days].astype(np.float32), days)
    return np.einsum("ijq,ijq->ij", means, directions(means)[1])


def members_of(parts: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sensors that show a pattern on these days, strongest first, and their strengths.

    A strength is the mean over the occasions, with the largest cut to the next. A member is past what the luckiest
    sensor would reach, and has a third of a typical member's strength on most occasions.
    """
    ordered = np.sort(shown(parts, days), axis=1)
    ordered[:, -1] = ordered[:, -2]
    strength = ordered.mean(axis=1)
    luck = (np.sqrt(2 * np.log(len(parts))) + 1) / np.sqrt(ordered.shape[1])
    order = np.argsort(-strength, kind="stable")
    order = order[strength[order] > luck]
    if order.size:
        weight = np.cumsum(strength[order] ** 2)
        typical = strength[order[np.searchsorted(weight, weight[-1] / 2)]]
        order = order[np.median(ordered[order], axis=1) > typical / 3]
    return order, strength[order]


def witnesses(members: np.ndarray) -> np.ndarray:
    return members[evenly(len(members), min(len(members), WITNESSES))]


def days_of(own: OwnParts, members: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The days on which the members show the pattern that they have on these `days`.

    Their mean move has to be near that of a typical day of the group, and beyond what the highest of all ordinary
    days would reach. The member that moves most counts as the next, so that one cannot make a day.
    """
    rows = witnesses(members)
    parts, judged = own.parts[rows].astype(np.float32), own.known[rows].any(axis=0)
    if not judged.any():
        return days[:0]
    overall, others = directions(pooled(parts[:, days], days))
    moves = (parts @ overall[:, :, None])[:, :, 0]
    if occasions(days)[-1] + 1 >= OCCASIONS:
        moves[:, days] = np.einsum("itq,itq->it", parts[:, days], others[:, occasions(days)])
    moves.sort(axis=0)
    moves[-1] = moves[-2]
    profile = moves.mean(axis=0)
    middle = np.median(profile[judged])
    noise = np.median(np.abs(profile[judged] - middle)) / 0.6745
    least = max(np.median(profile[days]) * _SHOWN, middle + noise * np.sqrt(2 * np.log(judged.sum())))
    return np.flatnonzero(profile > least)
