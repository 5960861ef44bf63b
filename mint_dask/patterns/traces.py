"""What a worker takes from the members' own readings for a finding. None of it grows with the finding's length."""

from typing import NamedTuple

import numpy as np

from mint_dask.detect.found import Span
from mint_dask.patterns import onsets
from mint_dask.patterns.curves import Bins, Curves, curves
from mint_dask.patterns.onsets import Onsets


class Block(NamedTuple):
    """Some series, as (series, samples) arrays. `amount` says for each whether its ratios mean something."""

    readings: np.ndarray
    usual: np.ndarray
    residuals: np.ndarray
    amount: np.ndarray

    def at(self, rows: np.ndarray, samples: np.ndarray | slice) -> "Block":
        readings, usual, residuals = (values[:, samples][rows].astype(float) for values in self[:3])
        return Block(readings, usual, residuals, self.amount[rows])

    def noise(self) -> np.ndarray:
        """Each reading's standard deviation. One that equals the usual does not show it, and takes its series' mean."""
        gap, size = np.abs(self.readings - self.usual), np.abs(self.residuals)
        shows = (size > 1e-3) & (gap > 0)
        noise = np.where(shows, gap, 0) / np.where(shows, size, 1)
        mean = noise.sum(axis=1, keepdims=True) / np.maximum(shows.sum(axis=1, keepdims=True), 1)
        return np.where(np.isnan(size), np.nan, np.where(shows, noise, np.where(mean > 0, mean, 1)))


def curves_of(block: Block, rows: np.ndarray, bins: Bins) -> Curves:
    own = block.at(rows, bins.samples)
    return curves(own.readings, own.usual, own.noise(), bins)


def onsets_of(block: Block, rows: np.ndarray, span: Span) -> Onsets:
    """An amount is taken to change by a share of its usual, and anything else by a constant."""
    window = onsets.searched(span, block.readings.shape[1])
    own = block.at(rows, window)
    noise = own.noise()
    rises = np.nansum(own.residuals, axis=1, keepdims=True) > 0
    base = np.where(rises, np.fmax(own.usual, noise), np.fmax(own.usual, 0))  # even nothing can rise
    gains = np.where(own.amount[:, None], base, 1) / noise
    return onsets.onsets(own.residuals, gains, span, window.start)
