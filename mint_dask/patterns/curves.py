"""How the members of a finding moved, as a short curve for each, and what those have in common."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mint_dask.detect.cycles import Cycles, median
from mint_dask.detect.found import Span
from mint_dask.mplot.gaps import runs

BINS = 24


@dataclass(frozen=True, eq=False)
class Bins:
    """A curve's points. The finding's sample `samples[i]` lies in `bin[i]`, and `spans` has an example of each bin."""

    samples: np.ndarray
    bin: np.ndarray
    spans: np.ndarray  # (bins, 2), first and last sample
    daily: bool  # whether the bins are times of day, and not stretches of the finding

    @classmethod
    def of_span(cls, span: Span, cycles: Cycles) -> Self:
        """Its mean day if it lasts over two, or else its course, with its flanks as far as its own days reach.

        An anomaly is dated by where its members agree, and their shapes may differ most just outside that.
        """
        length = span[1] - span[0] + 1
        if length > 2 * cycles.length + 2 and cycles.length >= 4:
            return cls.of_days(np.arange(span[0], span[1] + 1), cycles)
        first = max(span[0] - length // 3, cycles.edges[cycles.cycle[span[0]]])
        last = min(span[1] + length // 3, cycles.edges[cycles.cycle[span[1]] + 1] - 1)
        samples = np.arange(first, last + 1)
        size = -(-len(samples) // BINS)
        firsts = samples[::size]
        spans = np.column_stack([firsts, np.minimum(firsts + size - 1, last)])
        return cls(samples, (samples - first) // size, spans, daily=False)

    def within(self, span: Span) -> np.ndarray:
        """(bins,) which hold any of these samples."""
        return np.isin(
            np.arange(len(self.spans)), self.bin[(self.samples >= span[0]) & (self.samples <= span[1])]
        )

    @classmethod
    def of_days(cls, samples: np.ndarray, cycles: Cycles) -> Self:
        """The mean day of these samples."""
        day = int(np.argmax(np.diff(cycles.edges) == cycles.length))
        example = np.arange(cycles.edges[day], cycles.edges[day + 1])
        size = -(-len(example) // BINS)
        firsts = example[::size]
        bins = np.searchsorted(cycles.slot[firsts], cycles.slot[samples], side="right") - 1
        spans = np.column_stack([firsts, np.minimum(firsts + size - 1, example[-1])])
        return cls(samples, bins.clip(0), spans, daily=True)


class Curves(NamedTuple):
    """(members, bins) mean readings, what was usual, and a reading's standard deviation. NaN without readings."""

    level: np.ndarray
    usual: np.ndarray
    noise: np.ndarray

    def at(self, rows: np.ndarray) -> "Curves":
        return Curves(*(values[rows] for values in self))

    def changes(self, bins: np.ndarray | slice = np.s_[:]) -> np.ndarray:
        """(members,) level / usual − 1 over these bins, and NaN where the usual is not above 0."""
        level, usual = (np.nansum(values[:, bins], axis=1) for values in (self.level, self.usual))
        return level / np.where(usual > 0, usual, np.nan) - 1

    def scores(self) -> np.ndarray:
        """(bins,) the members' mean move in standard deviations. One that lacks a bin counts as still."""
        return np.nan_to_num((self.level - self.usual) / self.noise).mean(axis=0)


def curves(readings: np.ndarray, usual: np.ndarray, noise: np.ndarray, bins: Bins) -> Curves:
    """From (members, samples) arrays that hold the `bins.samples`."""
    known = np.isfinite(readings) & np.isfinite(usual) & np.isfinite(noise)
    count = len(bins.spans)
    cells = (np.arange(len(known))[:, None] * count + bins.bin)[known]
    counts = np.bincount(cells, minlength=len(known) * count)
    counts = np.where(counts, counts, np.nan)
    means = (np.bincount(cells, values[known], len(counts)) / counts for values in (readings, usual, noise))
    return Curves(*(values.reshape(-1, count) for values in means))


@dataclass(frozen=True)
class Outline:
    """The mean curve of some members against their usual, and the `hours` in which it moved, if only in some.

    `change` is the median member's in those hours, or NaN where a ratio means nothing. `difference` is the same in
    the readings' unit. A `daily` curve is a mean day, and its spans are those of one day that stands for all.
    """

    spans: tuple[Span, ...]
    daily: bool
    level: tuple[float, ...]
    usual: tuple[float, ...]
    hours: tuple[Span, ...]
    change: float
    difference: float


def outline(found: Curves, amount: np.ndarray, bins: Bins) -> Outline:
    moving = moving_bins(found, amount)
    counts = np.isfinite(found.level).sum(axis=0)
    level, usual = (np.nansum(values, axis=0) / np.where(counts, counts, np.nan) for values in found[:2])
    changes = np.where(amount, found.changes(moving), np.nan)
    hours = [(int(bins.spans[a, 0]), int(bins.spans[b - 1, 1])) for a, b in zip(*runs(moving), strict=True)]
    gaps = (found.level - found.usual)[:, moving]
    return Outline(
        spans=tuple((first, last) for first, last in bins.spans.tolist()),
        daily=bins.daily,
        level=tuple(level.tolist()),
        usual=tuple(usual.tolist()),
        hours=() if moving[counts > 0].all() else tuple(hours),
        change=float(median(changes, len(changes) // 2 + 1)),
        difference=float(median(np.nansum(gaps, axis=1) / np.maximum(np.isfinite(gaps).sum(axis=1), 1))),
    )


def moving_bins(found: Curves, amount: np.ndarray) -> np.ndarray:
    """(bins,) the runs around the surest move in which the members moved at least half as far, and the same way.

    How far is a share of the usual for amounts, so that a day at half does not lose its quiet hours. All bins move
    where the rest still have over half of that move.
    """
    scores = found.scores()
    sign = np.sign(scores[np.abs(scores).argmax()])
    sure = sign * scores >= np.abs(scores).max() / 2
    scale = np.maximum(np.nansum(found.noise, axis=1, keepdims=True), 1e-300)
    moves = sign * np.nansum((found.level - found.usual) / scale, axis=0)
    base = np.nansum(np.fmax(found.usual, found.noise) / scale, axis=0)
    if amount.mean() <= 1 / 2:
        base = np.isfinite(found.level).sum(axis=0).astype(float)
    half = moves[sure].sum() / max(base[sure].sum(), 1e-300) / 2
    moving = sure.copy()
    for first, stop in zip(*runs(sure | (moves > half * base)), strict=True):
        moving[first:stop] = sure[first:stop].any()
    if moves[~moving].sum() >= half * base[~moving].sum() or moving.mean() > 3 / 4:
        moving[:] = True
    return moving
