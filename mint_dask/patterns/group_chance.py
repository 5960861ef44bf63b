"""How unlikely a group is among unrelated sensors, however it was found.

The starts come from a fit to the same data, so a test has to allow for every group that might have been proposed.
The score is −log of the chance of this group, less the log of the number of ways to choose its occasions and
its members. By the union bound, unrelated sensors give any group a score of s with a chance of about exp(−s).
"""

import math

import numpy as np
from scipy.optimize import isotonic_regression

from mint_dask.patterns.day_parts import OwnParts
from mint_dask.patterns.group_fit import OCCASIONS, Candidate, directions, occasions, pooled, witnesses


def score(own: OwnParts, group: Candidate) -> float:
    """The best (1 − 1/m)·S / D − log(ways) over the clearest of the group's m occasions.

    S is the surprise of the ranks that the occasions have among each member's own stretches of their length, so
    that no sensor's heavy tails or long spells count as evidence. One occasion's worth goes to learning the
    pattern. Occasions are taken whole or by their clearest days.
    D is how many members count as one witness, because they are alike on ordinary days too.
    """
    rows, (sensors, days) = witnesses(group.members), own.known.shape
    parts, known = own.parts[rows].astype(np.float32), own.known[rows]
    overall, others = directions(pooled(parts[:, group.days], group.days))
    stretches = np.split(group.days, np.flatnonzero(np.diff(occasions(group.days))) + 1)
    ordinary = np.delete((parts @ overall[:, :, None])[:, :, 0], group.days, axis=1)
    weight = (1 - 1 / len(stretches)) * len(group.members) / len(rows) / linkage(ordinary)
    whole, peaks = [], []
    for number, stretch in enumerate(stretches):
        moves = (parts @ others[:, number, :, None])[:, :, 0]
        whole.append(_ranks(moves, known, stretch[0], np.ptp(stretch) + 1))
        peaks.append(_ranks(moves, known, stretch[moves[:, stretch].sum(axis=0).argmax()], 1))
    widths = np.array([np.ptp(stretch) + 1 for stretch in stretches])
    best = max(_best(whole, widths, weight, days), _best(peaks, np.ones_like(widths), weight, days))
    return best - _log_choose(sensors, len(group.members))


def _best(ranks: list[np.ndarray], widths: np.ndarray, weight: float, days: int) -> float:
    order = np.argsort([np.log(each).sum() for each in ranks] + 2 * np.log(widths), kind="stable")
    return max(
        weight * surprise(np.concatenate([ranks[j] for j in order[:count]]))
        - _log_ways(days, widths[order[:count]])
        for count in range(OCCASIONS, len(ranks) + 1)
    )


def _log_ways(days: int, widths: np.ndarray) -> float:
    """Of choosing occasions: where they start, which widths there are, and which occasion has which."""
    values, counts = np.unique(widths, return_counts=True)
    orders = math.lgamma(len(widths) + 1) - sum(math.lgamma(count + 1) for count in counts)
    return _log_choose(days, len(widths)) + 2 * float(np.log(values).sum()) + orders


def _ranks(moves: np.ndarray, known: np.ndarray, first: int, width: int) -> np.ndarray:
    """For each member that was there, the share of its stretches of this width in which it moves at least as far."""
    sums, counts = (_running(values, width) for values in (moves, known))
    judged = 2 * counts > width
    higher = judged & (sums >= sums[:, first, None])
    return (higher.sum(axis=1) / np.maximum(judged.sum(axis=1), 1))[judged[:, first]]


def _running(values: np.ndarray, width: int) -> np.ndarray:
    if width == 1:
        return values
    sums = np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1, dtype=float)
    return sums[:, width:] - sums[:, :-width]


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
