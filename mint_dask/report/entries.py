"""Each anomaly, group, fault and component in the one form that the page lists and explores."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mint_dask.report import facts, member_columns, readings
from mint_dask.report.member_columns import Column, Moves
from mint_dask.report.packing import rounded
from mint_dask.result import Findings, Source, phrases
from mint_dask.result.component_headlines import event_times
from mint_dask.result.records import (
    Anomaly,
    Component,
    Curve,
    Fault,
    Group,
    Precedent,
    Times,
    name_of,
)
from mint_dask.result.resemblance import its_anomaly

MOST_LISTED = 500  # anomalies, and as many faults
MOST_MEMBERS = 100_000  # with figures, over all the entries. Each takes about 16 bytes of the page
GROUP_TONES = 8

Entry = dict[str, Any]
"""Every entry has its members' `rows` and `columns`, strongest first, the `spans` of its times, its `facts`, and a
`tone` that picks its colour."""


def read(findings: Findings) -> list[Entry]:
    source, anomalies = findings.source, findings.anomalies[:MOST_LISTED]
    later = member_columns.later_moves(source, anomalies)
    return [
        *(_anomaly(source, anomaly, later) for anomaly in anomalies),
        *(_group(source, group) for group in findings.groups),
        *(_fault(source, fault) for fault in findings.faults[:MOST_LISTED]),
        *(_component(source, component) for component in findings.components),
    ]


def _entry(
    source: Source, finding: Anomaly | Group | Fault | Component, moved: Mapping[str, Sequence[str]]
) -> Entry:
    """`moved` has each member's channels. `channelOf` gives the first by row, where that is not the entry's first."""
    kind, number = name_of(finding)
    tags = ["new" if getattr(finding, "new", False) else None, getattr(finding, "label", None)]
    entry: Entry = {
        "kind": kind,
        "number": number,
        "headline": finding.headline,
        "tags": [*filter(None, tags)],
    }
    entry |= {
        "id": getattr(finding, "id", None),
        "tone": kind,
        "rows": [source.position[name] for name in moved],
    }
    channels = [
        *dict.fromkeys([*getattr(finding, "channels", ()), *(name for own in moved.values() for name in own)])
    ]
    if channels:
        place = source.channels.index
        others = {
            source.position[name]: place(own[0]) for name, own in moved.items() if channels[0] not in own
        }
        entry |= {"channels": [place(name) for name in channels], "channelOf": others}
    return entry


def _anomaly(source: Source, anomaly: Anomaly, later: Moves) -> Entry:
    first, last = anomaly.start_index, anomaly.end_index
    moved = {member.sensor: member.channels for member in anomaly.sensors}
    return _entry(source, anomaly, moved) | {
        "tone": anomaly.direction,
        "columns": member_columns.of_anomaly(source, anomaly, later),
        "spans": [_span(source, first, last, phrases.rounded_dates(source, first, last))],
        "facts": facts.of_anomaly(source, anomaly),
        "score": rounded(anomaly.score),
        "change": rounded(anomaly.change),
        "cycles": rounded((last - first + 1) / source.days.length),
        "family": anomaly.family,
        "labelled": bool(anomaly.label),
        "like": [
            {"span": _labelled_span(source, one), "anomaly": its_anomaly(source, one)} for one in anomaly.like
        ],
        "curves": [_curve(source, one.headline, one.curve, one.sensors, moved) for one in anomaly.responses],
    }


def _group(source: Source, group: Group) -> Entry:
    moved = {member.sensor: group.channels for member in group.sensors}
    return _entry(source, group, moved) | {
        "tone": f"group{(group.group - 1) % GROUP_TONES}",
        "columns": [
            Column("Change", "change", [rounded(member.change) for member in group.sensors]),
            Column("Loading", "thousandths", [round(member.loading, 3) for member in group.sensors]),
        ],
        "spans": [_labelled_span(source, times) for times in group.times],
        "facts": facts.of_group(source, group),
        "curves": [_curve(source, "Over all of its times.", group.curve, [*moved], moved)]
        if group.curve
        else [],
    }


def _fault(source: Source, fault: Fault) -> Entry:
    moved: dict[str, list[str]] = {}
    for member in fault.sensors:
        moved.setdefault(member.sensor, []).extend(filter(None, [member.channel]))
    channels = Column("Channels", "text", [", ".join(own) for own in moved.values()])
    return _entry(source, fault, moved) | {
        "type": fault.kind,
        "columns": [channels] if source.channels else [],
        "spans": [_span(source, fault.start_index, fault.end_index, phrases.dates_of(source, fault))],
        "facts": ["It is still going on when the data ends."] if fault.ongoing else [],
    }


def _component(source: Source, component: Component) -> Entry:
    entry = _entry(source, component, dict.fromkeys((*component.members, *component.opposed), ()))
    rows, r = entry["rows"], component.component - 1
    return entry | {
        "columns": [Column("Loading", "thousandths", source.loadings[rows, r].round(3).tolist())],
        "spans": [_span(source, *event_times(source, component.members, one)) for one in component.events],
        "facts": facts.of_component(source, component),
        "profile": [rounded(value) for value in source.profile(r).tolist()],
        "opposed": rows[len(component.members) :],
    }


def _span(source: Source, first: int, last: int, words: str) -> list[Any]:
    """The part of the time axis that its samples take up, and its words."""
    at, half = readings.positions(source), readings.step(source) / 2
    return [at[first] - half, at[last] + half, words]


def _labelled_span(source: Source, stretch: Precedent | Times) -> list[Any]:
    span = stretch.start_index, stretch.end_index
    return _span(source, *span, phrases.labelled(phrases.rounded_dates(source, *span), stretch.label))


def _curve(
    source: Source, words: str, curve: Curve, sensors: Sequence[str], moved: Mapping[str, Sequence[str]]
) -> dict[str, Any]:
    """A curve is the mean of each sensor's first channel that `moved`."""
    channels = sorted({source.channels.index(name) for one in sensors for name in moved[one][:1]})
    level, usual = ([rounded(value, 6) for value in line] for line in (curve.level, curve.usual))
    lines = {"times": curve.times, "now": level, "usual": usual}
    return {"words": words, "members": len(sensors), "channels": channels, **lines}


def by_importance(entries: Sequence[Entry], total: int) -> list[int]:
    """All the sensors, in the order in which a reader comes to them: the first members of each kind's first entries."""
    turn = np.full(total, np.inf)
    for entry in entries:
        rows, number = entry["rows"], entry["number"]
        np.minimum.at(turn, rows, (np.arange(len(rows)) + 1) * number)
    return np.argsort(turn, kind="stable").tolist()


def most_members(entries: Sequence[Entry]) -> int | None:
    """For how many members of each entry the page has room for figures. None if for all."""
    sizes = np.sort([len(entry["rows"]) for entry in entries])
    room = (MOST_MEMBERS - np.cumsum(sizes) + sizes) // np.arange(len(sizes), 0, -1)
    return int(room[np.argmax(room < sizes)]) if (room < sizes).any() else None


def trimmed(entry: Entry, most: int | None) -> Entry:
    """With figures for so many members. The others are given as steps from row to row."""
    columns = [column._asdict() | {"values": column.values[:most]} for column in entry["columns"]]
    rest = np.diff(sorted(entry["rows"][most:]), prepend=0).tolist() if most else []
    return entry | {"rows": entry["rows"][:most], "rest": rest, "columns": columns}
