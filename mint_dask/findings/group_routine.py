"""Take the seasons, the week and lasting changes out of series that have one value for each cycle."""

import numpy as np

from mint_dask.detect.cycles import lagged, median

WEEKS = 4  # either side. A median of nine survives four odd weeks and still follows the seasons.
LONGEST = 14  # cycles. A longer change is a new routine, and a shorter one is an occasion.


def less_routine(series: np.ndarray, week: int) -> np.ndarray:
    """The (k, q) series less their routine, with their noise made even over the seasons. NaN marks gaps.

    Each median's window includes its own cycle, so that a step stays a step and leaves nothing behind.
    """
    lag = week * max(1, LONGEST // 2 // week)
    left = level = series - _trend(series, lag)
    if week > 1:
        left = left - median(lagged(left, week * _either_side(WEEKS)))
    windows, cycles = lagged(left, _either_side(LONGEST)), np.arange(len(series))
    # At the ends the window narrows to stay centred, or a trend that many sensors share would show there.
    windows[np.abs(_either_side(LONGEST))[:, None] > np.minimum(cycles, cycles[::-1])] = np.nan
    left = left - median(windows)
    seen, size = np.isfinite(left), np.abs(np.nan_to_num(left))
    usual = size.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    usual[usual == 0] = 1
    # Beside a step a median is the extreme of one side, so what it leaves there is only as sure as half the step.
    before, after = lagged(level - left, np.array([-2 * lag, 2 * lag]))
    return left / np.fmax(_unrest(size / usual, seen), np.abs(after - before) / 2 / usual)


def _trend(series: np.ndarray, lag: int) -> np.ndarray:
    """The sum of the running median slope, which follows the seasons and passes over steps.

    A running median alone matches a steep slope exactly and cuts off the peaks, which would make the turn of
    each season an occasion.
    """
    if len(series) <= lag:
        return np.zeros_like(series)
    slopes = (
        np.nan_to_num(median(lagged(series[lag:] - series[:-lag], _either_side(2 * lag))[:, ::lag])) / lag
    )
    knots = lag * np.arange(len(slopes)) + (lag + 1) / 2
    return np.cumsum([np.interp(np.arange(len(series)), knots, slope) for slope in slopes.T], axis=1).T


def _unrest(size: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """How much noisier than usual the weeks around each cycle are, and 1 where they are not."""
    k = len(size)
    size = np.minimum(size, 2)  # so that an occasion does not pass for a noisy season
    sums = np.pad(np.cumsum([size, seen], axis=1), ((0, 0), (1, 0), (0, 0)))
    first, stop = (np.clip(np.arange(k) + step, 0, k) for step in (-2 * LONGEST, 2 * LONGEST + 1))
    total, count = sums[:, stop] - sums[:, first]
    overall = sums[0, -1] / np.maximum(sums[1, -1], 1)
    return np.maximum(total / np.maximum(count, 1) / np.where(overall > 0, overall, 1), 1)


def _either_side(reach: int) -> np.ndarray:
    return np.arange(-reach, reach + 1)
