"""From the stored input to all findings: anomalies and faults, an account of each anomaly, and groups."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mint_dask import feedback
from mint_dask.detect.cycles import BRIEF_WEEKS, Cycles
from mint_dask.detect.found import Detected
from mint_dask.mplot.pixels import Grid
from mint_dask.patterns import accounts, group_accounts, group_search, group_starts, traces
from mint_dask.patterns.accounts import Account, Look, Subject
from mint_dask.patterns.curves import Curves
from mint_dask.patterns.group_accounts import DatedGroup
from mint_dask.patterns.group_fit import Candidate
from mint_dask.patterns.group_search import Scored
from mint_dask.patterns.group_starts import Factors
from mint_dask.patterns.onsets import Onsets
from mint_dask.patterns.own_parts import own_parts
from mint_dask.pipeline import detection, pattern_tasks
from mint_dask.pipeline.graph import Runner
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.pipeline.pattern_tasks import Setting, Shares
from mint_dask.plan.period import dominant_period
from mint_dask.plan.routine import Routine, days_of, find_routine, wall_clock
from mint_dask.plan.strides import stored_grid
from mint_dask.store import evidence, findings, fits, groups, series
from mint_dask.store.findings import StoredFindings
from mint_dask.store.location import Location
from mint_dask.store.series import Labels
from mint_dask.wording import counted

GROUPS_SHARE = 0.4  # of the false alarms allowed
QUICK = 100  # sensors that take a few seconds in one process
_BATCH_VALUES = 2**22  # anomalies × samples, which bounds the Mplot rows that a task holds
_BATCH = 100  # anomalies


def find(
    runner: Runner,
    store: Location,
    labels: Labels,
    routine: Routine,
    settings: Mapping[str, Any],
    factors: Callable[[], Factors | None],
    into: Location | None = None,
) -> StoredFindings:
    """The evidence goes to `into`, or else to the store. `factors` gives the fit that groups start from."""
    detected = detection.detect(runner, store, labels, routine, settings, into=into)
    wall, grid = wall_clock(labels.time, labels.timezone), stored_grid(labels.time, labels.timezone, settings)
    setting = Setting(
        into or store, routine, groups.new_token(), None if settings["distance"] == "znorm" else grid
    )
    search = _Search(runner, store, labels, setting, days_of(routine, wall), detected)
    with one_blas_thread():
        described, dated = search.told(search.groups(factors, grid, GROUPS_SHARE * settings["false_alarms"]))
    return StoredFindings(
        anomalies=detected.anomalies,
        accounts=described,
        groups=dated,
        faults=detected.faults,
        ids=findings.named(
            [one.first for one in detected.anomalies] + [one.first for one in detected.faults], wall
        ),
        routine=routine,
        false_alarms=settings["false_alarms"],
        seed=settings["seed"],
        baseline=settings.get("baseline"),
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
            detection.detect(
                Runner(), store, labels, known.routine, settings, into=into, known=known.anomalies
            )
            return known
        table = series.table(store, labels)
        routine = find_routine(table, dominant_period(table), settings["stride"], settings["window"])
        assert routine  # as there is a window
        return find(
            Runner(), store, labels, routine, settings, lambda: _stored_factors(store, settings), into
        )


def _stored_factors(store: Location, settings: Mapping[str, Any]) -> Factors | None:
    if compressed := fits.read_compressed(store):
        return group_starts.deep_fit(compressed, settings["seed"])
    if not fits.has_fit(store):
        return None
    fit = fits.read_fit(store).fit
    return fit.sensor_loading, fit.time_a_loading, fit.time_b_loading


@dataclass(frozen=True, eq=False)
class _Search:
    """A series is a channel of a sensor, numbered sensor by sensor."""

    runner: Runner
    store: Location
    labels: Labels
    setting: Setting
    days: Cycles
    detected: Detected

    @property
    def channels(self) -> int:
        return len(self.labels.channels) or 1

    def _blocks(self) -> list[range]:
        count, height = len(self.labels.sensors), pattern_tasks.height(self.labels)
        return [range(first, min(first + height, count)) for first in range(0, count, height)]

    def _shares(self, subjects: Sequence[Subject], rows: range) -> Shares:
        shares = {}
        for number, subject in enumerate(subjects):
            own = subject.series - rows.start * self.channels
            if (own := own[(own >= 0) & (own < len(rows) * self.channels)]).size:
                shares[number] = Subject(subject.times, np.sort(own))
        return shares

    def _in_order(self, label: str, task: Callable[..., Any], jobs: Sequence[Any], *shared: Any) -> list[Any]:
        """The jobs' results. Each job starts with something that tells it from the others."""
        done = self.runner.map_blocks(label, task, self.store, jobs, *shared, self.setting) if jobs else ()
        results = {job[0]: result for job, result in done}
        return [results[job[0]] for job in jobs]

    def _no_occasions(self) -> tuple[list[Subject], list[Subject]]:
        """The readings that faults spoil, and the lasting changes. Neither makes a group."""
        spoilt, lasting, brief = [], [], BRIEF_WEEKS * self.days.week * self.days.length
        for fault in self.detected.faults:
            own = Subject(((fault.first, fault.last),), fault.members * self.channels + fault.channels)
            if fault.kind in ("zero", "stuck", "spike"):
                spoilt.append(own)
            elif fault.kind in ("scale", "drift", "clock") and fault.last - fault.first > brief:
                lasting.append(own)
        for one in self.detected.anomalies:
            if one.kind == "lasting":
                numbers = one.members[:, None] * self.channels + (one.channels or 0)
                lasting.append(Subject(((one.first, one.last),), numbers.ravel()))
        return spoilt, lasting

    def groups(self, factors: Callable[[], Factors | None], grid: Grid, false_alarms: float) -> list[Scored]:
        """With the members as rows of the input."""
        used = np.array(self.labels.used)
        if len(used) < 3:
            return []
        spoilt, lasting = self._no_occasions()
        jobs = [(rows, self._shares(spoilt, rows), self._shares(lasting, rows)) for rows in self._blocks()]
        own, fit = own_parts(self._surveyed(jobs, used)), factors()
        starts = [*group_starts.from_tensor(own.parts, fit, grid, self.days)] if fit else []
        starts += group_starts.from_anomalies(self.detected.anomalies, used, self.days)
        found = group_search.find_groups(own, starts, false_alarms)
        found = [(group._replace(members=used[group.members]), score) for group, score in found]
        return [one for one in found if not any(self._is_part_of(one[0], change) for change in lasting)]

    def _surveyed(self, jobs: Sequence[Any], used: np.ndarray) -> np.ndarray:
        """The (used sensors, days, columns) day parts. They are put in place as they come, so they are held once."""
        parts = None
        for (rows, *_), block in self.runner.map_blocks(
            "Surveying the days", pattern_tasks.survey, self.store, jobs, self.setting
        ):
            for number, own in enumerate(block, int(used.searchsorted(rows.start))):
                parts = np.empty((len(used), *own.shape), own.dtype) if parts is None else parts
                parts[number] = own
        assert parts is not None
        return parts

    def _is_part_of(self, group: Candidate, change: Subject) -> bool:
        """Whether it is mostly the members of a lasting change, and only on its days, as are its clearest ones."""
        first, last = self.days.cycle[list(change.times[0])]
        inside = first <= group.days[0] and group.days[-1] <= last
        return bool(inside and np.isin(group.members, change.series // self.channels).mean() > 1 / 2)

    def told(self, found: Sequence[Scored]) -> tuple[tuple[Account, ...], tuple[DatedGroup, ...]]:
        """An account of each anomaly, and these groups with their curves."""
        anomalies, channels = self.detected.anomalies, len(self.labels.channels)
        subjects = [Subject.of(anomaly, self.channels) for anomaly in anomalies]
        recurring = [group_accounts.subject(group, self.channels, self.days) for group, _ in found]
        curves, timings = self._traces([*subjects, *recurring])
        described = accounts.accounts(
            subjects, curves[: len(subjects)], timings, self._looks(subjects), self.days
        )
        by_group = zip(found, curves[len(subjects) :], strict=True)
        dated = (group_accounts.dated(*one, traced, channels, self.days) for one, traced in by_group)
        return tuple(map(Account.among, described, anomalies)), tuple(dated)

    def _traces(self, subjects: Sequence[Subject]) -> tuple[list[Curves], list[Onsets]]:
        amount = evidence.read_amount(self.setting.place).reshape(-1, self.channels)
        jobs = [(rows, amount[rows].ravel(), self._shares(subjects, rows)) for rows in self._blocks()]
        blocks = self._in_order("Tracing the members", pattern_tasks.trace, [job for job in jobs if job[2]])
        curves, timings = [], []
        for number, subject in enumerate(subjects):
            pieces = [block[number] for block in blocks if number in block]
            curves.append(traces.joined([piece[0] for piece in pieces], subject.series))
            if len(subject.times) == 1:
                timings.append(traces.joined([piece[1] for piece in pieces], subject.series))
        return curves, timings

    def _looks(self, subjects: Sequence[Subject]) -> list[Look]:
        size = min(max(1, _BATCH_VALUES // len(self.labels.time)), _BATCH)
        jobs = [(first, subjects[first : first + size]) for first in range(0, len(subjects), size)]
        spans = [subject.times[0] for subject in subjects]
        batches = self._in_order("Finding precedents", pattern_tasks.look_back, jobs, spans)
        return [look for batch in batches for look in batch]
