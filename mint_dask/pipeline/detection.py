"""The detector on a store: workers take blocks of sensors through its passes, and the driver decides between them."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mint_dask.detect import detector
from mint_dask.detect.cycles import Cycles
from mint_dask.detect.fleet import Block, series_blocks
from mint_dask.detect.found import Anomaly, Detected, Span
from mint_dask.detect.timeline import Timeline
from mint_dask.pipeline.graph import Runner
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.plan import clock_shift
from mint_dask.plan.baseline import baseline_span
from mint_dask.plan.routine import DAY, Routine, cut, days_of, wall_clock
from mint_dask.store import evidence, groups, series
from mint_dask.store.location import Location
from mint_dask.store.series import Labels


class Setting(NamedTuple):
    """What all tasks of a search share. `place` holds the evidence, and `token` is new for each search."""

    store: Location
    place: Location
    routine: Routine
    shift: str | None
    baseline: Span | None
    token: str


@functools.lru_cache(2)
def described(setting: Setting) -> tuple[Labels, Timeline, Cycles]:
    """The store's labels, the detector's timeline and the days, which are too large to travel with each task."""
    labels = series.read_labels(setting.store)
    clock = clock_shift.clock_of(labels.time, labels.timezone, setting.shift)
    days = days_of(setting.routine, wall_clock(labels.time, labels.timezone))
    return labels, timeline_of(clock, setting.routine, setting.baseline), days


def timeline_of(wall: np.ndarray, routine: Routine, baseline: Span | None = None) -> Timeline:
    return Timeline.of(cut(wall, routine.cycle, routine.week), wall, routine.cycle == DAY, baseline)


class StoredFleet:
    """A store's sensors, whose evidence goes to `place`."""

    def __init__(
        self, runner: Runner, store: Location, routine: Routine, settings: Mapping[str, Any], place: Location
    ) -> None:
        labels = series.read_labels(store)
        shift = clock_shift.find_shift(series.table(store, labels)) if routine.cycle == DAY else None
        baseline = baseline_span(settings.get("baseline"), labels.time, labels.timezone, routine)
        self.runner, self.settings = runner, settings
        self.setting = Setting(store, place, routine, shift, baseline, groups.new_token())
        self.labels, self.timeline, self.days = described(self.setting)
        self.sensors, self.channels = len(labels.sensors), len(labels.channels) or 1
        self.blocks = series_blocks(self.sensors, self.channels, self.timeline.size)

    def map(
        self, label: str, function: Callable[..., Any], arguments: Callable[[range], tuple[Any, ...]]
    ) -> Iterator[tuple[range, Any]]:
        task = functools.wraps(function)(functools.partial(_on_block, function))
        return self.runner.map_blocks(
            label, task, {block: arguments(block) for block in self.blocks}, self.setting
        )

    @one_blas_thread()
    def detect(self, known: Sequence[Anomaly] | None = None) -> Detected:
        """Find the anomalies and faults, and write the evidence. Anomalies that are `known` stand in for a search."""
        store, place, routine, shift, *_ = self.setting
        evidence.begin(place, self.labels, self.timeline.count, len(self.blocks[0]) // self.channels)
        detected, scores = detector.detect(self, self.settings["false_alarms"], known)
        made_under = evidence.made_under(store, routine, self.settings) | {"shift": shift}
        evidence.finish(place, self.labels, self.timeline.edges, scores, made_under)
        return detected


def rows_of(block: range, labels: Labels) -> tuple[int, int]:
    """The first of the sensors that these series belong to, and the one after the last."""
    channels = len(labels.channels) or 1
    return block.start // channels, block.stop // channels


@np.errstate(all="ignore")
def _on_block(function: Callable[..., Any], setting: Setting, block: range, *arguments: Any) -> Any:
    labels, timeline, _ = described(setting)
    first, stop = rows_of(block, labels)
    readings = series.read_rows(setting.store, first, stop).reshape(len(block), -1)
    keep = functools.partial(evidence.write_block, setting.place, first)
    return function(Block(readings, len(labels.channels) or 1, timeline, keep), *arguments)
