"""Reads one record for each anomaly, group and fault from the stored findings."""

import functools
from dataclasses import replace

import numpy as np

from mint_dask.detect import found as detected
from mint_dask.patterns.accounts import Account
from mint_dask.plan.routine import DAY
from mint_dask.result import enrichment, headlines, movements, phrases, resemblance
from mint_dask.result.records import (
    Anomaly,
    AnomalySensor,
    Fault,
    FaultSensor,
    Group,
    GroupSensor,
    Times,
    finite,
)
from mint_dask.result.source import Source


def anomaly_labels(source: Source) -> list[str | None]:
    return [
        source.own_label(position)
        or source.labeller.label(found.first, found.peak, found.last, lasting=found.kind == "lasting")
        for position, found in enumerate(source.searched.anomalies)
    ]


def anomaly_groups(source: Source) -> list[int | None]:
    """For each anomaly, the group that has its peak among its times and much the same members, if there is one."""

    def group_of(anomaly: detected.Anomaly) -> int | None:
        for number, group in enumerate(source.searched.groups, 1):
            during = any(first <= anomaly.peak <= last for first, last in group.times)
            fits = during and anomaly.kind == "brief" and set(anomaly.channels[:1]) <= set(group.channels)
            shared = len(np.intersect1d(anomaly.members, group.members)) if fits else 0
            if 2 * shared > max(len(anomaly.members), len(group.members) / 2):
                return number
        return None

    return [group_of(anomaly) for anomaly in source.searched.anomalies]


def read_anomaly(source: Source, number: int, label: str | None, group: int | None) -> Anomaly:
    stored = source.searched
    found, account = stored.anomalies[number - 1], stored.accounts[number - 1]
    members = _members(source, found, account)
    channels = _channels(source, found.channels)
    like = resemblance.read_precedents(source, account.likeness.spans, account.likeness.distances)
    anomaly = Anomaly(
        anomaly=number,
        id=stored.ids[number - 1],
        headline="",
        kind=found.kind,
        **source.stretch(found.first, found.last),
        peak=source.clock.moment(found.peak),
        peak_index=found.peak,
        ongoing=found.last == source.samples - 1,
        hours=movements.hours_of(source, found.hours),
        score=found.score,
        p_value=found.p_value,
        direction=found.direction,
        change=phrases.median_change([member for member in members if member.channels[:1] == channels[:1]]),
        present=found.present,
        label=label,
        new=number - 1 in stored.new,
        in_common=enrichment.in_common(source.categories, found.members),
        sensors=members,
        channels=channels,
        against=found.against,
        family=account.family,
        group=group,
        like=like,
        looked=resemblance.looked(source, account.likeness, like),
        responses=movements.read_responses(source, account, members),
        spread=movements.spread(source, members),
    )
    return replace(anomaly, headline=headlines.of_anomaly(source, anomaly))


def _members(source: Source, found: detected.Anomaly, account: Account) -> tuple[AnomalySensor, ...]:
    rows, moment = found.members.tolist(), functools.cache(source.clock.moment)
    changes = np.where(np.isfinite(found.changes), found.changes, np.array(None))
    starts, ends = account.starts.tolist(), account.ends.tolist()
    columns = [
        [source.names[row] for row in rows],
        *(values.tolist() for values in (changes, found.scores, found.level, found.usual)),
        *(map(moment, starts), map(moment, ends), starts, ends),
        [place or None for place in account.order.tolist()],
    ]
    if found.channels:
        moved = list(zip(_channels(source, found.channels), map(set, found.channel_members), strict=True))
        columns.append([tuple(name for name, own in moved if row in own) for row in rows])
    return tuple(map(AnomalySensor, *columns))


def read_groups(source: Source, of_anomalies: list[int | None]) -> tuple[Group, ...]:
    labeller, groups = source.labeller, []
    for number, found in enumerate(source.searched.groups, 1):
        times = tuple(Times(**source.stretch(*span), label=labeller.covering(*span)) for span in found.times)
        figures = zip(found.members.tolist(), found.loadings.tolist(), found.changes.tolist(), strict=True)
        group = Group(
            group=number,
            headline="",
            score=found.score,
            p_value=found.p_value,
            change=finite(found.change),
            hours=movements.hours_of(source, found.hours) if source.searched.routine.shape == DAY else (),
            in_common=enrichment.in_common(
                source.fitted_categories, np.searchsorted(source.fitted, found.members)
            ),
            sensors=tuple(
                GroupSensor(source.names[row], loading, finite(change)) for row, loading, change in figures
            ),
            times=times,
            channels=_channels(source, found.channels),
            label=labeller.common_name([one.label for one in times]),
            anomalies=tuple(anomaly for anomaly, own in enumerate(of_anomalies, 1) if own == number),
            curve=movements.curve_of(source, found.outline) if found.outline else None,
        )
        groups.append(replace(group, headline=headlines.of_group(source, group)))
    return tuple(groups)


def read_fault(source: Source, number: int) -> Fault:
    stored = source.searched
    found, position = stored.faults[number - 1], len(stored.anomalies) + number - 1
    series = found.members.astype(int) * source.width + found.channels
    sensors = tuple(FaultSensor(*source.owner(one)) for one in series.tolist())
    return Fault(
        fault=number,
        id=stored.ids[position],
        headline=headlines.of_fault(source, found, sensors),
        kind=found.kind,
        **source.stretch(found.first, found.last),
        ongoing=bool(found.ongoing),
        new=number - 1 in stored.new_faults,
        label=source.own_label(position) or source.labeller.label(found.first, found.first, found.last, True),
        sensors=sensors,
    )


def _channels(source: Source, positions: tuple[int, ...]) -> tuple[str, ...]:
    return tuple(source.channels[position] for position in positions)
