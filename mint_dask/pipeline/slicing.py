"""The fan-out: one slice for each sensor that does not have an intact one yet."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from mint_dask import feedback
from mint_dask.errors import InputError, MintError, RunError
from mint_dask.pipeline import slice_costs, tasks
from mint_dask.pipeline.gpu import card_tasks
from mint_dask.pipeline.graph import Runner, Step
from mint_dask.pipeline.guard import Failure
from mint_dask.pipeline.ingest import Job
from mint_dask.store import fits, tensor
from mint_dask.wording import counted, option, quoted_names

_RECORDED_TOGETHER = 2_000  # sensors, whose receipts hold their figures until then
_HOPELESS = 20  # tasks that fail, with none succeeding, before the run gives up on the rest


class SlicesFailed(MintError):
    """Some sensors have no slice."""

    cause: str  # the message, without what it says of the store
    inherent: bool  # whether the data would fail on any cluster


class _Refused(SlicesFailed, InputError):
    pass


class _Broken(SlicesFailed, RunError):
    pass


def make_slices(job: Job) -> None:
    """Make the job's slices, each as soon as its sensor is stored."""
    fits.drop_compressed(job.store)
    if job.spec.gpu and slice_costs.cpu_beats_scamp(job.spec):
        feedback.notice(f"The CPU would be faster for these Mplots. Leave out {option('engine', 'scamp')}.")
    made, on_cpu, failures, unrecorded = 0, 0, {}, {}
    with feedback.progress("Making slices", len(job.todo)) as advance:
        for index, outcome in _outcomes(job):
            advance(1)
            if isinstance(outcome, Failure):
                failures[job.labels.used_sensors[index]] = outcome
                tensor.record(job.store, {index: {"error": outcome.message}})
                if not made and outcome.kind != "input" and len(failures) >= _HOPELESS:
                    break
                continue
            made += 1
            on_cpu += outcome["rpca_device"] == "cpu"
            unrecorded[index] = outcome | {"done": True}
            if len(unrecorded) == _RECORDED_TOGETHER:
                tensor.record(job.store, unrecorded)
                unrecorded = {}
    tensor.record(job.store, unrecorded)
    if failures:
        raise _failed(failures, kept=len(tensor.written(job.store)))
    if on_cpu and job.spec.engine == "cuda":
        feedback.notice(f"The GPU left robust PCA to the CPU for {on_cpu:,} of {counted(made, 'slice')}.")


def _outcomes(job: Job) -> Iterator[tuple[int, Any]]:
    """Each slice's figures or Failure. The sensors of a block that fails go again, each alone."""
    rows, blocks = job.labels.used, _blocks(job)
    left = {index: (rows[index], job.labels.sensors[rows[index]]) for index in job.todo}
    while left:
        graph = _graph(job, [{index: left[index] for index in block} for block in blocks])
        parts = _once_stored(graph, [rows[block[-1]] for block in blocks], job.storing)
        for ended, (number, found) in enumerate(job.runner().outcomes(parts), 1):
            if not isinstance(found, Failure) or len(blocks[number]) == 1:
                for index in blocks[number]:
                    del left[index]
                    yield index, found if isinstance(found, Failure) else found[index]
            elif ended >= _HOPELESS and len(left) == len(job.todo):
                break
        blocks = [[index] for index in left]


def _blocks(job: Job) -> list[list[int]]:
    runner, spec, todo = job.runner(), job.spec, job.todo
    if not spec.gpu:
        return runner.blocks(todo, slice_costs.core_seconds(spec, len(job.labels.channels) or 1))
    cards = sum(worker.gpu for worker in runner.workers())
    readings = math.prod(job.labels.row_shape)
    size = card_tasks.block_size(readings, len(todo), cards) if spec.engine == "cuda" else 1
    return [todo[first : first + size] for first in range(0, len(todo), size)]


def _graph(job: Job, blocks: list[tasks.Sensors]) -> Step:
    """A task for each block, which writes its slices. SCAMP leaves robust PCA to a second task, on a CPU."""
    runner, store, identity = job.runner(), job.store, job.manifest.identity
    spec = replace(job.spec, threads=_spare_threads(runner, len(job.todo)))
    calls = [(block,) for block in blocks]
    if not spec.gpu:
        return runner.step(partial(tasks.make_slices, store, identity, spec), calls)
    if spec.engine == "cuda":
        return runner.step(
            partial(card_tasks.make_slices_on_gpu, store, identity, spec), calls, resource="GPU"
        )
    sensors = {index: sensor for block in blocks for index, sensor in block.items()}
    mplots = runner.step(partial(tasks.sensor_mplot, store, spec), sensors.values(), resource="GPU")
    has_cpu_pool = runner.pool and runner.pool.own and not all(worker.gpu for worker in runner.workers())
    solve = partial(tasks.slice_from_mplot, store, identity)
    return runner.step(
        solve, zip(sensors, mplots.results, strict=True), [mplots], "CPU" if has_cpu_pool else None
    )


def _once_stored(graph: Step, last_rows: list[int], storing: Iterator[int]) -> Iterator[Step]:
    """The graph in parts, as the input is stored up to each task's last row."""
    start = 0
    for stored in chain(storing, [math.inf]):
        if (stop := bisect.bisect_left(last_rows, stored)) > start:
            yield graph.part(start, stop)
            start = stop


def _spare_threads(runner: Runner, sensors: int) -> int:
    """Threads for each Mplot, when there are too few sensors to keep the cores busy."""
    workers = runner.workers()
    if runner.pool and runner.pool.local:
        return max(1, len(workers) // sensors)
    return 1 if sensors > 1 else min((worker.threads for worker in workers), default=1)


def _failed(failures: dict[str, Failure], kept: int) -> SlicesFailed:
    names, kinds = sorted(failures), {failure.kind for failure in failures.values()}
    cause = f"Sensor {names[0]!r} failed: {failures[names[0]].message.rstrip('.')}."
    if others := names[1:]:
        cause += f" {counted(len(others), 'other sensor')} failed too: {quoted_names(others)}."
    text = f"{cause} The store keeps {counted(kept, 'slice')}."
    if kinds == {"input"}:
        error: SlicesFailed = _Refused(text)
    else:
        error = _Broken(f"{text} When that is fixed, repeat the run to make the rest.")
    error.cause, error.inherent = cause, kinds <= {"input", "numerical"}
    return error
