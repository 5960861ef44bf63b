"""The driver's search for anomalies and groups, in a run or for a store that has not kept them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from mint_dask import feedback
from mint_dask.detect.cycles import BRIEF_WEEKS
from mint_dask.findings import novelty, search
from mint_dask.findings.anomalies import Anomaly
from mint_dask.findings.channels import search_channels
from mint_dask.findings.evidence import Evidence
from mint_dask.pipeline import evidence as judging
from mint_dask.pipeline.evidence import Gathered
from mint_dask.pipeline.graph import Runner
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.plan.period import dominant_period
from mint_dask.plan.routine import find_routine, wall_clock
from mint_dask.store import evidence, findings, series
from mint_dask.store.findings import StoredFindings
from mint_dask.store.location import Location
from mint_dask.store.manifest import Manifest
from mint_dask.store.series import Labels
from mint_dask.wording import counted

_QUICK = 100  # sensors whose evidence takes a second or two in one process


def complete(
    gathered: Gathered, store: Location, run: Manifest, labels: Labels, runner: Runner | None
) -> None:
    """Add the evidence that is missing, and store all of it."""
    if runner and gathered.missing:
        rows = labels.used
        sensors = [(index, rows[index], labels.sensors[rows[index]]) for index in sorted(gathered.missing)]
        blocks = runner.blocks(sensors, seconds_each=0.05)
        shared = run.identity, gathered.routine, run.settings
        for _, judged in runner.map_blocks("Judging sensors", judging.judge_sensors, store, blocks, *shared):
            for index, one in judged.items():
                gathered.add(index, one)
    _judge_here(gathered, store, labels, run.settings)
    if not gathered.stored:
        findings.drop(store)  # they came from other evidence
        evidence.write(store, gathered.stack, gathered.routine, labels)


@one_blas_thread()
def find(
    gathered: Gathered,
    store: Location,
    labels: Labels,
    settings: Mapping[str, Any],
    runner: Runner | None = None,
) -> StoredFindings:
    """What beats chance in the gathered evidence. With many sensors, the `runner`'s workers date it."""
    rows, routine = labels.used, gathered.routine
    cycles, shapes = routine.cut(wall_clock(labels.time, labels.timezone))
    false_alarms, seed = settings["false_alarms"], settings["seed"]
    found = (search_channels if labels.channels else search.search)(
        gathered.stack,
        cycles,
        shapes,
        partial(_read_sensor, store, np.array(rows)),
        false_alarms,
        seed,
        partial(_share_out, runner, store) if runner and len(rows) > _QUICK else None,
    )
    return StoredFindings(found, routine, false_alarms, seed)


def _read_sensor(store: Location, rows: np.ndarray, sensor: int) -> np.ndarray:
    return series.read_row(store, int(rows[sensor]))


def _share_out(
    runner: Runner, store: Location, function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]
) -> list[Any]:
    dated = runner.map_blocks("Dating the findings", _date_findings, store, list(enumerate(jobs)), function)
    outcomes = {number: outcome for (number, _), outcome in dated}
    return [outcomes[number] for number in range(len(jobs))]


def _date_findings(_store: Location, job: tuple[int, tuple[Any, ...]], function: Callable[..., Any]) -> Any:
    return function(*job[1])


@dataclass(frozen=True)
class Earlier:
    """Anomalies that the user has been told of, with the labels that their positions refer to."""

    anomalies: tuple[Anomaly, ...]
    labels: Labels

    @classmethod
    def of(cls, stored: StoredFindings, labels: Labels, but_new: bool) -> Self:
        told = (one for i, one in enumerate(stored.found.anomalies) if not (but_new and i in stored.new))
        return cls(tuple(told), labels)


def marking_new(stored: StoredFindings, labels: Labels, earlier: Earlier) -> StoredFindings:
    """The findings with `new` filled in."""
    position = {name: index for index, name in enumerate(labels.used_sensors)}
    index = np.array([position.get(name, -1) for name in earlier.labels.used_sensors])
    sample = np.searchsorted(labels.time, earlier.labels.time)
    moved = [
        replace(
            one, first=sample[one.first], last=sample[one.last], members=np.setdiff1d(index[one.members], -1)
        )
        for one in earlier.anomalies
    ]
    cycles, _ = stored.routine.cut(wall_clock(labels.time, labels.timezone))
    longest = BRIEF_WEEKS * cycles.week * cycles.length
    judged = np.isin(np.arange(len(position)), index)
    return replace(stored, new=novelty.new_ones(stored.found.anomalies, moved, judged, longest))


def find_without_writing(
    store: Location, labels: Labels, settings: Mapping[str, Any]
) -> tuple[StoredFindings, Evidence]:
    """The findings that a run would store, and their evidence, computed in this process."""
    table = series.table(store, labels)
    routine = find_routine(table, dominant_period(table), settings["stride"], settings["window"])
    assert routine  # as there is a window
    gathered = Gathered.of(store, labels, routine)
    if len(gathered.missing) > _QUICK:
        feedback.notice(
            f"{store} does not hold its anomalies and groups, so they are computed from its "
            f"{counted(gathered.count, 'sensor')}. Repeat its run command to store them."
        )
    _judge_here(gathered, store, labels, settings)
    return find(gathered, store, labels, settings), gathered.stack.evidence


@one_blas_thread()
def _judge_here(gathered: Gathered, store: Location, labels: Labels, settings: Mapping[str, Any]) -> None:
    if not gathered.missing:
        return
    rows, cut = labels.used, gathered.routine.cut(wall_clock(labels.time, labels.timezone))
    spec = SliceSpec.of(settings, cut[1].grid())
    with (
        feedback.quiet(len(gathered.missing) <= _QUICK),
        feedback.progress("Judging sensors", len(gathered.missing)) as advance,
    ):
        for index in sorted(gathered.missing):
            gathered.add(
                index,
                judging.judge(series.read_row(store, rows[index]), labels.sensors[rows[index]], cut, spec),
            )
            advance(1)
