"""The detector on some sensors and the last year, in this process."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mint_dask.detect import detector
from mint_dask.detect.fleet import Block, series_blocks
from mint_dask.detect.found import Detected, Span
from mint_dask.detect.timeline import Timeline

Reader = Callable[[np.ndarray, int], np.ndarray]
"""The (series, samples) readings of these rising rows, from this sample on."""

DAYS = 364


@dataclass(frozen=True, eq=False)
class _Chosen:
    """A fleet whose evidence is not kept. `read` gives the readings of a range of its sensors."""

    read: Callable[[int, int], np.ndarray]
    sensors: int
    channels: int
    timeline: Timeline

    def map(
        self, label: str, function: Callable[..., Any], arguments: Callable[[range], tuple[Any, ...]]
    ) -> Iterator[tuple[range, Any]]:
        for series in series_blocks(self.sensors, self.channels, self.timeline.size):
            readings = self.read(series.start // self.channels, series.stop // self.channels)
            block = Block(readings, self.channels, self.timeline, lambda _: None)
            yield series, function(block, *arguments(series))


def search(
    read: Reader, rows: np.ndarray, channels: int, timeline: Timeline, false_alarms: float
) -> Detected:
    """What these rows show alone, in the rows and samples of the whole input."""
    if not rows.size:
        return Detected((), ())
    assert timeline.first_day is not None
    skipped = max(timeline.count - DAYS, 0)
    first, count = int(timeline.edges[skipped]), timeline.count - skipped
    shorter = replace(
        timeline,
        position=timeline.position[first:] - skipped * timeline.cycle,
        count=count,
        learnt=(0, count * timeline.cycle),
        first_day=timeline.first_day + skipped,
    )
    read_once = functools.lru_cache(2)(lambda start, stop: read(rows[start:stop], first))
    found, _ = detector.detect(_Chosen(read_once, len(rows), channels, shorter), false_alarms)
    anomalies = (
        replace(
            one,
            first=one.first + first,
            peak=one.peak + first,
            last=one.last + first,
            hours=moved(one.hours, first),
            members=rows[one.members],
            channel_members=tuple(tuple(rows[list(own)].tolist()) for own in one.channel_members),
            within=None,
        )
        for one in found.anomalies
    )
    faults = (
        replace(one, first=one.first + first, last=one.last + first, members=rows[one.members])
        for one in found.faults
        if one.first > 0  # any other may have begun before this year
    )
    return Detected(tuple(anomalies), tuple(faults))


def moved(spans: Sequence[Span], samples: int) -> tuple[Span, ...]:
    return tuple((first + samples, last + samples) for first, last in spans)
