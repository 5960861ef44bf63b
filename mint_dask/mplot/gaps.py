"""Missing samples: what fills them, which pixels they spoil, and what stands in for those pixels."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot.pixels import Grid

Series = NDArray[np.float64]
Flags = NDArray[np.bool_]


def short_gap(window: int) -> int:
    """The most samples in a row that `mask` interpolates."""
    return max(1, window // 10)


def runs(flags: Flags) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Start and stop (exclusive) of each stretch of True in a (n,) array."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return changes[::2], changes[1::2]


def long_gaps(missing: Flags, window: int) -> Flags:
    """(n,) True for the missing samples that `mask` does not interpolate.

    Those are gaps longer than `short_gap`, and short ones that crowd together: a detector that reports now
    and then through an outage is still out. Crowded means more than a quarter of a window, and far more than
    the series loses anyway, so that evenly scattered losses mask nothing.
    """
    starts, stops = runs(missing)
    lengths = stops - starts
    is_long = lengths > short_gap(window)
    short = int(lengths[~is_long].sum())
    if short > window / 4:
        lost = np.concatenate([[0], np.cumsum(lengths * ~is_long)])
        after = np.searchsorted(starts, starts + window)
        within = lost[after] - lost[:-1]
        rate = short / (missing.size - lengths[is_long].sum())
        usual = window * rate + 5 * np.sqrt(window * rate * (1 - rate) * short / np.count_nonzero(~is_long))
        first = np.flatnonzero(within > max(window / 4, usual, 3))
        index = np.arange(starts.size)
        is_long |= np.searchsorted(first, index, side="right") > np.searchsorted(
            after[first], index, side="right"
        )
    long = np.zeros_like(missing)
    long[missing] = np.repeat(is_long, lengths)
    return long


def fill(series: Series, window: int, policy: str, seed: int | Sequence[int]) -> Series:
    """(n,) finite samples. A series with no gap comes back as it is; NaN and ±inf are gaps.

    `zero` writes 0, `interpolate` straight lines, and `noise` normal draws with the series' mean and standard
    deviation. `mask` interpolates short gaps along the series' own cycle. Its long gaps end up in no usable
    pixel, so they get noise of an ordinary size, which no engine finds flat or extreme.

    Each channel of a (c, n) array is filled on its own. There `mask` leaves NaN in the long gaps, so that the
    joint Mplot goes by the other channels.
    """
    series = np.asarray(series, dtype=np.float64)
    if series.ndim == 2:
        seeds = ([*np.atleast_1d(seed).tolist(), c] for c in range(len(series)))
        filled = np.array([fill(own, window, policy, key) for own, key in zip(series, seeds, strict=True)])
        if policy == "mask":
            filled[np.array([long_gaps(~np.isfinite(own), window) for own in series])] = np.nan
        return filled
    missing = ~np.isfinite(series)
    if not missing.any():
        return series
    if policy == "zero" or missing.all():
        return np.where(missing, 0.0, series)
    filled, seen, rng = series.copy(), series[~missing], np.random.default_rng(seed)
    if policy == "noise":
        unit = np.abs(seen).max() or 1.0  # squares of extreme values would overflow or vanish
        filled[missing] = unit * rng.normal((seen / unit).mean(), (seen / unit).std(), missing.sum())
        return filled
    filled[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), seen)
    if policy == "mask":
        long = long_gaps(missing, window)
        if (short := missing & ~long).any():
            filled[short] += _bends(filled, missing, short, window)
        if long.any():
            low, middle, high = np.quantile(seen, [0.16, 0.5, 0.84])
            filled[long] = rng.normal(middle, (high - low) / 2 or np.ptp(seen) / 4, long.sum())
    return filled


def _bends(straight: Series, missing: Flags, short: Flags, window: int) -> Series:
    """What to add to the straight lines across the short gaps: one value for each True in `short`.

    A line through a rush hour is as odd as a real event, and every sensor that shares the gap would share
    it. So each line gets the bend that the neighbouring cycles have there, scaled by the least-squares fit
    of those cycles' steps to the steps around the gap. Where they do not fit, the line stays straight.
    """
    import scipy.fft

    size, at = straight.size, np.flatnonzero(short)
    steps = np.diff(straight)
    steps[missing[1:] | missing[:-1]] = 0
    moving = np.abs(steps[steps != 0])
    lags = np.arange(window // 2 + 1, min(8 * (window + 1), size // 2))
    if not moving.size or not lags.size:
        return np.zeros(at.size)
    high = round(0.95 * (moving.size - 1))
    unit = 3 * np.partition(moving, high)[high]  # several times quicker than np.quantile
    steps = steps.clip(-unit, unit) / unit  # one wild sample must not steer the fit
    length = scipy.fft.next_fast_len(size + int(lags[-1]), real=True)
    power = np.abs(scipy.fft.rfft(steps.astype(np.float32), length)) ** 2
    cycle = int(lags[scipy.fft.irfft(power, length)[lags].argmax()])

    near = _near(short, window // 2 + 1)  # only these samples bear on a short gap
    usual, seen = _usual(np.where(missing, np.nan, straight), near, cycle), ~missing[near]
    bend = usual[short[near]] - np.interp(at, near[seen], usual[seen])

    usual_steps = np.nan_to_num(np.diff(usual)).clip(-unit, unit) / unit
    usual_steps *= seen[1:] & seen[:-1] & (np.diff(near) == 1)
    first, stop = np.searchsorted(
        near, [np.maximum(at - window // 2, 0), np.minimum(at + window // 2, size - 1)]
    )
    shared, own = (np.cumsum(np.append(0, usual_steps * other)) for other in (steps[near[:-1]], usual_steps))
    scale = (shared[stop] - shared[first]) / np.maximum(own[stop] - own[first], 1e-9)
    return np.nan_to_num(bend) * scale.clip(0, 1.5)


def _near(flags: Flags, reach: int) -> NDArray[np.intp]:
    """The positions within `reach` of a True."""
    near = np.zeros_like(flags)
    for start, stop in zip(*runs(flags), strict=True):
        near[max(start - reach, 0) : stop + reach] = True
    return np.flatnonzero(near)


def _usual(series: Series, places: NDArray[np.intp], cycle: int) -> Series:
    """At each place, the median of the known samples that lie one, two and three cycles away."""
    padding = np.full(3 * cycle, np.nan)
    padded = np.concatenate((padding, series, padding))
    others = np.sort(padded[places[:, None] + cycle * np.array([0, 1, 2, 4, 5, 6])])
    known, rows = np.isfinite(others).sum(axis=1), np.arange(len(places))
    return others[rows, (known - 1) // 2] / 2 + others[rows, known // 2] / 2


def usable_pixels(series: Series, grid: Grid, policy: str) -> Flags:
    """(pixels,) False where `mask` drops a pixel because one of its windows touches a long gap.

    A (c, n) array loses a pixel only if all of its channels do.
    """
    if series.ndim == 2:
        return np.logical_or.reduce([usable_pixels(own, grid, policy) for own in series])
    missing = ~np.isfinite(series)
    if policy != "mask" or not missing.any():
        return np.ones(grid.pixels, dtype=bool)
    return complete_pixels(long_gaps(missing, grid.window), grid)


def complete_pixels(missing: Flags, grid: Grid) -> Flags:
    """(pixels,) True where no window of a pixel holds one of the (n,) `missing` samples."""
    at, (first, last) = np.flatnonzero(missing), grid.spans
    return np.searchsorted(at, first) == np.searchsorted(at, last, side="right")


def spread(centred: NDArray[np.floating], usable: Flags) -> NDArray[np.floating]:
    """Lay a centred (u, u) slice over the u usable pixels of a (k, k) one.

    A dropped pixel's row and column hold the kept columns' means, as an average pixel's would, and a cell
    between two dropped pixels holds 0. The result is still centred.
    """
    if usable.all():
        return centred
    kept = centred.shape[0]
    bordered = np.zeros((kept + 1, kept + 1), dtype=centred.dtype)
    bordered[:kept, :kept] = centred
    if kept:
        bordered[kept, :kept] = bordered[:kept, kept] = centred.mean(axis=0, dtype=np.float64)
    source = np.where(usable, np.cumsum(usable) - 1, kept)
    return bordered.take(source, axis=0).take(source, axis=1)
