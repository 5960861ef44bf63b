"""Each anomaly, group and component in the one form that the page lists and explores.

A new kind of finding needs only a function here, and a new figure about members only a `Column`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from mint_dask.plan.clock import WEEKDAYS
from mint_dask.report import readings
from mint_dask.report.packing import as_text, rounded
from mint_dask.result import Findings, Source, component_words, sentences, statements, summary
from mint_dask.result.records import Anomaly, Component, Group, SharedMetadata, finite
from mint_dask.wording import counted

MOST_ANOMALIES = 500
MOST_MEMBERS = 100_000  # with figures, over all the entries. Each takes about 16 bytes of the page
_MOST_LATER = 6  # members of later channels alone that are named above the table


class Column(NamedTuple):
    """A figure for each member, already rounded. `form` names one of the formats in scripts/words.js."""

    title: str
    form: Literal["number", "tenths", "thousandths", "change", "text"]
    values: Sequence[float | str | None]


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
    source = findings.source
    return [
        *(_anomaly(source, anomaly) for anomaly in findings.anomalies[:MOST_ANOMALIES]),
        *(_group(source, group) for group in findings.groups),
        *(_component(source, component) for component in findings.components),
    ]


def _anomaly(source: Source, anomaly: Anomaly) -> Entry:
    members, span = anomaly.sensors, (anomaly.start_index, anomaly.end_index)
    facts = []
    if (
        source.clock.dated
        and (day := source.clock.local(span[0])).date() == source.clock.local(span[1]).date()
    ):
        facts.append(f"a {WEEKDAYS[day.weekday()]}")
    if anomaly.hours:
        facts.append(f"mostly {statements.hours_words(source, anomaly.hours)}")
    if anomaly.looked:
        facts.append(anomaly.looked)
    if anomaly.against != "routine":
        facts.append(f"the usual during it is what the other {anomaly.against} imply")
    if anomaly.ongoing:
        facts.append("still going on when the data ends")
    if absent := len(source.names) - anomaly.present:
        facts.append(f"{counted(absent, 'sensor')} had no readings")
    label, later = summary.later_members(anomaly)
    if later:
        more = f" and {len(later) - _MOST_LATER:,} more" if later[_MOST_LATER:] else ""
        facts.append(f"{label[0].lower()}{label[1:]}{', '.join(later[:_MOST_LATER])}{more}")
    leading = statements.leading_members(anomaly)
    digits = [_digits(member.level, member.usual) for member in members]
    return Entry(
        "anomaly",
        anomaly.anomaly,
        anomaly.headline,
        anomaly.direction,
        [source.position[member.sensor] for member in members],
        [
            Column("Change", "change", [rounded(member.change) for member in members]),
            Column("Reading", "number", [rounded(m.level, n) for m, n in zip(members, digits, strict=True)]),
            Column("Usual", "number", [rounded(m.usual, n) for m, n in zip(members, digits, strict=True)]),
            Column("Score", "tenths", [finite(round(member.score, 1)) for member in members]),
            *(
                [Column("Channels", "text", [", ".join(m.channels) for m in members])]
                if anomaly.channels
                else []
            ),
        ],
        [(*span, statements.rounded_dates(source, *span))],
        [*facts, *_evidence(anomaly), *_in_common(source, anomaly.in_common, len(members))],
        tags=[*(["new"] if anomaly.new else []), *([anomaly.label] if anomaly.label else [])],
        more={
            "score": rounded(anomaly.score),
            "lasting": anomaly.kind == "lasting",
            "change": rounded(anomaly.change),
            "difference": rounded(float(np.median([member.level - member.usual for member in leading]))),
            **_channels(source, anomaly),
            "labelled": bool(anomaly.label),
        },
    )


def _channels(source: Source, finding: Anomaly | Group) -> dict[str, Any]:
    """The positions of the finding's channels, and by row that of each member whose figures are not of the first."""
    if not finding.channels:
        return {}
    place, members = source.labels.channels.index, finding.sensors if isinstance(finding, Anomaly) else ()
    others = {
        str(source.position[m.sensor]): place(m.channels[0])
        for m in members
        if m.channels[0] != finding.channels[0]
    }
    return {"channels": [place(name) for name in finding.channels], "channelOf": others}


