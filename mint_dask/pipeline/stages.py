"""The steps of a run, in order. Each does only what the store still lacks, so a repeated run resumes."""

import functools
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any

from mint_dask import novelty
from mint_dask.decomposition.fitted import Compressed, Tucker
from mint_dask.inputs import calendars
from mint_dask.patterns.group_starts import Factors, deep_fit
from mint_dask.pipeline import estimate, ingest, pattern_search, reduction, slicing
from mint_dask.pipeline.detection import StoredFleet
from mint_dask.pipeline.graph import Runner
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.pipeline.ingest import Job
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.pipeline.workers import Workers
from mint_dask.settings import Settings
from mint_dask.store import calendar, evidence, findings, fits, ledger, tensor, tucker, updates
from mint_dask.store.lease import Lease, hold
from mint_dask.store.location import Location, storage_errors

KEPT = "Finished slices are kept."


@contextmanager
def holding(store: Location, kept: str = KEPT) -> Iterator[Lease]:
    """Keep other runs out of the store, and report a failed read or write in one line."""
    with storage_errors(store, kept), hold(store) as lease:
        yield lease


def read(
    data: Any,
    settings: Settings,
    lease: Lease,
    workers: Workers,
    overwrite: bool = False,
    store: Location | None = None,
    lag: Mapping[str, Any] | None = None,
) -> Job:
    """Read the input and begin to store it. Whatever can refuse the run comes before anything is written or replaced.

    With no `data`, the store's own input is read. `store` is the lease's, unless it names one inside that.
    `lag` is as in `ingest.read`.
    """
    store = store or lease.store
    updates.install(store)
    table, run, labels, plan = ingest.read(data, settings, store, overwrite, lag)
    count, grid, spec = len(labels.used), plan.grid, SliceSpec.of(run.settings, plan.grid)
    resumes = ingest.can_resume(store, run, labels, grid, overwrite)
    intact = ingest.intact_slices(store, count) if resumes else None
    todo = [index for index in range(count) if index not in (intact or ())]
    compressed = None if todo else reduction.stored_compression(store, run)

    @functools.cache
    def runner() -> Runner:
        if settings.cluster:
            estimate.check_memory(workers.foreseen(spec), grid)
        return Runner(workers.pool(spec, lease, count), lease)

    if not compressed:
        estimate.check_disk(store, table, labels, grid)
        if store == lease.store:  # an update replaces nothing yet, and first makes its readings safe
            runner()
    storing = ingest.ingest(store, table, run, labels, grid, intact)
    job = Job(store, run, labels, spec, todo, compressed, plan.routine, runner, storing)
    if data is None:  # there is no other copy
        job.store_input()
    return job


def complete(job: Job, labelled_by: calendars.Calendar) -> None:
    """The method, from the stored input to the findings."""
    calendar.write(job.store, labelled_by)
    make_slices(job)
    compressed = compress(job)
    with ThreadPoolExecutor(1, "mint-dask-fit") as driver:  # it fits while the workers search
        fitted = driver.submit(copy_context().run, fit, job, compressed)
        old, settings = findings.read(job.store), job.manifest.settings
        if not (_are_for(old, settings) and evidence.is_current(job.store, job.routine, settings)):
            starts = driver.submit(one_blas_thread()(deep_fit), compressed, settings["seed"])
            del compressed  # it grows with the sensors, and the search needs the memory
            search(job, starts.result)
        store_fit(job, *fitted.result())


def make_slices(job: Job) -> None:
    """On the workers, turn each sensor's Mplot into its low-rank slice of the tensor."""
    if job.todo:
        with reduction.loading_libraries(job.runner().pool):
            slicing.make_slices(job)
    job.store_input()
    if job.todo or not tensor.has_copy(job.store):
        tensor.copy_figures(job.store)


def compress(job: Job) -> Compressed:
    """On the workers, shrink the tensor to a size that one process can fit."""
    return job.compressed or reduction.compress_tensor(job)


def _are_for(found: findings.StoredFindings | None, settings: Mapping[str, Any]) -> bool:
    return bool(found and found.seed == settings["seed"] and found.settings.items() <= settings.items())


def search(job: Job, factors: Callable[[], Factors | None]) -> None:
    """Find the anomalies, the faults and the groups, which start from the `factors`. Store them with their evidence."""
    settings, old = job.manifest.settings, findings.read(job.store)
    if earlier := novelty.recalled(job.store, old, job.labels):
        ledger.write(job.store, earlier)
    if _are_for(old, settings):  # beside new evidence, they would pass for current
        findings.drop(job.store)
    alone = job.compressed and len(job.labels.sensors) <= pattern_search.QUICK
    fleet = StoredFleet(Runner() if alone else job.runner(), job.store, job.routine, settings, job.store)
    found = pattern_search.find(fleet, factors)
    if earlier:  # the ids stay, and so does the last update's news
        found, later = novelty.followed(found, job.labels, earlier, old, announce=False)
        ledger.write(job.store, later)
    findings.write(job.store, found)


@one_blas_thread()
def fit(job: Job, compressed: Compressed) -> tuple[fits.StoredFit, Tucker | None]:
    """On the driver, fit the CP model, and Tucker if it was asked for."""
    settings = {name: job.manifest.settings[name] for name in ("rank", "top", "score", "seed", "tucker")}
    model, notes = reduction.fit_model(compressed, settings["rank"], settings["seed"])
    stored = fits.StoredFit(model, settings, notes)
    if not settings["tucker"]:
        return stored, None
    from mint_dask.decomposition import tucker_fit

    return stored, tucker_fit.tucker(compressed, tuple(settings["tucker"]), settings["seed"])


def store_fit(job: Job, model: fits.StoredFit, also: Tucker | None) -> None:
    """The factors are written last, since they mark a run as finished."""
    centres = job.labels.time[job.spec.grid.centres]
    tucker.write(job.store, also, job.labels, centres)
    fits.write_fit(job.store, model, job.labels, centres)


def dry_run_estimate(
    data: Any, store: Location | None, settings: Settings, workers: Workers, overwrite: bool
) -> estimate.Estimate:
    """Read and check the input as a run would, and estimate the rest. No job is submitted."""
    store = store and updates.current(store)
    table, run, labels, plan = ingest.read(data, settings, store, overwrite)
    spec, left = SliceSpec.of(run.settings, plan.grid), len(labels.used)
    if store is not None:
        if ingest.can_resume(store, run, labels, plan.grid, overwrite):
            left -= len(tensor.written(store))
        estimate.check_disk(store, table, labels, plan.grid)
    foreseen = workers.foreseen(spec)
    estimate.check_memory(foreseen, plan.grid)
    return estimate.estimate(table, labels, spec, left, foreseen)
