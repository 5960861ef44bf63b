"""The standard deviation of one series' residual. It follows the week's level, and less closely the hour's."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from mint_dask.compiled import kernel
from mint_dask.detect import robust
from mint_dask.detect.timeline import Timeline

_BINS, _IN_A_BIN, _SAMPLE = 6, 40, 4_000
# Shares of the mean noise, which are added in squares so that no quiet time magnifies every wobble.
_WEEK_FLOOR, _HOUR_FLOOR = 0.2, 1.0


@dataclass(frozen=True, eq=False)
class Noise:
    """Two curves, each as its knots' (2, bins) levels and sizes. The noise is their product."""

    by_week: np.ndarray
    by_hour: np.ndarray

    @classmethod
    def of(cls, residual: np.ndarray, usual: np.ndarray, quantum: float, timeline: Timeline) -> Self:
        sample = robust.some(*timeline.learnt, _SAMPLE)
        sample = sample[~np.isnan(residual[sample])]
        if not len(sample):
            return cls(np.ones((2, 1)), np.ones((2, 1)))
        sizes, weekly = np.abs(residual[sample]), _weekly(usual, timeline)[sample // timeline.cycle]
        by_week = _curve(weekly, sizes, quantum, _WEEK_FLOOR)
        slow = np.interp(weekly, *by_week)
        by_hour = _curve((usual[sample] - weekly) / slow, sizes / slow, quantum / slow.mean(), _HOUR_FLOOR)
        return cls(by_week, by_hour)

    def at(self, usual: np.ndarray, zero: float | None, timeline: Timeline) -> np.ndarray:
        """(size,) for the (size,) usual. Past the highest level that was learnt, an amount's noise grows with it."""
        weekly = _weekly(usual, timeline)[:, None]
        slow = np.interp(weekly, *self.by_week).astype(np.float32)
        if zero is not None and (highest := self.by_week[0, -1] - zero) > 0:
            slow *= np.maximum((weekly - zero) / highest, 1)
        hourly = interpolated((timeline.by_cycle(usual) - weekly) / slow, *self.by_hour.astype(np.float32))
        return (0.9 * slow * hourly).ravel()


@kernel(fastmath={"nsz", "contract"})
def interpolated(levels: np.ndarray, knots: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`np.interp` as a sum of ramps, which for a few knots is ten times as fast as its search."""
    flat, one, nought = levels.ravel(), np.float32(1), np.float32(0)
    found = np.full(len(flat), sizes[0])
    for knot in range(1, len(knots)):
        top, rise = knots[knot], sizes[knot] - sizes[knot - 1]
        steepness = one / max(top - knots[knot - 1], np.float32(1e-20))
        for at in range(len(flat)):
            found[at] += rise * max(min((flat[at] - top) * steepness + one, one), nought)
    return found.reshape(levels.shape)


def _weekly(usual: np.ndarray, timeline: Timeline) -> np.ndarray:
    return uniform_filter1d(robust.mean(timeline.by_cycle(usual)), max(timeline.week, 3))


def _curve(levels: np.ndarray, sizes: np.ndarray, quantum: float, floor: float) -> np.ndarray:
    """The mean level and the mean size, without the largest, in bins of equally many."""
    bins = min(max(len(levels) // _IN_A_BIN, 1), _BINS)
    order = np.argsort(levels, kind="stable")[len(levels) % bins :].reshape(bins, -1)
    limits = np.minimum(robust.quantiles(sizes[order], [0.95]), 2 * robust.quantiles(sizes, [0.95]))
    means = np.minimum(sizes[order], limits + quantum).mean(axis=1) + quantum / 8
    return np.stack([levels[order].mean(axis=1), np.hypot(means, floor * means.mean())])
