"""Numbers that stand for a missing reading, such as 999.9 or -6999.

A sentinel is one exact value beyond all of a series' other readings, with a wide gap in between. It has to look like
a code, or recur below zero. Any other such value may be a true ceiling, as of a saturated sensor, and is only named.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mint_dask.inputs.notes import Notes

_SAMPLE = 64
_DEPTH = 3  # different sentinels on one side of a series
_OFTEN = 3
_NINES = [10.0**digits - 1 + tail for digits in range(2, 10) for tail in (0, 0.9, 0.99, 0.999)]
_FULL = [(2.0**bits - less) / scale for bits in (15, 16, 31, 32) for less in (0, 1) for scale in (1, 10, 100)]
_CODES = np.array([*_NINES, *_FULL, 999.25, 6999, 7999, 8888, 9998])
_CODES = np.union1d(_CODES, _CODES.astype(np.float32))


def remove(
    values: np.ndarray, names: Sequence[str], history: Callable[[str], np.ndarray] | None, notes: Notes
) -> np.ndarray:
    """A (series, sample) array with NaN for its sentinels. New readings are judged beside a series' `history`."""
    known = notes.decisions.sentinels
    for row in _suspects(values):
        series = np.r_[history(names[row]), values[row]] if history else values[row]
        for value, count in _apart(series):
            if value < 0 or _is_code(value):
                known[names[row]] = sorted({*known.get(names[row], ()), value})
            else:
                advice = f"if it means missing, pass --missing-value={_exactly(value)}"
                text = f"Readings of {_exactly(value)} that were kept ({advice})"
                notes.tally(text, count, repr(names[row]))
    # What other series have shown to be a sentinel needs only one appearance.
    for value in {value for found in known.values() for value in found if value < -1}:
        here = values == value
        for row in np.flatnonzero(here.any(axis=1) & ((values < 0) == here).all(axis=1)).tolist():
            known[names[row]] = sorted({*known.get(names[row], ()), value})
    rows = [row for row, name in enumerate(names) if name in known]
    values = values.copy() if rows else values
    for row in rows:
        for value in known[names[row]]:
            lost = values[row] == value
            values[row, lost] = np.nan
            text = f"Readings of {_exactly(value)} taken as missing (--keep-sentinels keeps them)"
            notes.tally(text, lost.sum(), repr(names[row]))
    return values


def may_be_among(values: np.ndarray) -> bool:
    """Whether a short stretch of some series shows what could be a sentinel."""
    long_enough = values.shape[1] > 2 * _DEPTH
    lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    some = np.sort(values[(lowest < 0) | (_is_code(highest) & long_enough)], axis=1)
    # Only a series with a wide gap, or none of its own readings, is worth a closer look.
    widest = np.fmax.reduce(np.diff(some, axis=1), axis=1, initial=0)
    span = np.fmax.reduce(some, axis=1) - some[:, 0]
    lone_negative = (some[:, 0] < 0) & ((some == some[:, :1]) | ~(some < 0)).all(axis=1)
    some = some[(widest >= span / 5) | lone_negative]
    return any(value < 0 or _is_code(value) for row in _suspects(some) for value, _ in _apart(some[row]))


def _is_code(values: np.ndarray | float) -> np.ndarray:
    """Whether numbers are all nines, the largest that an integer type holds, or beyond any measurement."""
    size = np.abs(values)
    return np.asarray((_CODES[np.searchsorted(_CODES[:-1], size)] == size) | (size >= 1e19))


def _suspects(values: np.ndarray) -> list[int]:
    """The rows that are worth a closer look. A small sample of their readings rules out nearly all."""
    if not values.size:
        return []
    ends = np.stack([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)], axis=1)
    sample = values[:, np.linspace(0, values.shape[1] - 1, _SAMPLE).astype(int)]
    sample = np.sort(np.where((sample > ends[:, :1]) & (sample < ends[:, 1:]), sample, np.nan), axis=1)
    count = np.isfinite(sample).sum(axis=1, keepdims=True)
    low, high = np.hsplit(np.take_along_axis(sample, (count * [0.05, 0.95]).astype(int), axis=1), 2)
    with np.errstate(over="ignore"):
        near = (ends >= 2 * low - high) & (ends <= 2 * high - low)
    codes = _is_code(ends)
    odd = np.isfinite(ends) & (~near | codes | ((ends < 0) & (low >= 0)))
    odd &= ends * [-1, 1] > 0
    counts = ((row, np.count_nonzero(values[row] == ends[row, side])) for row, side in np.argwhere(odd))
    return sorted({row for row, count in counts if count >= _OFTEN} | {*np.flatnonzero(codes.any(axis=1))})


def _apart(series: np.ndarray) -> Iterator[tuple[float, int]]:
    """The values that lie apart at either end of a series, each with its count."""
    series = series[np.isfinite(series)]
    levels, counts = np.unique(series, return_counts=True)
    for order in (slice(None), slice(None, None, -1)):
        inward, often = levels[order].tolist(), counts[order].tolist()
        if len(inward) <= 2 * _DEPTH:  # a few states, which are far apart by nature
            found = int(_outdoes_states(inward[0], inward[1:]))
        else:
            found = 0
            for depth in range(_DEPTH):
                if often[depth] < _OFTEN and not _is_code(inward[depth]):
                    break
                found = depth + 1 if _is_apart(series, inward[depth:], often[depth]) else found
        yield from zip(inward[:found], often[:found], strict=True)


def _outdoes_states(value: float, others: list[float]) -> bool:
    if value < 0 <= min(others, default=-1):
        return bool(_is_code(value))
    return bool(_is_code(value)) and abs(value) > max(900, 10 * max(map(abs, others[:1]), default=0))


def _is_apart(series: np.ndarray, inward: list[float], count: int) -> bool:
    """Whether the first of some levels, which run from one end of a series to the other, is no reading."""
    value, nearest = inward[:2]
    if value * (value - nearest) <= 0:  # a sentinel lies outward from zero, so 0 and a low count are none
        return False
    gap, spread = abs(value - nearest), abs(nearest - inward[-_DEPTH])
    alone_below_zero = value < 0 <= nearest
    if _is_code(value) and not 0 < value < 99.95:  # 99 and 99.9 are also ordinary percentages
        return alone_below_zero or gap > spread * (0.25 if count >= _OFTEN else 1)
    if count < _OFTEN:
        return False
    if alone_below_zero:  # a frost is reached by degrees, and -1 among counts by a leap
        edges = np.flatnonzero(np.diff(series == value))
        leap = np.quantile(abs(series[edges + 1] - series[edges]), 0.75)
        return gap > spread or bool(value <= -1 and leap > max(10, spread / 10))
    return gap > spread * (3 if -99 < value < 0 else 1)  # a true low can recur too, but not at -200


def _exactly(value: float) -> str:
    """The shortest text that, given to --missing-value, matches the value."""
    with np.errstate(over="ignore"):
        short = float(str(np.float32(value)))
        exact = value in (short, float(np.float32(short)))
    return min(repr(short if exact else value), repr(value), key=len).removesuffix(".0")
