"""From significant cycles to occasions: neighbours belong together while the same sensors move the same way."""

from collections.abc import Iterator

import numpy as np

from mint_dask.detect.cycles import median
from mint_dask.findings import significance
from mint_dask.findings.evidence import LEAST_SCORE
from mint_dask.findings.scores import spread

_WEEKEND = 2  # cycles that may show little in the middle of one occasion
_COMPARISONS = 128  # times that measure a sensor's noise, to about a tenth
COMPARABLE = 1 / 3
"""The share of the strongest score from which another is of its kind. Weaker ones would blur its dates and size."""


def member_sides(score: np.ndarray, level: np.ndarray, ordinary: np.ndarray, week: int) -> np.ndarray:
    """(k, N) each cycle's members, were it an anomaly: −1 for a fall, 1 for a rise, 2 for a change of shape alone.

    `score` and `level` are (N, k) scores in units of the least that counts, and chance goes by the `ordinary` cycles.
    """
    rates = significance.chance_rates(score, ordinary, week)
    sides = np.where(np.abs(level) >= 1 / 2, np.sign(level), 2).T.astype(np.int8)
    for cycle, side in enumerate(sides):
        side *= significance.members(score[:, cycle], rates[..., cycle])
        # A slight departure, far below all of the clear ones, is one of those that chance brings every day.
        sizes = np.abs(score[:, cycle])
        ladder = np.sort(sizes[side != 0])
        slight, above = ladder[:-2], ladder[(np.arange(len(ladder))[:-2] + len(ladder)) // 2]  # their median
        if len(
            gaps := np.flatnonzero((slight < 2) & (slight < ladder[1:-1] / 2) & (slight < COMPARABLE * above))
        ):
            side[sizes <= ladder[gaps[-1]]] = 0
        for sign in (-1, 1):  # a sensor that alone moves against the others has a reason of its own
            if np.count_nonzero(side == sign) == 1 and np.count_nonzero(side == -sign) >= 2:
                side[side == sign] = 0
    return sides


def occasions(
    significant: np.ndarray, sides: np.ndarray, strength: np.ndarray
) -> Iterator[tuple[int, list[int]]]:
    """Each occasion's peak and its cycles, grown outwards from the strongest (k,) `significant` cycle that is left.

    `sides` comes from `member_sides`, and `strength` is (N, k), in units of the least that counts.
    """
    weight = np.where(sides.T, np.log1p(strength), 0).sum(axis=0)
    free = np.count_nonzero(sides, axis=1) >= 2
    for peak in sorted(np.flatnonzero(significant).tolist(), key=lambda cycle: -weight[cycle]):
        if free[peak]:
            free[peak] = False
            before, after = (_grown(peak, way, free, sides, strength) for way in (-1, 1))
            cycles = [*reversed(before), peak, *after]
            for inside in range(
                cycles[0], cycles[-1]
            ):  # a weekend in it may differ, but is the same occasion
                free[inside] &= 2 * np.count_nonzero(sides[inside] * sides[peak]) <= np.count_nonzero(
                    sides[inside]
                )
            yield cycles[weight[cycles].argmax()], cycles


def fellow_members(
    residual: np.ndarray, first: int, last: int, ordinary: np.ndarray, sign: int
) -> np.ndarray:
    """(N,) True for the sensors that moved this way against the ordinary cycles next to an occasion.

    Once the dates are known, those cycles are the best witnesses, as they share its weather. `residual` holds
    (k, N) levels less their weekly routine. Chance goes by the same comparison at other times.
    """
    before, after = np.flatnonzero(ordinary[:first])[-1:], last + 1 + np.flatnonzero(ordinary[last + 1 :])[:1]
    if not (len(before) and len(after)):
        return np.zeros(residual.shape[1], dtype=bool)
    inside, ends = np.arange(first, last + 1), np.append(before, after)
    moves = np.arange(-ends[0], len(residual) - ends[1])
    moves = moves[ordinary[moves[:, None] + np.append(inside, ends)].all(axis=1)]
    moves = np.append(0, moves[:: len(moves) // _COMPARISONS + 1])[:, None]
    share = (inside.mean() - ends[0]) / (ends[1] - ends[0])
    contrast = residual[moves + inside].mean(axis=1) - np.array([1 - share, share]) @ residual[moves + ends]
    if len(contrast) < _COMPARISONS // 4:
        return np.zeros(residual.shape[1], dtype=bool)
    scores = contrast / spread(contrast[1:], 0) / LEAST_SCORE
    rates = np.array([np.mean(np.abs(scores[1:]) >= rung) / 2 for rung in significance.RUNGS])
    chosen = significance.members(scores[0], np.array([[rates, rates]])) & (sign * scores[0] > 0)
    return chosen & (
        len(chosen) * rates[0] <= COMPARABLE * chosen.sum()
    )  # among thousands, chance would add many


def _grown(peak: int, way: int, free: np.ndarray, sides: np.ndarray, strength: np.ndarray) -> list[int]:
    """The `free` cycles on one side of the peak that carry it on. They are then no longer free."""
    rows, cycle = sides[peak] != 0, peak + way
    taken: list[int] = []
    weak: list[int] = []
    while 0 <= cycle < len(sides) and abs(cycle - [peak, *taken][-1]) <= _WEEKEND + 1:
        if free[cycle] and _alike(sides[peak], sides[cycle]):
            weak.append(cycle)
            if median(strength[rows, cycle] / strength[rows, peak]) >= COMPARABLE:
                taken, weak = taken + weak, []
        elif median(strength[rows, cycle]) < 1:  # the members are back to normal
            break
        cycle += way
    free[taken] = False
    return taken


def _alike(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether at least half of the sensors that are members in either cycle are so in both, and not opposed."""
    both = (one != 0) & (other != 0) & (one * other != -1)
    return bool(2 * np.count_nonzero(both) >= np.count_nonzero(one | other))
