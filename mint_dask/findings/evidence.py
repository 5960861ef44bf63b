"""What each sensor's readings and Mplot say about each cycle. Workers compute it, and the driver compares sensors."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from mint_dask.detect.cycles import PEERS_A_SIDE, Cycles, lagged
from mint_dask.findings import scores
from mint_dask.findings.levels import cycle_levels, is_amount

LEAST_SCORE = 2.5
"""Standard deviations from which a sensor can have left its routine. Normal noise passes it once in eighty."""
_RARE = 0.05  # what a sensor does more often than this, as on every rainy day, is part of its routine
_CERTAIN_SCORE = 8.0  # unless it is this far out, which no everyday noise reaches


@dataclass(frozen=True)
class Evidence:
    """Arrays of (k,) for one sensor or (N, k) for many, with NaN where a cycle cannot be judged."""

    level: np.ndarray
    """The mean reading."""
    level_score: np.ndarray
    """The level's signed distance from the usual, in standard deviations."""
    shape_score: np.ndarray
    """How much further than usual the Mplot puts the cycle from its peers, in standard deviations."""
    step_score: np.ndarray
    """The signed size of an abrupt and lasting change of level that starts here, in standard deviations."""
    stuck: np.ndarray
    """True where the sensor held one value for a while, which counts as an outage."""
    amount: np.ndarray
    """One flag for each sensor: whether ratios of its readings mean something."""

    def at(self, index: Any) -> "Evidence":
        """The same part of every array, such as some sensors."""
        return Evidence(*(getattr(self, column.name)[index] for column in fields(self)))

    @property
    def score(self) -> np.ndarray:
        """Level and shape together, with the level's sign. NaN without a level: a missing sensor never counts."""
        return np.copysign(np.hypot(self.level_score, np.fmax(self.shape_score, 0)), self.level_score)

    @property
    def odd(self) -> np.ndarray:
        """Where a sensor has left its routine, whether or not others have."""
        return np.abs(self.score) >= least_scores(self.score)


def evidence(
    series: np.ndarray, cycles: Cycles, mplot: np.ndarray | None = None, usable: np.ndarray | None = None
) -> Evidence:
    """Judge an (n,) series, with the Mplot and usable pixels of `Cycles.by_cycle` if its cycles have a shape."""
    with np.errstate(all="ignore"):
        level, unstuck = cycle_levels(series, cycles)
        lags, cells = (
            scores.peer_lags(PEERS_A_SIDE, cycles.week),
            np.full((2 * PEERS_A_SIDE, cycles.count), np.nan),
        )
        if mplot is not None and usable is not None:
            pixel = np.where(usable & unstuck, np.arange(cycles.count), np.nan)
            peers = lagged(pixel, lags)
            cells = mplot[np.nan_to_num(pixel).astype(int), np.nan_to_num(peers).astype(int)] + 0 * (
                pixel + peers
            )
        step = scores.step_score(level, cycles.week)

        def judged(odd: np.ndarray) -> Evidence:
            shape = scores.shape_score(cells, odd, cycles.week, cycles.length)
            found = (scores.level_score(level, odd, cycles.week), shape, step)
            by_level, by_shape, by_step = (np.clip(values, -1e6, 1e6).astype(np.float32) for values in found)
            return Evidence(level, by_level, by_shape, by_step, ~unstuck, np.array(is_amount(series)))

        # Where anomalies crowd, as around Christmas, they would pass for the routine. A second look omits them.
        return judged(judged(np.zeros(cycles.count, dtype=bool)).odd)


def least_scores(score: np.ndarray) -> np.ndarray:
    """(..., 1) the score from which each sensor has left its routine, given its (..., k) scores."""
    return np.nan_to_num(scores.quantile_sizes(score.T, 1 - _RARE).T).clip(LEAST_SCORE, _CERTAIN_SCORE)
