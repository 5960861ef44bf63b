"""Each sensor's residuals as a few numbers a day, which is all that the search for groups keeps of them.

A day stands for any cycle. A day without readings is a row of NaN.
"""

from collections.abc import Iterable

import numpy as np

from mint_dask.detect.cycles import Cycles, by_phase, median, phase_median
from mint_dask.mplot.pixels import Grid

PARTS = 6  # of a day. Each further column adds as much noise to every test as a useful one adds signal
_WILD = 30.0  # standard deviations. A reading further out counts for no more
_PEERS = np.r_[-5:0, 1:6]  # the weeks that a day is compared with in a slice
_PRIOR_DAYS = 10  # the weight of all days' size in that of one weekday, which has few values

Regime = tuple[slice, np.ndarray]
"""The days of a lasting change, and its series."""


def day_parts(residuals: np.ndarray, regimes: Iterable[Regime], cycles: Cycles) -> np.ndarray:
    """(days, series, columns) from (series, n) residuals.

    The columns are the mean in each part of the day, and the scatter about those means, which sees a pattern that
    comes at no fixed hour.
    """
    samples = cycles.folded(np.arange(residuals.shape[1]))[:, open_slots(cycles)]
    samples, slots = np.nan_to_num(samples, nan=-1).astype(int), samples.shape[1]
    parts = min(PARTS, slots)
    within = np.eye(parts, dtype=np.float32)[np.arange(slots) * parts // slots]
    found = np.empty((cycles.count, len(residuals), parts + 1), np.float32)
    for own, columns in zip(residuals, found.transpose(1, 0, 2), strict=True):
        days = own[samples].clip(-_WILD, _WILD)
        seen = np.isfinite(days) & (samples >= 0)
        days[~seen] = 0
        counts = seen @ within
        means, known = days @ within / np.maximum(counts, 1), counts.sum(axis=1)
        scatter = np.abs(days - means @ within.T) * seen
        columns[:] = np.column_stack([means, scatter.sum(axis=1) / np.maximum(known, 1)])
        columns[2 * known < slots] = np.nan
    return _standardised(found if slots > parts else found[..., :parts], regimes, cycles.week)


def open_slots(cycles: Cycles) -> np.ndarray:
    """(slots,) the times of day that most days have."""
    counts = np.bincount(cycles.slot)
    return counts > counts.max() / 2


def pixel_of_days(grid: Grid, cycles: Cycles) -> np.ndarray:
    """(days,) the nearest pixel."""
    middles = (cycles.edges[:-1] + cycles.edges[1:]) // 2
    return np.searchsorted((grid.centres[:-1] + grid.centres[1:]) // 2, middles)


def with_slice(parts: np.ndarray, low_rank: np.ndarray, grid: Grid, cycles: Cycles) -> np.ndarray:
    """One sensor's (days, columns), with one for how far its slice puts each day from its peers."""
    pixel = pixel_of_days(grid, cycles)
    peers = (np.arange(cycles.count) + cycles.week * _PEERS[:, None]) % cycles.count
    distances = median(low_rank[pixel, pixel[peers]].astype(float))
    distances[np.isnan(parts).all(axis=1)] = np.nan
    return np.hstack([parts, _standardised(distances[:, None], (), cycles.week)])


def _standardised(columns: np.ndarray, regimes: Iterable[Regime], week: int) -> np.ndarray:
    """(days, ...) columns less their median on that day of the week, and in units of their size on it.

    The days of a lasting change are one of the `regimes`. They have their own medians, or they would be an occasion.
    """
    columns = columns - phase_median(columns, week)
    for during, own in regimes:
        columns[during, own] -= phase_median(columns[during, own], week)
    known, size = np.isfinite(columns), np.nan_to_num(np.abs(columns))
    days = np.maximum(known.sum(axis=0), 1)
    for _ in range(2):
        size = np.minimum(size, 3 * size.sum(axis=0) / days)
    total, count = (np.nansum(by_phase(values, week), axis=0) for values in (size, known))
    mean_size = (total + _PRIOR_DAYS * size.sum(axis=0) / days) / (count + _PRIOR_DAYS)
    deviation = np.sqrt(np.pi / 2) * np.maximum(mean_size, 1e-3)
    return (columns / deviation[np.arange(len(columns)) % week]).clip(-_WILD, _WILD).astype(np.float32)
