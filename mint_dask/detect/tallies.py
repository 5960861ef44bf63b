"""What the witnesses together say of each stretch. Blocks of sensors add up, so no process holds them all.

evidence = Σ wᵢ e(zᵢ) − max e(zᵢ), with e(z) = log(1 + (|z| − 2)₊² / 2)
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mint_dask.compiled import kernel
from mint_dask.detect import robust

NOISE = 2.0
"""Standard deviations that are no evidence."""
LADDER = 1.8 * 1.4 ** np.arange(9)
"""The scores past which witnesses are counted, for the test of whether they are related."""
_GRAIN = 1024  # sums are rounded to one part in this, so they add up exactly in any order


@dataclass(frozen=True, eq=False)
class Tally:
    """For each stretch: the sums and the maxima of e(z) and of (|z| − 2)₊, and the sum of log(1 + z²/4).

    `counts` has a row for each rung of the ladder, or no rows.
    """

    sums: np.ndarray
    maxima: np.ndarray
    unusual: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, scores: np.ndarray, weights: np.ndarray, counted: bool) -> Self:
        """From (sensors, stretches) scores without NaN."""
        rungs = LADDER if counted else LADDER[:0]
        sums, maxima, counts = _tally(np.ascontiguousarray(scores), weights, rungs)
        unusual = weights @ robust.softened(scores)
        return cls(_rounded(sums), maxima, _rounded(unusual), _rounded(counts))

    def __add__(self, other: Self) -> Self:
        maxima = np.maximum(self.maxima, other.maxima)
        sums, unusual = self.sums.astype(float) + other.sums, self.unusual.astype(float) + other.unusual
        return type(self)(sums, maxima, unusual, self.counts + other.counts)

    @property
    def evidence(self) -> np.ndarray:
        """Without the strongest witness, so that one sensor alone gives none."""
        return np.maximum(self.sums[0] - self.maxima[0], 0)

    @property
    def strength(self) -> np.ndarray:
        """Like the evidence, but it does not level off. So it is largest at the length that fits an anomaly."""
        return np.maximum(self.sums[1] - self.maxima[1], 0)

    @property
    def highest_score(self) -> np.ndarray:
        return self.maxima[1] + NOISE


def _rounded(values: np.ndarray) -> np.ndarray:
    return np.round(values * _GRAIN) / _GRAIN


@kernel
def _tally(scores: np.ndarray, weights: np.ndarray, rungs: np.ndarray) -> tuple[np.ndarray, ...]:
    size = scores.shape[1]
    sums, maxima = np.zeros((2, size), np.float32), np.zeros((2, size), np.float32)
    counts = np.zeros((len(rungs), size), np.float32)
    lowest = min(rungs[0], NOISE) if len(rungs) else NOISE
    for row in range(len(scores)):
        for at in range(size if weights[row] else 0):
            score = abs(scores[row, at])
            if score <= lowest:
                continue
            for rung in range(len(rungs)):
                counts[rung, at] += weights[row] * (score > rungs[rung])
            excess = max(score - NOISE, 0)
            for kind, value in enumerate((np.log1p(excess * excess / 2), excess)):
                sums[kind, at] += weights[row] * value
                maxima[kind, at] = max(maxima[kind, at], value)
    return sums, maxima, counts
