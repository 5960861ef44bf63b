"""Missing samples: what fills them, which pixels they spoil, and what stands in for those pixels."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mint_dask.kernels.pixels import pixel_spans

Series = NDArray[np.float64]
Flags = NDArray[np.bool_]


def short_gap(window: int) -> int:
    """The most samples in a row that `mask` interpolates."""
    return max(1, window // 12)


def runs(flags: Flags) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Start and stop (exclusive) of each stretch of True in a (n,) array."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return changes[::2], changes[1::2]


def long_gaps(missing: Flags, window: int) -> Flags:
    """(n,) True for the missing samples that `mask` does not interpolate."""
    starts, stops = runs(missing)
    lengths = stops - starts
    long = np.zeros_like(missing)
    long[missing] = np.repeat(lengths > short_gap(window), lengths)
    return long


def fill(series: Series, window: int, policy: str, seed: int | Sequence[int]) -> Series:
    """(n,) finite samples."""
    series = np.asarray(series, dtype=np.float64)
    missing = ~np.isfinite(series)
    if not missing.any():
        return series
    if policy == "zero" or missing.all():
        return np.where(missing, 0.0, series)
    filled, seen = series.copy(), series[~missing]
    filled[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), seen)
    if policy != "interpolate":
        noisy = missing if policy == "noise" else long_gaps(missing, window)
        filled[noisy] = np.random.default_rng(seed).normal(seen.mean(), seen.std(), noisy.sum())
    return filled


def usable_pixels(series: Series, window: int, pixels: int, policy: str) -> Flags:
    """(pixels,) False where `mask` drops a pixel because one of its windows touches a long gap."""
    missing = ~np.isfinite(series)
    if policy != "mask" or not missing.any():
        return np.ones(pixels, dtype=bool)
    long = np.flatnonzero(long_gaps(missing, window))
    first, last = pixel_spans(series.size, window, pixels)
    return np.searchsorted(long, first) == np.searchsorted(long, last, side="right")


def spread(centred: NDArray[np.floating], usable: Flags) -> NDArray[np.floating]:
    """Lay a centred (u, u) slice over the u usable pixels of a (k, k) one.

    A dropped pixel's row and column hold the kept columns' means, as an average pixel's would, and a cell
    between two dropped pixels holds 0. The result is still centred.
    """
    if usable.all():
        return centred
    kept = centred.shape[0]
    bordered = np.zeros((kept + 1, kept + 1), dtype=centred.dtype)
    bordered[:kept, :kept] = centred
    if kept:
        bordered[kept, :kept] = bordered[:kept, kept] = centred.mean(axis=0, dtype=np.float64)
    source = np.where(usable, np.cumsum(usable) - 1, kept)
    return bordered.take(source, axis=0).take(source, axis=1)
