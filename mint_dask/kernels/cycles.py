"""The slow or repeating part of a time factor: its cycle, its drift, or a lasting step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

MIN_CYCLES = 1.75  # fewer repeats than this cannot be told from a drift
_OVERSAMPLING = 16


class Curve(NamedTuple):
    """A least-squares fit to a (k,) profile, and the share of its variance that the fit explains."""

    values: np.ndarray
    share: float


def _fit(profile: np.ndarray, seen: np.ndarray, columns: np.ndarray) -> Curve:
    """The share is adjusted for the number of terms, so that noise scores about 0 on any length."""
    design = np.column_stack([np.ones(len(profile)), columns])
    coefficients, _, terms, _ = np.linalg.lstsq(design[seen], profile[seen], rcond=1e-6)
    values, count = design @ coefficients, int(seen.sum())
    total = np.var(profile[seen])
    if count <= 2 * terms or not total > 0:
        return Curve(values, 0.0)
    left = np.var((profile - values)[seen]) * (count - 1) / (count - terms)
    return Curve(values, max(0.0, float(1 - left / total)))


def wave(profile: np.ndarray, seen: np.ndarray, position: np.ndarray, period: float, harmonics: int) -> Curve:
    """Fit Σₕ αₕ·cos(2πht/period) + βₕ·sin(2πht/period) at the pixels' (k,) positions t, where `seen`."""
    angle = 2 * np.pi * np.outer(position, np.arange(1, harmonics + 1)) / period
    return _fit(profile, seen, np.hstack([np.cos(angle), np.sin(angle)]))


def drift(profile: np.ndarray, seen: np.ndarray) -> Curve:
    """Fit the cosines of up to two cycles over the whole span."""
    angle = np.pi * np.outer((np.arange(len(profile)) + 0.5) / len(profile), np.arange(1, 5))
    return _fit(profile, seen, np.cos(angle))


def step(profile: np.ndarray, seen: np.ndarray) -> tuple[int, float]:
    """The first pixel after the best single change of level, and the share of variance that it explains."""
    values = profile[seen] - profile[seen].mean()
    before = np.arange(1, len(values))
    explained = np.cumsum(values)[:-1] ** 2 * len(values) / (before * before[::-1])
    best = int(explained.argmax())
    return int(np.flatnonzero(seen)[best + 1]), float(explained[best] / max(values @ values, 1e-300))


def strongest_period(profile: np.ndarray, seen: np.ndarray, stride: float, known: Sequence[float]) -> float:
    """The period, in samples, of the highest peak in the spectrum of a profile with a pixel every `stride`.

    A peak at f cycles a pixel may be the alias of 1 − f. (Faster cycles fit inside a pixel, and pooling removes
    them.) So where a `known` period, folded in that way, lies within half a cycle over the whole span of the
    peak, it is the answer. Returns infinity where the peak is too slow to be seen repeating.
    """
    pixels = len(profile)
    size = _OVERSAMPLING * pixels
    power = np.abs(np.fft.rfft(np.where(seen, profile - profile[seen].mean(), 0), size))
    peak = int(power.argmax()) / size
    misses = {
        period: abs(min(stride / period, 1 - stride / period) - peak) * pixels
        for period in known
        if stride < period <= pixels * stride / MIN_CYCLES
    }
    if misses and min(misses.values()) < 0.5:
        return min(misses, key=misses.__getitem__)
    return stride / peak if peak * pixels >= MIN_CYCLES else np.inf
