"""Rough times for one sensor, from rates measured on an H200 and on CPU cores. The driver may have no GPU."""

import numpy as np

from mint_dask.mplot import scamp
from mint_dask.mplot.pixels import Grid

# The card's rates are those of prototypes of the CUDA engine's kernels.
_CARD_OPERATIONS, _CORE_OPERATIONS = 2.7e12, 2.2e10  # a second, where a cell of the recurrence takes four
_SOLVER_SECONDS, _SOLVER_PIXELS = 5.5e-3, 1107
_EVIDENCE_SECONDS = 6e-7  # for each sample, on one core
_SCAMP_CELLS = 3e10  # a second on the card, once a call has started
_SCAMP_SETUP = 32  # cells that cost the CPU as much as the set-up of one column of a join


def cuda_seconds(grid: Grid, channels: int = 1) -> float:
    """The card's time for the Mplot and robust PCA. Small matrices are bound by memory, and large ones by products."""
    size = grid.pixels / _SOLVER_PIXELS
    return channels * _by_blocks(grid) / _CARD_OPERATIONS + _SOLVER_SECONDS * max(size**2, size**3)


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
    return min(_by_blocks(grid), 2 * (grid.samples - grid.window + 1) ** 2) / _CORE_OPERATIONS


def evidence_suits_cpu_workers(grid: Grid, cores: int) -> bool:
    """Whether CPU workers give a sensor's evidence sooner than a GPU worker, though they repeat a strided Mplot.

    Evidence takes thousands of short calls, so the threads of one process can only take turns at it.
    """
    seconds = _EVIDENCE_SECONDS * grid.samples
    return seconds + (0 if grid.is_pooled else native_seconds(grid)) < cores * seconds


def _by_blocks(grid: Grid) -> float:
    """The operations of the recurrence inside the pixels, and of the plain sums that start its diagonals."""
    used = float((grid.stops - grid.starts).sum())
    return 2 * used**2 + used * max(grid.pixels * grid.window, used)
