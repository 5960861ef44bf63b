"""An update that only extends a large store, in this process: it reads the last weeks, and writes the last days."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mint_dask import feedback
from mint_dask.detect.found import Detected
from mint_dask.inputs.channels import series_names
from mint_dask.inputs.more.merge import Merged
from mint_dask.inputs.table import NO_VALUES, Table
from mint_dask.nightly import provisional, sequel
from mint_dask.nightly.watch import PEER_WEEKS, SCANNED_WEEKS, Watch, first_needed
from mint_dask.pipeline import detection
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.plan import clock_shift
from mint_dask.plan.routine import DAY
from mint_dask.settings import Settings
from mint_dask.store import (
    drafts,
    evidence,
    findings,
    fits,
    groups,
    manifest,
    margins,
    schema,
    series,
    updates,
)
from mint_dask.store.findings import StoredFindings
from mint_dask.store.lease import Lease
from mint_dask.store.location import Location
from mint_dask.store.series import Labels
from mint_dask.updater.late_accounts import late_accounts

_MOST_ADDED = np.timedelta64(8, "D")
_WATCHED = np.timedelta64(PEER_WEEKS + SCANNED_WEEKS, "W")


def latest_weeks(store: Location, stored: Table) -> Table | None:
    """Those of a large store's input."""
    if stored.time.dtype.kind != "M" or not manifest.read(store).is_large:
        return None
    first = int(np.searchsorted(stored.time, stored.time[-1] - _WATCHED))
    return series.table(store, series.read_labels(store), first) if first else None


@one_blas_thread()
@np.errstate(all="ignore")
def append(merged: Merged, settings: Settings, lease: Lease) -> tuple[StoredFindings, Labels] | None:
    """Build the update up to its findings, and return those. None if it needs a whole search."""
    store, new = lease.store, updates.Extension(updates.folder(lease.store).address)
    labels, listed, room = series.read_labels(store), findings.read(store), series.room(store)
    search = listed and evidence.searched(store, listed.routine, settings.model_dump(mode="json"))
    if not (listed and search and room and _can_extend(store, labels, listed, merged, room[0])):
        return None
    (searched, shift), time = search, merged.table.time
    timeline = detection.timeline_of(clock_shift.clock_of(time, labels.timezone, shift), listed.routine)
    if first_needed(timeline, merged.same) < 0:
        return None
    drafts.settle(store)
    updates.begin(lease)
    later = _store_input(new, store, labels, merged, room[1])
    with suppress(groups.DamagedError):  # a whole search mends the evidence
        blocks = (rows for _, rows in merged.latest.blocks())
        before = Detected(listed.anomalies, listed.faults)
        channels, amount = len(labels.channels) or 1, evidence.read_amount(store)
        watch = Watch.of(blocks, timeline, channels, amount, before, merged.same, searched)
        # A change of summer time may have shown only now that the days follow another clock.
        if not watch.clear or clock_shift.find_shift(merged.latest) in (shift, None):
            found = _revised(new, store, later, listed, watch)
            feedback.notice("\n".join(later.notes[1:2] + merged.table.notes))
            return found, later
    updates.set_aside(store)
    groups.remove(new / schema.INPUT)  # so that the whole update lays its files out afresh
    return None


def _can_extend(store: Location, labels: Labels, listed: StoredFindings, merged: Merged, closed: int) -> bool:
    """Whether the input brings only a few late days of the same sensors, to a large store that goes by weeks."""
    root, table, latest = manifest.read(store), merged.table, merged.latest
    first = max(closed, root.settings["sliced"] or len(labels.time))
    if not root.is_large or merged.same < first or listed.baseline or not fits.has_fit(store):
        return False
    if (listed.routine.cycle, listed.routine.week) != (DAY, 7):
        return False
    if table.time[-1] - table.time[merged.same] > _MOST_ADDED:
        return False
    empty = [row for row, name in enumerate(labels.sensors) if labels.excluded.get(name) == NO_VALUES]
    each = len(labels.channels) or 1
    empty_channels = np.flatnonzero(np.array(labels.channel_excluded, object).ravel() == NO_VALUES)
    unused = [row * each + channel for row in empty for channel in range(each)] + empty_channels.tolist()
    return (
        all(np.isnan(latest.rows(row, row + 1)).all() for row in unused)
        and series.comparable(table.metadata) == series.comparable(series.table(store, labels).metadata)
        and evidence.is_whole(store, len(labels.time))
    )


def _store_input(new: Location, store: Location, labels: Labels, merged: Merged, missing: int) -> Labels:
    """From here on, the next update carries the readings on if this one is stopped."""
    table, count = merged.table, len(merged.table.time) - merged.same
    after = np.concatenate([rows[:, -count:] for _, rows in merged.latest.blocks()])
    before = after[:, :0]
    if merged.same < len(labels.time):
        before = series.table(store, labels, merged.same).rows(0, len(after))
    manifest.write(new, manifest.extended(manifest.read(store), table.time, before, after))
    missing += int(np.isnan(after).sum() - np.isnan(before).sum())
    _, *said = replace(table, known_missing=missing).describe()
    notes = tuple(dict.fromkeys([labels.notes[0], *said, *labels.notes[2:]]))
    later = replace(labels, time=table.time, notes=notes, decisions=table.decisions)
    margins.keep(new, series_names(labels.sensors, labels.channels), table.margins)
    series.extend(new, store, later, after, missing)
    return later


def _revised(
    new: Location, store: Location, labels: Labels, listed: StoredFindings, watch: Watch
) -> StoredFindings:
    """Write the new days' evidence, and return the findings."""

    def read(rows: np.ndarray, first: int) -> np.ndarray:
        runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        parts = [series.read_rows(new, int(run[0]), int(run[-1]) + 1, first) for run in runs]
        return np.concatenate(parts).reshape(len(rows) * watch.channels, -1)

    found = sequel.sequel(watch, read, listed.false_alarms, manifest.read(store).fingerprint["samples"])
    evidence.extend(new, store, labels, watch.timeline.edges, *provisional.evidence(watch, found))
    told = late_accounts(new, labels, listed, found.anomalies, watch)
    return replace(listed, anomalies=found.anomalies, accounts=told, faults=found.faults)
