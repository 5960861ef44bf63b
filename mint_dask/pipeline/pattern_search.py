"""From the stored input to all findings: anomalies and faults, an account of each anomaly, and groups."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mint_dask import feedback
from mint_dask.detect.found import Detected
from mint_dask.patterns import accounts, group_accounts, group_search, group_starts, traces
from mint_dask.patterns.accounts import Account, Look, Subject, shares
from mint_dask.patterns.curves import Curves
from mint_dask.patterns.group_search import Scored
from mint_dask.patterns.group_starts import Factors
from mint_dask.patterns.onsets import Onsets
from mint_dask.patterns.own_parts import own_parts
from mint_dask.pipeline import pattern_tasks
from mint_dask.pipeline.detection import StoredFleet
from mint_dask.pipeline.graph import Runner
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.plan.period import dominant_period
from mint_dask.plan.routine import find_routine, wall_clock
from mint_dask.plan.strides import stored_grid
from mint_dask.store import evidence, findings, fits, series
from mint_dask.store.findings import StoredFindings
from mint_dask.store.location import Location
from mint_dask.store.series import Labels
from mint_dask.wording import counted

GROUPS_SHARE = 0.4  # of the false alarms allowed
QUICK = 100  # sensors that take a few seconds in one process
_BATCH_VALUES = 2**22  # anomalies × samples, which bounds the Mplot rows that a task holds
_BATCH = 100  # anomalies


@one_blas_thread()
def find(fleet: StoredFleet, factors: Callable[[], Factors | None]) -> StoredFindings:
    """`factors` gives the fit that groups start from."""
    detected, labels, days = fleet.detect(), fleet.labels, fleet.days
    groups = _groups(fleet, detected, factors) if len(labels.used) >= 3 else []
    subjects = [Subject.of(anomaly, fleet.channels) for anomaly in detected.anomalies]
    recurring = [group_accounts.subject(group, fleet.channels, days) for group, _ in groups]
    curves, timings = _traces(fleet, [*subjects, *recurring])
    described = accounts.accounts(subjects, curves[: len(subjects)], timings, _looks(fleet, subjects), days)
    by_group = zip(groups, curves[len(subjects) :], strict=True)
    firsts = [one.first for one in detected.anomalies] + [one.first for one in detected.faults]
    return StoredFindings(
        anomalies=detected.anomalies,
        accounts=tuple(map(Account.among, described, detected.anomalies)),
        groups=tuple(group_accounts.dated(*one, own, len(labels.channels), days) for one, own in by_group),
        faults=detected.faults,
        ids=findings.named(firsts, wall_clock(labels.time, labels.timezone)),
        routine=fleet.setting.routine,
        false_alarms=fleet.settings["false_alarms"],
        seed=fleet.settings["seed"],
        baseline=fleet.settings.get("baseline"),
    )


def find_aside(
    store: Location, labels: Labels, settings: Mapping[str, Any], known: StoredFindings | None, into: Location
) -> StoredFindings:
    """In this process, for a store that lacks its evidence and may be read-only. The `known` findings are kept."""
    if len(labels.sensors) > QUICK:
        feedback.notice(
            f"{store} does not hold the usual of its {counted(len(labels.sensors), 'sensor')}, so that is computed "
            "now. Repeat its run command to store it."
        )
    with feedback.quiet(len(labels.sensors) <= QUICK):
        if known:
            StoredFleet(Runner(), store, known.routine, settings, into).detect(known.anomalies)
            return known
        table = series.table(store, labels)
        routine = find_routine(table, dominant_period(table), settings["stride"], settings["window"])
        assert routine  # as there is a window
        fleet = StoredFleet(Runner(), store, routine, settings, into)
        return find(fleet, lambda: _stored_factors(store, settings))


def _stored_factors(store: Location, settings: Mapping[str, Any]) -> Factors | None:
    if compressed := fits.read_compressed(store):
        return group_starts.deep_fit(compressed, settings["seed"])
    if not fits.has_fit(store):
        return None
    fit = fits.read_fit(store).fit
    return fit.sensor_loading, fit.time_a_loading, fit.time_b_loading


def _groups(fleet: StoredFleet, detected: Detected, factors: Callable[[], Factors | None]) -> list[Scored]:
    """With the members as rows of the input."""
    labels, days, settings, used = fleet.labels, fleet.days, fleet.settings, np.array(fleet.labels.used)
    grid = stored_grid(labels.time, labels.timezone, settings)
    sliced = None if settings["distance"] == "znorm" else grid  # the residuals show all that `znorm` does
    spoilt, lasting = group_search.no_occasions(detected, fleet.channels, days)
    jobs = {block: (shares(spoilt, block), shares(lasting, block), sliced) for block in fleet.blocks}
    parts = np.empty(0)  # filled as they come, so that they are held once
    for block, some in fleet.runner.map_blocks(
        "Surveying the days", pattern_tasks.survey, jobs, fleet.setting
    ):
        for number, one in enumerate(some, int(used.searchsorted(block.start // fleet.channels))):
            parts = parts if len(parts) else np.empty((len(used), *one.shape), one.dtype)
            parts[number] = one
    own, fit = own_parts(parts), factors()
    starts = [*group_starts.from_tensor(own.parts, fit, grid, days)] if fit else []
    starts += group_starts.from_anomalies(detected.anomalies, used, days)
    found = group_search.find_groups(own, starts, GROUPS_SHARE * settings["false_alarms"])
    found = [(group._replace(members=used[group.members]), score) for group, score in found]
    return [one for one in found if not group_search.is_part_of(one[0], lasting, fleet.channels, days)]


def _traces(fleet: StoredFleet, subjects: Sequence[Subject]) -> tuple[list[Curves], list[Onsets]]:
    amount = evidence.read_amount(fleet.setting.place).ravel()
    jobs = {block: (amount[block], own) for block in fleet.blocks if (own := shares(subjects, block))}
    traced = dict(fleet.runner.map_blocks("Tracing the members", pattern_tasks.trace, jobs, fleet.setting))
    curves, timings = [], []
    for number, subject in enumerate(subjects):
        pieces = [traced[block][number] for block in jobs if number in traced[block]]
        curves.append(traces.joined([piece[0] for piece in pieces], subject.series))
        if len(subject.times) == 1:
            timings.append(traces.joined([piece[1] for piece in pieces], subject.series))
    return curves, timings


def _looks(fleet: StoredFleet, subjects: Sequence[Subject]) -> list[Look]:
    size = min(max(1, _BATCH_VALUES // len(fleet.labels.time)), _BATCH)
    spans = [subject.times[0] for subject in subjects]
    jobs = {first: (subjects[first : first + size], spans) for first in range(0, len(subjects), size)}
    batches = dict(
        fleet.runner.map_blocks("Finding precedents", pattern_tasks.look_back, jobs, fleet.setting)
    )
    return [look for first in jobs for look in batches[first]]
