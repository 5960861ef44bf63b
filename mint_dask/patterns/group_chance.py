"""How unlikely a group is among unrelated sensors, however it was found.

The starts come from a fit to the same data, so a test has to allow for every group that might have been proposed.
The score is −log of the chance of this group, less the log of the number of ways to choose its occasions and
its members. By the union bound, unrelated sensors give any group a score of s with a chance of about exp(−s).
"""

import math

import numpy as np
from scipy.optimize import isotonic_regression

from mint_dask.patterns.group_fit import Candidate, along, occasions, ways, witnesses
from mint_dask.patterns.own_parts import OwnParts


def score(own: OwnParts, group: Candidate) -> float:
    """(1 − 1/m)·S / D − log(choices), for m occasions, taken whole or each by its clearest day.

    S is the surprise of the ranks that the occasions have among each member's own stretches of their length, so
    that no sensor's heavy tails or long spells count as evidence. One occasion's worth goes to learning the
    pattern. D is how many members count as one witness, because they are alike on ordinary days too.
    """
    rows, (sensors, days) = witnesses(group.members), own.known.shape
    parts, known = own.parts[rows], own.known[rows]
    _, overall, others = ways(parts, group.days)
    stretches = np.split(group.days, np.flatnonzero(np.diff(occasions(group.days))) + 1)
    ordinary = np.delete(along(parts, overall), group.days, axis=1)
    weight = (1 - 1 / len(stretches)) * len(group.members) / len(rows) / linkage(ordinary)
    widths = [int(np.ptp(stretch)) + 1 for stretch in stretches]
    whole, peaks = [], []
    for number, (stretch, width) in enumerate(zip(stretches, widths, strict=True)):
        moves = along(parts, others[:, number])
        peak = stretch[moves[:, stretch].sum(axis=0).argmax()]
        peaks.append(ranks(moves, known, peak, 1))
        whole.append(ranks(moves, known, stretch[0], width) if width > 1 else peaks[-1])
    # The choices are of the widths that occur, and of where the occasions of each width start.
    choices = sum(2 * math.log(width) + _log_choose(days, widths.count(width)) for width in set(widths))
    as_whole = weight * surprise(np.concatenate(whole)) - choices
    by_peaks = weight * surprise(np.concatenate(peaks)) - _log_choose(days, len(peaks))
    return max(as_whole, by_peaks) - _log_choose(sensors, len(group.members))


def ranks(moves: np.ndarray, known: np.ndarray, first: int, width: int) -> np.ndarray:
    """For each member that was there, the share of its stretches of this width in which it moves at least as far."""
    sums, counts = _running(moves, width), _running(known, width)
    judged = 2 * counts > width
    higher = judged & (sums >= sums[:, first, None])
    return (higher.sum(axis=1) / np.maximum(judged.sum(axis=1), 1))[judged[:, first]]


def _running(values: np.ndarray, width: int) -> np.ndarray:
    days = values.shape[1] - width + 1
    return np.sum([values[:, day : day + days] for day in range(width)], axis=0)


def surprise(ranks: np.ndarray) -> float:
    """The log likelihood ratio of the best falling density (Grenander's) to the uniform one, for ranks in (0, 1]."""
    values, counts = np.unique(ranks, return_counts=True)
    widths = np.diff(values, prepend=0)
    density = isotonic_regression(counts / len(ranks) / widths, weights=widths, increasing=False).x
    return float(counts @ np.log(density))


def linkage(moves: np.ndarray) -> float:
    """Σ ρ² / n over all pairs of the n members with these (n, days) moves: n for copies, and 1 for strangers."""
    moves = moves.clip(-2, 2)
    moves = moves - moves.mean(axis=1, keepdims=True)
    moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1e-6)
    by_chance = (len(moves) - 1) / moves.shape[1]
    return max(float(np.sum((moves @ moves.T) ** 2)) / len(moves) - by_chance, 1.0)


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
