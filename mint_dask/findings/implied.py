"""What a sensor's other channels imply for each of its channels, as wind speed and pitch do for a turbine's power.

The relation is a table of medians over the bins of the two channels that predict best. So it can have any form, and
a fault that lasts for a small part of the data hardly bends it.
"""

from typing import NamedTuple

import numpy as np

from mint_dask.detect.cycles import Cycles, evenly, median
from mint_dask.findings.levels import stuck
from mint_dask.findings.timing import mean

_PREDICTORS = 2
_IN_A_CELL = 32  # readings, on average. Their median is then known to about a fifth of their spread
_MOST_BINS = 32
_TAIL = 0.01  # the share of the readings, at either end, that imply nothing
_MOST_TRIED = 4096  # samples on which the predictors are chosen


class Implied(NamedTuple):
    """Arrays of (c, k) for one sensor or (N, c, k) for many, with NaN where a cycle cannot be judged."""

    implied_level: np.ndarray
    """The mean reading that the other channels imply."""
    discord: np.ndarray
    """The mean of asinh(z), where z is a reading less the implied one, in units of that gap's usual size."""
    scatter: np.ndarray
    """The mean of |asinh(z)|, which also grows where the gaps cancel."""


def implied(values: np.ndarray, cycles: Cycles, level: np.ndarray) -> Implied:
    """Judge one sensor's (c, n) readings, whose cycles have these (c, k) levels."""
    values = np.array([np.where(stuck(own, cycles) | np.isinf(own), np.nan, own) for own in values])
    found = Implied(np.full(level.shape, np.nan), *np.full((2, *level.shape), np.nan, np.float32))
    tried = values[:, evenly(values.shape[1], _MOST_TRIED)]
    rough, fine = _bins(tried), _bins(values)
    with np.errstate(all="ignore"):
        for channel, own in enumerate(values):
            if not (chosen := _predictors(tried[channel], rough, channel)):
                continue
            cells = _cells(fine[chosen])
            gaps = own - _cell_medians(own, cells)
            sizes = np.abs(gaps)
            # Twice the median gap spans a cell whose readings spread evenly, as an exact relation's do.
            scaled = cycles.folded(np.arcsinh(gaps / (2 * _cell_medians(sizes, cells) + mean(sizes, 0))))
            known = np.isfinite(scaled).sum(axis=1)
            judged = np.isfinite(level[channel]) & (2 * known > np.isfinite(cycles.folded(own)).sum(axis=1))
            found.implied_level[channel] = np.where(
                judged, level[channel] - mean(cycles.folded(gaps), 1), np.nan
            )
            found.discord[channel] = np.where(judged, mean(scaled, 1), np.nan)
            found.scatter[channel] = np.where(judged, mean(np.abs(scaled), 1), np.nan)
    return found


def _bins(values: np.ndarray) -> np.ndarray:
    """(c, n) each reading's bin among equally full ones, or −1 where it is missing or in the endless tails."""
    count = int(np.clip((values.shape[1] / _IN_A_CELL) ** (1 / _PREDICTORS), 2, _MOST_BINS))
    bins = np.full(values.shape, -1, np.int16)
    for own, out in zip(values, bins, strict=True):
        if (known := np.isfinite(own)).any():
            shares = np.linspace(_TAIL, 1 - _TAIL, count + 1)
            low, *edges, high = np.quantile(own[known], shares, method="lower")
            known &= (low <= own) & (own <= high)
            out[known] = np.searchsorted(edges, own[known])
    return bins


def _cells(bins: np.ndarray) -> np.ndarray:
    """(n,) one number for each combination of (predictors, n) bins, or −1 where any is missing."""
    cells = np.ravel_multi_index(tuple(bins), (_MOST_BINS,) * len(bins), mode="clip")
    return np.where((bins >= 0).all(axis=0), cells, -1).astype(np.int16)


def _cell_medians(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(n,) the median of the values in each one's cell, or NaN where it has no value or no cell."""
    rows = np.flatnonzero(np.isfinite(values) & (cells >= 0))
    order = rows[np.argsort(values[rows])]
    order = order[np.argsort(cells[order], kind="stable")]
    counts = np.bincount(cells[rows])
    middles = (np.cumsum(counts) - counts + counts // 2)[cells[rows]]
    medians = np.full(len(values), np.nan)
    medians[rows] = values[order[middles]]
    return medians


def _predictors(own: np.ndarray, bins: np.ndarray, channel: int) -> list[int]:
    """The other channels that leave the least mean gap, chosen in turn. A missing one leaves the whole gap."""
    chosen: list[int] = []
    known = np.isfinite(own)
    plain = np.abs(own - median(own))

    def left(other: int) -> float:
        gaps = np.abs(own - _cell_medians(own, _cells(bins[[*chosen, other]])))
        return float(np.where(np.isnan(gaps), plain, gaps)[known].sum())

    least = plain[known].sum()
    for _ in range(_PREDICTORS):
        sums = {other: left(other) for other in range(len(bins)) if other not in (channel, *chosen)}
        if not sums or min(sums.values()) >= least:
            break
        chosen.append(min(sums, key=sums.__getitem__))
        least = sums[chosen[-1]]
    return chosen
