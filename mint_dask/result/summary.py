"""The findings on one screen of a terminal."""

from dataclasses import replace

from rich.cells import cell_len

from mint_dask.result.findings import Findings
from mint_dask.result.lines import COLUMNS, INDENT, fitted, indented, listing, section, wrapped
from mint_dask.result.records import Anomaly, ClassifiedComponent, Component, Group
from mint_dask.result.sentences import description, event_dates, short
from mint_dask.result.source import Source
from mint_dask.result.statements import dates, leading_members, names_members, sensitivity
from mint_dask.wording import counted, listed

LINES = 40
ANOMALIES, _GROUPS = 10, 3
_WORST = 3
_FEWEST_COMPONENT_LINES = 3


def scope(source: Source) -> str:
    """What was analysed."""
    clock, left_out = source.clock, len(source.labels.excluded)
    sensors = counted(len(source.names), "sensor") + (f" ({left_out:,} more left out)" if left_out else "")
    sensors += f" with {counted(len(source.labels.channels), 'channel')}" if source.labels.channels else ""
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


def tucker_sentence(source: Source) -> str:
    """The Tucker fit's ranks and how much it explains, or nothing if there is none."""
    if (fit := source.tucker) is None:
        return ""
    sets, profiles = counted(fit.core.shape[0], "sensor set"), counted(fit.core.shape[1], "time profile")
    explained = max(0.0, 1 - fit.relative_error**2)
    return f"A Tucker fit with {sets} and {profiles} explains {explained:.0%} of the variation."


def marked(finding: Anomaly | Group) -> str:
    """The finding's sentence, with its label and whether it is new."""
    if isinstance(finding, Group):
        return finding.headline
    when, _, what = finding.headline.partition(": ")
    label = f" ({finding.label[:COLUMNS]})" if finding.label else ""
    return f"{'NEW ' * finding.new}{when}{label}: {what}"


def group_dates(source: Source, group: Group) -> list[str]:
    return [dates(source, times.start_index, times.end_index) for times in group.times]


def component_dates(source: Source, component: Component) -> list[str]:
    return [event_dates(source, event) for event in component.events]


def top_members(component: Component) -> list[str]:
    """A small group's top sensors include bystanders, which would only mislead here."""
    return [short(name) for name in component.members[: len(component.top_sensors)]]


def full_description(source: Source, item: ClassifiedComponent) -> str:
    opposed = len(item.component.opposed)
    return description(source, item) + (f", and {opposed:,} more the opposite way" if opposed else "")


def same_events(component: Component) -> str:
    return f" (same events as {listed(component.same_events_as)})" if component.same_events_as else ""


