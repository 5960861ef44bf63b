"""The slow part of the usual: a steady trend and the seasons of the year, where the data supports them."""

import numpy as np

from mint_dask.detect import robust
from mint_dask.detect.timeline import Timeline

CERTAIN = 4.0
"""The standard errors from 0 at which a trend or a month's effect is kept."""
_HARMONICS = 3  # of the year: enough for a summer and a winter peak, and too few to learn a holiday
_YEARS = 2.2  # of readings, so that most seasons have been seen twice beside an odd one
_SEASONAL_GAIN = 0.8  # the seasons are kept if they leave at most this share of the levels' scatter
_ROUNDS = 8


def slow_course(values: np.ndarray, zero: float | None, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
    """(size,) or (1,) gain and base, so that (values − base) / gain has neither a trend nor seasons.

    If the values are amounts, a reading of 0 has the value `zero`. They then grow by a share, unless a straight
    line fits them better.
    """
    block = timeline.cycle * (timeline.week if timeline.count >= 5 * timeline.week else 1)
    levels = _block_means(values, block)
    slope, certainty = robust.steady(np.diff(levels))
    by_share = zero is not None and not (levels <= zero).any()
    if by_share:
        logarithms = np.log(levels - zero)
        rate, rate_certainty = robust.steady(np.diff(logarithms))
        by_share = certainty <= max(rate_certainty, CERTAIN)
        if by_share:
            levels, slope, certainty = logarithms, rate, rate_certainty
    centre = sum(timeline.learnt) / 2 / block
    at = np.arange(len(levels)) + 0.5 - centre
    slope = slope if certainty > CERTAIN else 0.0
    seasons = _seasons(levels - slope * at, at, timeline.year * timeline.cycle / block, timeline.has_baseline)
    ones = np.ones(1, np.float32)
    if not slope and seasons is None:
        return ones, 0 * ones
    everywhere = np.arange(timeline.size) / block - centre
    course = slope * everywhere + (0 if seasons is None else np.interp(everywhere, at, seasons))
    if not by_share:
        return ones, course.astype(np.float32)
    gain = np.exp(course.clip(-30, 30), dtype=np.float32)
    return gain, (1 - gain) * np.float32(zero)


def _block_means(values: np.ndarray, block: int) -> np.ndarray:
    """NaN for a block with fewer readings than most, since the cycles do not cancel in it."""
    blocks = values[: len(values) // block * block].reshape(-1, block)
    known = block - np.count_nonzero(np.isnan(blocks), axis=1)
    enough = known >= 0.8 * robust.middle(known[known > 0])
    return np.where(enough, robust.mean(blocks), np.nan).astype(float)


def _seasons(levels: np.ndarray, at: np.ndarray, year: float, trusted: bool) -> np.ndarray | None:
    """A few harmonics of the year, fitted by least absolute error. One year is enough if it is `trusted`."""
    known = ~np.isnan(levels)
    if year < 4 * _HARMONICS or known.sum() < (0.9 if trusted else _YEARS) * year:
        return None
    angles = 2 * np.pi * at[:, None] / year * np.arange(1, _HARMONICS + 1)
    waves = np.column_stack([np.cos(angles), np.sin(angles)])
    drift = [at / len(at)] if known.sum() >= _YEARS * year else []
    terms, levels = np.column_stack([waves, np.ones(len(at)), *drift])[known], levels[known]
    weights = np.ones(len(levels))
    for _ in range(_ROUNDS):
        fitted = np.linalg.lstsq(terms * weights[:, None], levels * weights)[0]
        errors = np.abs(levels - terms @ fitted)
        weights = 1 / np.sqrt(np.maximum(errors, robust.middle(errors) / 2 + 1e-9))
    if robust.middle(errors) >= _SEASONAL_GAIN * robust.middle(np.abs(levels - robust.middle(levels))):
        return None
    return waves @ fitted[: 2 * _HARMONICS]
