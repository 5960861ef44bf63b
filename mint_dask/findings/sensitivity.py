"""How large an anomaly would have had to be, found by planting ones of rising size in the sensors' levels."""

from dataclasses import dataclass

import numpy as np

from mint_dask.detect.cycles import PEERS_A_SIDE, evenly, lagged, median
from mint_dask.findings import scores
from mint_dask.findings.evidence import Evidence, least_scores
from mint_dask.findings.levels import is_amount
from mint_dask.findings.significance import Agreement, is_significant

FEW = 5
"""Sensors in the planted anomaly. More of them would show a smaller change."""
_SAMPLED = 24
_APART = 23  # cycles between planted ones: rare enough to stay anomalies, and on every weekday in turn
_SIZES = 3 * 2 ** (np.arange(24) / 4)


@dataclass(frozen=True)
class Sensitivity:
    """A change for one cycle in `sensors` sensors is found if it is `deviations` times their normal noise.

    For the median sensor that is the share `change` of its level, or NaN where a ratio means nothing.
    """

    sensors: int
    deviations: float
    change: float


def sensitivity(evidence: Evidence, week: int, tested: Agreement) -> Sensitivity | None:
    """None if no size would have beaten chance, as with one sensor or a few cycles."""
    count, k = evidence.level.shape
    rows, few = evenly(count, _SAMPLED), min(count, FEW)
    level, odd, least = evidence.level[rows].T, evidence.odd[rows].T, least_scores(evidence.score[rows])[:, 0]
    noise = scores.spread(median(level - lagged(level, scores.peer_lags(PEERS_A_SIDE, week)), 2), 0)
    planted = np.arange(k) % _APART == min(k, _APART) // 2

    def is_found(size: float) -> bool:
        found = (scores.level_score(level + size * noise * planted[:, None], odd, week) / least)[planted]
        found = found[np.isfinite(found)]
        # The members' scores spread as the planted ones do, taken a little low so that most such anomalies are found.
        sizes = np.quantile(found, (np.arange(few) + 0.5) / (2 * few)) if found.size else found
        return is_significant(sizes, count, tested, k // 2, 1)

    low, high = 0, len(_SIZES)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if is_found(_SIZES[middle]) else (middle + 1, high)
    if low == len(_SIZES):
        return None
    typical = np.where(is_amount(level), median(level), np.nan)
    share = median(noise / np.where(typical > 0, typical, np.nan), len(rows) // 2 + 1)
    return Sensitivity(few, float(_SIZES[low]), float(_SIZES[low] * share))
