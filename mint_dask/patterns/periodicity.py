"""The slow or repeating part of a time factor: its cycle, its drift, or a lasting step.

A profile has one value a pixel, shape (k,). `seen` (k,) marks the pixels to go by.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# Repeats needed to tell a cycle from a drift: of a known period, such as the year, and of any other.
_KNOWN_REPEATS, _REPEATS = 1.75, 3
_ROUTINE_REPEATS = 20
_HARMONICS = 3
_OVERSAMPLING = 16
_BAND = 0.03  # of the frequency


class Curve(NamedTuple):
    """A least-squares fit to a profile, and the share of its variance that the fit explains."""

    values: np.ndarray
    share: float


class Cycle(NamedTuple):
    """A `period` in samples, which shows at `frequency` cycles a pixel, and its share of the variance."""

    period: float
    frequency: float
    harmonics: int
    share: float


def _fit(profile: np.ndarray, seen: np.ndarray, columns: np.ndarray) -> Curve:
    """The share is adjusted for the number of terms, so that noise scores about 0 at any length."""
    design = np.column_stack([np.ones(len(profile)), columns])
    coefficients, _, terms, _ = np.linalg.lstsq(design[seen], profile[seen], rcond=1e-3)
    values, count = design @ coefficients, int(seen.sum())
    total = np.var(profile[seen])
    if count <= 2 * terms or not total > 0:
        return Curve(values, 0.0)
    left = np.var((profile - values)[seen]) * (count - 1) / (count - terms)
    return Curve(values, max(0.0, float(1 - left / total)))


def wave(profile: np.ndarray, seen: np.ndarray, frequency: float, harmonics: int) -> Curve:
    """Fit Σₕ αₕ·cos(2π·h·f·p) + βₕ·sin(2π·h·f·p) over the pixels p, for h = 1 to `harmonics`."""
    angle = 2 * np.pi * frequency * np.outer(np.arange(len(profile)), np.arange(1, harmonics + 1))
    return _fit(profile, seen, np.hstack([np.cos(angle), np.sin(angle)]))


def drift(profile: np.ndarray, seen: np.ndarray) -> Curve:
    """Fit the cosines that are too slow to count as a cycle."""
    angle = np.pi * np.outer((np.arange(len(profile)) + 0.5) / len(profile), np.arange(1, 2 * _REPEATS + 1))
    return _fit(profile, seen, np.cos(angle))


def step(profile: np.ndarray, seen: np.ndarray) -> tuple[int, float]:
    """The first pixel after the best single change of level, and the share of variance that it explains."""
    values = profile[seen] - profile[seen].mean()
    before = np.arange(1, len(values))
    explained = np.cumsum(values)[:-1] ** 2 * len(values) / (before * before[::-1])
    best = int(explained.argmax())
    return int(np.flatnonzero(seen)[best + 1]), float(explained[best] / (values @ values))


def strongest_cycle(
    profile: np.ndarray, seen: np.ndarray, stride: float, known: Sequence[float]
) -> Cycle | None:
    """The cycle at the highest peak of the spectrum, given a pixel every `stride` samples. None if too slow.

    Pixels sample time coarsely, so a period P shows at the distance from stride / P to the nearest whole number,
    and so do its harmonics. Where that puts a `known` period on the peak, it is the answer.
    """
    pixels = len(profile)
    size = _OVERSAMPLING * pixels
    power = np.abs(np.fft.rfft(np.where(seen, profile - profile[seen].mean(), 0), size)) ** 2
    frequencies = np.fft.rfftfreq(size)
    peak = float(frequencies[power.argmax()])
    period = _known_period(peak, pixels, stride, known)
    if period is None and peak * pixels < _REPEATS:
        return None
    # A pulse each weekend is a routine, and needs harmonics. A dozen evenly spaced pulses are still events.
    routine = peak * pixels >= _ROUTINE_REPEATS or period is not None
    harmonics = _HARMONICS if routine else 1
    # A cycle that fades or slips in phase spreads over a narrow band, where one sinusoid misses much of it.
    band = float(power[np.abs(frequencies - peak) <= _BAND * peak].sum() / power.sum())
    share = max(wave(profile, seen, peak, harmonics).share, band)
    return Cycle(period or stride / peak, peak, harmonics, share)


def _known_period(peak: float, pixels: int, stride: float, known: Sequence[float]) -> float | None:
    """The first of `known` that lands within half a cycle, over the whole span, of the peak."""
    for harmonic in range(1, _HARMONICS + 1):
        for period in known:
            frequency = harmonic * stride / period
            # A pixel's minimum runs over every phase of a cycle that fits inside it, which leaves no trace of it.
            shows = stride < period <= pixels * stride / _KNOWN_REPEATS
            alias = abs(frequency - round(frequency))
            # An overtone that is not folded has its own true period, and a very slow alias is any drift.
            telling = alias * pixels >= _REPEATS if frequency > 0.5 else harmonic == 1
            if shows and telling and abs(alias - peak) * pixels < 0.5:
                return period
    return None
