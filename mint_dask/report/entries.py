"""Each anomaly, group, fault and component in the one form that the page lists and explores."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mint_dask.report import facts, member_columns, readings
from mint_dask.report.member_columns import Column, Moves
from mint_dask.report.packing import as_text, rounded
from mint_dask.result import Findings, Source, component_words, statements
from mint_dask.result.records import Anomaly, Component, Curve, Fault, Group

MOST_LISTED = 500  # anomalies, and as many faults
MOST_MEMBERS = 100_000  # with figures, over all the entries. Each takes about 16 bytes of the page
GROUP_TONES = 8


@dataclass(frozen=True)
class Entry:
    """`rows` are the members, strongest first, and `spans` the (first sample, last sample, words) of its times.

    `tone` picks its colour, and `more` holds what only its own kind has.
    """

    kind: str
    number: int
    headline: str
    tone: str
    rows: list[int]
    columns: list[Column]
    spans: list[tuple[int, int, str]]
    facts: list[str]
    tags: list[str] = field(default_factory=list)
    more: dict[str, Any] = field(default_factory=dict)


def read(findings: Findings) -> list[Entry]:
    source, anomalies = findings.source, findings.anomalies[:MOST_LISTED]
    later = member_columns.later_moves(source, anomalies)
    return [
        *(_anomaly(source, anomaly, later) for anomaly in anomalies),
        *(_group(source, group) for group in findings.groups),
        *(_fault(source, fault) for fault in findings.faults[:MOST_LISTED]),
        *(_component(source, component) for component in findings.components),
    ]


def _anomaly(source: Source, anomaly: Anomaly, later: Moves) -> Entry:
    span = (anomaly.start_index, anomaly.end_index)
    moved = {member.sensor: member.channels for member in anomaly.sensors}
    like = [
        {"span": _span(source, one.start_index, one.end_index, one.label), "anomaly": one.anomaly}
        for one in anomaly.like
    ]
    return Entry(
        "anomaly",
        anomaly.anomaly,
        anomaly.headline,
        anomaly.direction,
        [source.position[member.sensor] for member in anomaly.sensors],
        member_columns.of_anomaly(source, anomaly, later),
        [(*span, statements.rounded_dates(source, *span))],
        facts.of_anomaly(source, anomaly),
        _tags(anomaly),
        more={
            "id": anomaly.id,
            "score": rounded(anomaly.score),
            "change": rounded(anomaly.change),
            "cycles": rounded((span[1] - span[0] + 1) / source.days.length),
            "family": anomaly.family,
            "labelled": bool(anomaly.label),
            "like": like,
            "curves": [
                _curve(source, one.headline, one.curve, one.sensors, moved) for one in anomaly.responses
            ],
            **_channels(source, anomaly.channels, moved),
        },
    )


def _group(source: Source, group: Group) -> Entry:
    members = group.sensors
    moved = {member.sensor: group.channels for member in members}
    curves = [_curve(source, "Over all of its times.", group.curve, [*moved], moved)] if group.curve else []
    return Entry(
        "group",
        group.group,
        group.headline,
        f"group{(group.group - 1) % GROUP_TONES}",
        [source.position[member.sensor] for member in members],
        [
            Column("Change", "change", [rounded(member.change) for member in members]),
            Column("Loading", "thousandths", [round(member.loading, 3) for member in members]),
        ],
        [
            (t.start_index, t.end_index, _dates(source, t.start_index, t.end_index, t.label))
            for t in group.times
        ],
        facts.of_group(source, group),
        [group.label] if group.label else [],
        more={
            "curves": curves,
            **_channels(source, group.channels, {}),
        },
    )


def _fault(source: Source, fault: Fault) -> Entry:
    span = (fault.start_index, fault.end_index)
    moved: dict[str, list[str]] = defaultdict(list)
    for member in fault.sensors:
        moved[member.sensor] += [member.channel] if member.channel else []
    channels = list(dict.fromkeys(name for own in moved.values() for name in own))
    return Entry(
        "fault",
        fault.fault,
        fault.headline,
        "fault",
        [source.position[sensor] for sensor in moved],
        [Column("Channels", "text", [", ".join(own) for own in moved.values()])] if channels else [],
        [(*span, statements.dates(source, *span))],
        ["It is still going on when the data ends."] if fault.ongoing else [],
        _tags(fault),
        more={"id": fault.id, "type": fault.kind, **_channels(source, channels, moved)},
    )


def _component(source: Source, component: Component) -> Entry:
    rows = [source.position[name] for name in (*component.members, *component.opposed)]
    r = component.component - 1
    return Entry(
        "component",
        component.component,
        component.headline,
        "component",
        rows,
        [Column("Loading", "thousandths", source.loadings[rows, r].round(3).tolist())],
        [
            (e.start_index, e.end_index, component_words.event_dates(source, component, e))
            for e in component.events
        ],
        facts.of_component(source, component),
        more={
            "profile": [rounded(value) for value in source.profile(r).tolist()],
            "opposed": rows[len(component.members) :],
        },
    )


def _tags(finding: Anomaly | Fault) -> list[str]:
    return [*(["new"] if finding.new else []), *([finding.label] if finding.label else [])]


def _dates(source: Source, first: int, last: int, label: str | None) -> str:
    return statements.dates(source, first, last) + (f" ({label})" if label else "")


def _span(source: Source, first: int, last: int, label: str | None) -> list[Any]:
    return [*readings.extent(source, first, last), as_text(_dates(source, first, last, label))]


def _curve(
    source: Source, words: str, curve: Curve, sensors: Sequence[str], moved: Mapping[str, Sequence[str]]
) -> dict[str, Any]:
    """A curve is the mean of each sensor's first channel that `moved`."""
    channels = sorted({source.labels.channels.index(name) for one in sensors for name in moved[one][:1]})
    level, usual = ([rounded(value, 6) for value in line] for line in (curve.level, curve.usual))
    lines = {"times": curve.times, "now": level, "usual": usual}
    return {"words": as_text(words), "members": len(sensors), "channels": channels, **lines}


