"""Which series take part in an anomaly, given their scores for its stretch."""

import numpy as np
from scipy.special import stdtr

from mint_dask.detect import robust
from mint_dask.detect.tallies import NOISE

LEAST_SHARE, MOST_SHARE = 0.2, 0.5
"""Of the typical member's score. A series over the second is always a member. One under the first is none."""
BY_CHANCE = 0.1
"""Between those, members are taken for as long as chance would explain at most this share of them."""
ALL_BY_CHANCE = 0.5
"""There are none if chance would explain this share at every score, as where a large fleet's usual is a little off."""
AGAINST_THE_REST = 1.5
"""A series that moved against the others needs so many times the score."""
SURE = 6.0
"""A series that moved with the others by this score is a member, however far they moved."""
_FREEDOM = 6  # of the t distribution that an ordinary score is taken to follow


def members(scores: np.ndarray) -> np.ndarray:
    """The members' positions among (series,) scores with signs, where NaN is a series without readings."""
    sizes = np.abs(robust.filled(scores))
    ordered = np.sort(sizes[sizes > NOISE])[::-1]
    by_chance = 2 * stdtr(_FREEDOM, -ordered) * np.count_nonzero(~np.isnan(scores))
    explained = by_chance / np.arange(1, len(ordered) + 1)
    if not (explained[1:] < ALL_BY_CHANCE).any():
        return np.zeros(0, int)
    beyond = np.flatnonzero(explained <= BY_CHANCE)
    clear = ordered[: max(beyond.max(initial=0), 1) + 1]
    typical = np.exp(np.average(np.log(clear), weights=evidence(clear)))
    least = np.clip(clear[-1], LEAST_SHARE * typical, MOST_SHARE * typical)
    with_the_rest = np.sign(scores) == leading_sign(np.where(sizes >= clear[-1], scores, 0))
    least = max(least, NOISE)
    return np.flatnonzero(sizes >= np.where(with_the_rest, min(least, SURE), least * AGAINST_THE_REST))


def evidence(scores: np.ndarray) -> np.ndarray:
    """What a score counts for. It levels off, so that no series outweighs all others."""
    return robust.softened(robust.filled(scores))


def leading_sign(scores: np.ndarray) -> float:
    return 1.0 if np.sign(robust.filled(scores)) @ evidence(scores) >= 0 else -1.0


def are_witnesses(series: np.ndarray, weights: np.ndarray, channels: int) -> bool:
    """Whether these series are more than one witness."""
    return bool(weights[np.unique(series // channels)].sum() > 1.5)
