"""A stretch of time against all others: its row of each sensor's Mplot, averaged over the sensors.

A cell of the row is the z-normalised distance between the stretch and another, scaled to √(2·(1 − correlation)).
That is blind to the level, so the difference of the two means, in the sensor's standard deviations, is added as a
second side of a right angle. Robust PCA takes out just what is rare, so the tensor's slices would not serve.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mint_dask.detect.cycles import Cycles
from mint_dask.detect.found import Span
from mint_dask.patterns.day_parts import open_slots

POINTS = 24  # to a day, or to a shorter stretch. Finer readings are averaged, which takes out their noise
_SHAPE = 4  # the fewest points that have a shape
_MISSING = 1 / 4  # of a stretch, past which a sensor says nothing about it
_FLAT = 1e-3  # of the series' standard deviation

Reader = Callable[[np.ndarray], Iterable[tuple[np.ndarray, np.ndarray]]]
"""The readings and the usual of each of some series, whose numbers rise."""


@dataclass(frozen=True, eq=False)
class Query:
    """A stretch and the others that it is compared with. Window j holds `width` points from `offset + j·step` on.

    A stretch of over a third of a day is compared with the same hours of other days. A shorter one is
    compared with every time, together with the readings just before and after it, which give a spike its shape.
    """

    span: Span
    cycles: Cycles
    block: int  # samples in a point, or 0 for the points of days
    offset: int
    step: int
    width: int
    own: int  # the window that is the stretch itself

    @classmethod
    def of(cls, span: Span, cycles: Cycles) -> Self:
        length = span[1] - span[0] + 1
        if 3 * length > cycles.length:
            each = min(POINTS, int(open_slots(cycles).sum()))
            start, end = _points(cycles, 0)[list(span)].tolist()
            return cls(span, cycles, 0, start % each, each, end - start + 1, start // each)
        margin, block = max(length // 2, 2), max(1, 2 * length // POINTS)
        start, end = max(span[0] - margin, 0) // block, min(span[1] + margin, len(cycles.cycle) - 1) // block
        return cls(span, cycles, block, 0, 1, end - start + 1, start)

    @property
    def point(self) -> np.ndarray:
        return _points(self.cycles, self.block)

    @property
    def overlap(self) -> int:
        """Windows that are fewer than this apart share readings."""
        return -(-self.width // self.step)

    def spans(self, windows: np.ndarray) -> list[Span]:
        """The first and last sample of the stretch, as it lies in each of these windows."""
        if self.block:
            bounds = np.array(self.span) + self.block * (windows[:, None] - self.own)
        else:
            starts = self.offset + self.step * windows[:, None]
            bounds = np.searchsorted(self.point, np.hstack([starts, starts + self.width])) - [0, 1]
        return [(first, last) for first, last in bounds.clip(0, len(self.point) - 1).tolist()]


@functools.lru_cache(4)
def _points(cycles: Cycles, block: int) -> np.ndarray:
    """(n,) each sample's point. Days all have as many, so that no clock change or absent row shifts the later ones."""
    if block:
        return np.arange(len(cycles.cycle)) // block
    place = np.maximum(np.cumsum(open_slots(cycles)) - 1, 0)
    slots = int(place[-1]) + 1
    return np.maximum.accumulate((cycles.cycle * slots + place[cycles.slot]) * min(POINTS, slots) // slots)


class _Series:
    """One series at the points of some queries. Gaps are filled with the usual, so they look like nothing special."""

    def __init__(self, scaled: np.ndarray, point: np.ndarray) -> None:
        known = np.isfinite(scaled)
        counts = np.array([np.bincount(point, seen) for seen in known])
        sums = np.array([np.bincount(point, own) for own in np.where(known, scaled, 0)])
        self._both = (sums / np.maximum(counts, 1)).astype(np.float32)
        readings, missing = self._both[0], counts[0] == 0
        readings[missing] = self._both[1, missing]
        self._totals = np.zeros((3, len(readings) + 1))
        np.cumsum([readings, readings.astype(float) ** 2, missing], axis=1, out=self._totals[:, 1:])

    def tally(self, query: Query) -> np.ndarray:
        """(3, windows) the distances from the stretch and from its usual, and 1. All are 0 if too much is missing."""
        width, step = query.width, query.step
        both, totals = self._both[:, query.offset :], self._totals[:, query.offset :]
        means, squares, missing = (totals[:, width::step] - totals[:, :-width:step]) / width
        spreads = np.sqrt(np.maximum(squares - means**2, 0), dtype=np.float32)
        asked = both[:, query.own * step :][:, :width]
        centre = asked.mean(axis=1, keepdims=True)
        squared = (means.astype(np.float32) - centre) ** 2
        if width >= _SHAPE:
            # As in any Mplot, two flat windows are 0 apart, and a flat one is halfway from any other.
            own = asked.std(axis=1, keepdims=True)
            varies, own_varies = (spreads > _FLAT).astype(np.float32), (own > _FLAT).astype(np.float32)
            shape = (asked - centre) * own_varies / np.maximum(own, _FLAT) * (2 / width)
            products = np.einsum("wp,qp->qw", sliding_window_view(both[0], width)[::step], shape)
            squared += own_varies + varies * (1 - products / np.maximum(spreads, _FLAT))
        known = (missing <= _MISSING) & (missing[query.own] <= _MISSING)
        return np.vstack([np.sqrt(np.maximum(squared, 0)) * known, known])


def _scaled(readings: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """(2, n) both in the readings' standard deviations about their mean. Neither heeds a few wild readings."""
    known = readings[np.isfinite(readings)].astype(float)
    if not known.size:
        return np.full((2, len(readings)), np.nan)
    known = known.clip(*np.quantile(known[:: len(known) // 4096 + 1], [0.001, 0.999]))
    centre = known.mean()
    spread = np.sqrt(np.pi / 2) * np.abs(known - centre).mean()
    return ((np.array([readings, usual]) - centre) / (spread or 1)).clip(-1e3, 1e3)


def mean_rows(queries: Sequence[Query], series: Sequence[np.ndarray], read: Reader) -> list[np.ndarray]:
    """For each query, the (2, windows) distances from its stretch and from what is usual then, over its own series.

    They are NaN where under half of the series that have the stretch have the other. Each series is read once.
    """
    asking: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, (query, own) in enumerate(zip(queries, series, strict=True)):
        for one in own.tolist():
            asking[one][query.block].append(number)
    totals: dict[int, np.ndarray] = {}
    for one, both in zip(sorted(asking), read(np.array(sorted(asking))), strict=True):
        scaled = _scaled(*both)
        for numbers in asking[one].values():
            points = _Series(scaled, queries[numbers[0]].point)
            for number in numbers:
                totals[number] = totals.get(number, 0) + points.tally(queries[number])
    in_order = (totals[number] for number in range(len(queries)))
    return [own[:2] / np.where(2 * own[2] >= max(own[2].max(), 1), own[2], np.nan) for own in in_order]


def nearest(query: Query, row: np.ndarray, most: int | None = None) -> np.ndarray:
    """Windows by rising distance, of which none overlaps the stretch or a nearer one."""
    left, window = np.where(np.isnan(row), np.inf, row), query.own
    chosen: list[int] = []
    while len(chosen) != most:
        left[max(window - query.overlap + 1, 0) : window + query.overlap] = np.inf
        window = int(left.argmin())
        if left[window] == np.inf:
            break
        chosen.append(window)
    return np.array(chosen, dtype=int)
