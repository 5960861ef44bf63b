"""The phase-space distance: how differently two windows' delay vectors are distributed, in whatever order they come.

The measure is that of permutation distribution clustering (Brandmaier, Journal of Statistical Software 67(5), 2015).
A delay vector (x[t], x[t + τ], …) of d samples is reduced to its ordinal pattern, the order of its values. Of two equal
values the earlier counts as the lower, and a vector of equal values has a pattern of its own. With p and q the shares
of the patterns in two windows, the distance is sqrt(2m)·‖√p − √q‖. That is Hellinger's distance, scaled to the range
of the z-normalised one, 0 to 2·sqrt(m).
"""

import math
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot import native
from mint_dask.mplot.joint_channels import Channels
from mint_dask.mplot.terms import Floats, require_compiler

_DIMENSIONS = (3, 4, 5)  # two samples show only rises and falls, and six have 720 patterns
_PER_PATTERN = 5  # vectors in a window: the usual least count for a cell of a table of frequencies
_TILE = 192  # windows on each side of a matrix product that stays in the cache


def phase(channels: Channels, threads: int = 1) -> NDArray[np.float32]:
    """The (k, k) joint Mplot of phase-space distances."""
    require_compiler()
    from mint_dask.mplot.sweep import pool_products

    grid = channels.grid
    starts, owner = native.used_windows(grid)
    shown = channels.present[:, owner]
    roots = [root_shares(series, grid.window, starts) for series in channels.values]
    features = np.hstack([own * here[:, None] for own, here in zip(roots, shown, strict=True)])
    overlap = np.zeros((grid.pixels, grid.pixels))  # the largest Σ √(pq), over all the channels' patterns

    def band(bounds: tuple[int, int]) -> None:
        room = np.empty(_TILE**2)
        for top in range(*bounds, _TILE):
            rows = slice(top, min(top + _TILE, bounds[1]))
            for left in range(0, rows.stop, _TILE):
                columns = slice(left, min(left + _TILE, rows.stop))
                products = room[: (rows.stop - top) * (columns.stop - left)].reshape(rows.stop - top, -1)
                np.matmul(features[rows], features[columns].T, out=products)
                pool_products(products, owner[rows], owner[columns], overlap)

    native.for_each(band, native.column_bands(owner, threads), threads)
    weights = channels.present.astype(np.float64)
    return channels.root_mean(weights.T @ weights - overlap, 4 * grid.window)


def embedding(series: Floats, window: int) -> tuple[int, int]:
    """The dimension and the delay for one channel.

    The dimension is the largest whose patterns a window can count. The delay is the first lag at which the
    directions of the series' steps have an autocorrelation under 1/e, since a shorter one sees little but steady
    rises and falls. A vector spans at most a quarter of the window, or else has a delay of 1.
    """
    dimension = dimension_for(window)
    directions = (series[1:] > series[:-1]).astype(np.float64) - (series[1:] < series[:-1])
    directions -= directions.mean()
    longest, energy = max(1, window // (4 * (dimension - 1))), directions @ directions
    fresh = (lag for lag in range(1, longest) if directions[lag:] @ directions[:-lag] <= energy / math.e)
    return dimension, next(fresh, longest)


def dimension_for(window: int) -> int:
    return max((d for d in _DIMENSIONS if _PER_PATTERN * math.factorial(d) <= window), default=_DIMENSIONS[0])


def root_shares(series: Floats, window: int, starts: NDArray[np.int64]) -> Floats:
    """(windows, patterns) the square root of each pattern's share, in the windows at `starts`."""
    dimension, delay = embedding(series, window)
    span = (dimension - 1) * delay
    values = [series[d * delay :][: series.size - span] for d in range(dimension)]
    codes = sum((a > b) * 2**bit for bit, (a, b) in enumerate(combinations(values, 2)))
    codes = np.where(np.all([own == values[0] for own in values], axis=0), -1, codes)
    before = (np.append(0, np.cumsum(codes == code)) for code in np.unique(codes))
    counts = np.column_stack([seen[starts + window - span] - seen[starts] for seen in before])
    return np.sqrt(counts / (window - span))
