"""The Mplot of a series: its pooled matrix of z-normalised distances."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mint_dask.mplot.engines import find_engine
from mint_dask.mplot.pixels import Grid
from mint_dask.mplot.windows import checked, checked_on_grid, whole_number


def mplot(
    series: ArrayLike, window: int, pixels: int, engine: str = "native", *, threads: int = 1
) -> NDArray[np.float32]:
    """Compute the Mplot of one series, which shows how alike any two of its stretches are.

    The series' windows are shared out in order among the pixels. A cell is the smallest z-normalised Euclidean
    distance, sqrt(2·window·(1 − correlation)), between its two pixels' windows. Two flat windows are 0 apart,
    and a flat window is sqrt(window) from any other.

    Parameters
    ----------
    series : array_like
        The readings, evenly spaced and with none missing.
    window : int
        The number of samples in a window, which is at least 3.
    pixels : int
        The number of pixels on each side, which is at most the number of windows.
    engine : {"native", "scamp"}, default "native"
        What computes the distances. "native" needs nothing else, and "scamp" needs pyscamp.
    threads : int, default 1
        The number of CPU threads. The native engine's result does not depend on it.

    Returns
    -------
    numpy.ndarray
        The float32 distances, of shape (pixels, pixels). The matrix is symmetric, with a zero diagonal.

    Examples
    --------
    In this daily cycle, the third of four weeks is noise, so its pixel is far from the others.

    >>> import mint_dask
    >>> import numpy as np
    >>> series = np.sin(2 * np.pi * np.arange(28 * 24 + 23) / 24)
    >>> series[14 * 24 : 22 * 24] = np.random.default_rng(0).normal(size=8 * 24)
    >>> distances = mint_dask.mplot(series, window=24, pixels=4)
    >>> distances.shape
    (4, 4)
    >>> (distances[0] > 1).tolist()
    [False, False, True, False]
    """
    return mplot_on_grid(*checked(series, window, pixels), engine, threads=threads)


def mplot_on_grid(
    series: ArrayLike, grid: Grid, engine: str = "native", *, threads: int = 1
) -> NDArray[np.float32]:
    """The (k, k) Mplot, as `mplot` defines it, with the pixels of any grid."""
    compute = find_engine(engine)
    return compute(checked_on_grid(series, grid), grid, whole_number("threads", threads, 1))
