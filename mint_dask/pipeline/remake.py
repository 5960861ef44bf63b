"""An update: the stages of a run, on the stored input and the new together, in a second store inside the first."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.inputs.calendars import Calendar
from mint_dask.inputs.more import merge
from mint_dask.inputs.more.merge import Merged
from mint_dask.pipeline import remembered, search, slicing, stages
from mint_dask.pipeline.stages import Job
from mint_dask.pipeline.workers import Workers
from mint_dask.settings import Labelling, Placement, Reading, Settings
from mint_dask.store import calendar, evidence, findings, fits, manifest, series, tensor, updates
from mint_dask.store.lease import Lease
from mint_dask.store.location import Location
from mint_dask.wording import option

# A change of these leaves the slices as they are, so the store is refitted where it is.
_REFIT = {"rank", "top", "score", "false_alarms", "tucker", "metadata", "engine", "gpu"}
_NOT_STORED = {*Placement.model_fields, *Labelling.model_fields}


@dataclass(frozen=True)
class Outcome:
    computed: int  # slices
    brought_news: bool  # whether the findings that are marked as new come from this call


def update(data: Any, given: Mapping[str, Any], overrule: bool, lease: Lease, workers: Workers) -> Outcome:
    """`given` holds the options of this call. With no `data`, it finishes an update that was cut short, or refits."""
    store, new = lease.store, updates.folder(lease.store)
    untold = updates.install(store)  # one that was stopped at its very end has shown nobody what it found
    resumes = data is None and updates.is_begun(store) and series.exists(new)
    if data is None and updates.is_begun(store) and not resumes:
        feedback.notice(
            "An update was stopped before it had stored its input. To finish it, give that input again."
        )
    source = new if resumes else store
    values, stored = remembered.settings(source, given), series.as_input(source)
    reading = Reading.of(**{name: value for name, value in given.items() if name in Reading.model_fields})
    settings = Settings.of(**remembered.widened(values, reading))
    labelled_by = remembered.labelled_by(store, settings)
    if data is None:
        remembered.check_nothing_to_read(given)
        merged = merge.alone(stored, reading)
    else:
        _check_same_kind(settings, reading)
        merged = merge.merge(stored, data, settings, reading, overrule)
        settings = settings.model_copy(update=dict.fromkeys(merged.lifted))

    before = Settings.of(**remembered.settings(store, {}))
    changed = {
        name for name in given.keys() - _NOT_STORED if getattr(settings, name) != getattr(before, name)
    }
    if resumes or merged.adds or changed - _REFIT - remembered.READING:
        unchanged = frozenset() if resumes else merged.unchanged
        return Outcome(
            _remake(replace(merged, unchanged=unchanged), settings, labelled_by, untold, lease, workers), True
        )
    if data is not None:
        feedback.notice("The store already holds all of these readings.")
    if updates.is_begun(store) and manifest.read(new).identity == manifest.read(store).identity:
        updates.discard(store)
    if data is None or changed & _REFIT or not fits.has_fit(store):
        job = stages.read(None, settings, lease, workers)
        stages.complete(job, labelled_by)
        return Outcome(len(job.todo), untold)
    if labelled_by != calendar.read(store):
        calendar.write(store, labelled_by)
    return Outcome(0, untold)


def _check_same_kind(settings: Settings, reading: Reading) -> None:
    if reading.cumulative is not None and reading.cumulative != settings.cumulative:
        raise InputError(
            f"The store was made without {option('cumulative', reading.cumulative)}, so an update cannot use it. "
            "Start a new store."
        )


def _remake(
    merged: Merged, settings: Settings, labelled_by: Calendar, untold: bool, lease: Lease, workers: Workers
) -> int:
    store, new = lease.store, updates.folder(lease.store)
    earlier = _earlier(store, untold)
    begun = manifest.find(new) if updates.is_begun(store) else None
    fits.drop_fit(new)  # so that an update that only lacks its mark resumes too
    job = stages.read(merged.table, settings, lease, workers, overwrite=True, store=new)
    job.storing.finish()  # so that an update that is stopped can be finished without its input
    if begun and begun.fingerprint != job.manifest.fingerprint:
        feedback.notice(
            "An unfinished update with other input was dropped. If its readings are wanted, give them again."
        )
    job = _reusing(job, store, earlier.labels, merged.unchanged)
    stages.complete(job, labelled_by)
    found = findings.read(new)
    assert found
    findings.write(new, search.marking_new(found, job.labels, earlier))
    lease.check()
    updates.finish(store)
    return len(job.todo)


def _earlier(store: Location, untold: bool) -> search.Earlier:
    labels = series.read_labels(store)
    if (found := findings.read(store)) is None:
        with feedback.quiet():
            found, _ = search.find_without_writing(store, labels, manifest.read(store).settings)
    return search.Earlier.of(found, labels, but_new=untold)


def _reusing(job: Job, store: Location, labels: series.Labels, unchanged: frozenset[str]) -> Job:
    """Give the job the slices and the evidence that `store` has for sensors whose series are as they were."""
    position = {name: index for index, name in enumerate(labels.used_sensors) if name in unchanged}
    same = {index: position[name] for index, name in enumerate(job.labels.used_sensors) if name in position}
    old = replace(manifest.read(store), fingerprint=job.manifest.fingerprint)
    if not same or job.manifest.differences(old):
        return job
    if job.evidence and (judged := evidence.read(store, job.evidence.routine)):
        job.evidence.take_over(judged, same)
    intact = slicing.intact_slices(store, len(job.labels.used), tensor.described(store), set(same.values()))
    taken = {index: same[index] for index in job.todo if same.get(index) in intact}
    tensor.take_over(job.store, store, taken)
    return replace(job, todo=[index for index in job.todo if index not in taken])
