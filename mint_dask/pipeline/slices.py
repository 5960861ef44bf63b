"""The fan-out: one slice for each sensor that does not have an intact one yet."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from mint_dask import feedback
from mint_dask.errors import InputError, RunError
from mint_dask.inputs.table import counted, spell_names
from mint_dask.pipeline import tasks
from mint_dask.pipeline.crew import Crew
from mint_dask.pipeline.guard import Failure
from mint_dask.pipeline.recipe import Recipe
from mint_dask.store import fits, tensor
from mint_dask.store.location import Location
from mint_dask.store.manifest import Manifest
from mint_dask.store.series import Labels

_VERIFY_BLOCK = 64
_RECORD_SECONDS = 10.0
_HOPELESS = 20  # sensors that fail, with none succeeding, before the run gives up on the rest


def make_slices(crew: Crew, store: Location, run: Manifest, labels: Labels, gpu: bool) -> int:
    """Fill the tensor, and return how many slices that took."""
    rows, identity = labels.used, run.identity
    todo = _missing(crew, store, len(rows))
    if not todo:
        return 0
    fits.drop_compressed(store)
    recipe = replace(Recipe.of(run, gpu), threads=_spare_threads(crew, len(todo)))

    def start(index: int) -> Any:
        source = (rows[index], labels.sensors[rows[index]], recipe)
        if not gpu:
            return crew.submit(tasks.mint_slice, store, identity, index, *source)
        plotted = crew.submit(tasks.mint_mplot, store, *source, on_gpu=True)
        return crew.submit(tasks.mint_rpca, store, identity, index, plotted)

    made, failures = 0, {}
    with _ledger(store) as enter:
        for index, outcome in crew.map("Making slices", todo, start):
            if isinstance(outcome, Failure):
                failures[labels.sensors[rows[index]]] = outcome
                enter(index, {"error": outcome.message})
                if not made and outcome.kind != "input" and len(failures) >= _HOPELESS:
                    break
            else:
                made += 1
                enter(index, outcome | {"done": True})
    if failures:
        raise _failed(failures, kept=len(rows) - len(todo) + made)
    return made


def _missing(crew: Crew, store: Location, count: int) -> list[int]:
    """Check what earlier runs wrote, and return the slices that are still to make."""
    written = sorted(tensor.written(store))
    blocks = [written[i : i + _VERIFY_BLOCK] for i in range(0, len(written), _VERIFY_BLOCK)]
    checked = crew.gather(
        "Checking slices", blocks, lambda block: crew.submit(tasks.mint_verify, store, block)
    )
    intact = {index for _, good in checked for index in good}
    if damaged := sorted(set(written) - intact):
        feedback.notice(f"Found {counted(len(damaged), 'damaged slice')}, to be made again.")
        tensor.discard(store, damaged)
    if intact:
        feedback.notice(f"Reusing {len(intact):,} of {counted(count, 'slice')} from the store.")
    tensor.reconcile(store, count, intact)
    return [index for index in range(count) if index not in intact]


def _spare_threads(crew: Crew, sensors: int) -> int:
    """Threads for each Mplot, when there are too few sensors to keep the cores busy."""
    if crew.pool.local:
        return max(1, len(crew.workers) // sensors)
    return 1 if sensors > 1 else min((worker.threads for worker in crew.workers), default=1)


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


def _failed(failures: dict[str, Failure], kept: int) -> Exception:
    names = sorted(failures)
    first = failures[names[0]]
    also = (
        f" {counted(len(names) - 1, 'other sensor')} failed too: {spell_names(names[1:])}."
        if names[1:]
        else ""
    )
    text = f"Sensor {names[0]!r} failed: {first.message.rstrip('.')}.{also} The store keeps {counted(kept, 'slice')}"
    if all(failure.kind == "input" for failure in failures.values()):
        return InputError(f"{text}.")
    return RunError(f"{text}. Mend the cause and repeat the command to make the rest.")
