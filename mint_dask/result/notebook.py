"""The findings as HTML for a notebook. No colour or font is set, so the notebook's theme holds."""

from collections.abc import Sequence
from html import escape

from mint_dask.result import summary
from mint_dask.result.all_findings import Findings
from mint_dask.result.lines import one_line
from mint_dask.result.records import Anomaly, Group
from mint_dask.result.sentences import short

_LISTED = 6
# The classes stop a notebook from typesetting what lies between two dollar signs in a name.
_FRAME = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'


def html(findings: Findings) -> str:
    source, most = findings.source, summary.ANOMALIES
    kinds = [*([number] for number in findings.new), *summary.kinds(findings, most)]
    anomalies = [_anomaly_row(findings, numbers) for numbers in kinds[:most]]
    groups = [
        (
            group.group,
            summary.marked(group),
            _few(summary.group_dates(source, group), len(group.times)),
            _top(group),
        )
        for group in findings.groups[:most]
    ]
    parts = [
        _tag("p", findings.headline, "font-weight:bold"),
        _tag("p", summary.scope(source)),
        _table(("Anomaly", "Finding", "It looked", "More like it", "Top sensors"), anomalies),
        _tag("p", f"The table anomalies has all {len(findings.numbers):,}.")
        if len(findings.numbers) > len(anomalies)
        else "",
        _table(("Group", "Finding", "When", "Top sensors"), groups),
        _tag("p", f"The table groups has all {len(findings.groups):,}.") if findings.groups[most:] else "",
        _table(
            ("Fault", "Finding"), [(fault.fault, summary.marked(fault)) for fault in findings.faults[:most]]
        ),
        _tag("p", f"The table faults has all {len(findings.faults):,}.") if findings.faults[most:] else "",
        _table(
            ("Component", "Finding"), [(own[0], words) for own, words in summary.component_patterns(findings)]
        ),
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


def _anomaly_row(findings: Findings, numbers: Sequence[int]) -> tuple[object, ...]:
    anomaly = findings.anomaly(numbers[0])
    others = _few([str(number) for number in numbers[1:]], len(numbers) - 1)
    return anomaly.anomaly, summary.marked(anomaly), anomaly.looked or "", others, _top(anomaly)


def _table(titles: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = ["".join(_tag("th", title) for title in titles)]
    lines += ["".join(_tag("td", cell) for cell in row) for row in rows]
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>" if rows else ""


def _tag(name: str, words: object, style: str = "") -> str:
    return f'<{name} style="text-align:left;{style}">{escape(one_line(str(words)))}</{name}>'
