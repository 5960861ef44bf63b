"""The median of a sample's peers, which are the samples a whole number of periods before and after it."""

import numpy as np

from mint_dask.compiled import kernel

SEEN, HIDDEN, FROM_BEFORE = 0, 1, 2
"""A sample is a peer of others only if it is SEEN. One that is FROM_BEFORE has only earlier peers, if it has two."""


@kernel
def peer_medians(values: np.ndarray, marks: np.ndarray, period: int, reach: int, slack: float) -> np.ndarray:
    """(n,) the median of each sample's nearest `reach` peers on either side, passing over hidden and NaN ones.

    Beside a step, the middle two are far apart. The sample then gets the nearer one, give or take `slack`.
    """
    size = len(values)
    medians = np.full(size, np.nan, np.float32)
    peers = np.empty(size // period + 1, np.float32)
    window = np.empty(2 * reach + 2, np.float32)  # peers[low:high], in rising order
    for phase in range(min(period, size)):
        total = 0
        for at in range(phase, size, period):
            if marks[at] == SEEN and not np.isnan(values[at]):
                peers[total] = values[at]
                total += 1
        before = low = high = 0
        for at in range(phase, size, period):
            seen = marks[at] == SEEN and not np.isnan(values[at])
            start, stop = max(before - reach, 0), min(before + seen + reach, total)
            if marks[at] == FROM_BEFORE and before >= 2:
                stop = before
            if stop < high or start >= high:
                low = high = start
            while low < start:
                _remove(window, high - low, peers[low])
                low += 1
            while high < stop:
                _insert(window, high - low, peers[high])
                high += 1
            count = high - low
            if count > seen:
                own = values[at] if seen else np.float32(np.nan)
                medians[at] = _median_of_others(window, count, own, slack)
            before += seen
    return medians


@kernel
def _median_of_others(window: np.ndarray, count: int, own: float, slack: float) -> float:
    """`own` is among the first `count` of the window, unless it is NaN."""
    if np.isnan(own):
        return (window[(count - 1) // 2] + window[count // 2]) / 2
    below, above = (count - 2) // 2, (count - 1) // 2
    low = window[below] if window[below] < own else window[below + 1]
    high = window[above] if window[above] < own else window[above + 1]
    if low + slack < high - slack:
        return min(max(own, low + slack), high - slack)
    return (low + high) / 2


@kernel(inline="always")
def _remove(window: np.ndarray, count: int, value: float) -> None:
    for i in range(count - 1):
        window[i] = window[i] if window[i] < value else window[i + 1]


@kernel(inline="always")
def _insert(window: np.ndarray, count: int, value: float) -> None:
    for i in range(count):
        window[i], value = min(window[i], value), max(window[i], value)
    window[count] = value
