"""The detector on a few sensors and the last year, in this process."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mint_dask.detect import detector
from mint_dask.detect.fleet import Block
from mint_dask.detect.found import Detected, Span
from mint_dask.detect.timeline import Timeline

Reader = Callable[[np.ndarray, int], np.ndarray]
"""The (series, samples) readings of these rows, from this sample on."""

_DAYS = 364


@dataclass(frozen=True, eq=False)
class _Few:
    """A fleet of one block, whose evidence is not kept."""

    readings: np.ndarray
    sensors: int
    channels: int
    timeline: Timeline

    def map(
        self, label: str, function: Callable[..., Any], arguments: Callable[[range], tuple[Any, ...]]
    ) -> Iterator[tuple[range, Any]]:
        series, block = (
            range(len(self.readings)),
            Block(self.readings, self.channels, self.timeline, lambda _: None),
        )
        yield series, function(block, *arguments(series))


def search(read: Reader, rows: np.ndarray, since: int, timeline: Timeline, false_alarms: float) -> Detected:
    """What these rows show alone, in the rows and samples of the whole input. It looks back at least to `since`."""
    assert timeline.first_day is not None
    skipped = max(min(timeline.count - _DAYS, int(timeline.position[since]) // timeline.cycle), 0)
    first, count = int(timeline.edges[skipped]), timeline.count - skipped
    shorter = replace(
        timeline,
        position=timeline.position[first:] - skipped * timeline.cycle,
        count=count,
        learnt=(0, count * timeline.cycle),
        first_day=timeline.first_day + skipped,
    )
    readings = read(rows, first)
    found, _ = detector.detect(_Few(readings, len(rows), len(readings) // len(rows), shorter), false_alarms)
    anomalies = (
        replace(
            one,
            first=one.first + first,
            peak=one.peak + first,
            last=one.last + first,
            hours=moved(one.hours, first),
            members=rows[one.members],
            channel_members=tuple(tuple(rows[list(own)].tolist()) for own in one.channel_members),
        )
        for one in found.anomalies
    )
    faults = (
        replace(one, first=one.first + first, last=one.last + first, members=rows[one.members])
        for one in found.faults
    )
    return Detected(tuple(anomalies), tuple(faults))


def moved(spans: Sequence[Span], samples: int) -> tuple[Span, ...]:
    return tuple((first + samples, last + samples) for first, last in spans)
