"""Each sensor's residuals as a few numbers a day, which is all that the search for groups keeps of them.

A day stands for any cycle. The (sensors, days, columns) array of all sensors is held in float16 and changed in
place, a block at a time. A day without readings is a row of NaN.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from mint_dask.detect.cycles import PEERS_A_SIDE, Cycles, by_phase, evenly, lagged, median
from mint_dask.detect.found import Span
from mint_dask.mplot.pixels import Grid

PARTS = 6  # of a day. Each further column adds as much noise to every test as a useful one adds signal
MOST = 0.75  # what more than this share of the sensors do is common to all, and no group's own
_WILD = 30.0  # standard deviations. A reading further out counts for no more
_ODD = 5.0  # nor does a day that is this much longer than an ordinary one, whose length is √columns
_AROUND = 21  # days either side, whose median takes out a spell of over three weeks, such as a summer's lull
_CROWD = 256  # sensors that stand for all
_BLOCK = 2**19  # values


def day_parts(residuals: np.ndarray, cycles: Cycles) -> np.ndarray:
    """(days, columns) from one sensor's (n,) residuals, or from its channels' (c, n), side by side.

    The columns are the mean in each part of the day, and the scatter about those means, which sees a pattern that
    comes at no fixed hour. Each is centred, and is in units of its size on that day of the week.
    """
    if residuals.ndim == 2:
        each = np.hstack([day_parts(own, cycles) for own in residuals])
        return np.where(np.isnan(each).all(axis=1, keepdims=True), np.nan, np.nan_to_num(each))
    days = cycles.folded(residuals.clip(-_WILD, _WILD))
    slots = np.bincount(cycles.slot)
    days = days[:, slots > slots.max() / 2]
    seen = np.isfinite(days)
    days[~seen] = 0
    parts = min(PARTS, days.shape[1])
    within = np.arange(days.shape[1])[:, None] * parts // days.shape[1] == np.arange(parts)
    counts = seen @ within.astype(float)
    columns = days @ within / np.maximum(counts, 1)
    if days.shape[1] > parts:
        scatter = np.abs(days - columns @ within.T) * seen
        columns = np.column_stack([columns, scatter.sum(axis=1) / np.maximum(seen.sum(axis=1), 1)])
    columns[2 * seen.sum(axis=1) < days.shape[1]] = np.nan
    return _standardised(columns, cycles)


def less_regime(residuals: np.ndarray, span: Span, cycles: Cycles) -> None:
    """Take out of (series, n) residuals what is routine within a lasting change, which would be one long occasion."""
    during = slice(span[0], span[1] + 1)
    day, slot = cycles.cycle[during] - cycles.cycle[span[0]], cycles.slot[during]
    folded = np.full((day[-1] + 1, slot.max() + 1, len(residuals)), np.nan, np.float32)
    folded[day, slot] = residuals[:, during].T
    residuals[:, during] -= median(by_phase(folded, cycles.week))[day % cycles.week, slot].T


def pixel_of_days(grid: Grid, cycles: Cycles) -> np.ndarray:
    """(days,) the nearest pixel."""
    middles = (cycles.edges[:-1] + cycles.edges[1:]) // 2
    return np.searchsorted((grid.centres[:-1] + grid.centres[1:]) // 2, middles)


def with_slice(parts: np.ndarray, low_rank: np.ndarray, grid: Grid, cycles: Cycles) -> np.ndarray:
    """With a column for how far the sensor's slice puts each day from its peers, which follows the run's distance."""
    pixel = pixel_of_days(grid, cycles)
    peers = (
        np.arange(cycles.count)
        + cycles.week * np.delete(np.arange(-PEERS_A_SIDE, PEERS_A_SIDE + 1), PEERS_A_SIDE)[:, None]
    )
    distances = median(low_rank[pixel, pixel[peers % cycles.count]].astype(float))
    return np.hstack(
        [parts, _standardised(np.where(np.isnan(parts[:, :1]), np.nan, distances[:, None]), cycles)]
    )


def _standardised(columns: np.ndarray, cycles: Cycles) -> np.ndarray:
    phase = np.arange(cycles.count) % cycles.week
    columns = columns - median(lagged(columns, np.arange(-_AROUND, _AROUND + 1)))
    columns -= median(by_phase(columns, cycles.week))[phase]
    return (columns / _sizes(np.abs(columns), cycles.week)[phase]).clip(-_WILD, _WILD).astype(np.float16)


def _sizes(size: np.ndarray, week: int) -> np.ndarray:
    """(week, columns) standard deviations. A weekday has few values, so it leans on those of all days."""
    known = np.isfinite(size)
    size = np.nan_to_num(size)
    overall = size.sum(axis=0) / max(known[:, 0].sum(), 1)
    for _ in range(2):
        size = np.minimum(size, 3 * overall)
        overall = size.sum(axis=0) / max(known[:, 0].sum(), 1)
    total, count = (np.nansum(by_phase(values, week), axis=0) for values in (size, known))
    mean = (total + 10 * overall) / (count + 10)
    return np.sqrt(np.pi / 2) * np.maximum(mean, 1e-3)


@dataclass(frozen=True, eq=False)
class OwnParts:
    """The (sensors, days, columns) `parts`, whitened and less what all sensors share, with 0 on days not `known`."""

    parts: np.ndarray
    known: np.ndarray

    @classmethod
    def of(cls, parts: np.ndarray) -> Self:
        """From a stack of `day_parts`, which is changed in place.

        Each sensor keeps a holiday in its own way, which no regression takes out. So a day on which most sensors
        are still odd, or were far out before, is shrunk until they are not.
        """
        sensors, _, columns = parts.shape
        known, sample = np.isfinite(parts[:, :, 0]), evenly(sensors, _CROWD)
        crowd = _crowd(parts[sample].astype(np.float32))
        before = _oddness(parts[sample], known[sample])
        for rows in _blocks(parts):
            block = np.nan_to_num(parts[rows].astype(np.float32))
            left = (block - crowd @ _slopes(block, crowd, known[rows])) * known[rows, :, None]
            parts[rows] = (left @ _whitening(left, known[rows])).clip(-100, 100)
        after = np.minimum(
            _oddness(parts[sample], known[sample]), before
        )  # the crowd's move makes nobody odd
        unrest = np.maximum(_unrest(after), _unrest(before) / 2)
        for rows in _blocks(parts):
            parts[rows] = _capped(parts[rows] / unrest[:, None] ** 2, np.sqrt(columns) + _ODD)
        return cls(parts, known)


def _oddness(parts: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(sensors, days) each day's length, over the sensor's median one."""
    sizes = np.where(known, lengths(parts.astype(np.float32)), np.nan)
    return sizes / np.fmax(median(sizes.T), 1e-3)[:, None]


