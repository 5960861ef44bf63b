"""What a stretch of time looked like: its row of each sensor's Mplot, and what the rows say together.

A cell of the row is the z-normalised distance between the stretch and another, scaled to √(2·(1 − correlation)).
That is blind to the level, so the difference of the two means, in the sensor's standard deviations, is added as a
second side of a right angle. Robust PCA takes out just what is rare, so the tensor's slices would not serve.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mint_dask.detect.cycles import Cycles, median
from mint_dask.detect.found import Span

POINTS = 24  # to a day, or to a shorter stretch. Finer readings are averaged, which takes out their noise
_SHAPE = 4  # the fewest points that have a shape
_MISSING = 1 / 4  # of a stretch, past which a sensor says nothing about it
_NEARER = 0.9  # a precedent has to be this much nearer to the stretch than the usual is
_ORDINARY = 1.5  # times an ordinary stretch's distance from the usual


@dataclass(frozen=True, eq=False)
class Points:
    """Time cut into points: sample i lies in `point[i]`, or in none if that is −1."""

    point: np.ndarray
    count: int

    @classmethod
    def of_days(cls, cycles: Cycles) -> Self:
        """The same number for each day, so that neither a clock change nor an absent row shifts the later ones."""
        slots = np.bincount(cycles.slot)
        is_open = slots > slots.max() / 2
        each = min(POINTS, int(is_open.sum()))
        within = (np.cumsum(is_open) - 1) * each // is_open.sum()
        point = np.where(is_open[cycles.slot], cycles.cycle * each + within[cycles.slot], -1)
        return cls(point, cycles.count * each)

    def means(self, values: np.ndarray) -> np.ndarray:
        """(count,) from (n,) values, with NaN where none is known."""
        known = np.isfinite(values) & (self.point >= 0)
        counts = np.bincount(self.point[known], minlength=self.count)
        return np.bincount(self.point[known], values[known], self.count) / np.where(counts, counts, np.nan)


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
    def of(cls, span: Span, cycles: Cycles, days: Points) -> Self:
        first, last = span
        length, samples = last - first + 1, len(cycles.cycle)
        inside = days.point[first : last + 1]
        if 3 * length > cycles.length and (inside >= 0).any():
            each, start = days.count // cycles.count, int(inside[inside >= 0].min())
            return cls(span, cycles, 0, start % each, each, int(inside.max()) - start + 1, start // each)
        margin, block = max(length // 2, 2), max(1, 2 * length // POINTS)
        start, end = max(first - margin, 0) // block, min(last + margin, samples - 1) // block
        return cls(span, cycles, block, 0, 1, end - start + 1, start)

    def spans(self, windows: np.ndarray) -> np.ndarray:
        """(windows, 2) the first and last sample of the stretch, as it lies in each of these windows."""
        cycles, moves = self.cycles, windows - self.own
        if self.block:
            return (np.array(self.span) + self.block * moves[:, None]).clip(0, len(cycles.cycle) - 1)
        slots = int(cycles.slot.max()) + 1
        clock = np.maximum.accumulate(cycles.cycle * slots + cycles.slot)
        ends = []
        for at, side in zip(self.span, (0, 1), strict=True):
            day = cycles.cycle[at]
            if (
                at == cycles.edges[day + side] - side
                and cycles.edges[day + 1] - cycles.edges[day] > 0.9 * cycles.length
            ):
                ends.append(cycles.edges[(day + side + moves).clip(0, cycles.count)] - side)
            else:
                ends.append(np.searchsorted(clock, clock[at] + slots * moves + side) - side)
        return np.column_stack(ends).clip(0, len(clock) - 1)

    @property
    def overlap(self) -> int:
        """Windows that are fewer than this apart share readings."""
        return -(-self.width // self.step)


class Rows:
    """Computes rows of one series' Mplot. Gaps are filled with the usual, so that they look like nothing special."""

    def __init__(self, readings: np.ndarray, usual: np.ndarray, cycles: Cycles, days: Points) -> None:
        self._readings, self._usual, self._cycles, self._days = readings, usual, cycles, days
        self._by_block: dict[int, np.ndarray] = {}

    @cached_property
    def _scaled(self) -> np.ndarray:
        """(2, n) the readings and the usual, against the usual level of the week around, in standard deviations."""
        both, cycles = np.array([self._readings, self._usual], dtype=float), self._cycles
        known = np.isfinite(both).all(axis=0)
        if not known.any():
            return both * np.nan
        around = np.ones(cycles.week)
        sums, counts = (
            np.convolve(np.bincount(cycles.cycle[known], weights, cycles.count), around)[cycles.week // 2 :]
            for weights in (both[1, known], None)
        )
        levels = sums[: cycles.count] / np.where(counts, counts, np.nan)[: cycles.count]
        middles = (cycles.edges[:-1] + cycles.edges[1:] - 1) / 2
        level = np.interp(np.arange(len(known)), middles[levels == levels], levels[levels == levels])
        typical = np.median(level)
        both -= level
        if typical > 0 and np.mean(self._readings[known] < 0) < 0.01:  # an amount moves by shares
            both /= np.maximum(level, typical / 10)
        size = np.abs(both[0, known])
        spread = np.sqrt(np.pi / 2) * np.minimum(size, 20 * size.mean()).mean()
        return (both / (spread or 1)).clip(-1e3, 1e3)

    def _points(self, block: int) -> np.ndarray:
        """(3, points) the readings with their gaps filled, the usual, and 1 where the readings are missing."""
        if block not in self._by_block:
            samples = np.arange(len(self._readings)) // max(block, 1)
            points = Points(samples, int(samples[-1]) + 1) if block else self._days
            readings, usual = self._scaled if block == 1 else (points.means(own) for own in self._scaled)
            missing, usual = np.isnan(readings), np.nan_to_num(usual)
            self._by_block[block] = np.array([np.where(missing, usual, readings), usual, missing])
        return self._by_block[block]

    def of(self, query: Query) -> np.ndarray:
        """(2, windows) the distances of every window from the stretch, and from what is usual then. NaN if unknown."""
        points = self._points(query.block)[:, query.offset :]
        start = query.own * query.step
        rows = distances(points[0], points[:2, start : start + query.width], query.step)
        if points[2].any():
            unknown = _window_means(points[2], query.width, query.step) > _MISSING
            rows[:, unknown | unknown[query.own]] = np.nan
        return rows


def _window_means(values: np.ndarray, width: int, step: int) -> np.ndarray:
    sums = np.cumsum(np.append(0.0, values))
    return (sums[width::step] - sums[:-width:step]) / width


def distances(series: np.ndarray, queries: np.ndarray, step: int) -> np.ndarray:
    """(q, windows) from each of the (q, width) queries to the series' windows, which start every `step` points."""
    width = queries.shape[1]
    means = _window_means(series, width, step)
    level = means - queries.mean(axis=1, keepdims=True)
    if width < _SHAPE:
        return np.abs(level)
    spreads = np.sqrt(np.maximum(_window_means(series**2, width, step) - means**2, 0))
    centred = queries - queries.mean(axis=1, keepdims=True)
    own = centred.std(axis=1, keepdims=True)
    products = np.einsum("wp,qp->qw", sliding_window_view(series, width)[::step], centred) / width
    # As in any Mplot, two flat windows are 0 apart, and a flat one is halfway from any other.
    flat, own_flat = spreads < 1e-3, own < 1e-3
    correlation = products / np.maximum(spreads * own, 1e-6)
    correlation = np.where(flat | own_flat, np.where(flat & own_flat, 1, 1 / 2), correlation)
    return np.sqrt(np.maximum(2 * (1 - correlation), 0) + level**2)


def tally(rows: np.ndarray) -> np.ndarray:
    """(3, windows) one series' rows and where they are known, in a form that can be summed over series."""
    return np.vstack([np.fmax(rows, 0), rows[0] >= 0], dtype=np.float32)


def mean_rows(total: np.ndarray) -> np.ndarray:
    """(2, windows) from a sum of tallies. NaN where under half of the series that have the stretch have the other."""
    enough = (total[2] > 0) & (2 * total[2] >= total[2].max())
    return total[:2] / np.where(enough, total[2], np.nan)


def nearest(query: Query, row: np.ndarray, most: int | None = None) -> np.ndarray:
    """Windows by rising distance, of which none overlaps the stretch or a nearer one."""
    free = np.isfinite(row)
    chosen: list[int] = []
    for window in [query.own, *np.argsort(row, kind="stable").tolist()]:
        if free[window] or not chosen:
            chosen.append(window)
            free[max(window - query.overlap + 1, 0) : window + query.overlap] = False
        if len(chosen) - 1 == most:
            break
    return np.array(chosen[1:], dtype=int)


def whole_days(span: Span, cycles: Cycles) -> Span:
    """The days of which a span covers over a third, or the span if there is none."""
    days = np.arange(cycles.cycle[span[0]], cycles.cycle[span[1]] + 1)
    covered = np.minimum(cycles.edges[days + 1], span[1] + 1) - np.maximum(cycles.edges[days], span[0])
    days = days[3 * covered > cycles.length]
    return (int(cycles.edges[days[0]]), int(cycles.edges[days[-1] + 1]) - 1) if days.size else span


Verdict = Literal["precedent", "ordinary", "unlike", "unknown"]


@dataclass(frozen=True)
class Likeness:
    """What an anomaly looked like: the nearest other stretches, and whether the first is near enough to mean much.

    `weekday` is a sample of an ordinary day, if the anomaly looked like that day of the week and not like its own.
    """

    verdict: Verdict = "unknown"
    spans: tuple[Span, ...] = ()
    distances: tuple[float, ...] = ()
    weekday: int | None = None


def likeness(query: Query, rows: np.ndarray, most: int) -> Likeness:
    """Read the mean rows. A precedent is nearer to the stretch than to the usual, and than the usual is."""
    from_stretch, from_usual = rows
    found = nearest(query, from_stretch, most)
    if not found.size:
        return Likeness()
    oddness = from_usual[query.own]
    explains = from_stretch < np.minimum(from_usual, _NEARER * oddness)
    ordinary = _ORDINARY * np.median(from_usual[nearest(query, from_usual, 10)])
    verdict: Verdict = "precedent"
    if not explains[found[0]] and from_stretch[found[0]] > ordinary:
        verdict = "unlike"
    elif not explains[found[0]] and oddness < ordinary:
        verdict = "ordinary"
    spans = tuple((first, last) for first, last in query.spans(found).tolist())
    return Likeness(
        verdict, spans, tuple(from_stretch[found].tolist()), _weekday(query, from_stretch, explains)
    )


def _weekday(query: Query, row: np.ndarray, explains: np.ndarray) -> int | None:
    """A sample of the nearest day of the week of which most days are precedents."""
    week = query.cycles.week
    if query.block or query.overlap > 1:
        return None
    phases = [np.flatnonzero(np.isfinite(row) & (np.arange(len(row)) % week == p)) for p in range(week)]
    alike = [days for days in phases if days.size and explains[days].mean() > 1 / 2 and query.own not in days]
    if not alike:
        return None
    days = min(alike, key=lambda days: float(median(row[days])))
    return int(query.spans(days[[row[days].argmin()]])[0, 0])
