"""Means, medians and spreads along the last axis that pass over NaN, and neither warn nor take long."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from mint_dask.compiled import kernel

_QUANTILES = (0.8, 0.95, 0.99, 0.999)
_IN_A_TAIL = 20  # values that have to lie past a quantile, so that a few anomalies cannot move it


def filled(values: np.ndarray) -> np.ndarray:
    """With 0 for NaN."""
    return np.where(np.isnan(values), 0, values)


def softened(scores: np.ndarray) -> np.ndarray:
    """log(1 + z²/4), which levels off so that no one score rules a sum. `np.log1p` takes four times as long."""
    values = np.square(scores) / 4
    values += 1
    return np.log(values, out=values)


def mean(values: np.ndarray) -> np.ndarray:
    return _means(_rows(values)).reshape(values.shape[:-1])[()]


def quantiles(values: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """(..., len(shares)), by linear interpolation."""
    found = _interpolated(np.sort(_rows(values)), np.array(shares, float))
    return found.reshape(*values.shape[:-1], len(shares))


def middle(values: np.ndarray) -> np.ndarray:
    return quantiles(values, [0.5])[..., 0]


def spread(values: np.ndarray, independent: float, least: np.ndarray | float) -> np.ndarray:
    """The least standard deviation at which no quantile of |values| passes that of a normal distribution.

    So a bursty or an on/off sensor gets a wide one. The values hold about this many `independent` ones.
    """
    shares = [0.5, *(share for share in _QUANTILES if (1 - share) * independent >= _IN_A_TAIL)]
    normal = ndtri((1 + np.array(shares)) / 2)
    widest = (quantiles(np.abs(values), shares) / normal).max(axis=-1)
    return np.fmax(widest, least).astype(np.float32)


def steady(changes: np.ndarray, least_deviation: float = 0.0) -> tuple[float, float]:
    """The median of (n,) values, and how many of its own standard errors that is from 0."""
    changes = changes[~np.isnan(changes)]
    if len(changes) < 4:
        return 0.0, 0.0
    centre = float(middle(changes))
    error = 1.86 * max(float(middle(np.abs(changes - centre))), least_deviation) / len(changes) ** 0.5
    return centre, abs(centre) / max(error, 1e-12)


@functools.lru_cache(64)
def some(first: int, stop: int, most: int) -> np.ndarray:
    """All of these positions, or `most` fixed random ones, which no cycle can fall in step with."""
    if stop - first <= most:
        return np.arange(first, stop)
    return first + np.sort(np.random.default_rng(0).choice(stop - first, most, replace=False))


def _rows(values: np.ndarray) -> np.ndarray:
    rows = np.ascontiguousarray(values, np.result_type(values, np.float32))
    return rows.reshape(math.prod(values.shape[:-1]), values.shape[-1])


@kernel(fastmath={"reassoc"})
def _means(rows: np.ndarray) -> np.ndarray:
    means = np.full(len(rows), np.nan, rows.dtype)
    for row in range(len(rows)):
        total, count = 0.0, 0
        for at in range(rows.shape[1]):
            known = not np.isnan(rows[row, at])
            total += rows[row, at] if known else 0.0
            count += known
        if count:
            means[row] = total / count
    return means


@kernel
def _interpolated(ordered: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Each row is in rising order, with its NaN last."""
    found = np.full((len(ordered), len(shares)), np.nan, ordered.dtype)
    for row in range(len(ordered)):
        last = ordered.shape[1] - 1
        while last >= 0 and np.isnan(ordered[row, last]):
            last -= 1
        for number in range(len(shares) if last >= 0 else 0):
            below = int(last * shares[number])
            low, high = ordered[row, below], ordered[row, min(below + 1, last)]
            found[row, number] = low + (last * shares[number] - below) * (high - low)
    return found
