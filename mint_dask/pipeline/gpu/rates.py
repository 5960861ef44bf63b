"""Rough times for one sensor, from rates measured on an H200 and on CPU cores. The driver may have no GPU."""

import math
from collections.abc import Sequence

import numpy as np

from mint_dask import feedback
from mint_dask.clusters import Worker
from mint_dask.mplot import scamp
from mint_dask.mplot.block_means import grid_of_means
from mint_dask.mplot.pixels import Grid
from mint_dask.wording import counted, duration, option

# The card's rates are those of prototypes of the CUDA engine's kernels.
_CARD_OPERATIONS, _CORE_OPERATIONS = 2.7e12, 2.2e10  # a second, where a cell of the recurrence takes four
_SOLVER_SECONDS, _SOLVER_PIXELS = 5.5e-3, 1107
_SCAMP_CELLS = 3e10  # a second on the card, once a call has started
_SCAMP_SETUP = 32  # cells that cost the CPU as much as the set-up of one column of a join
_BLOCK_SECONDS = 3.0  # of a card's time: the idle start and end of a task are small beside it
_LARGEST_BLOCK = 512


def cuda_seconds(grid: Grid, channels: int = 1) -> float:
    """The card's time for the Mplot and robust PCA. Small matrices are bound by memory, and large ones by products."""
    size = grid.pixels / _SOLVER_PIXELS
    return channels * _by_blocks(grid_of_means(grid)) / _CARD_OPERATIONS + _SOLVER_SECONDS * max(
        size**2, size**3
    )


def scamp_seconds(grid: Grid) -> float:
    """A GPU worker's time for SCAMP's Mplot, with the small joins on its CPU."""
    cells = scamp.band_cells(grid)
    on_card = scamp.GPU_CALL_SECONDS + cells / _SCAMP_CELLS
    on_cpu = (
        (cells + _SCAMP_SETUP * (grid.stops[-1] - grid.starts[1:]))
        * scamp.GPU_CALL_SECONDS
        / scamp.WORTH_A_GPU
    )
    return float(np.where(cells >= scamp.WORTH_A_GPU, on_card, on_cpu).sum())


def native_seconds(grid: Grid) -> float:
    """One core's time for the native engine's Mplot."""
    grid = grid_of_means(grid)
    return min(_by_blocks(grid), 2 * (grid.samples - grid.window + 1) ** 2) / _CORE_OPERATIONS


def block_size(grid: Grid, slices: int, cards: int) -> int:
    """Enough sensors for a few batches, but not so many that a card is left without any."""
    by_time = round(_BLOCK_SECONDS / cuda_seconds(grid))
    return max(1, min(by_time, _LARGEST_BLOCK, math.ceil(slices / max(cards, 1))))


def compare_scamp(grid: Grid, slices: int, workers: Sequence[Worker]) -> None:
    """Say so if the native engine would make the Mplots sooner on the same workers."""
    cards, cores = sum(worker.gpu for worker in workers), sum(worker.threads for worker in workers)
    by_scamp = scamp_seconds(grid) * math.ceil(slices / max(cards, 1))
    native = native_seconds(grid) * math.ceil(slices / max(cores, 1))
    if native < by_scamp:
        feedback.notice(
            f"The CPU would be faster: these Mplots take SCAMP about {duration(by_scamp)} on "
            f"{counted(cards, 'GPU')}, and the native engine about {duration(native)} on {counted(cores, 'core')}. "
            f"Leave out {option('engine', 'scamp')}."
        )


def _by_blocks(grid: Grid) -> float:
    """The operations of the recurrence inside the pixels, and of the plain sums that start its diagonals."""
    used = float((grid.stops - grid.starts).sum())
    return 2 * used**2 + used * max(grid.pixels * grid.window, used)
