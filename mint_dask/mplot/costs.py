"""Roughly how much work an Mplot is, for a dry run and for the size of a task."""

import math

from mint_dask.mplot import dtw, native, phase
from mint_dask.mplot.block_means import grid_of_means
from mint_dask.mplot.pixels import Grid

# Beside a cell of the plain sweep, from `benchmarks.distances`.
_JOINT = 1.3  # a cell of one channel among several, or a Euclidean one
_WARPED = 0.5  # an entry of DTW's table
_BOUND = 6  # DTW's lower bound and gathering cost as much as this many more diagonals of its band
_PRODUCT, _PATTERN = 6.5, 0.4  # a phase distance, and each of its patterns


def mplot_cost(grid: Grid, distance: str = "znorm", warp: int | None = None, channels: int = 1) -> float:
    """The work on the CPU, in cells of the plain z-normalised sweep. A core does about 5e9 of those a second.

    DTW's share depends on how much the data lets it prune, so its figure is the roughest.
    """
    grid = grid_of_means(grid)
    pairs = float((grid.stops - grid.starts).sum()) ** 2 / 2
    if distance == "dtw":
        diagonals = 2 * dtw.band_width(grid.window, warp) + 1
        return channels * pairs * grid.window * (diagonals + _BOUND) * _WARPED
    if distance == "phase":
        return pairs * (_PRODUCT + _PATTERN * channels * math.factorial(phase.dimension_for(grid.window)))
    return min(native.route_costs(grid)) * (1 if (distance, channels) == ("znorm", 1) else _JOINT * channels)
