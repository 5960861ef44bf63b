"""The stages of a run, in order."""

from collections.abc import Callable
from typing import Any

from mint_dask import feedback, inputs
from mint_dask.clusters import Pool, connect, foreseen_workers
from mint_dask.inputs.plan import plan
from mint_dask.inputs.table import Table
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline import decomposition, estimate, ingest
from mint_dask.pipeline.dispatch import Dispatcher
from mint_dask.pipeline.slices import intact_slices, make_slices
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.settings import Settings
from mint_dask.store import lease, tensor
from mint_dask.store.location import Location, storage_errors
from mint_dask.store.manifest import Manifest
from mint_dask.store.series import Labels

KEPT = "Finished slices are kept."


def analyse(
    data: Any, store: Location, settings: Settings, workers: Callable[[int], Pool], overwrite: bool
) -> int:
    """Take the store from wherever it is to finished findings. Returns how many slices that took.

    `workers(tasks)` gives the pool. A refit never calls it.
    """
    with storage_errors(store, KEPT), lease.hold(store) as held:
        table, run, labels, grid = _read(data, settings)
        count, spec = len(labels.used), SliceSpec.of(run.settings, grid)
        intact = intact_slices(store, count) if ingest.can_resume(store, run, labels, overwrite) else None
        todo = [index for index in range(count) if index not in (intact or ())]
        compressed = None if todo else decomposition.stored_compression(store, run)

        if compressed:
            ingest.ingest(store, table, run, labels, grid, intact)
        else:
            # Whatever can refuse the run comes before anything is written or overwritten.
            estimate.check_disk(store, table, labels, spec)
            if settings.cluster:
                estimate.check_memory(foreseen_workers(settings, settings.gpu), len(labels.time), grid.pixels)
            dispatcher = Dispatcher(workers(count), held, spec)
            estimate.check_memory(dispatcher.workers, len(labels.time), grid.pixels)

            ingest.ingest(store, table, run, labels, grid, intact)
            del table  # frees the scratch file that a large input lies in
            if todo:
                with decomposition.loading_libraries(dispatcher.pool):
                    make_slices(dispatcher, store, run, labels, todo)
            compressed = decomposition.compress_tensor(dispatcher, store, run, count)
        decomposition.fit_and_store(store, run, labels, grid, compressed)
    return len(todo)


def dry_run_estimate(
    data: Any, store: Location | None, settings: Settings, client: Any, overwrite: bool
) -> estimate.Estimate:
    """Read and check the input as a run would, and estimate the rest. No job is submitted."""
    table, run, labels, grid = _read(data, settings)
    spec, left = SliceSpec.of(run.settings, grid), len(labels.used)
    if store is not None:
        if ingest.can_resume(store, run, labels, overwrite):
            left -= len(tensor.written(store))
        estimate.check_disk(store, table, labels, spec)
    if client is not None or settings.scheduler:
        with connect(settings, client=client) as pool:
            workers = pool.workers()
    else:
        workers = foreseen_workers(settings, settings.gpu)
    estimate.check_memory(workers, len(labels.time), grid.pixels)
    return estimate.estimate(table, labels, spec, left, sum(worker.threads for worker in workers) or 1)


def _read(data: Any, settings: Settings) -> tuple[Table, Manifest, Labels, Grid]:
    table = inputs.read(data, settings)
    said = table.describe()
    feedback.notice("\n".join(said))
    shape = plan(table, settings)
    for note in shape.notes:
        feedback.notice(note)
    return table, *ingest.describe(table, shape, settings, [*said, *shape.notes]), shape.grid
