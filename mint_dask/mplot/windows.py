"""What every Mplot engine needs to know about a series and its windows."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mint_dask.errors import InputError
from mint_dask.mplot.pixels import Grid

MIN_WINDOW = 3
FLAT_CORRELATION = 0.5  # of a flat window with any other, which is a distance of sqrt(m)


def checked(
    series: ArrayLike, window: Any, pixels: Any, *, channels: bool = False
) -> tuple[NDArray[np.float64], Grid]:
    """The series as contiguous float64 and its pooled grid, or an InputError that says what is wrong.

    With `channels`, a (c, n) array will do too, and it may have gaps.
    """
    values = _real_values(series, channels)
    samples = values.shape[-1]
    window = whole_number("window", window, MIN_WINDOW)
    pixels = whole_number("pixels", pixels, 1)
    if window > samples:
        turn = ", or transpose the array to (channel, time)" if len(values) > samples else ""
        raise InputError(
            f"The window of {window} samples is longer than the series, which has {samples}. "
            f"Choose a shorter window{turn}."
        )
    subsequences = samples - window + 1
    if pixels > subsequences:
        raise InputError(
            f"{pixels} pixels are too many: {samples} samples hold {subsequences} windows of {window}. "
            f"Choose at most {subsequences} pixels."
        )
    return values, Grid.pooled(samples, window, pixels)


def checked_on_grid(series: ArrayLike, grid: Grid, *, channels: bool = False) -> NDArray[np.float64]:
    """The series as contiguous float64. The kernels check no bounds, so a grid that does not fit is refused."""
    values = _real_values(series, channels)
    whole_number("window", grid.window, MIN_WINDOW)
    if values.shape[-1] != grid.samples:
        raise InputError(f"The series has {values.shape[-1]} samples, but its grid is for {grid.samples}.")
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


def _real_values(series: ArrayLike, channels: bool) -> NDArray[np.float64]:
    try:
        given = np.asarray(series)
        if given.dtype.kind in "iu" and given.size and max(int(given.max()), -int(given.min())) > 2**53:
            # float64 would round a large counter's steps away, and no distance changes with a series' level.
            level = np.sort(np.atleast_1d(given))[..., [np.atleast_1d(given).shape[-1] // 2]]
            size = np.maximum(given, level).astype(np.uint64) - np.minimum(given, level).astype(np.uint64)
            given = np.where(given < level, -1.0, 1.0) * size
        if given.dtype.kind not in "biufO":
            raise TypeError(f"it holds {given.dtype.name}")
        with np.errstate(over="ignore"):
            values = given.astype(np.float64, order="C", copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"The series must be a sequence of real numbers: {cause}.") from error
    if np.ma.isMaskedArray(series):
        values = np.where(np.ma.getmaskarray(series), np.nan, values)
    if channels and values.ndim == 2 and len(values):
        return values
    if values.ndim != 1:
        other = ", or two as (channel, time)" if channels else ""
        raise InputError(
            f"The series must have one dimension{other}, not the shape {values.shape}. Pass one sensor."
        )
    bad = ~np.isfinite(values)
    if bad.any():
        raise InputError(
            f"The series is missing or infinite at {bad.sum()} of {bad.size} samples, first at position "
            f"{bad.argmax()}. Fill the gaps, or use mint_dask.run, which masks them."
        )
    return values


def centred(windows: NDArray[np.float64]) -> NDArray[np.float64]:
    """(..., m) windows less their means."""
    steps = windows - windows[..., :1]  # exact under a large offset, which the mean is not
    steps -= steps.mean(axis=-1, keepdims=True)
    return steps


def unit_windows(windows: NDArray[np.float64]) -> NDArray[np.float64]:
    """(..., m) windows of any magnitude, with mean 0 and norm 1. A flat one becomes zeros."""
    found = centred(np.ldexp(windows, -np.frexp(np.abs(windows).max(axis=-1, keepdims=True))[1]))
    norms = np.linalg.norm(found, axis=-1, keepdims=True)
    return found / np.where(norms == 0, 1, norms)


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
