"""What sensors did on their own: the odd cycles and the lasting steps that no anomaly or fault of theirs holds."""

from collections.abc import Iterator

import numpy as np

from mint_dask.detect.cycles import BRIEF_WEEKS
from mint_dask.detect.found import ODD, Evidence
from mint_dask.mplot.gaps import runs
from mint_dask.result.records import Fields, finite
from mint_dask.result.source import Source

_LEAST_STEP = 6.0  # standard deviations: twice what a step needs where other sensors bear it out


def compared(level: np.ndarray, usual: np.ndarray, amount: np.ndarray) -> list[Fields]:
    """For each row of cycles, the mean level and the mean usual, and their ratio less 1 where that means something."""
    level, usual = mean(level), mean(usual)
    change = level / np.where(amount & (usual > 0), usual, np.nan) - 1
    rows = np.column_stack([level, usual, change]).tolist()
    return [dict(zip(("level", "usual", "change"), map(finite, row), strict=True)) for row in rows]


def against_usual(evidence: Evidence, cycles: slice) -> list[Fields]:
    level = evidence.level[:, cycles]
    return compared(
        level, np.where(np.isnan(level), np.nan, evidence.usual_level[:, cycles]), evidence.amount
    )


def mean(values: np.ndarray, axis: int = -1) -> np.ndarray:
    """Of those that are known. This is `np.nanmean` without its warning where none is."""
    counts = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis, dtype=float) / np.where(counts, counts, np.nan)


def departures(source: Source, rows: np.ndarray, odd_scores: np.ndarray, cycles: slice) -> Iterator[Fields]:
    """Those within `cycles`, strongest first. The `rows` are series, whose `odd_scores` are 0 on a usual cycle."""
    steps = source.evidence.step_score[rows, cycles]
    alone = np.stack([odd_scores, np.where(np.abs(steps) >= _LEAST_STEP, steps, 0)])
    alone[_shared(source)[:, rows, cycles]] = 0
    # A 0 after each sensor keeps runs from crossing into the next.
    alone = np.pad(alone, ((0, 0), (0, 0), (0, 1)))
    scores = alone.ravel()
    starts, stops = runs(scores != 0)
    for run in np.argsort(-np.maximum.reduceat(np.abs(scores), starts), kind="stable"):
        lasting, row, first = map(int, np.unravel_index(starts[run], alone.shape))
        own, first = scores[starts[run] : stops[run]], first + cycles.start
        worst = int(np.abs(own).argmax())
        span = (first, first + worst, first + len(own) - 1)
        yield _departure(source, rows[row], span, float(own[worst]), bool(lasting))


def _shared(source: Source) -> np.ndarray:
    """(2, series, k) where an odd cycle, and where a step, is only a sensor's part in an anomaly or a fault."""
    by = source.cycles
    shared, stored = np.zeros((2, len(source.titles), by.count), dtype=bool), source.searched
    # A step's score rises as far from an anomaly's edge as it compares. A fault's own step may still be told.
    found = [
        (one.first, one.last, one.members * source.width + channel, BRIEF_WEEKS * by.week)
        for one in stored.anomalies
        for channel in one.channels or (0,)
    ]
    faults = (one for one in stored.faults if one.kind != "duplicate")
    found += [(one.first, one.last, one.members * source.width + one.channels, by.week) for one in faults]
    for start, end, rows, reach in found:
        first, stop = by.cycle[start], by.cycle[end] + 1
        shared[0, rows, first:stop] = True
        if stop - first > by.week:
            for edge in (first, stop):
                shared[1, rows, max(edge - reach, 0) : edge + reach] = True
    return shared


def _sharpest(level: np.ndarray, candidates: range, week: int) -> int:
    """The cycle at which the next week's mean differs most from the last's. Scores only say about when."""

    def jump(cycle: int) -> float:
        sides = (level[max(cycle - week, 0) : cycle], level[cycle : cycle + week])
        before, after = (np.nansum(side) / max(np.isfinite(side).sum(), 1) for side in sides)
        return abs(after - before)

    return max(candidates, key=jump)


def _departure(source: Source, row: int, cycles: tuple[int, int, int], score: float, step: bool) -> Fields:
    """A step is dated by its first cycle, and measured by the weeks after it against those before."""
    by, own = source.cycles, source.evidence.at(np.s_[row : row + 1])
    first, peak, last = cycles
    (sizes,) = against_usual(own, slice(first, last + 1))
    if step:
        reach = BRIEF_WEEKS * by.week
        near = range(max(first - 2 * by.week, 1), min(last + 2 * by.week + 1, by.count))
        first = peak = last = _sharpest(own.level[0], near, max(by.week, 3))
        after, before = own.level[:, first : first + reach], own.level[:, max(first - reach, 0) : first]
        (sizes,) = compared(after, before, own.amount)
    start, end = int(by.edges[first]), int(by.edges[last + 1]) - 1
    label = source.labeller.label(start, int(by.edges[peak]), end, lasting=step)
    direction = "lower" if score < 0 else "higher"
    if not step and abs(own.level_score[0, peak]) <= ODD:
        direction = "shape"
    told = {"kind": "step" if step else "brief", "direction": direction, "score": score, "label": label}
    return source.owner(row) | source.stretch(start, end) | sizes | told
