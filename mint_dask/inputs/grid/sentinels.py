"""Numbers that stand for a missing reading, such as 999.9 or -6999. They are pointed out, and never removed.

A sentinel is one exact value that recurs beyond all of a series' other readings, with a wide gap in between. One
that also looks like a code needs a smaller gap, or only one appearance.
"""

import numpy as np

from mint_dask.inputs.notes import Notes

_SAMPLE = 64
_DEPTH = 3  # different sentinels on one side of a series
_NINES = [10.0**digits - 1 + tail for digits in range(2, 10) for tail in (0, 0.9, 0.99, 0.999)]
_FULL = [(2.0**bits - less) / scale for bits in (15, 16, 31, 32) for less in (0, 1) for scale in (1, 10, 100)]
_CODES = np.array([*_NINES, *_FULL, 999.25, 6999, 7999, 8888, 9998])
_CODES = np.union1d(_CODES, _CODES.astype(np.float32))


def _is_code(values: np.ndarray) -> np.ndarray:
    """Whether numbers are all nines, the largest that an integer type holds, or beyond any measurement."""
    size = abs(values)
    return np.asarray((_CODES[np.searchsorted(_CODES[:-1], size)] == size) | (size >= 1e19))


def point_out(values: np.ndarray, names: list[str], notes: Notes) -> None:
    """Note the sentinels in a (series, sample) array."""
    if values.shape[1] < 2 * _DEPTH:
        return
    ends = np.stack([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)], axis=1)
    # A small sample of the other readings rules out nearly every series.
    sample = values[:, np.linspace(0, values.shape[1] - 1, _SAMPLE).astype(int)]
    sample = np.sort(np.where((sample > ends[:, :1]) & (sample < ends[:, 1:]), sample, np.nan), axis=1)
    count = np.isfinite(sample).sum(axis=1, keepdims=True)
    low, high = np.hsplit(np.take_along_axis(sample, (count * [0.05, 0.95]).astype(int), axis=1), 2)
    with np.errstate(over="ignore"):
        near = (ends >= 2 * low - high) & (ends <= 2 * high - low)
    for i, side in zip(*np.nonzero(np.isfinite(ends) & (~near | _is_code(ends) | (ends == -1))), strict=True):
        end = ends[i, side]
        if _is_code(end) or np.count_nonzero(values[i] == end) >= 3:
            sign = 2 * side - 1
            for value, times in _beyond_the_rest(sign * values[i]):
                _note(sign * value, times, repr(names[i]), notes)


def _beyond_the_rest(series: np.ndarray) -> list[tuple[float, int]]:
    """The sentinels at the top of a series, each with its count."""
    levels, counts = np.unique(series[np.isfinite(series)], return_counts=True)
    if levels.size <= 2 * _DEPTH:  # a few states, which are far apart by nature
        far = levels.size > 1 and _is_code(levels[-1]) and abs(levels[-1]) > max(900, 10 * abs(levels[-2]))
        return [(levels[-1], counts[-1])] if far else []
    found = 0
    for depth in range(1, _DEPTH + 1):
        value, count, below = levels[-depth], counts[-depth], levels[-depth - 1]
        code, gap, spread = _is_code(value), value - below, below - levels[_DEPTH - 1]
        if not (code or count >= 3):
            break
        if code and abs(value) > 99:
            apart = gap > (0.1 if count > 1 else 1) * spread or (value > 0 >= below and count > 1)
        elif value == 1 and below <= 0:  # -1 among counts, as the bottom of a series is looked at upside down
            apart = gap > spread or np.nanmedian(series) < -10
        else:
            apart = gap > (3 if value == 0 else 1) * spread and (count >= 3 or gap > 3 * spread)
        found = depth if apart else found
    return list(zip(levels[::-1][:found], counts[::-1][:found], strict=True))


def point_out_in_block(values: np.ndarray, notes: Notes) -> None:
    """The same for a (sample, series) array of a few samples, which can only show one at either end of them all."""
    sample = values.reshape(-1)[:: values.size // (8 * _SAMPLE) + 1]
    for extreme in (np.fmin, np.fmax):
        end = extreme.reduce(values, axis=None)
        code = bool(abs(end) > 99 and _is_code(end))
        # What is not apart from a sample of the readings is not apart from all of them.
        if not abs(end) > 0 or _gap_in_ranges(end, sample, code) <= (least := 0.1 if code else 1):
            continue
        found = values == end
        if (code or found.any(axis=0).sum() >= 3) and least < _gap_in_ranges(end, values, code) < np.inf:
            _note(end, int(np.count_nonzero(found)), "", notes)


def _gap_in_ranges(end: float, values: np.ndarray, without_codes: bool) -> float:
    """How far the lowest or highest value lies from the others, over their range. Infinite if they have none."""
    rest = values[(values != end) & np.isfinite(values)]
    rest = rest[~_is_code(rest)] if without_codes else rest
    return float(abs(end - rest).min() / np.ptp(rest)) if rest.size and np.ptp(rest) else np.inf


def _note(value: float, count: int, where: str, notes: Notes) -> None:
    """The value is written so that, given to --missing-value, it matches exactly."""
    with np.errstate(over="ignore"):
        short = str(np.float32(value))
        exact = float(value) in (float(short), float(np.float32(float(short))))
    text = repr(float(short if exact and len(short) < len(repr(float(value))) else value) + 0.0).removesuffix(
        ".0"
    )
    notes.tally(
        f"Readings of {text} that were kept (if it means missing, pass --missing-value={text})", count, where
    )
