"""The findings on one screen, for a terminal and for a notebook."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING

from rich.cells import cell_len, set_cell_size

from mint_dask.feedback import printable
from mint_dask.result.records import Component, Finding
from mint_dask.result.sentences import claim, occasion, short
from mint_dask.result.source import Source
from mint_dask.wording import counted, listed

if TYPE_CHECKING:
    from mint_dask.result.result import Result

COLUMNS, LINES = 100, 40
_INDENT = " " * 4
_WORST = 3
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


def fit_sentence(result: Result) -> str:
    """How the rank was chosen, and how much it explains."""
    ranks = list(result.relative_error)
    knee = f", the knee of ranks {ranks[0]} to {ranks[-1]}," if result.knee_found else ""
    said = f"Rank {result.rank}{knee} explains {result.diagnostics.explained:.0%} of the variation."
    if len(result._source.names) > _WORST:
        worst = result.diagnostics.worst_sensors[:_WORST]
        said += f" Fitted worst: {', '.join(short(entry.sensor) for entry in worst)}."
    advised = any(caution.code == "no_knee" for caution in result.warnings)
    if all(c.kind == "periodic" for c in result.components) and not advised:
        said += " To look for events that are weaker than these routines, run again with a higher --rank."
    return said


def _dates(source: Source, component: Component) -> list[str]:
    return [occasion(source, event) for event in component.events]


def _leaders(component: Component) -> list[str]:
    """A small group's top sensors include bystanders, which would only mislead here."""
    return [short(name) for name in component.members[: len(component.top_sensors)]]


def _full_claim(source: Source, finding: Finding) -> str:
    opposed = len(finding.component.opposed)
    return claim(source, finding) + (f", and {opposed:,} more the opposite way" if opposed else "")


def _twins(component: Component) -> str:
    return f" (same events as {listed(component.same_events_as)})" if component.same_events_as else ""


def text(result: Result) -> str:
    """At most `COLUMNS` wide. With many components, long lists, spacing and detail give way to fit `LINES`."""
    source = result._source
    head = [*_wrapped(result.headline), "", *_wrapped(scope(source)), ""]
    foot = ["", *_wrapped(fit_sentence(result))]
    for caution in result.warnings:
        foot += _wrapped(f"Warning: {caution.message}", rest="  ")
    room = LINES - len(head) - len(foot)

    blocks = [_block(source, finding, whole=True) for finding in result._findings]
    if sum(map(len, blocks)) + len(blocks) - 1 > room:
        blocks = [_block(source, finding, whole=False) for finding in result._findings]
    # The last line of a block names its top sensors. The weakest components lose theirs first.
    for block in reversed(blocks):
        if sum(map(len, blocks)) > room:
            del block[max(len(block) - 1, 1) :]
    gap = [""] if sum(map(len, blocks)) + len(blocks) - 1 <= room else []
    body = [line for block in blocks for line in (*gap, *block)][len(gap) :]
    return "\n".join([*head, *body, *foot])


def _block(source: Source, finding: Finding, whole: bool) -> list[str]:
    component = finding.component
    title = f"{_full_claim(source, finding)} [{component.kind}, {component.share:.0%} of fit]"
    lines = list(_wrapped(title, f"{component.component:>2}  ", _INDENT))
    lists = (
        ("When: ", _dates(source, component), _twins(component)),
        ("Top:  ", _leaders(component), ""),
    )
    for label, items, suffix in lists:
        if items and whole:
            pieces = [*(f"{item}," for item in items[:-1]), items[-1], *filter(None, [suffix.strip()])]
            lines += _wrapped(pieces, _INDENT + label, _INDENT + " " * len(label))
        elif items:
            lines.append(_fitted(_INDENT + label, items, suffix))
    return lines


def _one_line(words: str) -> str:
    return printable(words).replace("\n", "\\n")


def _fitted(label: str, items: Sequence[str], suffix: str) -> str:
    """One line with as many of the items as it has room for."""
    line = ""
    for count in range(min(len(items), COLUMNS // 3), 0, -1):
        more = f" and {len(items) - count:,} more" if count < len(items) else ""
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


def html(result: Result) -> str:
    """No colour or font is set, so the notebook's theme holds."""
    source = result._source

    def tag(name: str, words: object, style: str = "") -> str:

        return f'<{name} style="text-align:left;{style}">{escape(_one_line(str(words)))}</{name}>'

    rows = ["".join(tag("th", title) for title in ("", "Kind", "Share", "Finding", "When", "Top sensors"))]
    for finding in result._findings:
        component = finding.component
        cells = (
            component.component,
            component.kind,
            f"{component.share:.0%}",
            _full_claim(source, finding),
            ", ".join(_dates(source, component)) + _twins(component),
            ", ".join(_leaders(component)),
        )
        rows.append("".join(tag("td", cell) for cell in cells))
    parts = [
        tag("p", result.headline, "font-weight:bold"),
        tag("p", scope(source)),
        f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>",
        tag("p", fit_sentence(result)),
        *(tag("p", f"Warning: {caution.message}") for caution in result.warnings),
    ]
    # The classes stop a notebook from typesetting what lies between two dollar signs in a name.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
