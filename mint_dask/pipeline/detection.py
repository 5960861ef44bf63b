"""The detector on a store: workers take blocks of sensors through its passes, and the driver decides between them."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mint_dask.detect import detector
from mint_dask.detect.fleet import Block, block_height
from mint_dask.detect.found import Anomaly, Detected, Span
from mint_dask.detect.timeline import Timeline
from mint_dask.pipeline.graph import Runner
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.plan import clock_shift
from mint_dask.plan.baseline import baseline_span
from mint_dask.plan.routine import DAY, Routine, cut
from mint_dask.store import evidence, groups, series
from mint_dask.store.location import Location
from mint_dask.store.series import Labels


@dataclass(frozen=True)
class _Layout:
    """What gives a store's timeline, which is too large to travel with each task. The `token` is this search's."""

    routine: Routine
    shift: str | None
    baseline: Span | None
    token: str


@dataclass(frozen=True)
class _StoredFleet:
    runner: Runner
    store: Location
    into: Location
    layout: _Layout
    timeline: Timeline
    sensors: int
    channels: int

    @property
    def height(self) -> int:
        return block_height(self.sensors, self.channels, self.timeline.size)

    def map(
        self, label: str, function: Callable[..., Any], arguments: Callable[[range], tuple[Any, ...]]
    ) -> Iterator[tuple[range, Any]]:
        starts = range(0, self.sensors, self.height)
        blocks = [
            range(first * self.channels, min(first + self.height, self.sensors) * self.channels)
            for first in starts
        ]
        task = functools.wraps(function)(functools.partial(_on_block, function))
        jobs = [(block, arguments(block)) for block in blocks]
        for (block, _), result in self.runner.map_blocks(
            label, task, self.store, jobs, self.into, self.layout
        ):
            yield block, result


@one_blas_thread()
def detect(
    runner: Runner,
    store: Location,
    labels: Labels,
    routine: Routine,
    settings: Mapping[str, Any],
    into: Location | None = None,
    known: Sequence[Anomaly] | None = None,
) -> Detected:
    """Find the anomalies and faults, and write the evidence, to the store itself unless `into` names another.

    Anomalies that are `known` stand in for a search.
    """
    into = into or store
    shift = clock_shift.find_shift(series.table(store, labels)) if routine.cycle == DAY else None
    baseline = baseline_span(settings.get("baseline"), labels.time, labels.timezone, routine)
    layout = _Layout(routine, shift, baseline, groups.new_token())
    timeline = _timeline(labels, layout)
    fleet = _StoredFleet(
        runner, store, into, layout, timeline, len(labels.sensors), len(labels.channels) or 1
    )
    evidence.begin(into, labels, timeline.count, fleet.height)
    detected, scores = detector.detect(fleet, settings["false_alarms"], known)
    made_under = evidence.made_under(store, routine, settings) | {"shift": shift}
    evidence.finish(into, labels, timeline.edges, scores, made_under)
    return detected


def _timeline(labels: Labels, layout: _Layout) -> Timeline:
    wall = clock_shift.clock_of(labels.time, labels.timezone, layout.shift)
    return timeline_of(wall, layout.routine, layout.baseline)


def timeline_of(wall: np.ndarray, routine: Routine, baseline: Span | None = None) -> Timeline:
    return Timeline.of(cut(wall, routine.cycle, routine.week), wall, routine.cycle == DAY, baseline)


@functools.lru_cache(2)
def _described(store: Location, layout: _Layout) -> tuple[Labels, Timeline]:
    labels = series.read_labels(store)
    return labels, _timeline(labels, layout)


@np.errstate(all="ignore")
def _on_block(
    function: Callable[..., Any],
    store: Location,
    job: tuple[range, tuple[Any, ...]],
    into: Location,
    layout: _Layout,
) -> Any:
    (rows, arguments), (labels, timeline) = job, _described(store, layout)
    channels = len(labels.channels) or 1
    first = rows.start // channels
    readings = series.read_rows(store, first, rows.stop // channels).reshape(len(rows), -1)
    keep = functools.partial(evidence.write_block, into, first)
    return function(Block(readings, channels, timeline, keep), *arguments)
