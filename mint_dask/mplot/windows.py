"""What every Mplot engine needs to know about a series and its windows."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mint_dask.errors import InputError
from mint_dask.mplot.pixels import Grid

MIN_WINDOW = 3
FLAT_CORRELATION = 0.5  # of a flat window with any other, which is a distance of sqrt(m)


def checked(series: ArrayLike, window: Any, pixels: Any) -> tuple[NDArray[np.float64], Grid]:
    """The series as contiguous float64 and its pooled grid, or an InputError that says what is wrong."""
    values = _real_values(series)
    window = whole_number("window", window, MIN_WINDOW)
    pixels = whole_number("pixels", pixels, 1)
    if window > values.size:
        raise InputError(
            f"The window of {window} samples is longer than the series, which has {values.size}. "
            "Choose a shorter window."
        )
    subsequences = values.size - window + 1
    if pixels > subsequences:
        raise InputError(
            f"{pixels} pixels are too many: {values.size} samples hold {subsequences} windows of {window}. "
            f"Choose at most {subsequences} pixels."
        )
    return values, Grid.pooled(values.size, window, pixels)


def checked_on_grid(series: ArrayLike, grid: Grid) -> NDArray[np.float64]:
    """The series as contiguous float64. The kernels check no bounds, so a grid that does not fit is refused."""
    values = _real_values(series)
    whole_number("window", grid.window, MIN_WINDOW)
    if values.size != grid.samples:
        raise InputError(f"The series has {values.size} samples, but its grid is for {grid.samples}.")
    starts, stops = grid.starts, grid.stops
    if not grid.pixels:
        raise InputError("The grid has no pixel. Choose a shorter window or a shorter stride.")
    inside = starts[0] >= 0 and stops[-1] <= grid.samples - grid.window + 1
    if not (inside and (starts < stops).all() and (stops[:-1] <= starts[1:]).all()):
        raise InputError("The grid's pixels must hold windows of the series, in order and without overlap.")
    return values


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be an integer of at least {least}, not {value!r}.")
    return int(value)


def _real_values(series: ArrayLike) -> NDArray[np.float64]:
    try:
        given = np.asarray(series)
        if given.dtype.kind in "iu" and given.size and max(int(given.max()), -int(given.min())) > 2**53:
            # float64 would round a large counter's steps away, and distances ignore the level.
            level = np.sort(given, axis=None)[given.size // 2]
            size = np.maximum(given, level).astype(np.uint64) - np.minimum(given, level).astype(np.uint64)
            given = np.where(given < level, -1.0, 1.0) * size
        if given.dtype.kind not in "biufO":
            raise TypeError(f"it holds {given.dtype.name}")
        with np.errstate(over="ignore"):
            values = given.astype(np.float64, order="C", copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"The series must be a sequence of real numbers: {cause}.") from error
    if values.ndim != 1:
        raise InputError(
            f"The series must have one dimension, not the shape {values.shape}. Pass one sensor."
        )
    bad = ~np.isfinite(values)
    if np.ma.isMaskedArray(series):
        bad |= np.ma.getmaskarray(series)
    if bad.any():
        raise InputError(
            f"The series is missing or infinite at {bad.sum()} of {bad.size} samples, first at position "
            f"{bad.argmax()}. Fill the gaps, or use mint_dask.run, which masks them."
        )
    return values


def sliding_maximum(values: NDArray[np.float64], window: int) -> NDArray[np.float64]:
    """(n − m + 1,) maxima of each window, by doubling the span: O(n log m)."""
    span = 1
    while span < window:
        step = min(span, window - span)
        values = np.maximum(values[:-step], values[step:])
        span += step
    return values


def flat_windows(series: NDArray[np.float64], window: int) -> NDArray[np.bool_]:
    """(n − m + 1,) whether all the samples of each window are equal."""
    changes = np.concatenate(([0], np.cumsum(series[1:] != series[:-1])))
    return changes[window - 1 :] == changes[: series.size - window + 1]


def count_by_pixel(marked: NDArray[np.bool_], grid: Grid) -> NDArray[np.int64]:
    """(k,) how many of each pixel's windows are marked."""
    before = np.concatenate(([0], np.cumsum(marked)))
    return before[grid.stops] - before[grid.starts]


def apply_flat_rule(distances: NDArray[np.float32], flat: NDArray[np.bool_], grid: Grid) -> None:
    """Lower an Mplot, in place, by its flat windows: flat to flat is 0, and flat to any other is sqrt(m)."""
    holds_flat = count_by_pixel(flat, grid) > 0
    if holds_flat.any():
        apart = np.float32(np.sqrt(2 * grid.window * (1 - FLAT_CORRELATION)))
        ceiling = np.where(holds_flat, apart, np.float32(np.inf))
        ceiling_of_flat = np.where(holds_flat, np.float32(0), apart)
        np.minimum(distances, ceiling, out=distances)
        np.minimum(distances, ceiling_of_flat, out=distances, where=holds_flat[:, None])
