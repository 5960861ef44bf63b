"""The sensors' dominant period, and how many samples the data has in a span of time."""

import datetime
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mint_dask.inputs.table import Table, format_step
from mint_dask.settings.method import MIN_WINDOW

_CALENDAR = {"an hour": 1 / 24, "a day": 1.0, "a week": 7.0, "a year": 365.0}
_SNAP = 0.02  # relative distance within which a period is taken to be the calendar's
_SENSORS = 48  # sampled, or fewer where they would hold more than _VALUES
_VALUES = 4_000_000
_TRIES = 500  # sensors looked at, at most, to find those that vary
_MIN_REPEATS = 4
_MIN_SHARE = 0.01  # of the variance that is not trend


@dataclass(frozen=True)
class Period:
    """A cycle's length, and the words for it."""

    samples: int
    label: str


def samples_in(time: NDArray[np.datetime64], span: datetime.timedelta) -> int | None:
    """The usual number of samples in `span`, so closed hours do not count. None if the data is shorter."""
    ticks = time.astype("datetime64[ns]", copy=False).view(np.int64)
    length = span // datetime.timedelta(microseconds=1) * 1000
    latest = int(ticks[-1]) + int(ticks[-1] - ticks[-2]) - length
    if latest < int(ticks[0]):
        return None
    starts = np.arange(np.searchsorted(ticks, latest, side="right"))
    if starts.size > 20_000:
        starts = np.sort(np.random.default_rng(0).choice(starts, 20_000, replace=False))
    counts = np.searchsorted(ticks, ticks[starts] + length) - starts
    return int(np.quantile(counts, 0.5, method="higher"))


def dominant_period(table: Table) -> Period | None:
    """The cycle that carries most of the sensors' periodic variance, or None if they have none.

    The lines that stand out of the sensors' mean spectrum are turned back into an autocorrelation, which is
    then free of trends and noise, and whose first strong peak is the fundamental even if a harmonic is louder.
    """
    samples = len(table.time)
    if samples < _MIN_REPEATS * (MIN_WINDOW + 1):
        return None
    taper = np.hanning(samples + 2)[1:-1]
    power = _mean_spectrum(table, taper)
    if not power.any():
        return None
    lines = _lines(power, samples)
    variance = power[_MIN_REPEATS - 1 :].sum()
    if lines.sum() < _MIN_SHARE * variance:
        return None
    lag = _fundamental(lines, taper)
    if lag is None or samples < 12 * lag:
        # On five years of hourly temperatures the year is the larger cycle, but the day is the useful one.
        lines[:24] = 0
        quicker = _fundamental(lines, taper) if lines.sum() > 5 * _MIN_SHARE * variance else None
        if quicker and (lag is None or lag > 20 * quicker):
            lag = quicker
    return _on_calendar(lag, table) if lag else None


def _mean_spectrum(table: Table, taper: NDArray[np.float64]) -> NDArray[np.float64]:
    """Power by cycles in the whole span, over a fixed sample of sensors that each weigh the same."""
    position = np.linspace(-1, 1, taper.size)
    total = np.zeros(taper.size // 2 + 1)
    wanted = int(np.clip(_VALUES // taper.size, 6, _SENSORS))
    for sensor in np.random.default_rng(0).permutation(len(table.sensors))[:_TRIES]:
        series = table.rows(int(sensor), int(sensor) + 1)[0]
        seen = np.isfinite(series)
        values = series[seen]
        if values.size < 2 or values.min() == values.max():
            continue
        low, middle, high = np.quantile(values, [0.05, 0.5, 0.95], method="nearest")
        if high > low:
            values = values.clip(low - 2 * (high - low), high + 2 * (high - low))
        values = (values - middle) / np.abs(values - middle).max()
        series = np.interp(position, position[seen], values)
        series -= series.mean() + position * (series @ position) / (position @ position)
        power = np.abs(np.fft.rfft(series * taper)) ** 2
        variance = power[_MIN_REPEATS - 1 :].sum()
        if variance > 1e-20 * taper.size**2:  # more than the rounding error of a straight line
            total += power / variance * seen.mean()
            wanted -= 1
            if not wanted:
                break
    return total


def _lines(power: NDArray[np.float64], samples: int) -> NDArray[np.float64]:
    """The power where it is too far above the background to be chance, and 0 elsewhere."""
    cycles = np.arange(power.size)
    # Differencing levels the spectrum of a drifting series, so that a median can follow it.
    gain = np.sin(np.pi * np.maximum(cycles, 1) / samples) ** 2
    level = power * gain
    knots = np.unique(np.geomspace(1, power.size - 1, 80).astype(int))
    medians = [np.median(level[max(1, k - max(10, k // 3)) : k + max(10, k // 3) + 1]) for k in knots]
    background = np.interp(cycles, knots, medians) / gain
    # Sensors may share their noise, so the mean is judged as one periodogram, whose bins are exponential.
    chance = (np.log(power.size) + 9) / np.log(2)
    # What falls steadily from the lowest frequencies is a trend's leakage.
    rising = np.flatnonzero(np.diff(power[2:]) > 0)
    cyclic = cycles >= (2 + rising[0] if rising.size else power.size)
    certain = cyclic & (power > chance * background)
    # A series of a few cycles is mostly harmonics, which lift the median. One certain line vouches for the rest.
    kept = cyclic if certain[:24].any() and power[certain].sum() > 0.2 * power[cyclic].sum() else certain
    return np.where(certain | (kept & (cycles < 200)), power, 0)


def _fundamental(lines: NDArray[np.float64], taper: NDArray[np.float64]) -> int | None:
    """The shortest lag at which the periodic part of the signal comes round again."""
    samples = taper.size
    longest = samples // _MIN_REPEATS
    count = longest + longest // 10 + 2
    covariance = np.fft.irfft(lines, samples)[:count]
    covariance /= np.fft.irfft(np.abs(np.fft.rfft(taper)) ** 2, samples)[:count]
    correlation = covariance / covariance[0]
    lags = np.arange(MIN_WINDOW + 1, count - 1)
    peaks = lags[(correlation[lags] > correlation[lags - 1]) & (correlation[lags] >= correlation[lags + 1])]
    # A ripple on the flank of a slower cycle is high but not deep.
    peaks = peaks[correlation[peaks] - np.minimum.accumulate(correlation)[peaks] > 0.25]
    if not peaks.size or correlation[peaks].max() < 0.3:
        return None
    first = peaks[correlation[peaks] >= 0.55 * correlation[peaks].max()][0]
    # Two rush hours make half a day look like a period. The whole day then fits clearly better.
    best = None
    for multiple in (1, 2, 3, 4):
        near = peaks[np.abs(peaks - multiple * first) <= max(multiple / 2, 0.15 * first)]
        if near.size and (best is None or correlation[near].max() > correlation[best] + 0.15):
            best = int(near[correlation[near].argmax()])
    return best


def _on_calendar(lag: int, table: Table) -> Period:
    if table.step is None:
        return Period(lag, f"{lag:,} samples")
    for name, days in _CALENDAR.items():
        samples = samples_in(table.time, datetime.timedelta(days=days))
        if samples and abs(lag - samples) <= _SNAP * samples:
            return Period(samples, f"{name} ({samples:,} samples)")
    return Period(lag, f"{lag:,} samples of {format_step(int(table.step.astype(np.int64)))}")