def _channels(source: Source, channels: Sequence[str], own: Mapping[str, Sequence[str]]) -> dict[str, Any]:
    """The positions of a finding's channels, and by row the first channel of each member that lacks the first."""
    if not channels:
        return {}
    place = source.labels.channels.index
    others = {
        source.position[name]: place(moved[0]) for name, moved in own.items() if channels[0] not in moved
    }
    return {"channels": [place(name) for name in channels], "channelOf": others}


def by_importance(entries: Sequence[Entry], total: int) -> list[int]:
    """All the sensors: each entry's strongest member first, and then more of a strong entry's than of a weak one's."""
    turn = np.full(total, np.inf)
    for place, entry in enumerate(entries):
        np.minimum.at(
            turn, entry.rows, np.arange(len(entry.rows)) * math.sqrt(place + 1) + place / len(entries)
        )
    return np.argsort(turn, kind="stable").tolist()


def short_anomalies(entries: Sequence[Entry], total: int) -> list[readings.Short]:
    """Those that means of several readings would blur, each with the series in which its members moved."""
    found = []
    for entry in entries:
        if entry.kind == "anomaly" and entry.spans[0][1] - entry.spans[0][0] < readings.CLOSE_UP // 2:
            first, others = entry.more.get("channels", [0])[0], entry.more.get("channelOf", {})
            series = [others.get(row, first) * total + row for row in entry.rows]
            found.append(readings.Short(entry.number, sum(entry.spans[0][:2]) // 2, series))
    return found


def most_members(entries: Sequence[Entry]) -> int | None:
    """For how many members of each entry the page has room for figures. None if for all."""
    sizes = np.sort([len(entry.rows) for entry in entries])
    room = (MOST_MEMBERS - np.cumsum(sizes) + sizes) // np.arange(len(sizes), 0, -1)
    return int(room[np.argmax(room < sizes)]) if (room < sizes).any() else None


def as_data(source: Source, entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """The entries for the page's script. The members without figures are given as steps from row to row."""
    most = most_members(entries)
    return [
        entry.more
        | {
            "kind": entry.kind,
            "number": entry.number,
            "headline": as_text(entry.headline),
            "tone": entry.tone,
            "rows": entry.rows[:most],
            "rest": np.diff(sorted(entry.rows[most:]), prepend=0).tolist() if most else [],
            "columns": [_column(column, most) for column in entry.columns],
            "spans": [[*readings.extent(source, a, b), as_text(words)] for a, b, words in entry.spans],
            "facts": [as_text(fact) for fact in entry.facts],
            "tags": [as_text(tag) for tag in entry.tags],
        }
        for entry in entries
    ]


def _column(column: Column, most: int | None) -> dict[str, Any]:
    cells = [as_text(value) if isinstance(value, str) else value for value in column.values[:most]]
    return column._asdict() | {"title": as_text(column.title), "values": cells}