def _unrest(oddness: np.ndarray) -> np.ndarray:
    """(days,) how many times odder than on an ordinary day most sensors are, and 1 if they are not."""
    (calmest,) = _quantiles(oddness, 1 - MOST)
    ordinary = np.median(calmest[calmest > 0]) if calmest.any() else 1
    return np.maximum(calmest / ordinary, 1).astype(np.float32)


def _quantiles(values: np.ndarray, *shares: float) -> list[np.ndarray]:
    """Along the first axis and without NaN, and 0 where fewer than three values are known."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    ranks = (np.rint(share * np.maximum(count - 1, 0)).astype(int) for share in shares)
    return [np.where(count >= 3, np.take_along_axis(ordered, rank[None], axis=0)[0], 0) for rank in ranks]


def _crowd(parts: np.ndarray) -> np.ndarray:
    """(days, columns) medians, kept within a unit of what most sensors reach, or a group of half would set them."""
    low, high = _quantiles(parts, 1 - MOST, MOST)
    return (
        np.nan_to_num(median(parts, 3))
        .clip(np.minimum(high, 0) - 1, np.maximum(low, 0) + 1)
        .astype(np.float32)
    )


def _slopes(block: np.ndarray, crowd: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A ridge regression of each sensor on the crowd. Its own odd days count less in the fit."""
    columns = block.shape[2]
    weight = known / np.maximum(lengths(block) ** 2 / (2 * columns), 1)
    weighted = crowd.T * weight[:, None, :]
    ridge = 0.05 * (1 + weight.sum(axis=1))[:, None, None] * np.eye(columns, dtype=np.float32)
    return np.linalg.solve(weighted @ crowd + ridge, weighted @ block)


def _whitening(block: np.ndarray, known: np.ndarray) -> np.ndarray:
    """What gives ordinary days unit covariance, by Huber's estimate of scatter. The columns keep their meaning."""
    columns, days = block.shape[2], np.maximum(known.sum(axis=1), 1)[:, None, None]
    ordinary = _capped(block, np.sqrt(columns) + 1)
    values, vectors = np.linalg.eigh(ordinary.transpose(0, 2, 1) @ ordinary / days.astype(np.float32))
    values = np.maximum(values, 0.1 * values.mean(axis=1, keepdims=True) + 1e-6)
    return vectors / np.sqrt(values)[:, None, :] @ vectors.transpose(0, 2, 1)


def lengths(vectors: np.ndarray) -> np.ndarray:
    """Euclidean lengths along the last axis."""
    return np.sqrt(np.einsum("...q,...q->...", vectors, vectors))


def _capped(block: np.ndarray, length: float) -> np.ndarray:
    return block / np.maximum(lengths(block) / np.float32(length), 1)[..., None]


def _blocks(parts: np.ndarray) -> Iterator[slice]:
    step = max(1, _BLOCK // parts[0].size)
    return (slice(first, first + step) for first in range(0, len(parts), step))
