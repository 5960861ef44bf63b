"""The findings as HTML for a notebook. No colour or font is set, so the notebook's theme holds."""

from collections.abc import Sequence
from html import escape

from mint_dask.result import summary
from mint_dask.result.findings import Findings
from mint_dask.result.lines import one_line
from mint_dask.result.records import Anomaly, Group
from mint_dask.result.sentences import short

_LISTED = 6
# The classes stop a notebook from typesetting what lies between two dollar signs in a name.
_FRAME = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'


def html(findings: Findings) -> str:
    source, most = findings.source, summary.ANOMALIES
    numbers = list(dict.fromkeys([*findings.new, *findings.numbers]))
    anomalies = [(n, summary.marked(findings.anomaly(n)), _top(findings.anomaly(n))) for n in numbers[:most]]
    groups = [
        (group.group, group.headline, _few(summary.group_dates(source, group), len(group.times)), _top(group))
        for group in findings.groups[:most]
    ]
    parts = [
        _tag("p", findings.headline, "font-weight:bold"),
        _tag("p", summary.scope(source)),
        _table(("Anomaly", "Finding", "Top sensors"), anomalies),
        _tag("p", f"The table anomalies has all {len(numbers):,}.") if len(numbers) > most else "",
        _table(("Group", "Finding", "When", "Top sensors"), groups),
        _tag("p", f"The table groups has all {len(findings.groups):,}.") if findings.groups[most:] else "",
        _component_table(findings),
        _tag("p", summary.fit_sentence(findings)),
        _tag("p", summary.tucker_sentence(source)) if source.tucker else "",
        *(_tag("p", f"Warning: {warning.message}") for warning in findings.warnings),
    ]
    return _FRAME.format("".join(parts))


def preformatted(text: str) -> str:
    return _FRAME.format(f"<pre>{escape(text)}</pre>")


def _few(items: Sequence[str], count: int) -> str:
    return ", ".join(items[:_LISTED]) + (f" and {count - _LISTED:,} more" if count > _LISTED else "")


def _top(finding: Anomaly | Group) -> str:
    members, (label, later) = summary.as_counted(finding).sensors, summary.later_members(finding)
    top = _few([short(member.sensor) for member in members[:_LISTED]], len(members))
    return f"{top}. {label}{_few(later, len(later))}" if later else top


def _component_table(findings: Findings) -> str:
    rows = [
        (
            component.component,
            component.kind,
            f"{component.share:.0%}",
            summary.full_description(findings.source, item),
            ", ".join(summary.component_dates(findings.source, component)) + summary.same_events(component),
            ", ".join(summary.top_members(component)),
        )
        for item, component in zip(findings.classified, findings.components, strict=True)
    ]
    return _table(("Component", "Kind", "Share", "Finding", "When", "Top sensors"), rows)


def _table(titles: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = ["".join(_tag("th", title) for title in titles)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in rows]
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>" if rows else ""


def _tag(name: str, words: object, style: str = "") -> str:
    return f'<{name} style="text-align:left;{style}">{escape(one_line(str(words)))}</{name}>'
