"""Which sensors share a brief anomaly, once its cycles are known."""

from typing import NamedTuple

import numpy as np

from mint_dask.detect.cycles import median
from mint_dask.findings import significance
from mint_dask.findings.evidence import LEAST_SCORE, least_scores
from mint_dask.findings.levels import compared
from mint_dask.findings.occasions import fellow_members
from mint_dask.findings.significance import Agreement


class Tests(NamedTuple):
    score: np.ndarray  # (N, k)
    sides: np.ndarray  # (k, N), from `member_sides`
    residual: np.ndarray  # (k, N) levels less their weekly routine
    tested: Agreement


def members_of(peak: int, cycles: list[int], tests: Tests, week: int) -> np.ndarray:
    """The rows that are members at the peak or in most of the cycles, and those that clearly moved with them."""
    score, sides, residual, tested = tests
    seen = np.isfinite(score[:, cycles]).sum(axis=1)
    chosen = (2 * (sides[cycles] != 0).sum(axis=0) > seen) | (sides[peak] != 0)
    for sign in (-1, 1):
        moved = np.count_nonzero(sides[peak] == sign)
        if 2 * moved > np.count_nonzero(sides[peak]):
            hinted = np.abs(score[:, peak]) >= 1  # so that an odd day next door does not make a member
            chosen |= hinted & fellow_members(residual, cycles[0], cycles[-1], tested.p_value == 1, sign)
            # If most sensors moved half as far as the members, they share it, though noise hides that in each.
            move = sign * np.subtract(*compared(residual.T, cycles[0], cycles[-1], week))
            far = np.abs(move) >= median(move[sides[peak] == sign]) / 2
            if 2 * np.sign(move[far]).sum() > np.count_nonzero(seen):
                chosen |= far & (move > 0) & (sign * score[:, peak] > 0)
        # Where most sensors moved one way, another that did so by less is more likely one of them than not.
        if 2 * moved > np.count_nonzero(seen):
            chosen |= sign * score[:, peak] >= LEAST_SCORE / np.sqrt(2)
    return np.flatnonzero(chosen)


def stand_alone(rows: np.ndarray, cycle: int, tests: Tests) -> bool:
    """Whether these rows would make the cycle a finding without the other members."""
    if len(rows) < 2:
        return False
    scores = (tests.score[rows] / least_scores(tests.score[rows]))[:, cycle]
    present = int(np.isfinite(tests.score[:, cycle]).sum())
    return any(
        significance.is_significant(sign * scores, present, tests.tested, cycle, sign) for sign in (-1, 1)
    )
