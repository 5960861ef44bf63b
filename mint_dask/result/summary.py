"""The findings on one screen, for a terminal and for a notebook."""

import re
from collections.abc import Callable, Iterator, Sequence
from html import escape
from typing import Any

from rich.cells import cell_len, set_cell_size

from mint_dask.feedback import printable
from mint_dask.result.findings import Findings
from mint_dask.result.records import Anomaly, ClassifiedComponent, Component, Group
from mint_dask.result.sentences import description, event_dates, short
from mint_dask.result.source import Source
from mint_dask.result.statements import dates, names_members, sensitivity
from mint_dask.wording import counted, listed

COLUMNS, LINES = 100, 40
_INDENT = " " * 4
_WORST = 3
_LISTED = 6
_ANOMALIES, _GROUPS = 10, 3
# What a line break should not part: a date, a flag and its value, the figures in brackets, or else a word.
_PIECE = re.compile(r"\d\d? [A-Z][a-z]{2} \d{4}\S*|--[a-z]+ \d\S*|\[\w+, \d+% of fit\]|[^ ]+")


def scope(source: Source) -> str:
    """What was analysed."""
    clock, left_out = source.clock, len(source.labels.excluded)
    sensors = counted(len(source.names), "sensor") + (f" ({left_out:,} more left out)" if left_out else "")
    if not clock.dated:
        return f"{sensors}, {source.samples:,} samples, window {source.window:,}, {source.pixels:,} pixels."
    zone = f" ({clock.timezone})" if clock.timezone else ""
    return (
        f"{sensors}, {clock.format(0)} to {clock.format(source.samples - 1)}{zone}, "
        f"window {source.window:,} ({clock.span(source.window + 1)}), {source.pixels:,} pixels."
    )


def fit_sentence(findings: Findings) -> str:
    """How the rank was chosen, and how much it explains."""
    fit = findings.source.fit
    knee = f", the knee of ranks {fit.ranks[0]} to {fit.ranks[-1]}," if fit.knee_found else ""
    said = f"Rank {fit.rank}{knee} explains {findings.diagnostics.explained:.0%} of the variation."
    if len(findings.source.names) > _WORST:
        worst = findings.diagnostics.worst_sensors[:_WORST]
        said += f" The model fits {listed([short(entry.sensor) for entry in worst])} worst."
    return said


def _dates(source: Source, component: Component) -> list[str]:
    return [event_dates(source, event) for event in component.events]


def _top_members(component: Component) -> list[str]:
    """A small group's top sensors include bystanders, which would only mislead here."""
    return [short(name) for name in component.members[: len(component.top_sensors)]]


def _full_description(source: Source, item: ClassifiedComponent) -> str:
    opposed = len(item.component.opposed)
    return description(source, item) + (f", and {opposed:,} more the opposite way" if opposed else "")


def _same_events(component: Component) -> str:
    return f" (same events as {listed(component.same_events_as)})" if component.same_events_as else ""


def text(findings: Findings) -> str:
    """The summary for a terminal, at most `COLUMNS` wide. Each kind of finding gives lines of the body."""
    head = [*_wrapped(findings.headline), "", *_wrapped(scope(findings.source)), ""]
    foot = ["", *_wrapped(fit_sentence(findings))]
    for warning in findings.warnings:
        foot += _wrapped(f"Warning: {warning.message}", rest="  ")
    head += [*_anomaly_lines(findings), *_group_lines(findings), "Components (the paper's decomposition)"]
    body = _component_lines(findings, room=LINES - len(head) - len(foot))
    return "\n".join([*head, *body, *foot])


def _anomaly_lines(findings: Findings) -> list[str]:
    lines = [line for anomaly in findings.anomalies[:_ANOMALIES] for line in _entry(anomaly.anomaly, anomaly)]
    if not lines and findings.groups:
        lines = list(
            _wrapped(f"None stands out from chance. {sensitivity(findings.source)}", _INDENT, _INDENT)
        )
    return _section("Anomalies", lines, len(findings.anomalies) - _ANOMALIES)


def _group_lines(findings: Findings) -> list[str]:
    lines = []
    for group in findings.groups[:_GROUPS]:
        lines += [
            *_entry(group.group, group),
            _fitted(_INDENT + "When: ", _times(findings.source, group), ""),
        ]
    return _section("Groups", lines, len(findings.groups) - _GROUPS)


def _section(title: str, lines: list[str], unlisted: int) -> list[str]:
    more = f" ({unlisted:,} more in the report and in --json)" if unlisted > 0 else ""
    return [title + more, *lines, ""] if lines else []


def _entry(number: int, finding: Anomaly | Group) -> list[str]:
    """The finding's sentence, and as many of its members as the line has room for."""
    lines = list(_wrapped(finding.headline, f"{number:>2}  ", _INDENT))
    if not names_members(finding):
        names = [short(member.sensor) for member in finding.sensors[:COLUMNS]]
        more = len(finding.sensors) - len(names)
        if cell_len(f"{lines[-1]} {names[0]} and {len(finding.sensors):,} more") < COLUMNS:
            lines[-1] = _fitted(f"{lines[-1]} ", names, "", more)
        elif isinstance(finding, Group):
            lines.append(_fitted(_INDENT + "Top:  ", names, "", more))
    return lines


