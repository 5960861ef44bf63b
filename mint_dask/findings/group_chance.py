"""How strong a term unrelated sensors give: the same search, with each sensor rotated by whole weeks."""

import math

import numpy as np

from mint_dask.decomposition.recurring import Search

FEWEST_DRAWS = 12  # Six of them then give the tail its scale.
MOST_DRAWS = 100  # An exact test at 1%. Smaller chances come from the tail, or they would take minutes.
_BUDGET = 2 * 10**7  # sensors × cycles × draws. Many sensors give a smooth null, which needs fewer draws.


def first_draws(false_alarms: float, cells: int) -> int:
    """The draws for the test that decides whether there is any group: enough for an exact test, if affordable."""
    return max(FEWEST_DRAWS, min(math.ceil(1 / false_alarms), MOST_DRAWS, _BUDGET // cells))


def null_scores(search: Search, week: int, draws: int, enough: float, rng: np.random.Generator) -> np.ndarray:
    """The best score of each of `draws` rotations, or of fewer if one of them reaches `enough`."""
    scores: list[float] = []
    while len(scores) < draws and max(scores, default=0) < enough:
        term = search.best(week * rng.integers(search.k // week, size=len(search.origin)))
        scores.append(max(term.score, 0) if term else 0)
    return np.array(scores)


def p_value(score: float, null: np.ndarray) -> float:
    """The chance that a further draw reaches `score`, or 1 if one of the n draws did.

    A score beyond all of them has at most 1 / (n + 1). If the r highest exceed the next, u, by exponential
    amounts that sum to T, it has (r + 1) / (n + 1) · (1 + (score − u) / T)^−r, whatever their true scale.
    """
    if not null.size or null.max() >= score:
        return 1.0
    top = np.sort(null)[-(len(null) // 2) - 1 :]
    excess = np.sum(top - top[0]) + len(top)  # scores are log likelihoods, so their scale is at least 1
    tail = len(top) * (1 + (score - top[0]) / excess) ** (1 - len(top))
    return float(min(tail, 1) / (len(null) + 1))
