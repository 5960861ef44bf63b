"""A strided Mplot on the means of blocks of samples, which bounds its cost however fast the sensors read.

Each pixel's blocks begin at its own first window. So two cycles that are alike give the same means, even where a
cycle is no whole number of blocks, and no pixel sees a sample outside its span.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mint_dask.mplot.joint_channels import Channels
from mint_dask.mplot.pixels import Grid


def grid_of_means(grid: Grid) -> Grid:
    """The pixels, once their block means lie end to end. A window is the whole blocks that it holds."""
    if grid.block == 1:
        return grid
    window = grid.window // grid.block
    widths = -((grid.starts - grid.stops) // grid.block)
    lengths = widths + window - 1
    starts = np.cumsum(lengths) - lengths
    return Grid(int(lengths.sum()), window, starts, starts + widths)


def block_means(channels: Channels) -> tuple[Channels, np.float32]:
    """The means on `grid_of_means`, and the factor that takes their distances to the scale of the whole window."""
    grid, block = channels.grid, channels.grid.block
    if block == 1:
        return channels, np.float32(1)
    coarse = grid_of_means(grid)
    lengths = np.diff(coarse.starts, append=coarse.samples)
    first_samples = np.repeat(grid.starts - block * coarse.starts, lengths) + block * np.arange(
        coarse.samples
    )
    shares = sliding_window_view(channels.values / block, block, axis=1)  # a plain sum could overflow
    means = np.einsum("cnb->cn", shares[:, first_samples], order="C")
    return Channels(means, channels.present, coarse, True), np.float32(math.sqrt(grid.window / coarse.window))
