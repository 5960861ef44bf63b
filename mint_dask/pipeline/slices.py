"""The fan-out: one slice for each sensor that does not have an intact one yet."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from mint_dask import feedback
from mint_dask.errors import InputError, MintError, RunError
from mint_dask.pipeline import tasks
from mint_dask.pipeline.dispatch import Dispatcher
from mint_dask.pipeline.evidence import Gathered
from mint_dask.pipeline.gpu import driver, timing
from mint_dask.pipeline.gpu.tasks import mint_gpu_slices
from mint_dask.pipeline.guard import Failure
from mint_dask.pipeline.storing import Storing
from mint_dask.store import fits, tensor
from mint_dask.store.location import Location
from mint_dask.store.manifest import Manifest
from mint_dask.store.series import Labels
from mint_dask.wording import counted, quoted_names

_READERS = 8
_RECORD_SECONDS = 60.0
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
    dispatcher: Dispatcher,
    store: Location,
    run: Manifest,
    labels: Labels,
    todo: list[int],
    gathered: Gathered | None,
    storing: Storing,
) -> None:
    """Make these slices of the tensor, each once its sensor is stored, and add the evidence to `gathered`."""
    rows, identity = labels.used, run.identity
    fits.drop_compressed(store)
    cores = sum(worker.threads for worker in dispatcher.workers if not worker.gpu)
    if dispatcher.spec.engine == "cuda" and timing.evidence_suits_cpu_workers(dispatcher.spec.grid, cores):
        gathered = None  # the search asks for what is missing
    spec = replace(
        dispatcher.spec,
        threads=_spare_threads(dispatcher, len(todo)),
        routine=gathered.routine if gathered else None,
    )

    def start(index: int) -> Any:
        storing.until(rows[index])
        source = (rows[index], labels.sensors[rows[index]], spec)
        if not spec.gpu:
            return dispatcher.submit(tasks.mint_slice, store, identity, index, *source)
        plotted = dispatcher.submit(tasks.mint_mplot, store, identity, *source, on_gpu=True)
        return dispatcher.submit(tasks.mint_rpca, store, identity, index, plotted)

    def start_block(block: list[int]) -> Any:
        storing.until(rows[max(block)])
        sensors = {index: (rows[index], labels.sensors[rows[index]]) for index in block}
        return dispatcher.submit(mint_gpu_slices, store, identity, sensors, spec, on_gpu=True)

    def outcomes() -> Iterator[tuple[int, Any]]:
        if spec.engine == "cuda":
            return driver.map_blocks(dispatcher, todo, start_block)
        if spec.gpu:
            driver.compare_scamp(spec.grid, len(todo), dispatcher.workers)
        return dispatcher.map("Making slices", todo, start)

    made, failures = 0, {}
    with _ledger(store) as enter:
        for index, outcome in outcomes():
            storing.go_on()
            if isinstance(outcome, Failure):
                failures[labels.sensors[rows[index]]] = outcome
                enter(index, {"error": outcome.message})
                if not made and outcome.kind != "input" and len(failures) >= _HOPELESS:
                    break
            else:
                made += 1
                figures, judged = outcome
                enter(index, figures | {"done": True})
                if gathered:
                    gathered.add(index, judged)
    storing.finish()
    if failures:
        raise _failed(failures, kept=len(rows) - len(todo) + made)


def _spare_threads(dispatcher: Dispatcher, sensors: int) -> int:
    """Threads for each Mplot, when there are too few sensors to keep the cores busy."""
    if dispatcher.pool.local:
        return max(1, len(dispatcher.workers) // sensors)
    return 1 if sensors > 1 else min((worker.threads for worker in dispatcher.workers), default=1)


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
