"""How the members of a finding moved, as a short curve for each, and what those have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mint_dask.detect.cycles import Cycles, median
from mint_dask.detect.found import Span
from mint_dask.mplot.gaps import runs

BINS = 24


class Bins(NamedTuple):
    """A curve's points. The i-th sample of the `times` lies in `bin[i]`, and `spans` has an example of each bin."""

    times: Sequence[Span]
    bin: np.ndarray
    spans: np.ndarray  # (bins, 2), first and last sample
    daily: bool  # whether the bins are times of day, and not stretches of the finding

    @classmethod
    def of(cls, times: Sequence[Span], cycles: Cycles) -> Self:
        """The mean day of several times or of over two days. Otherwise the course, with flanks within its own days.

        An anomaly is dated by where its members agree, and their shapes may differ most just outside that.
        """
        (first, last), edges = times[0], cycles.edges
        length = last - first + 1
        daily = len(times) > 1 or (length > 2 * cycles.length + 2 and cycles.length >= 4)
        if daily:
            day = int(np.argmax(np.diff(edges) == cycles.length))
            first, stop = edges[day], edges[day + 1]
        else:
            stop = min(last + length // 3 + 1, edges[cycles.cycle[last] + 1])
            first = max(first - length // 3, edges[cycles.cycle[first]])
            times = [(first, stop - 1)]
        samples = np.concatenate([np.arange(start, end + 1) for start, end in times])
        starts = np.arange(first, stop, -(-(stop - first) // BINS))
        bounds, places = (cycles.slot[starts], cycles.slot[samples]) if daily else (starts, samples)
        spans = np.column_stack([starts, np.append(starts[1:], stop) - 1])
        return cls(times, np.searchsorted(bounds[1:], places, side="right"), spans, daily)


class Curves(NamedTuple):
    """(members, bins) mean readings, what was usual, and a reading's standard deviation. NaN without readings.

    `amount` says for each member whether its ratios mean something.
    """

    level: np.ndarray
    usual: np.ndarray
    noise: np.ndarray
    amount: np.ndarray

    def at(self, rows: np.ndarray | slice) -> "Curves":
        return Curves(*(values[rows] for values in self))

    def changes(self, bins: np.ndarray) -> np.ndarray:
        """(members,) level / usual − 1 over these bins, and NaN where a ratio means nothing."""
        level, usual = (np.nansum(values[:, bins], axis=1) for values in (self.level, self.usual))
        return level / np.where(self.amount & (usual > 0), usual, np.nan) - 1

    def scores(self) -> np.ndarray:
        """(members, bins) the moves in standard deviations. A member that lacks a bin counts as still."""
        return np.nan_to_num((self.level - self.usual) / self.noise)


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


def outline(found: Curves, bins: Bins) -> Outline:
    moving = moving_bins(found)
    counts = np.isfinite(found.level).sum(axis=0)
    level, usual = (np.nansum(values, axis=0) / np.where(counts, counts, np.nan) for values in found[:2])
    hours = [(int(bins.spans[a, 0]), int(bins.spans[b - 1, 1])) for a, b in zip(*runs(moving), strict=True)]
    gaps = (found.level - found.usual)[:, moving]
    return Outline(
        spans=tuple((first, last) for first, last in bins.spans.tolist()),
        daily=bins.daily,
        level=tuple(level.tolist()),
        usual=tuple(usual.tolist()),
        hours=() if moving[counts > 0].all() else tuple(hours),
        change=float(median(found.changes(moving), len(gaps) // 2 + 1)),
        difference=float(median(np.nansum(gaps, axis=1) / np.maximum(np.isfinite(gaps).sum(axis=1), 1))),
    )


def moving_bins(found: Curves) -> np.ndarray:
    """(bins,) the runs around the surest move in which the members moved at least half as far, and the same way.

    How far is a share of the usual for amounts, so that a day at half does not lose its quiet hours. All bins move
    where the rest still have over half of that move.
    """
    scores = found.scores().mean(axis=0)
    sign = np.sign(scores[np.abs(scores).argmax()])
    sure = sign * scores >= np.abs(scores).max() / 2
    scale = np.maximum(np.nansum(found.noise, axis=1, keepdims=True), 1e-300)
    moves = sign * np.nansum((found.level - found.usual) / scale, axis=0)
    base = np.nansum(np.fmax(found.usual, found.noise) / scale, axis=0)
    if found.amount.mean() <= 1 / 2:
        base = np.isfinite(found.level).sum(axis=0).astype(float)
    half = moves[sure].sum() / max(base[sure].sum(), 1e-300) / 2
    moving = sure.copy()
    for first, stop in zip(*runs(sure | (moves > half * base)), strict=True):
        moving[first:stop] = sure[first:stop].any()
    if moves[~moving].sum() >= half * base[~moving].sum() or moving.mean() > 3 / 4:
        moving[:] = True
    return moving
