"""One series' range, resolution and flaws, and its readings in those terms."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mint_dask.detect import robust
from mint_dask.detect.flaws import Flaw, find_flaws
from mint_dask.detect.timeline import Timeline

_FARTHEST = 1e4  # ranges from the median. Values are cut off there, which keeps float32 sums exact enough
_IDLE = 0.1  # a series that moves in fewer of its steps is taken to resolve only this share of its range
_FINEST = 1e-4  # of the range: the least step that a sensor is taken to resolve


@dataclass(frozen=True, eq=False)
class Gauge:
    """A series' values are (reading − centre) / unit, and `quantum` is the least step between them.

    If the readings are amounts, a reading of 0 has the value `zero`.
    """

    centre: float
    unit: float
    zero: float | None
    quantum: float
    flaws: list[Flaw]

    @classmethod
    def of(cls, readings: np.ndarray, timeline: Timeline) -> Self:
        readings = np.where(np.isfinite(readings), readings, np.nan)
        flaws = find_flaws(readings, timeline)
        _blank(readings, flaws, timeline)
        least, low, centre, high, most = robust.quantiles(readings, [0, 0.01, 0.5, 0.99, 1]).tolist()
        unit = (high - low) or (most - least)
        if not unit > 0:  # one value or none
            centre, unit = float(np.nan_to_num(centre)), 1.0
        steps = np.abs(np.diff(readings))
        moves = steps[steps > 0]
        quantum = max(moves.min(initial=unit) / unit, _FINEST)
        if len(moves) < _IDLE * len(steps):  # its few fine steps say nothing of its noise
            quantum = max(quantum, _IDLE)
        zero = -centre / unit if low >= 0 and most > 0 else None
        return cls(centre, unit, zero, float(quantum), flaws)

    def values(self, readings: np.ndarray, timeline: Timeline) -> np.ndarray:
        """(size,) with NaN where the readings are missing or spoilt."""
        values = ((readings - self.centre) / self.unit).clip(-_FARTHEST, _FARTHEST).astype(np.float32)
        values[np.isinf(readings)] = np.nan
        _blank(values, self.flaws, timeline)
        return timeline.spread_out(values)


def _blank(samples: np.ndarray, flaws: list[Flaw], timeline: Timeline) -> None:
    for flaw in flaws:
        if flaw.spoils(timeline):
            samples[flaw.first : flaw.last + 1] = np.nan