def _digits(level: float, usual: float) -> int:
    """Four significant digits, or as many more as show two of the difference."""
    return max(4, 2 + math.ceil(math.log10(abs(usual / (level - usual))))) if usual and level != usual else 4


def _group(source: Source, group: Group) -> Entry:
    spans = [(times.start_index, times.end_index) for times in group.times]
    return Entry(
        "group",
        group.group,
        group.headline,
        "group",
        [source.position[member.sensor] for member in group.sensors],
        [
            Column("Loading", "thousandths", [round(member.loading, 3) for member in group.sensors]),
            Column("Change", "change", [rounded(member.change) for member in group.sensors]),
        ],
        [(*span, statements.dates(source, *span)) for span in spans],
        [
            counted(len(spans), "time"),
            *_evidence(group),
            *_in_common(source, group.in_common, len(group.sensors)),
        ],
        tags=[group.label] if group.label else [],
        more=_channels(source, group),
    )


def _component(source: Source, component: Component) -> Entry:
    rows = [source.position[name] for name in (*component.members, *component.opposed)]
    r = component.component - 1
    facts = [component.kind, f"{component.share:.0%} of the fit", counted(len(component.members), "member")]
    if component.opposed:
        facts.append(f"{len(component.opposed):,} with the opposite pattern")
    if component.stability is not None:
        facts.append(f"stability {component.stability:.2f}")
    if component.pattern != component.component:
        facts.append(f"the same pattern as component {component.pattern}")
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
        [*facts, *_in_common(source, component.in_common, len(component.members))],
        more={
            "profile": [rounded(value) for value in source.profile(r).tolist()],
            "opposed": rows[len(component.members) :],
        },
    )


def _evidence(finding: Anomaly | Group) -> list[str]:
    return [f"score {finding.score:,.1f}", f"p\u00a0=\u00a0{finding.p_value:.2g}"]


def _in_common(source: Source, shared: Sequence[SharedMetadata], members: int) -> list[str]:
    return [
        f"{'all' if found.member_count == members else format(found.member_count, ',')} have "
        f"{sentences.shared_metadata(found)}, against {found.sensor_count:,} of all {len(source.names):,}"
        for found in shared[:3]
    ]


def by_importance(entries: Sequence[Entry], total: int) -> list[int]:
    """All the sensors: each entry's strongest member first, and then more of a strong entry's than of a weak one's."""
    turn = np.full(total, np.inf)
    for place, entry in enumerate(entries):
        np.minimum.at(
            turn, entry.rows, np.arange(len(entry.rows)) * math.sqrt(place + 1) + place / len(entries)
        )
    return np.argsort(turn, kind="stable").tolist()


def most_members(entries: Sequence[Entry]) -> int | None:
    """For how many members of each entry the page has room for figures. None if for all."""
    sizes = np.sort([len(entry.rows) for entry in entries])
    room = (MOST_MEMBERS - np.cumsum(sizes) + sizes) // np.arange(len(sizes), 0, -1)
    return int(room[np.argmax(room < sizes)]) if (room < sizes).any() else None


def as_data(source: Source, entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """The entries for the page's script. The members without figures are given as steps from row to row."""
    most, at = most_members(entries), readings.positions(source)
    half = float(np.median(np.diff(at))) / 2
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
            "spans": [[at[first] - half, at[last] + half, words] for first, last, words in entry.spans],
            "facts": [as_text(fact) for fact in entry.facts],
            "tags": [as_text(tag) for tag in entry.tags],
        }
        for entry in entries
    ]


def _column(column: Column, most: int | None) -> dict[str, Any]:
    cells = [as_text(value) if isinstance(value, str) else value for value in column.values[:most]]
    return {"title": column.title, "form": column.form, "values": cells}
