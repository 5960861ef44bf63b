"""The Mplot of a series: its pooled matrix of distances between windows."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mint_dask.errors import InputError
from mint_dask.mplot.block_means import block_means
from mint_dask.mplot.engines import ENGINES, check_engine
from mint_dask.mplot.euclidean import common_scale
from mint_dask.mplot.joint_channels import Channels
from mint_dask.mplot.pixels import Grid
from mint_dask.mplot.windows import checked, checked_on_grid, whole_number


def mplot(
    series: ArrayLike,
    window: int,
    pixels: int,
    engine: str = "native",
    *,
    distance: str = "znorm",
    warp: int | None = None,
    threads: int = 1,
) -> NDArray[np.float32]:
    """Compute the Mplot of one sensor, which shows how alike any two of its stretches are.

    The series' windows are shared out in order among the pixels. A cell is the smallest distance between its two
    pixels' windows. By default that is the z-normalised Euclidean distance, sqrt(2·window·(1 − correlation)). Two
    flat windows are then 0 apart, and a flat window is sqrt(window) from any other.

    Parameters
    ----------
    series : array_like of shape (time,) or (channel, time)
        The readings, evenly spaced. With channels, the distance between two windows is the root mean square of
        the channels' distances. A channel may have gaps (NaN), and is then left out of the pixels that touch
        them, but every pixel needs one channel with none.
    window : int
        The number of samples in a window, which is at least 3.
    pixels : int
        The number of pixels on each side, which is at most the number of windows.
    engine : {"native", "scamp", "cuda"}, default "native"
        What computes the distances. "native" needs nothing else, "scamp" needs pyscamp, and "cuda" a GPU.
    distance : {"znorm", "euclidean", "dtw", "phase"}, default "znorm"
        "znorm" compares shapes. "euclidean" compares the windows as they are, so level and amplitude count.
        "dtw" compares shapes that may run early or late, by dynamic time warping. "phase" compares the windows'
        dynamics, by the ordinal patterns of their delay vectors.
    warp : int, optional
        For "dtw", the most samples by which a window may run early or late. The default is a tenth of the window.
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
    values, grid = checked(series, window, pixels, channels=True)
    if not (covered := Channels.of(values, grid).present.any(axis=0)).all():
        first, last = (int(span[covered.argmin()]) for span in grid.spans)
        raise InputError(
            f"Every channel is missing or infinite somewhere in the samples {first} to {last}, which make one pixel. "
            "Fill the gaps, or use mint_dask.run, which masks them."
        )
    return mplot_on_grid(values, grid, engine, distance=distance, warp=warp, threads=threads)


def mplot_on_grid(
    series: ArrayLike,
    grid: Grid,
    engine: str = "native",
    *,
    distance: str = "znorm",
    warp: int | None = None,
    threads: int = 1,
) -> NDArray[np.float32]:
    """The (k, k) Mplot, as `mplot` defines it, with the pixels of any grid. A pixel may lack every channel."""
    values = checked_on_grid(series, grid, channels=True)
    check_engine(engine, distance, warp, channels=values.size > grid.samples)
    threads = whole_number("threads", threads, 1)
    channels, scale = block_means(Channels.of(values, grid))
    if not len(channels.values):
        return np.zeros((grid.pixels, grid.pixels), np.float32)
    distances = ENGINES[engine, distance](channels, threads, **({} if warp is None else {"warp": int(warp)}))
    distances *= scale
    return distances


def comparable(series: NDArray[np.float64], distance: str) -> NDArray[np.float64]:
    """A sensor's (n,) or (c, n) readings, scaled if need be so that no cell of its Mplot is over 2·sqrt(window).

    Only the Euclidean distance needs that, or the sensor with the largest readings would take over the tensor.
    """
    return common_scale(series) if distance == "euclidean" else series
