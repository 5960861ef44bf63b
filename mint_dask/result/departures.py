"""What sensors did on their own: the odd cycles and the lasting steps that no anomaly of theirs holds."""

from collections.abc import Iterator

import numpy as np

from mint_dask.detect.cycles import BRIEF_WEEKS
from mint_dask.findings.levels import compared
from mint_dask.findings.timing import relative_change
from mint_dask.mplot.gaps import runs
from mint_dask.result.records import Departure, finite
from mint_dask.result.source import Source

_LEAST_STEP = 6.0  # standard deviations: twice what a step needs where other sensors bear it out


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
    """(2, N, k) where an odd cycle, and where a step, is only a sensor's part in an anomaly."""
    by = source.cycles[0]
    shared = np.zeros((2, len(source.names), by.count), dtype=bool)
    for one in source.searched.found.anomalies:
        if source.channel and source.labels.channels.index(source.channel) not in one.channels:
            continue
        first, stop = by.cycle[one.first], by.cycle[one.last] + 1
        # Deep inside a lasting anomaly, cycles are compared with each other, and an odd one is the sensor's own.
        reach = BRIEF_WEEKS * by.week if one.kind == "lasting" else by.count
        shared[0, one.members, first : min(first + reach, stop)] = True
        if stop < by.count:
            shared[0, one.members, max(stop - reach, first) : stop] = True
        if stop - first > by.week:
            for edge in (first, stop):
                shared[1, one.members, max(edge - by.week, 0) : edge + by.week] = True
    return shared


def _sharpest(level: np.ndarray, candidates: range, week: int) -> int:
    """The cycle at which the next week's mean differs most from the last's. Scores are level for days on end."""

    def jump(cycle: int) -> float:
        sides = (level[max(cycle - week, 0) : cycle], level[cycle : cycle + week])
        before, after = (np.nansum(side) / max(np.isfinite(side).sum(), 1) for side in sides)
        return abs(after - before)

    return max(candidates, key=jump)


def _departure(source: Source, row: int, cycles: tuple[int, int, int], score: float, step: bool) -> Departure:
    """A step is dated by its first cycle, and measured by the weeks after it against those before."""
    by, levels = source.cycles[0], source.evidence.level[row : row + 1]
    first, peak, last = cycles
    if step:
        first = peak = last = _sharpest(levels[0], range(first, last + 1), max(by.week, 3))
        last_compared = min(first + BRIEF_WEEKS * by.week, by.count) - 1
        level, usual = compared(levels[:, : last_compared + 1], first, last_compared, by.week)
    else:
        level, usual = compared(levels, first, last, by.week)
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
        change=finite(relative_change(level, usual)[0]) if source.evidence.amount[row] else None,
        score=score,
        label=source.labeller.label(start, int(by.edges[peak]), end, lasting=step),
        channel=source.channel,
    )