def _times(source: Source, group: Group) -> list[str]:
    return [dates(source, times.start_index, times.end_index) for times in group.times]


def _component_lines(findings: Findings, room: int) -> list[str]:
    """Where the components need more than `room` lines, long lists, spacing and detail give way."""
    source = findings.source
    blocks = [_block(source, item, whole=True) for item in findings.classified]
    if sum(map(len, blocks)) + len(blocks) - 1 > room:
        blocks = [_block(source, item, whole=False) for item in findings.classified]
    # The last line of a block names its top sensors. The weakest components lose theirs first.
    for block in reversed(blocks):
        if sum(map(len, blocks)) > room:
            del block[max(len(block) - 1, 1) :]
    gap = [""] if sum(map(len, blocks)) + len(blocks) - 1 <= room else []
    return [line for block in blocks for line in (*gap, *block)][len(gap) :]


def _block(source: Source, item: ClassifiedComponent, whole: bool) -> list[str]:
    component = item.component
    title = f"{_full_description(source, item)} [{component.kind}, {component.share:.0%} of fit]"
    lines = list(_wrapped(title, f"{component.component:>2}  ", _INDENT))
    lists = (
        ("When: ", _dates(source, component), _same_events(component)),
        ("Top:  ", _top_members(component), ""),
    )
    for label, items, suffix in lists:
        if items and whole:
            pieces = [*(f"{entry}," for entry in items[:-1]), items[-1], *filter(None, [suffix.strip()])]
            lines += _wrapped(pieces, _INDENT + label, _INDENT + " " * len(label))
        elif items:
            lines.append(_fitted(_INDENT + label, items, suffix))
    return lines


def _one_line(words: str) -> str:
    return printable(words).replace("\n", "\\n")


def _fitted(label: str, items: Sequence[str], suffix: str, others: int = 0) -> str:
    """One line with as many of the items as it has room for. It counts the rest, and as many `others`."""
    line = ""
    for count in range(min(len(items), COLUMNS // 3), 0, -1):
        more = f" and {len(items) + others - count:,} more" if count < len(items) + others else ""
        line = _one_line(f"{label}{', '.join(items[:count])}{more}{suffix}")
        if cell_len(line) <= COLUMNS:
            return line
    return set_cell_size(line, COLUMNS)


def _wrapped(words: str | list[str], first: str = "", rest: str = "") -> Iterator[str]:
    """Like `textwrap`, but by the columns that a terminal gives each character. Items of a list stay whole."""
    line, lead = "", first
    for word in map(_one_line, _PIECE.findall(words) if isinstance(words, str) else words):
        if line and cell_len(f"{lead}{line} {word}") > COLUMNS:
            yield lead + line
            line, lead = "", rest
        line = f"{line} {word}" if line else set_cell_size(word, min(cell_len(word), COLUMNS - len(lead)))
    yield lead + line


def html(findings: Findings) -> str:
    """The summary for a notebook. No colour or font is set, so the notebook's theme holds."""
    parts = [
        _tag("p", findings.headline, "font-weight:bold"),
        _tag("p", scope(findings.source)),
        _finding_table("Anomaly", findings.anomalies[:_ANOMALIES], lambda anomaly: ()),
        _finding_table("Group", findings.groups[:_ANOMALIES], lambda group: _times(findings.source, group)),
        _component_table(findings),
        _tag("p", fit_sentence(findings)),
        *(_tag("p", f"Warning: {warning.message}") for warning in findings.warnings),
    ]
    # The classes stop a notebook from typesetting what lies between two dollar signs in a name.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _finding_table(
    title: str, found: Sequence[Anomaly | Group], times: Callable[[Any], Sequence[str]]
) -> str:
    def few(items: Sequence[str], count: int) -> str:
        return ", ".join(items[:_LISTED]) + (f" and {count - _LISTED:,} more" if count > _LISTED else "")

    rows = [
        (
            number,
            f"{one.headline} {few(times(one), len(times(one)))}".strip(),
            few([short(member.sensor) for member in one.sensors[:_LISTED]], len(one.sensors)),
        )
        for number, one in enumerate(found, 1)
    ]
    return _table((title, "Finding", "Top sensors"), rows) if rows else ""


def _component_table(findings: Findings) -> str:
    rows = [
        (
            component.component,
            component.kind,
            f"{component.share:.0%}",
            _full_description(findings.source, item),
            ", ".join(_dates(findings.source, component)) + _same_events(component),
            ", ".join(_top_members(component)),
        )
        for item, component in zip(findings.classified, findings.components, strict=True)
    ]
    return _table(("Component", "Kind", "Share", "Finding", "When", "Top sensors"), rows)


def _table(titles: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = ["".join(_tag("th", title) for title in titles)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in rows]
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _tag(name: str, words: object, style: str = "") -> str:
    return f'<{name} style="text-align:left;{style}">{escape(_one_line(str(words)))}</{name}>'
