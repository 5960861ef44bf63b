"""Each anomaly, group, fault and component in the one form that the page lists and explores."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mint_dask.detect.found import Span
from mint_dask.report import facts, member_columns
from mint_dask.report.member_columns import Column, Moves
from mint_dask.report.packing import rounded
from mint_dask.result import Findings, Source, movements, phrases
from mint_dask.result.anomaly import Anomaly
from mint_dask.result.component_headlines import event_times
from mint_dask.result.fault import Fault
from mint_dask.result.finding import Finding
from mint_dask.result.group import Group
from mint_dask.result.records import Component, Fields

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


def _entry(finding: Finding) -> Entry:
    """`channelOf` gives a member's first channel by its row, where that is not the entry's first."""
    entry = {"kind": finding.noun, "number": finding.number, "headline": finding.headline, "id": finding.id}
    entry |= {"tags": [*filter(None, ["new" * finding.new, finding.label])], "rows": list(finding.moved)}
    if finding.channels:
        others = {row: own[0] for row, own in finding.moved.items() if finding.channels[0] not in own}
        entry |= {"channels": finding.channels, "channelOf": others}
    return entry


def _anomaly(source: Source, anomaly: Anomaly, later: Moves) -> Entry:
    found = anomaly.found
    return _entry(anomaly) | {
        "tone": found.direction,
        "columns": member_columns.of_anomaly(source, anomaly, later),
        "spans": [_span(source, found.first, found.last, anomaly.dates)],
        "facts": facts.of_anomaly(source, anomaly),
        "score": rounded(found.score),
        "change": rounded(anomaly.change),
        "cycles": rounded((found.last - found.first + 1) / source.days.length),
        "family": anomaly.account.family,
        "labelled": bool(anomaly.label),
        "like": [
            {"span": _labelled(source, one.span, one.label), "anomaly": one.relation} for one in anomaly.like
        ],
        "curves": [_curve(one["headline"], one["curve"], len(one["sensors"])) for one in anomaly.responses],
    }


def _group(source: Source, group: Group) -> Entry:
    found, curve = group.found, group.found.outline and movements.curve_of(source, group.found.outline)
    return _entry(group) | {
        "tone": f"group{(group.number - 1) % GROUP_TONES}",
        "columns": [Column("Change", "change", list(map(rounded, found.changes))), _loadings(found.loadings)],
        "spans": [_labelled(source, *times) for times in zip(group.spans, group.labels, strict=True)],
        "facts": facts.of_group(source, group),
        "curves": [_curve("Over all of its times.", curve, len(group.rows))] if curve else [],
    }


def _fault(source: Source, fault: Fault) -> Entry:
    channels = [", ".join(source.channel_names(own)) for own in fault.moved.values()]
    return _entry(fault) | {
        "tone": "fault",
        "type": fault.found.kind,
        "columns": [Column("Channels", "text", channels)] if source.channels else [],
        "spans": [_span(source, *span, phrases.dates(source, *span)) for span in fault.spans],
        "facts": ["It is still going on when the data ends."] if fault.found.ongoing else [],
    }


def _component(source: Source, component: Component) -> Entry:
    rows = [source.position[name] for name in (*component.members, *component.opposed)]
    r = component.component - 1
    entry = {"kind": "component", "number": r + 1, "headline": component.headline, "tags": [], "rows": rows}
    return entry | {
        "tone": "component",
        "columns": [_loadings(source.loadings[rows, r])],
        "spans": [_span(source, *event_times(source, component.members, one)) for one in component.events],
        "facts": facts.of_component(source, component),
        "profile": [rounded(value) for value in source.profile(r).tolist()],
        "opposed": rows[len(component.members) :],
    }


def _loadings(values: np.ndarray) -> Column:
    return Column("Loading", "thousandths", values.astype(float).round(3).tolist())


def _span(source: Source, first: int, last: int, words: str) -> list[Any]:
    """The part of the time axis that its samples take up, and its words."""
    return [source.axis[first] - source.step / 2, source.axis[last] + source.step / 2, words]


def _labelled(source: Source, span: Span, label: str | None) -> list[Any]:
    return _span(source, *span, phrases.labelled(phrases.rounded_dates(source, *span), label))


def _curve(words: str, curve: Fields, members: int) -> Fields:
    now, usual = ([rounded(value, 6) for value in curve[line]] for line in ("level", "usual"))
    return {"words": words, "members": members, "times": curve["times"], "now": now, "usual": usual}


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
