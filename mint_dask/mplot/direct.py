"""Cells of an Mplot by plain sums, to check an engine on the machine where it runs."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mint_dask.errors import RunError
from mint_dask.mplot.pixels import Grid
from mint_dask.mplot.windows import FLAT_CORRELATION, centred, unit_windows
from mint_dask.wording import option_both_ways

TOLERANCE = 1e-5  # in correlation

_CHECKED_CELLS = (4, 400)
_CHECKED_PRODUCTS = 2 * 10**9  # what a check may spend once it has its least number of cells


def window_norms(series: NDArray[np.float64], window: int) -> NDArray[np.float64]:
    """(n − m + 1,) values of ‖w − mean(w)‖, for a series whose squares are in range."""
    blocks = _blocks(series, window, 0, series.size - window + 1)
    return np.concatenate([np.linalg.norm(centred(block), axis=1) for block in blocks])


def sample_cells(grid: Grid, suspect: int) -> NDArray[np.int64]:
    """(cells, 2) a fixed sample: a corner, a cell by the diagonal, and a quarter in window `suspect`'s row."""
    pixels, widest = grid.pixels, int((grid.stops - grid.starts).max())
    count = int(np.clip(_CHECKED_PRODUCTS // (widest**2 * grid.window), *_CHECKED_CELLS))
    cells = np.random.default_rng(0).integers(pixels, size=(count, 2))
    cells[::4, 0] = np.searchsorted(grid.stops[:-1], suspect, side="right")
    cells[1:3] = (0, pixels - 1), (max(pixels - 2, 0), pixels - 1)
    return np.unique(cells, axis=0)


def check_cells(
    distances: NDArray[np.float32], series: NDArray[np.float64], grid: Grid, cells: NDArray[np.int64]
) -> None:
    """Raise RunError unless the given (cells, 2) cells of SCAMP's Mplot are right."""
    window = grid.window
    for p, q in cells:
        direct = max(
            _largest_correlation(rows, columns)
            for rows in _blocks(series, window, grid.starts[p], grid.stops[p])
            for columns in _blocks(series, window, grid.starts[q], grid.stops[q])
        )
        found = 1 - float(distances[p, q]) ** 2 / (2 * window)
        if not abs(found - direct) <= TOLERANCE:
            raise RunError(
                f"SCAMP's Mplot is wrong on this device: cell ({p}, {q}) has the correlation {found:.6f}, and "
                f"plain sums give {direct:.6f}. Use {option_both_ways('engine', 'native')}, without a GPU."
            )


def _blocks(series: NDArray[np.float64], window: int, start: int, stop: int) -> Iterator[NDArray[np.float64]]:
    """The windows start ≤ i < stop, a few megabytes at a time."""
    windows = sliding_window_view(series, window)[start:stop]
    step = max(1, min(1024, 2**20 // window))
    return (windows[first : first + step] for first in range(0, len(windows), step))


def _largest_correlation(rows: NDArray[np.float64], columns: NDArray[np.float64]) -> float:
    a, b = unit_windows(rows), unit_windows(columns)
    flat_a, flat_b = ~a.any(axis=1), ~b.any(axis=1)
    if flat_a.any() and flat_b.any():
        return 1.0
    largest = float((a @ b.T).max())
    return max(largest, FLAT_CORRELATION) if flat_a.any() or flat_b.any() else largest
