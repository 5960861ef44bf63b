"""The Mplot by pyscamp, on a CPU or a GPU: the native engine's answer, or a refusal."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mint_dask.errors import InputError, RunError, require
from mint_dask.mplot.direct import check_cells, sample_cells, window_norms
from mint_dask.mplot.joint_channels import Channels
from mint_dask.mplot.pixels import Grid
from mint_dask.mplot.windows import apply_flat_rule, count_by_pixel, flat_windows
from mint_dask.wording import option_both_ways

# pyscamp holds the GIL, and Dask drops a worker that is silent for minutes. These are the cells of one call.
_CPU_CELLS = 4 * 10**9
_GPU_CELLS = 2 * 10**11
# A call costs this long on a GPU before any cell, and one core does so many cells in that time.
GPU_CALL_SECONDS, WORTH_A_GPU = 0.024, 5 * 10**6
# SCAMP takes a window whose norm² is under 1e-13 for flat. With the quietest window scaled to this norm, no
# true window is under that line, and rounding noise that lifts a flat one over it correlates with nothing.
_QUIETEST = 2.0**-12
# Limits on the rounding error of a correlation: as a random walk, and with every step's error at its largest
# and of one sign. Noise-free cycles, whose errors repeat, come to about a twentieth of the second.
_LIKELY_ERROR = 1e-6
_WORST_ERROR = 4e-5


def has_gpu() -> bool:
    """Whether pyscamp was built with CUDA and sees a GPU."""
    return bool(require("pyscamp", "scamp").gpu_supported())


def band_cells(grid: Grid) -> NDArray[np.int64]:
    """(k − 1,) the cells in the join of each row of pixels."""
    return (grid.stops - grid.starts)[:-1] * (grid.stops[-1] - grid.starts[1:])


def of_one_channel(channels: Channels, threads: int = 1) -> NDArray[np.float32]:
    distances = znorm(channels.values[0], channels.grid, threads)
    return distances if channels.present.all() else channels.root_mean(distances.astype(np.float64) ** 2)


def znorm(
    values: NDArray[np.float64],
    grid: Grid,
    threads: int = 1,
    *,
    gpu: int | None = None,
    verify: bool = False,
    banded: bool = False,
    least_gpu_cells: int = 0,
) -> NDArray[np.float32]:
    """The (k, k) Mplot, as `mplot` defines it. A series that SCAMP would get wrong is an InputError.

    `gpu` is a device's index, or None for `threads` CPU threads. `verify` compares cells with plain sums, and
    raises RunError if they differ. SCAMP's own summary serves only a pooled grid on the CPU, because on a GPU
    it is wrong at any pooling. Otherwise, or if `banded`, each row of pixels is a join of its own. A join of
    fewer than `least_gpu_cells` cells stays on the CPU.
    """
    window, pixels = grid.window, grid.pixels
    pyscamp = require("pyscamp", "scamp")
    if gpu is not None and not has_gpu():
        raise InputError(
            "pyscamp sees no GPU: it was built without CUDA, or this machine has none. Install it again where "
            f"nvcc is present and FORCE_NO_CUDA is not set, or leave out {option_both_ways('gpu', True)}."
        )
    flat = flat_windows(values, window)
    correlations = np.full((pixels, pixels), -1.0)
    quietest, empty = 0, np.empty((0, 2), np.int64)
    if not flat.all():
        x, quietest = _conditioned(values, window, flat)
        # Left to itself, pyscamp takes every GPU and every core.
        options = {"gpus": [], "threads": int(threads), "precision": "double", "pearson": True}

        def join(columns: NDArray[np.float64], rows: NDArray[np.float64], window: int) -> Any:
            large = (columns.size - window + 1) * (rows.size - window + 1) >= least_gpu_cells
            device = {"gpus": [gpu], "threads": 0} if gpu is not None and large else {}
            return pyscamp.abjoin(columns, rows, window, **options | device)[0]

        cells = _CPU_CELLS if gpu is None else _GPU_CELLS
        banded = banded or gpu is not None or not grid.is_pooled or flat.size * values.size > cells
        varied = count_by_pixel(~flat, grid) > 0
        expected = np.triu(varied[:, None] & varied, 1)
        if not banded:
            summary = partial(pyscamp.abjoin_matrix, mheight=pixels, mwidth=pixels, threshold=-1, **options)
            correlations = _call(summary, x, x, window)
        if banded or np.isnan(correlations[expected]).any():
            correlations = _by_bands(join, x, grid, cells)
        # SCAMP gives NaN for a correlation that rounds to under −1. Plain sums confirm that reading below.
        empty = np.argwhere(expected & np.isnan(correlations))
        correlations = np.where(expected, np.fmax(correlations, -1), -1)
        correlations = np.where(expected, correlations, correlations.T)

    np.fill_diagonal(correlations, 1)
    distances = np.sqrt(2 * window * (1 - correlations.clip(-1, 1))).astype(np.float32)
    apply_flat_rule(distances, flat, grid)
    check_cells(distances, values, grid, empty)
    if verify:
        check_cells(distances, values, grid, sample_cells(grid, suspect=quietest))
    return distances


def _conditioned(
    series: NDArray[np.float64], window: int, flat: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], int]:
    """The series centred and scaled for SCAMP, and its quietest window that is not flat.

    SCAMP never restarts its recurrence, so the rounding error of every window, about ε·norm², and that of
    every mean, about ε·level·step, reach the quietest window, whose correlations divide them by its norm².
    """
    x = np.ldexp(series, -np.frexp(np.abs(series).max())[1])
    x -= np.median(x)
    norms = window_norms(x, window)
    quietest = int(np.where(flat, np.inf, norms).argmin())
    errors = norms**2
    errors[1:] += np.abs(x).max() * np.abs(x[window:] - x[:-window])
    room = norms[quietest] ** 2 / 2.0**-53
    if not (np.linalg.norm(errors) < _LIKELY_ERROR * room and errors.sum() < _WORST_ERROR * room):
        raise InputError(
            f"SCAMP would lose precision on this series: the window at sample {quietest} varies too little "
            f"beside the one at sample {norms.argmax()}, as happens with a spike, a sentinel value, a jump in "
            f"level or a nearly flat stretch. Use {option_both_ways('engine', 'native')}."
        )
    return np.ldexp(x, -np.frexp(norms[quietest] / _QUIETEST)[1]), quietest


def _by_bands(
    join: Callable[..., Any], x: NDArray[np.float64], grid: Grid, cells: int
) -> NDArray[np.float64]:
    """The upper triangle of the pooled correlations, exact at any pooling. NaN where no pair has one.

    A join gives each column its best match among a pixel's rows, which leaves the columns to be pooled.
    """
    window, end = grid.window, int(grid.stops[-1])
    bounds = np.column_stack((grid.starts, grid.stops)).ravel()[:-1]
    pooled = np.full((grid.pixels, grid.pixels), np.nan)
    for p in range(grid.pixels - 1):
        best = np.full(end, np.nan)
        for top, bottom in _spans(int(grid.starts[p]), int(grid.stops[p]), int(cells**0.5)):
            rows = x[top : bottom + window - 1]
            for left, right in _spans(int(grid.starts[p + 1]), end, cells // rows.size):
                found = _call(join, x[left : right + window - 1], rows, window)
                np.fmax(best[left:right], found, out=best[left:right])
        pooled[p, p + 1 :] = np.fmax.reduceat(best, bounds[2 * p + 2 :])[::2]
    return pooled


def _spans(start: int, stop: int, most: int) -> Iterator[tuple[int, int]]:
    step = max(most, 1)
    return ((first, min(first + step, stop)) for first in range(start, stop, step))


def _call(function: Callable[..., Any], *args: Any) -> NDArray[np.float64]:
    try:
        return np.asarray(function(*args), dtype=np.float64)
    except (RuntimeError, ValueError) as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise RunError(f"SCAMP failed: {cause}. Use {option_both_ways('engine', 'native')}.") from error
