"""The terms of the covariance recurrence, which the native and the CUDA engine share. See `recurrence`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mint_dask.errors import InputError
from mint_dask.mplot.pixels import Grid, Positions
from mint_dask.mplot.windows import sliding_maximum

Floats = NDArray[np.float64]


class Terms(NamedTuple):
    """A series and what `recurrence.describe` finds for each of its windows, in the order that the kernels take.

    The float arrays end with spare values. `runs` holds each run's first window, then the number of windows.
    """

    x: Floats
    window: int
    scale: Floats
    mean: Floats
    gain: Floats
    df: Floats
    dg: Floats
    inverse: Floats
    runs: Positions


def require_compiler() -> None:
    # Numba is slow to import, and a process that only hands out work has no use for it.
    from mint_dask.compiled import config

    if config.DISABLE_JIT:
        raise InputError("The Mplot runs only as compiled code. Unset NUMBA_DISABLE_JIT.")


def recurrence_terms(series: Floats, window: int) -> Terms:
    require_compiler()
    from mint_dask.mplot.recurrence import WIDTH, describe

    count = series.size - window + 1
    x = np.concatenate((series, np.zeros(WIDTH)))
    exponent = np.frexp(sliding_maximum(np.abs(x), window))[1]
    scale = np.ldexp(1.0, -exponent.clip(-1000, 1000))
    mean, gain, df, dg, inverse = np.zeros((5, count + WIDTH))
    runs = np.zeros(count, np.int64)
    found = describe(x, window, scale, mean, gain, df, dg, inverse, runs)
    return Terms(x, window, scale, mean, gain, df, dg, inverse, np.append(runs[:found], count))


def segments(grid: Grid, runs: Positions, longest: int) -> tuple[Positions, Positions, Positions]:
    """The pixels cut into ranges of at most `longest` windows of one run: their starts, stops and pixels."""
    parts = -((grid.starts - grid.stops) // longest)
    pixel = np.repeat(np.arange(grid.pixels), parts)
    part = np.arange(pixel.size) - (np.cumsum(parts) - parts)[pixel]
    even = grid.starts[pixel] + part * (grid.stops - grid.starts)[pixel] // parts[pixel]
    cuts = np.unique(np.concatenate((even, grid.stops, runs[(runs > even[0]) & (runs < grid.stops[-1])])))
    pixel = np.searchsorted(grid.starts, cuts[:-1], side="right") - 1
    inside = cuts[:-1] < grid.stops[pixel]
    return cuts[:-1][inside], cuts[1:][inside], pixel[inside]
