"""The Mplot of a series: its pooled matrix of z-normalised distances."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mint_dask.errors import InputError
from mint_dask.mplot.pixels import pixel_edges
from mint_dask.mplot.windows import apply_flat_rule, checked, sliding_maximum


def mplot(
    series: ArrayLike, window: int, pixels: int, engine: str = "native", *, threads: int = 1
) -> NDArray[np.float32]:
    """The (pixels, pixels) Mplot of a series: symmetric, with a zero diagonal.

    The series' windows of `window` samples are shared out in order among the pixels. A cell is the smallest
    z-normalised Euclidean distance, sqrt(2·window·(1 − correlation)), between its two pixels' windows. Two flat
    windows are 0 apart, and a flat window is sqrt(window) from any other.

    `engine` is "native" or "scamp", which needs pyscamp. The native result does not depend on `threads`.
    """
    if not isinstance(engine, str) or engine not in ("native", "scamp"):
        raise InputError(f"There is no engine {engine!r}. Choose 'native' or 'scamp'.")
    if engine == "scamp":
        from mint_dask.mplot.scamp import scamp_mplot

        return scamp_mplot(series, window, pixels, threads=threads)
    return _native(*checked(series, window, pixels, threads), int(threads))


def _native(series: NDArray[np.float64], window: int, pixels: int, threads: int) -> NDArray[np.float32]:
    # Numba is slow to import, and a process that only hands out work has no use for it.
    from mint_dask.compiled import config
    from mint_dask.mplot.sweep import WIDTH, describe, mirror, sweep

    if config.DISABLE_JIT:
        raise InputError("The native Mplot runs only as compiled code. Unset NUMBA_DISABLE_JIT.")

    count = series.size - window + 1
    edges = pixel_edges(count, pixels)
    owner = np.repeat(np.arange(pixels, dtype=np.float64), np.diff(edges))
    x = np.concatenate((series, np.zeros(WIDTH)))
    exponent = np.frexp(sliding_maximum(np.abs(x), window))[1]
    scale = np.ldexp(1.0, -exponent.clip(-1000, 1000))
    mean, gain, df, dg, inverse = np.zeros((5, count + WIDTH))
    terms = (x, window, scale, mean, gain, df, dg, inverse)
    runs = np.zeros(count, np.int64)
    runs = np.append(runs[: describe(*terms, runs)], count)
    out = np.full((pixels, pixels), 2, np.float32)

    def band(rows: tuple[int, int]) -> None:
        sweep(*terms, runs, edges, owner, *rows, np.zeros(count + 3 * WIDTH), np.zeros(WIDTH), out)

    bands = _bands(edges, window)
    if threads == 1 or len(bands) <= 1:
        for rows in bands:
            band(rows)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(band, bands))
    mirror(out)
    np.maximum(out, 0, out=out)
    out *= 2 * window
    np.sqrt(out, out=out)
    apply_flat_rule(out, gain[:count] == 0, edges, window)
    return out


def _bands(edges: NDArray[np.int64], window: int) -> list[tuple[int, int]]:
    """Ranges of rows, in whole pixels, that cut the upper triangle into parts of about equal area.

    They do not depend on the number of threads, so neither does the rounding. Each starts with a row of plain
    sums, and their number keeps that to a few per cent of the work.
    """
    count = int(edges[-1])
    parts = 2 ** int(np.clip(np.round(np.log2(count / (48 * max(window, 64)))), 1, 8))
    cuts = count * (1 - np.sqrt(np.linspace(1, 0, parts + 1)))
    pixels = np.searchsorted(edges[:-2], cuts)  # the last pixel's rows have no cell above the diagonal
    return list(pairwise(sorted(set(edges[pixels].tolist()))))
