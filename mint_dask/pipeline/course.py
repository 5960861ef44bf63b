"""The course of a run, step by step."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mint_dask import feedback, inputs
from mint_dask.clusters import Pool, connect, machine
from mint_dask.errors import RunError, require
from mint_dask.inputs.plan import plan
from mint_dask.inputs.table import Table
from mint_dask.pipeline import estimate, ingest
from mint_dask.pipeline.crew import Crew
from mint_dask.pipeline.decomposition import decompose, loading_libraries
from mint_dask.pipeline.recipe import Recipe
from mint_dask.pipeline.slices import make_slices
from mint_dask.settings import Settings
from mint_dask.settings.profile import read_profile
from mint_dask.store import lease, tensor
from mint_dask.store.location import Location, describe_error, is_disk_full
from mint_dask.store.manifest import Manifest
from mint_dask.store.series import Labels


def analyse(
    data: Any, store: Location, settings: Settings, workers: Callable[[], Pool], overwrite: bool
) -> int:
    """Take the store from wherever it is to finished findings. Returns how many slices that took."""
    with _storage_errors(store), lease.hold(store) as held:
        table, run, labels = _read(data, settings)
        resume = ingest.can_resume(store, run, overwrite)

        # Whatever can refuse the run comes before anything is written or overwritten.
        estimate.check_disk(store, table, labels, Recipe.of(run, settings.gpu))
        pool = workers()
        if pool.local and settings.engine == "scamp":
            require("pyscamp", "scamp")
        crew = Crew(pool, held, settings.engine, settings.gpu)
        estimate.check_memory(crew.workers, len(labels.time), run.settings["pixels"])

        ingest.ingest(store, table, run, labels, resume)
        del table  # frees the scratch file that a large input lies in
        with loading_libraries(pool):
            computed = make_slices(crew, store, run, labels, settings.gpu)
        decompose(crew, store, run, labels)
    return computed


def rehearse(
    data: Any, store: Location | None, settings: Settings, client: Any, overwrite: bool
) -> estimate.Estimate:
    """Read and check the input as a run would, and estimate the rest. No job is submitted."""
    table, run, labels = _read(data, settings)
    recipe, left = Recipe.of(run, settings.gpu), len(labels.used)
    if store is not None:
        if ingest.can_resume(store, run, overwrite):
            left -= len(tensor.written(store))
        estimate.check_disk(store, table, labels, recipe)
    cores = settings.workers or machine.cores()
    if client is not None or settings.scheduler:
        with connect(settings, client=client) as pool:
            cores = sum(worker.threads for worker in pool.workers()) or 1
    elif settings.cluster:
        cores = sum(jobs.workers for jobs in read_profile(settings.cluster).pools(settings.gpu).values())
    return estimate.estimate(table, labels, recipe, left, cores)


def _read(data: Any, settings: Settings) -> tuple[Table, Manifest, Labels]:
    table = inputs.read(data, settings)
    said = table.describe()
    feedback.notice("\n".join(said))
    shape = plan(table, settings)
    for note in shape.notes:
        feedback.notice(note)
    return table, *ingest.describe(table, shape, settings, [*said, *shape.notes])


@contextmanager
def _storage_errors(store: Location) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        kept = "Finished slices are kept"
        if is_disk_full(error):
            raise RunError(
                f"The disk or quota under {store} is full. {kept}: free some space and repeat the command."
            ) from None
        # Object stores' clients raise errors of their own, beside OSError.
        if isinstance(error, OSError) or type(error).__module__.startswith(("botocore", "aio")):
            raise RunError(
                f"Reading or writing failed ({describe_error(error)}). {kept}: check {store} and repeat the command."
            ) from None
        raise
