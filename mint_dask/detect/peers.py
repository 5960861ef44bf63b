"""The median of a sample's peers, which are the samples a whole number of periods before and after it."""

import numpy as np

from mint_dask.compiled import kernel

SEEN, HIDDEN, FROM_BEFORE = 0, 1, 2
"""A sample is a peer of others only if it is SEEN. One that is FROM_BEFORE has only earlier peers, if it has any."""
_NONE, _HALF = np.float32(np.inf), np.float32(0.5)


def peer_medians(values: np.ndarray, marks: np.ndarray, period: int, reach: int, slack: float) -> np.ndarray:
    """(n,) the median of each sample's nearest `reach` peers on either side, passing over hidden and NaN ones.

    Beside a step, the middle two are far apart. The sample then gets the nearer one, give or take `slack`.
    """
    padding = -len(values) % period
    own = np.concatenate([np.where(marks == SEEN, values, np.nan), np.full(padding, np.nan, values.dtype)])
    from_before = np.concatenate([marks == FROM_BEFORE, np.zeros(padding, bool)])
    own = own.astype(np.float32, copy=False).reshape(-1, period)
    return _medians(own, from_before.reshape(own.shape), reach, np.float32(slack)).ravel()[: len(values)]


@kernel
def _medians(own: np.ndarray, from_before: np.ndarray, reach: int, slack: float) -> np.ndarray:
    """The arrays are (periods, phases). All phases go through time together, so the processor takes several at once."""
    periods, phases = own.shape
    peers, total = _closed_up(own)
    # Each phase's column of the window holds its peers[low:high] in rising order, and then infinities.
    window = np.full((2 * reach + 2, phases), _NONE, np.float32)
    before, low, high = np.zeros_like(total), np.zeros_like(total), np.zeros_like(total)
    start, stop = np.empty_like(total), np.empty_like(total)
    leaving, coming = np.empty_like(own[0]), np.empty_like(own[0])
    spare, medians = window.copy(), np.empty_like(own)
    for row in range(periods):
        moves = 0
        for at in range(phases):
            earlier = before[at]
            before[at] += not np.isnan(own[row, at])
            start[at] = max(earlier - reach, 0)
            one_sided = from_before[row, at] & (earlier > 0)
            stop[at] = earlier if one_sided else min(before[at] + reach, total[at])
            moves = max(moves, start[at] - low[at] + max(high[at] - stop[at], 0), stop[at] - high[at])
        for _ in range(moves):
            for at in range(phases):
                leaving[at] = coming[at] = _NONE
                if low[at] < start[at]:
                    leaving[at] = peers[np.uint32(low[at]), at]
                    low[at] += 1
                elif high[at] > stop[at]:
                    high[at] -= 1
                    leaving[at] = peers[np.uint32(high[at]), at]
                if high[at] < stop[at]:
                    coming[at] = peers[np.uint32(high[at]), at]
                    high[at] += 1
            _exchange(window, leaving, coming, spare)
            window, spare = spare, window
        _medians_of_others(window, high - low, own[row], slack, medians[row])
    return medians


@kernel
def _closed_up(own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column with its numbers first, and how many those are."""
    peers, total = np.empty_like(own), np.zeros(own.shape[1], np.int32)
    for row in range(len(own)):
        for at in range(own.shape[1]):
            peers[np.uint32(total[at]), at] = own[row, at]
            total[at] += not np.isnan(own[row, at])
    return peers, total


@kernel
def _exchange(window: np.ndarray, leaving: np.ndarray, coming: np.ndarray, changed: np.ndarray) -> None:
    """Take one value out of each sorted column, and put one in. An infinity stands for none."""
    for rank in range(len(window) - 1):
        for at in range(len(leaving)):
            own, higher, new = window[rank, at], window[rank + 1, at], coming[at]
            kept = own if own < leaving[at] else higher
            changed[rank, at], coming[at] = min(kept, new), max(kept, new)


@kernel
def _medians_of_others(
    window: np.ndarray, counts: np.ndarray, own: np.ndarray, slack: float, medians: np.ndarray
) -> None:
    """Each `own` value is in its column of the window, unless it is NaN."""
    low, high = np.empty_like(own), np.empty_like(own)
    for at in range(len(own)):
        others = max(counts[at] - (not np.isnan(own[at])), 1)
        below, above = np.uint32((others - 1) >> 1), np.uint32(others >> 1)
        low[at] = window[below + np.uint32(window[below, at] >= own[at]), at]
        high[at] = window[above + np.uint32(window[above, at] >= own[at]), at]
    for at in range(len(own)):
        value, one, other = own[at], low[at], high[at]
        nearer, between = min(max(value, one + slack), other - slack), (one + other) * _HALF
        median = nearer if (one + slack < other - slack) & (not np.isnan(value)) else between
        medians[at] = median if other < _NONE else np.float32(np.nan)
