"""Take the seasons, the week and lasting changes out of series that have one value for each cycle."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

WEEKS = 4  # either side. A median of nine survives four odd weeks and still follows the seasons.
LONGEST = 14  # cycles. A longer change is a new routine, and a shorter one is an occasion.


def less_routine(series: np.ndarray, week: int) -> np.ndarray:
    """The (q, k) series less their routine, with their noise made even over the seasons. NaN marks gaps.

    Each median's window includes its own cycle, so that a step stays a step and leaves nothing behind.
    """
    lag = week * max(1, LONGEST // 2 // week)
    left = level = series - _trend(series, lag)
    if week > 1:
        left = left - median(_windows(left, WEEKS * week)[..., ::week])
    windows = _windows(left, LONGEST).copy()
    k = series.shape[1]
    room = np.minimum(np.arange(k), np.arange(k)[::-1])
    # At the ends the window narrows to stay centred, or a trend that many sensors share would show there.
    windows[:, np.abs(np.arange(-LONGEST, LONGEST + 1)) > room[:, None]] = np.nan
    left = left - median(windows)
    seen, size = np.isfinite(left), np.abs(np.nan_to_num(left))
    usual = size.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    usual[usual == 0] = 1
    # Beside a step a median is the extreme of one side, so what it leaves there is only as sure as half the step.
    routine = _windows(level - left, 2 * lag)
    step = np.abs(routine[..., -1] - routine[..., 0]) / 2
    return left / np.fmax(_unrest(size / usual, seen), step / usual)


def median(values: np.ndarray) -> np.ndarray:
    """np.nanmedian along the last axis, several times faster, and silent where all are NaN."""
    ordered = np.array(values, order="C").reshape(-1, values.shape[-1])
    ordered.sort()
    count = values.shape[-1] - np.isnan(ordered) @ np.ones(values.shape[-1], np.float32)
    rows, count = np.arange(len(ordered)), count.astype(int)
    return ((ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2).reshape(values.shape[:-1])


def _trend(series: np.ndarray, lag: int) -> np.ndarray:
    """The sum of the running median slope, which follows the seasons and passes over steps.

    A running median alone matches a steep slope exactly and cuts off the peaks, which would make the turn of
    each season an occasion.
    """
    k = series.shape[1]
    if k <= lag:
        return np.zeros_like(series)
    slopes = np.nan_to_num(median(_windows(series[:, lag:] - series[:, :-lag], 2 * lag)[:, ::lag])) / lag
    knots = lag * np.arange(slopes.shape[1]) + (lag + 1) / 2
    return np.cumsum([np.interp(np.arange(k), knots, slope) for slope in slopes], axis=1)


def _unrest(size: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """How much noisier than usual the weeks around each cycle are, and 1 where they are not."""
    k = size.shape[1]
    size = np.minimum(size, 2)  # so that an occasion does not pass for a noisy season
    sums = np.pad(np.cumsum([size, seen], axis=2), ((0, 0), (0, 0), (1, 0)))
    first, stop = (np.clip(np.arange(k) + step, 0, k) for step in (-2 * LONGEST, 2 * LONGEST + 1))
    total, count = sums[..., stop] - sums[..., first]
    overall = sums[0, :, -1:] / np.maximum(sums[1, :, -1:], 1)
    return np.maximum(total / np.maximum(count, 1) / np.where(overall > 0, overall, 1), 1)


def _windows(series: np.ndarray, reach: int) -> np.ndarray:
    padded = np.full((len(series), series.shape[1] + 2 * reach), np.nan)
    padded[:, reach:-reach] = series
    return sliding_window_view(padded, 2 * reach + 1, axis=1)
