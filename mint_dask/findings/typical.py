"""What a series usually does at the same point of its cycle."""

import numpy as np

CYCLES_A_SIDE = 8


def _at(series: np.ndarray, clock: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The samples whose reading of the rising `clock` is within half a step of `wanted`, and NaN for none."""
    slack = np.median(np.diff(clock)) // 2
    index = np.minimum(np.searchsorted(clock, wanted - slack), len(clock) - 1)
    return np.where(np.abs(clock[index] - wanted) <= slack, series[index], np.nan)


def mismatch(series: np.ndarray, clock: np.ndarray, cycle: int) -> float:
    """The mean of |x(t + cycle) − x(t)|, with the worst tenth left out. Infinite if nothing can be compared."""
    steps = np.abs(_at(series, clock, clock + cycle) - series)
    steps = np.sort(steps[np.isfinite(steps)])
    return float(steps[: len(steps) - len(steps) // 10].mean()) if len(steps) else np.inf


def typical(series: np.ndarray, clock: np.ndarray, cycle: int, start: int, end: int) -> np.ndarray:
    """(3, end − start + 1) lower quartile, median and upper quartile of x(t ± j·cycle) for t from start to end.

    `clock` is (n,) rising integers. Each t takes the nearest `CYCLES_A_SIDE` repeats before `start` and after
    `end`, so the stretch never vouches for itself and a season's level is kept. NaN where none has a value.
    """
    now = clock[start : end + 1]
    further = np.arange(1, CYCLES_A_SIDE + 1)[:, None]
    before, after = (now - now[0]) // cycle + further, (now[-1] - now) // cycle + further
    peers = np.sort(_at(series, clock, now + cycle * np.vstack([-before, after])), axis=0)
    # NaN sorts last. This is nanquantile, which is a hundred times slower and warns of empty columns.
    place = np.array([[0.25], [0.5], [0.75]]) * np.maximum(np.isfinite(peers).sum(axis=0) - 1, 0)
    low, high = (np.take_along_axis(peers, side(place).astype(int), axis=0) for side in (np.floor, np.ceil))
    return low + (high - low) * (place % 1)
