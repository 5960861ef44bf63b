"""What sensors did on their own: the odd cycles and the lasting steps that no anomaly or fault of theirs holds."""

from collections.abc import Iterator

import numpy as np

from mint_dask.detect.cycles import BRIEF_WEEKS
from mint_dask.detect.found import Evidence
from mint_dask.mplot.gaps import runs
from mint_dask.result.records import Departure, finite
from mint_dask.result.source import Source

_LEAST_STEP = 6.0  # standard deviations: twice what a step needs where other sensors bear it out


def compared(evidence: Evidence, cycles: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each sensor's mean level and mean usual over these cycles, and their ratio less 1 where that means something."""
    level = evidence.level[:, cycles]
    usual = np.where(np.isnan(level), np.nan, evidence.usual_level[:, cycles])
    level, usual = _mean(level), _mean(usual)
    return level, usual, level / np.where(evidence.amount & (usual > 0), usual, np.nan) - 1


def _mean(values: np.ndarray) -> np.ndarray:
    counts = np.isfinite(values).sum(axis=-1)
    return np.nansum(values, axis=-1, dtype=float) / np.where(counts, counts, np.nan)


def departures(
    source: Source, rows: np.ndarray, odd_scores: np.ndarray, cycles: slice
) -> Iterator[Departure]:
    """Those within `cycles`, strongest first. `odd_scores` is (rows, cycles), and 0 where a routine was kept."""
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
    """(2, N, k) where an odd cycle, and where a step, is only a sensor's part in an anomaly or a fault."""
    by = source.cycles
    shared = np.zeros((2, len(source.names), by.count), dtype=bool)
    channel = source.labels.channels.index(source.channel) if source.channel else 0
    stored = source.searched
    found = [
        (one.first, one.last, one.members) for one in stored.anomalies if channel in (one.channels or (0,))
    ]
    faults = (one for one in stored.faults if one.kind != "duplicate")
    found += [(one.first, one.last, one.members[one.channels == channel]) for one in faults]
    for start, end, rows in found:
        first, stop = by.cycle[start], by.cycle[end] + 1
        shared[0, rows, first:stop] = True
        if stop - first > by.week:
            for edge in (first, stop):
                shared[1, rows, max(edge - by.week, 0) : edge + by.week] = True
    return shared


def _sharpest(level: np.ndarray, candidates: range, week: int) -> int:
    """The cycle at which the next week's mean differs most from the last's. Scores only say about when."""

    def jump(cycle: int) -> float:
        sides = (level[max(cycle - week, 0) : cycle], level[cycle : cycle + week])
        before, after = (np.nansum(side) / max(np.isfinite(side).sum(), 1) for side in sides)
        return abs(after - before)

    return max(candidates, key=jump)


def _departure(source: Source, row: int, cycles: tuple[int, int, int], score: float, step: bool) -> Departure:
    """A step is dated by its first cycle, and measured by the weeks after it against those before."""
    by, own = source.cycles, source.evidence.at(np.s_[row : row + 1])
    first, peak, last = cycles
    level, usual, change = compared(own, slice(first, last + 1))
    if step:
        reach = BRIEF_WEEKS * by.week
        near = range(max(first - 2 * by.week, 1), min(last + 2 * by.week + 1, by.count))
        first = peak = last = _sharpest(own.level[0], near, max(by.week, 3))
        level, usual = (
            _mean(own.level[:, first : first + reach]),
            _mean(own.level[:, max(first - reach, 0) : first]),
        )
        change = level / np.where(own.amount & (usual > 0), usual, np.nan) - 1
    start, end = int(by.edges[first]), int(by.edges[last + 1]) - 1
    return Departure(
        sensor=source.names[row],
        kind="step" if step else "brief",
        start=source.clock.moment(start),
        end=source.clock.moment(end),
        start_index=start,
        end_index=end,
        level=finite(level[0]),
        usual=finite(usual[0]),
        change=finite(change[0]),
        score=score,
        label=source.labeller.label(start, int(by.edges[peak]), end, lasting=step),
        channel=source.channel,
    )
