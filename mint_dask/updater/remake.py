"""An update: the stages of a run, on the stored input and the new together, in a second store inside the first."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mint_dask import feedback, novelty
from mint_dask.errors import InputError
from mint_dask.inputs.calendars import Calendar
from mint_dask.inputs.more import merge
from mint_dask.inputs.more.merge import Merged
from mint_dask.pipeline import pattern_search, stages
from mint_dask.pipeline.workers import Workers
from mint_dask.settings import Labelling, Placement, Reading, Settings
from mint_dask.store import calendar, findings, fits, ledger, manifest, series, updates
from mint_dask.store.lease import Lease
from mint_dask.store.location import Location
from mint_dask.updater import appending, remembered, reuse
from mint_dask.wording import option

# A change of these leaves the slices as they are, so the store is refitted where it is.
_REFIT = {"rank", "top", "score", "false_alarms", "baseline", "tucker", "metadata", "engine", "gpu"}
_NOT_STORED = {*Placement.model_fields, *Labelling.model_fields}


def update(
    data: Any, given: Mapping[str, Any], overrule: bool, refit: bool, lease: Lease, workers: Workers
) -> int:
    """Return the number of slices made. `given` holds the options of this call.

    The readings of an update that was cut short are carried on. With no `data`, that is finished, or else the
    store is refitted. The tensor may lag behind the input, unless `refit` is set.
    """
    store = lease.store
    updates.install(store)
    stopped = _stopped(store)
    if data is None and updates.is_begun(store) and not stopped:
        feedback.notice(
            "An update was stopped before it had stored its input. To finish it, give that input again."
        )
    values = remembered.settings(stopped if stopped and data is None else store, given)
    if stopped:  # its readings may have widened these
        values |= {bound: manifest.read(stopped).settings.get(bound) for bound in ("start", "end")}
    stored = series.as_input(updates.set_aside(store) if stopped else store)
    reading = Reading.of(**{name: value for name, value in given.items() if name in Reading.model_fields})
    settings = Settings.of(**remembered.widened(values, reading))
    labelled_by = remembered.labelled_by(store, settings)
    if data is None:
        remembered.check_nothing_to_read(given)
        merged = merge.alone(stored, reading)
    else:
        _check_same_kind(settings, reading)
        latest = None if stopped else appending.latest_weeks(store, stored)
        merged = merge.merge(stored, data, settings, reading, overrule, latest)
        settings = settings.model_copy(update=dict.fromkeys(merged.lifted))

    before = Settings.of(**remembered.settings(store, {}))
    changed = {
        name for name in given.keys() - _NOT_STORED if getattr(settings, name) != getattr(before, name)
    }
    reslices = bool(changed - _REFIT - remembered.READING)
    if stopped and data is None and not manifest.read(stopped).settings["sliced"]:
        refit = True  # as the stopped one did, whose slices are kept
    if stopped or merged.adds or reslices or (refit and manifest.read(store).settings["sliced"]):
        lag = None if refit or reslices else reuse.allowed_lag(store, merged.table)
        only_adds = not (changed - {"metadata"} or merged.lifted or updates.is_begun(store))
        if lag and only_adds and (extended := appending.append(merged, settings, lease)):
            _commit(*extended, labelled_by, lease, extends=True)
            return 0
        merged = replace(merged, kept={}) if stopped else merged  # it was not compared with the store
        return _remake(merged, settings, lag, labelled_by, lease, workers)
    if data is not None:
        feedback.notice("The store already holds all of these readings.")
    if data is None or changed & _REFIT or not fits.has_fit(store):
        job = stages.read(None, settings, lease, workers)
        stages.complete(job, labelled_by)
        return len(job.todo)
    if labelled_by != calendar.read(store):
        calendar.write(store, labelled_by)
    return 0


def _stopped(store: Location) -> Location | None:
    """Where a stopped update's input lies. What is left of one that brings nothing new is deleted."""
    if (
        not updates.is_begun(store)
        or manifest.read(updates.folder(store)).identity == manifest.read(store).identity
    ):
        updates.discard(store)
    return updates.stopped(store)


def _check_same_kind(settings: Settings, reading: Reading) -> None:
    if reading.cumulative is not None and reading.cumulative != settings.cumulative:
        raise InputError(
            f"The store was made without {option('cumulative', reading.cumulative)}, so an update cannot use it. "
            "Start a new store."
        )


def _remake(
    merged: Merged,
    settings: Settings,
    lag: Mapping[str, Any] | None,
    labelled_by: Calendar,
    lease: Lease,
    workers: Workers,
) -> int:
    store, new = lease.store, updates.folder(lease.store)
    lost = manifest.find(new) if updates.is_begun(store) and not series.exists(new) else None
    updates.begin(lease)
    fits.drop_fit(new)  # so that an update that only lacks its mark resumes too
    job = stages.read(merged.whole(), settings, lease, workers, overwrite=True, store=new, lag=lag)
    job.store_input()  # so that an update that is stopped can be finished without its input
    if lost and lost.fingerprint != job.manifest.fingerprint:
        feedback.warning(
            "An earlier update was stopped before it had stored its input, and this input is another. "
            "If those readings are wanted, give them again."
        )
    job = reuse.with_old_slices(job, store, series.read_labels(store), merged.kept)
    stages.complete(job, labelled_by)
    found = findings.read(new)
    assert found
    _commit(found, job.labels, labelled_by, lease, extends=False)
    return len(job.todo)


def _commit(
    found: findings.StoredFindings, labels: series.Labels, labelled_by: Calendar, lease: Lease, extends: bool
) -> None:
    """Give the update's findings their ids and their news, and put it in place."""
    store, new = lease.store, updates.folder(lease.store)
    earlier, owed = (
        recalled(store, series.read_labels(store)),
        findings.read(store) if updates.untold(store) else None,
    )
    found, later = novelty.followed(found, labels, earlier, owed, announce=True)
    calendar.write(new, labelled_by)
    ledger.write(new, later)
    findings.write(new, found)
    updates.finish(lease, extends)


def recalled(store: Location, labels: series.Labels) -> ledger.Ledger:
    """The store's ledger. A store of format 1 has no findings to open one with, so they are found first."""
    if kept := ledger.read(store):
        return kept
    if found := findings.read(store):
        return novelty.opened(found, labels)
    with feedback.quiet(), tempfile.TemporaryDirectory(prefix="mint-dask-") as folder:
        settings = manifest.read(store).settings
        found = pattern_search.find_aside(store, labels, settings, None, Location.of(folder))
    return novelty.opened(found, labels)
