"""From the stored input to all findings: anomalies and faults, an account of each anomaly, and groups."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mint_dask import feedback
from mint_dask.detect.cycles import BRIEF_WEEKS, Cycles
from mint_dask.detect.found import Anomaly, Detected
from mint_dask.mplot.pixels import Grid
from mint_dask.patterns import accounts, group_accounts, group_search, group_starts
from mint_dask.patterns.accounts import Account, Subject, Trace
from mint_dask.patterns.curves import Curves
from mint_dask.patterns.day_parts import OwnParts
from mint_dask.patterns.group_accounts import DatedGroup, Group
from mint_dask.patterns.group_starts import Factors
from mint_dask.pipeline import detection, pattern_tasks
from mint_dask.pipeline.graph import Runner
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.pipeline.pattern_tasks import Part, Setting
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
_PART_VALUES = 2**20
_BATCH_VALUES = 2**22  # anomalies × samples, which bounds the Mplot rows that a task holds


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
    amount = evidence.read_amount(setting.place)
    search = _Search(runner, store, labels, setting, days_of(routine, wall), amount, detected)
    subjects = [subject_of(anomaly, search.channels) for anomaly in detected.anomalies]
    traced, parts = search.survey(subjects)
    found = search.groups(parts, factors, grid, GROUPS_SHARE * settings["false_alarms"])
    return StoredFindings(
        anomalies=detected.anomalies,
        accounts=search.accounts(subjects, traced),
        groups=search.dated(found),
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
    """A series is a channel of a sensor, numbered sensor by sensor. `amount` has a flag for each."""

    runner: Runner
    store: Location
    labels: Labels
    setting: Setting
    days: Cycles
    amount: np.ndarray
    detected: Detected

    @property
    def channels(self) -> int:
        return len(self.labels.channels) or 1

    @property
    def _brief(self) -> int:
        return BRIEF_WEEKS * self.days.week * self.days.length

    def _series(self, rows: range) -> range:
        return range(rows.start * self.channels, rows.stop * self.channels)

    def _parts(self) -> list[Part]:
        count = len(self.labels.sensors)
        height = max(1, _PART_VALUES // (self.channels * len(self.labels.time)))
        blocks = (range(first, min(first + height, count)) for first in range(0, count, height))
        return [Part(rows, self.amount[self._series(rows)]) for rows in blocks]

    @cached_property
    def _no_occasions(self) -> tuple[list[Subject], list[Subject]]:
        """The readings that faults spoil, and the lasting changes. Neither makes a group."""
        spoilt, lasting = [], []
        for fault in self.detected.faults:
            own = Subject((fault.first, fault.last), fault.members * self.channels + fault.channels)
            if fault.kind in ("zero", "stuck", "spike"):
                spoilt.append(own)
            elif fault.kind in ("scale", "drift", "clock") and fault.last - fault.first > self._brief:
                lasting.append(own)
        for one in self.detected.anomalies:
            if one.kind == "lasting":
                numbers = one.members[:, None] * self.channels + (one.channels or 0)
                lasting.append(Subject((one.first, one.last), numbers.ravel()))
        return spoilt, lasting

    def survey(self, subjects: Sequence[Subject]) -> tuple[list[dict[int, Trace]], np.ndarray]:
        """Every part's traces, and the day parts of the tensor's sensors."""
        spoilt, lasting = self._no_occasions
        jobs = [
            (part, *(accounts.shares(each, self._series(part.rows)) for each in (subjects, spoilt, lasting)))
            for part in self._parts()
        ]
        traced, parts = [], np.empty(0)
        surveyed = self.runner.map_blocks(
            "Tracing the members", pattern_tasks.survey, self.store, jobs, self.setting
        )
        for _, (traces, own_parts) in surveyed:
            for index, own in own_parts.items():
                if not parts.size:
                    parts = np.empty((len(self.labels.used), *own.shape), own.dtype)
                parts[index] = own
            traced.append(traces)
        return traced, parts

    @one_blas_thread()
    def accounts(
        self, subjects: Sequence[Subject], traced: Sequence[Mapping[int, Trace]]
    ) -> tuple[Account, ...]:
        if not subjects:
            return ()
        size = min(max(1, _BATCH_VALUES // len(self.labels.time)), 32)
        jobs = [(first, subjects[first : first + size]) for first in range(0, len(subjects), size)]
        shared = [subject.span for subject in subjects], self.setting
        looked = self.runner.map_blocks(
            "Finding precedents", pattern_tasks.look_back, self.store, jobs, *shared
        )
        batches = {first: looks for (first, _), looks in looked}
        looks = [look for first in sorted(batches) for look in batches[first]]
        found = zip(
            self.detected.anomalies, accounts.accounts(subjects, traced, looks, self.days), strict=True
        )
        return tuple(account.among(leading(one), (one.first, one.last)) for one, account in found)

    @one_blas_thread()
    def groups(
        self, parts: np.ndarray, factors: Callable[[], Factors | None], grid: Grid, false_alarms: float
    ) -> list[Group]:
        """With the members as rows of the input."""
        used = np.array(self.labels.used)
        if len(used) < 3:
            return []
        own, fit = OwnParts.of(parts), factors()
        anomalies = (
            ((one.first, one.last), np.flatnonzero(np.isin(used, one.members)))
            for one in self.detected.anomalies
        )
        starts = itertools.chain(
            group_starts.from_tensor(own.parts, fit, grid, self.days) if fit else (),
            group_starts.from_anomalies(anomalies, len(used), self.days),
        )
        found = group_search.find_groups(own, starts, false_alarms)
        found = [replace(group, members=used[group.members]) for group in found]
        for (first, last), numbers, _ in self._no_occasions[1]:
            days = range(self.days.cycle[first], self.days.cycle[last] + 1)
            found = [one for one in found if not group_search.is_part_of(one, numbers // self.channels, days)]
        return found

    def dated(self, found: Sequence[Group]) -> tuple[DatedGroup, ...]:
        jobs = []
        for part in self._parts():
            inside = (replace(one, members=np.intersect1d(one.members, part.rows)) for one in found)
            if held := {number: one for number, one in enumerate(inside) if one.members.size}:
                jobs.append((part, held))
        if not jobs:
            return ()
        done = self.runner.map_blocks(
            "Drawing the groups", pattern_tasks.group_curves, self.store, jobs, self.setting
        )
        pieces = [curves for _, curves in sorted(done, key=lambda pair: pair[0][0].rows.start)]
        dated = []
        for number, group in enumerate(found):
            by_row = zip(*(piece[number] for piece in pieces if number in piece), strict=True)
            each, places = np.arange(self.channels), np.argsort(np.argsort(group.members))
            curves = Curves(*map(np.concatenate, by_row)).at((places[:, None] * self.channels + each).ravel())
            amount = self.amount[(group.members[:, None] * self.channels + each).ravel()]
            dated.append(group_accounts.dated(group, curves, amount, len(self.labels.channels), self.days))
        return tuple(dated)


def subject_of(anomaly: Anomaly, channels: int) -> Subject:
    first, *others = anomaly.channels or (0,)
    numbers = anomaly.members[leading(anomaly)] * channels + first
    return Subject((anomaly.first, anomaly.last), numbers, tuple(other - first for other in others))


def leading(anomaly: Anomaly) -> np.ndarray:
    """Which members moved in the anomaly's first channel."""
    return np.isin(anomaly.members, anomaly.channel_members[0] if anomaly.channels else anomaly.members)