def text(findings: Findings) -> str:
    """At most `LINES` lines. The components give way first, and then the weakest anomalies and groups."""
    head = [*wrapped(findings.headline), "", *wrapped(scope(findings.source)), ""]
    foot = ["", *wrapped(fit_sentence(findings))]
    foot += wrapped(tucker) if (tucker := tucker_sentence(findings.source)) else []
    for warning in findings.warnings:
        foot += wrapped(f"Warning: {warning.message}", rest="  ")
    for count in range(ANOMALIES, 0, -1):
        new, earlier = _anomaly_lines(findings, count)
        top = [*new, *head, *earlier, *_group_lines(findings, min(_GROUPS, (count + 2) // 3))]
        if (room := LINES - len(top) - len(foot) - 1) >= _FEWEST_COMPONENT_LINES:
            break
    return "\n".join([*top, *_component_lines(findings, room), *foot])


def _anomaly_lines(findings: Findings, count: int) -> tuple[list[str], list[str]]:
    """The sections of the new anomalies and of the others, which list `count` between them."""
    new = findings.new
    earlier = [number for number in findings.numbers if number not in new]

    def part(title: str, numbers: list[int], most: int) -> list[str]:
        lines = [line for number in numbers[:most] for line in _entry(number, findings.anomaly(number))]
        return section(title, lines, len(numbers) - most)

    if not findings.numbers and not findings.explained and findings.groups:
        return [], section(
            "Anomalies", indented(f"None stands out from chance. {sensitivity(findings.source)}")
        )
    return (
        part("New since the last update", new, count),
        part("Other anomalies" if new else "Anomalies", earlier, max(count - len(new), 1)),
    )


def _group_lines(findings: Findings, count: int) -> list[str]:
    lines = []
    for group in findings.groups[:count]:
        lines += [*_entry(group.group, group), fitted(INDENT + "When: ", group_dates(findings.source, group))]
    return section("Groups", lines, len(findings.groups) - count)


def as_counted(finding: Anomaly | Group) -> Anomaly | Group:
    """The finding with only the members that its sentence counts, which are those of its first channel."""
    if isinstance(finding, Group):
        return finding
    return replace(finding, sensors=tuple(leading_members(finding)))


def later_members(finding: Anomaly | Group) -> tuple[str, list[str]]:
    """The members that moved only in later channels, and the words that go before their names."""
    if isinstance(finding, Group) or not finding.channels:
        return "", []
    later = [member for member in finding.sensors if finding.channels[0] not in member.channels]
    where = [listed([short(name) for name in member.channels]) for member in later]
    if len(set(where)) == 1:
        return f"Only in {where[0]}: ", [short(member.sensor) for member in later]
    names = [f"{short(member.sensor)} ({own})" for member, own in zip(later, where, strict=True)]
    return "Only in other channels: ", names


def _entry(number: int, finding: Anomaly | Group) -> list[str]:
    """The finding's sentence, and as many of its members as the line has room for."""
    lines = list(wrapped(marked(finding), f"{number:>2}  ", INDENT))
    (label, later), finding = later_members(finding), as_counted(finding)
    if not names_members(finding):
        names = [short(member.sensor) for member in finding.sensors[:COLUMNS]]
        more = len(finding.sensors) - len(names)
        if cell_len(f"{lines[-1]} {names[0]} and {len(finding.sensors):,} more") < COLUMNS:
            lines[-1] = fitted(f"{lines[-1]} ", names, others=more)
        else:
            lines.append(fitted(INDENT + "Top:  ", names, others=more))
    return [*lines, fitted(INDENT + label, later)] if later else lines


def _component_lines(findings: Findings, room: int) -> list[str]:
    """A title and up to `room` lines. Long lists, top sensors, dates and then whole components give way."""
    source = findings.source
    blocks = [_block(source, item, whole=True) for item in findings.classified]

    def height() -> int:
        return sum(len(part) for block in blocks for part in block)

    if height() + len(blocks) - 1 > room:
        blocks = [_block(source, item, whole=False) for item in findings.classified]
    for kept in (2, 1):
        for block in reversed(blocks):
            if height() > room:
                del block[kept:]
    while len(blocks) > 1 and height() > room:
        blocks.pop()
    gap = [""] if height() + len(blocks) - 1 <= room and all(len(block) > 1 for block in blocks) else []
    lines = [line for block in blocks for part in (gap, *block) for line in part][len(gap) :]
    return section("The paper's components", lines, len(findings.classified) - len(blocks))[:-1]


def _block(source: Source, item: ClassifiedComponent, whole: bool) -> list[list[str]]:
    """The lines of a component's title, of its dates and of its top sensors."""
    component = item.component
    title = f"{full_description(source, item)} [{component.kind}, {component.share:.0%} of fit]"
    parts = [list(wrapped(title, f"{component.component:>2}  ", INDENT))]
    for label, items, suffix in (
        ("When: ", component_dates(source, component), same_events(component)),
        ("Top:  ", top_members(component), ""),
    ):
        if not items:
            parts.append([])
        else:
            parts.append(listing(label, items, suffix) if whole else [fitted(INDENT + label, items, suffix)])
    return parts
