"""The median of a sample's peers, which are the samples a whole number of periods before and after it."""

import numpy as np

from mint_dask.compiled import kernel

SEEN, HIDDEN, FROM_BEFORE = 0, 1, 2
"""A sample is a peer of others only if it is SEEN. One that is FROM_BEFORE has only earlier peers, if it has two."""


@kernel
def peer_medians(values: np.ndarray, marks: np.ndarray, period: int, reach: int, honest: bool) -> np.ndarray:
    """(n,) the median of each sample and its nearest `reach` peers on either side, passing over hidden and NaN ones.

    With the sample among them, the median follows a step at once. If `honest`, it is left out, to measure the error.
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
            if honest and seen:
                if count > 1:
                    below, above = (count - 2) // 2, (count - 1) // 2
                    below += window[below] >= values[at]
                    above += window[above] >= values[at]
                    medians[at] = (window[below] + window[above]) / 2
            elif count:
                medians[at] = (window[(count - 1) // 2] + window[count // 2]) / 2
            before += seen
    return medians


@kernel(inline="always")
def _remove(window: np.ndarray, count: int, value: float) -> None:
    for i in range(count - 1):
        window[i] = window[i] if window[i] < value else window[i + 1]


@kernel(inline="always")
def _insert(window: np.ndarray, count: int, value: float) -> None:
    for i in range(count):
        window[i], value = min(window[i], value), max(window[i], value)
    window[count] = value
