"""Means, medians and spreads along the last axis that pass over NaN, and neither warn nor take long."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

_QUANTILES = (0.8, 0.95, 0.99, 0.999)
_IN_A_TAIL = 20  # values that have to lie past a quantile, so that a few anomalies cannot move it


def mean(values: np.ndarray) -> np.ndarray:
    known = ~np.isnan(values)
    count = known.sum(axis=-1).astype(values.dtype)
    return np.where(known, values, 0).sum(axis=-1) / np.where(count > 0, count, np.nan)


def quantiles(values: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """(..., len(shares)), by linear interpolation."""
    if not values.shape[-1]:
        return np.full((*values.shape[:-1], len(shares)), np.nan, values.dtype)
    ordered = np.sort(values, axis=-1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    below, part = np.divmod(last * np.array(shares), 1)
    low = np.take_along_axis(ordered, below.astype(int), axis=-1)
    high = np.take_along_axis(ordered, np.minimum(below.astype(int) + 1, last), axis=-1)
    return low + part.astype(values.dtype) * (high - low)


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


def steady(changes: np.ndarray) -> tuple[float, float]:
    """The median of (n,) values, and how many of its own standard errors that is from 0."""
    changes = changes[~np.isnan(changes)]
    if len(changes) < 4:
        return 0.0, 0.0
    centre = float(np.median(changes))
    error = 1.86 * float(np.median(np.abs(changes - centre))) / len(changes) ** 0.5
    return centre, abs(centre) / max(error, 1e-12)


@functools.lru_cache(64)
def some(first: int, stop: int, most: int) -> np.ndarray:
    """All of these positions, or `most` fixed random ones, which no cycle can fall in step with."""
    if stop - first <= most:
        return np.arange(first, stop)
    return first + np.sort(np.random.default_rng(0).choice(stop - first, most, replace=False))
