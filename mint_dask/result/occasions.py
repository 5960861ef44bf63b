"""Reads one record for each anomaly and each group from the stored findings."""

from dataclasses import replace

import numpy as np

from mint_dask.detect.cycles import median
from mint_dask.findings.search import Span
from mint_dask.plan.routine import DAY
from mint_dask.result import enrichment, statements
from mint_dask.result.records import Anomaly, AnomalySensor, Group, Hours, SensorLoading, Times, finite
from mint_dask.result.source import Source


def anomaly_labels(source: Source) -> list[str | None]:
    return [
        source.labeller.label(found.first, found.peak, found.last, lasting=found.kind == "lasting")
        for found in source.searched.found.anomalies
    ]


def read_anomaly(source: Source, number: int, label: str | None) -> Anomaly:
    found = source.searched.found.anomalies[number - 1]
    moment, names = source.clock.moment, source.names
    changes = np.where(np.isfinite(found.changes), found.changes, np.array(None))
    columns = [values.tolist() for values in (changes, found.scores, found.level, found.usual)]
    channels, leading = _channels(source, found.channels), found.changes
    if channels:
        moved = list(zip(channels, map(set, found.channel_members), strict=True))
        columns.append([tuple(name for name, rows in moved if row in rows) for row in found.members.tolist()])
        leading = leading[np.isin(found.members, found.channel_members[0])]
    anomaly = Anomaly(
        anomaly=number,
        headline="",
        kind=found.kind,
        start=moment(found.first),
        peak=moment(found.peak),
        end=moment(found.last),
        start_index=found.first,
        peak_index=found.peak,
        end_index=found.last,
        ongoing=found.last == source.samples - 1,
        hours=_hours(source, found.hours) if source.searched.routine.cycle == DAY else (),
        score=found.score,
        p_value=found.p_value,
        direction=found.direction,
        change=finite(float(median(leading, len(leading) // 2 + 1))),
        present=found.present,
        label=label,
        new=number - 1 in source.searched.new,
        in_common=enrichment.in_common(source.categories, found.members),
        sensors=tuple(map(AnomalySensor, [names[row] for row in found.members.tolist()], *columns)),
        channels=channels,
        against=found.against,
    )
    return replace(anomaly, headline=statements.anomaly_headline(source, anomaly))


def read_groups(source: Source) -> tuple[Group, ...]:
    moment, groups = source.clock.moment, []
    for number, found in enumerate(source.searched.found.groups, 1):
        group = Group(
            group=number,
            headline="",
            score=found.score,
            p_value=found.p_value,
            change=finite(found.change),
            hours=_hours(source, found.hours) if source.searched.routine.shape == DAY else (),
            in_common=enrichment.in_common(source.categories, found.members),
            sensors=tuple(
                SensorLoading(source.names[row], float(loading))
                for row, loading in zip(found.members, found.loadings, strict=True)
            ),
            times=tuple(Times(moment(first), moment(last), first, last) for first, last in found.times),
            channels=_channels(source, found.channels),
        )
        groups.append(replace(group, headline=statements.group_headline(source, group)))
    return tuple(groups)


def _channels(source: Source, positions: tuple[int, ...]) -> tuple[str, ...]:
    return tuple(source.labels.channels[position] for position in positions)


def _hours(source: Source, spans: tuple[Span, ...]) -> tuple[Hours, ...]:
    return tuple(Hours(*(source.clock.local(at).time().isoformat() for at in span)) for span in spans)
