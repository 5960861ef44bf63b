"""The fan-out: one slice for each sensor that does not have an intact one yet."""

import bisect
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from mint_dask import feedback
from mint_dask.errors import InputError, MintError, RunError
from mint_dask.mplot.costs import mplot_cost
from mint_dask.pipeline import tasks
from mint_dask.pipeline.gpu import card_tasks, rates
from mint_dask.pipeline.graph import Runner, Step
from mint_dask.pipeline.guard import Failure
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.pipeline.storing import Storing
from mint_dask.store import fits, tensor
from mint_dask.store.location import Location
from mint_dask.store.series import Labels
from mint_dask.wording import counted, quoted_names

_READERS = 8
_RECORD_SECONDS = 60.0
_SOLVER_SECONDS, _STORING_SECONDS, _CELLS_A_SECOND = 0.4, 0.005, 5e9  # on one core, the first at 1,000 pixels
_READING_SECONDS = 2e-7  # for a sample
_HOPELESS = 20  # sensors that fail, with none succeeding, before the run gives up on the rest


class SlicesFailed(MintError):
    """Some sensors have no slice."""

    cause: str  # the message, without what it says of the store
    inherent: bool  # whether the data would fail on any cluster


class _Refused(SlicesFailed, InputError):
    pass


class _Broken(SlicesFailed, RunError):
    pass


def intact_slices(
    store: Location, count: int, vouched_for: set[int], among: set[int] | None = None
) -> set[int]:
    """Check what earlier runs wrote. The driver does this, so that a refit needs no workers."""
    stored = tensor.stored_slices(store)
    written, intact = sorted(i for i in stored.written() if among is None or i in among), set()
    with (
        ThreadPoolExecutor(_READERS) as readers,
        feedback.progress("Checking slices", len(written)) as advance,
    ):
        for index, whole in zip(written, readers.map(stored.is_intact, written), strict=True):
            if whole and index in vouched_for:
                intact.add(index)
            advance(1)
    if damaged := len(written) - len(intact):
        feedback.notice(f"Found {counted(damaged, 'damaged slice')}, to be made again.")
    if intact:
        feedback.notice(f"Reusing {len(intact):,} of {counted(count, 'slice')} from the store.")
    return intact


def make_slices(
    runner: Runner,
    store: Location,
    identity: str,
    labels: Labels,
    spec: SliceSpec,
    todo: list[int],
    storing: Storing,
) -> None:
    """Make these slices of the tensor, each once its sensor is stored."""
    rows = labels.used
    sensors = {index: (rows[index], labels.sensors[rows[index]]) for index in todo}
    spec = replace(spec, threads=_spare_threads(runner, len(todo)))
    fits.drop_compressed(store)
    if spec.gpu and spec.engine == "scamp":
        rates.compare_scamp(spec.grid, len(todo), runner.workers())

    made, on_cpu, failures = 0, 0, {}
    with _ledger(store) as enter, feedback.progress("Making slices", len(todo)) as advance:
        for index, outcome in _outcomes(runner, store, identity, spec, sensors, storing):
            advance(1)
            if isinstance(outcome, Failure):
                failures[sensors[index][1]] = outcome
                enter(index, {"error": outcome.message})
                if not made and outcome.kind != "input" and len(failures) >= _HOPELESS:
                    break
            else:
                made += 1
                on_cpu += outcome["rpca_device"] == "cpu"
                enter(index, outcome | {"done": True})
    storing.finish()
    if failures:
        raise _failed(failures, kept=len(rows) - len(todo) + made)
    if on_cpu and spec.engine == "cuda":
        feedback.notice(f"The GPU left robust PCA to the CPU for {on_cpu:,} of {counted(made, 'slice')}.")


def _outcomes(
    runner: Runner, store: Location, identity: str, spec: SliceSpec, sensors: tasks.Sensors, storing: Storing
) -> Iterator[tuple[int, Any]]:
    """Each slice's figures or Failure. A sensor that may have failed by chance, or with its block, goes again alone."""
    left, blocks = dict(sensors), _blocks(runner, spec, list(sensors))
    while left:
        graph = _graph(runner, store, identity, spec, [{i: left[i] for i in block} for block in blocks])
        last_rows, doubtful = [left[block[-1]][0] for block in blocks], 0
        for future in runner.finished(_once_stored(graph, last_rows, storing)):
            block, found = blocks[future.key[1]], runner.outcome(future)
            for index in block:
                outcome = found if isinstance(found, Failure) else found[index]
                if isinstance(outcome, Failure) and outcome.kind == "other" and len(block) > 1:
                    doubtful += 1
                else:
                    del left[index]
                    yield index, outcome
            if doubtful >= _HOPELESS and len(left) == len(sensors):
                break
        blocks = [[index] for index in left]


def _blocks(runner: Runner, spec: SliceSpec, todo: list[int]) -> list[list[int]]:
    if not spec.gpu:
        solver = _SOLVER_SECONDS * (spec.grid.pixels / 1000) ** 2
        plotting = mplot_cost(spec.grid, spec.distance, spec.warp) / _CELLS_A_SECOND
        return runner.blocks(
            todo, _READING_SECONDS * spec.grid.samples + plotting + solver + _STORING_SECONDS
        )
    cards = sum(worker.gpu for worker in runner.workers())
    size = rates.block_size(spec.grid, len(todo), cards) if spec.engine == "cuda" else 1
    return [todo[first : first + size] for first in range(0, len(todo), size)]


def _graph(
    runner: Runner, store: Location, identity: str, spec: SliceSpec, blocks: list[tasks.Sensors]
) -> Step:
    """A task for each block, which writes its slices. SCAMP leaves robust PCA to a second task, on a CPU."""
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


def _once_stored(graph: Step, last_rows: list[int], storing: Storing) -> Iterator[Step]:
    """The graph in parts, as the input is stored up to each task's last row."""
    start = 0
    while start < len(last_rows):
        stop = bisect.bisect_left(last_rows, storing.until(last_rows[start]))
        yield graph.part(start, stop)
        start = stop


def _spare_threads(runner: Runner, sensors: int) -> int:
    """Threads for each Mplot, when there are too few sensors to keep the cores busy."""
    workers = runner.workers()
    if runner.pool and runner.pool.local:
        return max(1, len(workers) // sensors)
    return 1 if sensors > 1 else min((worker.threads for worker in workers), default=1)


@contextmanager
def _ledger(store: Location) -> Iterator[Any]:
    """Yield `enter(index, figures)`, which writes in batches. Receipts cover a batch that is never written."""
    held: dict[int, dict[str, Any]] = {}
    due = time.monotonic() + _RECORD_SECONDS

    def enter(index: int, figures: dict[str, Any]) -> None:
        nonlocal due
        held[index] = figures
        if time.monotonic() >= due or "error" in figures:
            tensor.record(store, held)
            held.clear()
            due = time.monotonic() + _RECORD_SECONDS

    try:
        yield enter
    except BaseException:
        with suppress(Exception):  # must not hide why the run ended
            tensor.record(store, held)
        raise
    tensor.record(store, held)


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
