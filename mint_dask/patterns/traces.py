"""What a worker takes from the members' own readings for a finding. None of it grows with the finding's length."""

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np

from mint_dask.detect.cycles import Cycles
from mint_dask.detect.found import Span
from mint_dask.patterns import onsets
from mint_dask.patterns.curves import Bins, Curves
from mint_dask.patterns.onsets import Onsets

Trace = TypeVar("Trace", Curves, Onsets)


class Members(NamedTuple):
    """Some series at some samples, as (series, samples) arrays. `amount` says whose ratios mean something."""

    readings: np.ndarray
    usual: np.ndarray
    residuals: np.ndarray
    amount: np.ndarray

    def at(self, rows: np.ndarray, times: Sequence[Span]) -> Self:
        readings, usual, residuals = (
            np.hstack([values[rows, first : last + 1] for first, last in times], dtype=float)
            for values in self[:3]
        )
        return type(self)(readings, usual, residuals, self.amount[rows])

    def noise(self) -> np.ndarray:
        """Each reading's standard deviation. One that equals the usual does not show it, and takes its series' mean."""
        gap, size = np.abs(self.readings - self.usual), np.abs(self.residuals)
        shows = (size > 1e-3) & (gap > 0)
        noise = np.divide(gap, size, out=np.zeros_like(gap), where=shows)
        mean = noise.sum(axis=1, keepdims=True) / np.maximum(shows.sum(axis=1, keepdims=True), 1)
        noise = np.where(shows, noise, np.where(mean > 0, mean, 1))
        noise[np.isnan(gap + size)] = np.nan
        return noise


def curves_of(block: Members, rows: np.ndarray, times: Sequence[Span], cycles: Cycles) -> Curves:
    bins = Bins.of(times, cycles)
    own, within = block.at(rows, bins.times), np.eye(len(bins.spans))[bins.bin]
    noise = own.noise()
    known = np.isfinite(noise)
    counts = known @ within
    counts[counts == 0] = np.nan
    level, usual, noise = (
        np.where(known, one, 0) @ within / counts for one in (own.readings, own.usual, noise)
    )
    return Curves(level, usual, noise, own.amount)


def onsets_of(block: Members, rows: np.ndarray, span: Span) -> Onsets:
    """An amount is taken to change by a share of its usual, and anything else by a constant.

    An anomaly is dated by the bulk of its members, so the first and the last are looked for outside it too.
    """
    margin = max(span[1] - span[0] + 1, 4)
    start = max(span[0] - margin, 0)
    own = block.at(rows, [(start, span[1] + margin)])
    noise = own.noise()
    rises = np.nansum(own.residuals, axis=1, keepdims=True) > 0
    base = np.fmax(own.usual, noise * rises)  # even nothing can rise
    return onsets.onsets(own.residuals, np.where(own.amount[:, None], base, 1) / noise, span, start)


def joined(pieces: Sequence[Trace], series: np.ndarray) -> Trace:
    """In the order of the `series`, from pieces that hold them in rising order."""
    whole = type(pieces[0])(*map(np.concatenate, zip(*pieces, strict=True)))
    return whole.at(np.argsort(np.argsort(series)))
