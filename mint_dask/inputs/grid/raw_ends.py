"""The raw readings that an update needs, of series that are stored as means or as growth.

Under --resample, later readings may fall into a bin that lacks some. A register's next growth is counted from its
last reading, and judged against those before it. A margin holds whole bins.
"""

import numpy as np

REGISTERS_KEPT = 200  # readings at each end: enough to tell a register's usual growth from a reset or a leap
_MOST_IN_OPEN_BINS = 1000  # readings


def at_the_ends(slots: np.ndarray, reach: int) -> np.ndarray:
    """Which readings, whose slots are in order, lie in the first or last slot or within `reach` readings of those."""
    if not slots.size:
        return np.zeros(0, bool)
    head = min(np.searchsorted(slots, slots[0], "right") - 1 + reach, slots.size - 1)
    tail = max(np.searchsorted(slots, slots[-1]) - reach, 0)
    return np.asarray((slots <= slots[head]) | (slots >= slots[tail]))


def worth_keeping(slots: np.ndarray, values: np.ndarray, is_register: bool) -> np.ndarray:
    """Which of a series' readings, whose slots are in order, make its margin."""
    if is_register or not slots.size:
        return at_the_ends(slots, REGISTERS_KEPT)
    known, bins = ~np.isnan(values), slots - slots[0]
    counts = np.bincount(bins, known)
    open_bins = np.where(counts < counts.max(), counts, 0)
    latest = (open_bins > 0) & (np.cumsum(open_bins[::-1])[::-1] <= _MOST_IN_OPEN_BINS)
    return np.asarray(at_the_ends(slots, 0) | (latest[bins] & known))
