"""The findings on one screen of a terminal. Each pattern is shown once, by the finding that says most about it."""

from collections.abc import Sequence
from dataclasses import replace

from rich.cells import cell_len

from mint_dask.result.all_findings import Findings
from mint_dask.result.lines import COLUMNS, INDENT, fitted, indented, section, wrapped
from mint_dask.result.records import Anomaly, Component, Fault, Group
from mint_dask.result.sentences import short, short_label
from mint_dask.result.source import Source
from mint_dask.result.statements import dates, leading_members, names_members, rounded_dates
from mint_dask.wording import counted, listed

LINES = 40
ANOMALIES = 10
# How many families, groups and faults are listed: the first of these that fits.
_ROOM = (
    (ANOMALIES, 3, 3),
    (8, 3, 2),
    (7, 2, 2),
    (6, 2, 1),
    (5, 2, 1),
    (4, 2, 1),
    (3, 1, 1),
    (2, 1, 1),
    (1, 1, 1),
)
_DETAILED = 2  # anomalies that have their responses and their order
_WORST = 3


def scope(source: Source) -> str:
    """What was analysed."""
    clock, left_out = source.clock, len(source.labels.excluded)
    sensors = counted(len(source.names), "sensor") + (
        f" ({left_out:,} left out of the tensor)" if left_out else ""
    )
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
    if sliced := findings.source.settings["sliced"]:
        said += f" It reaches {findings.source.clock.format(sliced - 1)}, and update --refit extends it."
    if len(findings.source.fitted) > _WORST:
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


def marked(finding: Anomaly | Group | Fault) -> str:
    """The finding's sentence, with its label and whether it is new."""
    label = f" ({short_label(finding.label)})" if finding.label else ""
    if isinstance(finding, Group):
        return f"{finding.headline.removesuffix('.')}{label}."
    when, _, what = finding.headline.partition(": ")
    return f"{'NEW ' * finding.new}{when}{label}: {what}"


def group_dates(source: Source, group: Group) -> list[str]:
    return [dates(source, times.start_index, times.end_index) for times in group.times]


def kinds(findings: Findings, groups: int) -> list[list[int]]:
    """The anomalies that are neither new nor occasions of the first so many groups, by family."""
    shown = {group.group for group in findings.groups[:groups]}
    found: dict[int, list[int]] = {}
    for number in findings.numbers:
        if number not in findings.new and findings.group_of[number - 1] not in shown:
            family = findings.source.searched.accounts[number - 1].family
            found.setdefault(family or -number, []).append(number)
    return list(found.values())


def text(findings: Findings) -> str:
    """At most `LINES` lines. The components give way first, and then the weakest anomalies and groups."""
    head = [*wrapped(findings.headline), "", *wrapped(scope(findings.source)), ""]
    foot = [*wrapped(fit_sentence(findings))]
    foot += wrapped(tucker) if (tucker := tucker_sentence(findings.source)) else []
    for warning in findings.warnings:
        foot += wrapped(f"Warning: {warning.message}", rest="  ")
    patterns = [
        list(wrapped(words, f"{numbers[0]:>2}  ", INDENT)) for numbers, words in component_patterns(findings)
    ]
    for families, groups, faults in _ROOM:
        new, earlier = _anomaly_lines(findings, families, groups)
        top = [*new, *_fault_news(findings, families), *_ended_lines(findings, faults), *head, *earlier]
        top += _group_lines(findings, groups)
        top += fault_lines([fault for fault in findings.faults if not fault.new], faults)
        if (room := LINES - len(top) - len(foot) - 2) >= len(patterns[0]):
            break
    shown = len(patterns)
    while shown > 1 and sum(map(len, patterns[:shown])) > room:
        shown -= 1
    lines = [line for pattern in patterns[:shown] for line in pattern]
    return "\n".join([*top, *section("The paper's components", lines, len(patterns) - shown), *foot])


def _anomaly_lines(findings: Findings, count: int, groups: int) -> tuple[list[str], list[str]]:
    """The sections of the new anomalies and of the others, which list `count` between them."""
    new, others = findings.new, kinds(findings, groups)
    if not findings.numbers and not findings.explained and findings.groups:
        return [], section("Anomalies", indented("None stands out from chance."))
    listed_new = []
    for number in new[:count]:
        listed_new += _with_id(_anomaly(findings, [number], detailed=True), findings.anomaly(number))
    shown = others[: max(count - len(new), 1)]
    lines = [line for i, own in enumerate(shown) for line in _anomaly(findings, own, i < _DETAILED)]
    title = "Other anomalies" if new else "Anomalies"
    if any(len(own) > 1 for own in shown):
        title += ", the strongest of each family"
    return (
        section("New since the last update", listed_new, len(new) - count),
        section(title, lines, sum(map(len, others[len(shown) :]))),
    )


def _with_id(lines: list[str], finding: Anomaly | Fault) -> list[str]:
    """The id ends the last line, if that has room."""
    last = f"{lines[-1]} [{finding.id}]"
    return [*lines[:-1], last] if cell_len(last) <= COLUMNS else [*lines, f"{INDENT}[{finding.id}]"]


def _fault_news(findings: Findings, count: int) -> list[str]:
    new, lines = [fault for fault in findings.faults if fault.new], []
    for fault in new[:count]:
        lines += _with_id(list(wrapped(marked(fault), f"{fault.fault:>2}  ", INDENT)), fault)
    return section("New faults", lines, len(new) - count)


def _ended_lines(findings: Findings, count: int) -> list[str]:
    lines = []
    for name, finding in list(findings.ended.items())[:count]:
        lines += (
            _with_id(indented(marked(finding)), finding)
            if finding
            else indented(f"{name} is no longer found.")
        )
    return section("Ended", lines, len(findings.ended) - count)


def _anomaly(findings: Findings, numbers: Sequence[int], detailed: bool) -> list[str]:
    """The first of these anomalies, with the dates of the others."""
    anomaly, source = findings.anomaly(numbers[0]), findings.source
    lines, said = _entry(anomaly.anomaly, anomaly), details(anomaly, detailed)
    others = [source.searched.anomalies[number - 1] for number in numbers[1:]]
    if not others:
        return lines + said
    name = next(family.name for family in findings.families if family.family == anomaly.family)
    label = f"{len(others):,} more like it" + (f" ({short(name)})" if name else "")
    when = [rounded_dates(source, one.first, one.last) for one in others[: COLUMNS // 8]]
    needed = "; ".join(when if detailed else when[:1])
    shares_a_line = len(said) == 1 and cell_len(f"{said[0]} {label}: {needed} and 100 more") < COLUMNS
    before = f"{said.pop()} " if shares_a_line else INDENT
    return [*lines, *said, fitted(f"{before}{label}: ", when, others=len(others) - len(when), separator="; ")]


def details(anomaly: Anomaly, whole: bool = True) -> list[str]:
    """What it looked like, and if `whole`, its responses where there are several, and who led."""
    said = [f"{anomaly.looked[0].upper()}{anomaly.looked[1:]}."] if anomaly.looked else []
    if whole and len(anomaly.responses) > 1:
        said += [response.headline for response in anomaly.responses]
    if whole and anomaly.spread:
        said.append(anomaly.spread)
    return indented(" ".join(said)) if said else []


def _group_lines(findings: Findings, count: int) -> list[str]:
    lines = []
    for group in findings.groups[:count]:
        own = [number for number in group.anomalies if number in findings.numbers]
        among = f" ({len(own):,} {'is an anomaly' if len(own) == 1 else 'are anomalies'})" if own else ""
        lines += [
            *_entry(group.group, group),
            fitted(INDENT + "When: ", group_dates(findings.source, group), among),
        ]
    return section("Groups", lines, len(findings.groups) - count)


def fault_lines(faults: Sequence[Fault], count: int) -> list[str]:
    shown = sorted(faults, key=lambda fault: not fault.new)[:count]
    lines = [line for fault in shown for line in wrapped(marked(fault), f"{fault.fault:>2}  ", INDENT)]
    return section("Faults", lines, len(faults) - count)


def component_patterns(findings: Findings) -> list[tuple[list[int], str]]:
    """For each distinct pattern among the components, their numbers and one sentence."""
    by_pattern: dict[int, list[Component]] = {}
    for component in findings.components:
        by_pattern.setdefault(component.pattern, []).append(component)
    found = []
    for first, *rest in by_pattern.values():
        what = f"This is group {first.group}" if first.group else first.headline.removesuffix(".")
        if first.opposed and not first.group:
            what += f", and {len(first.opposed):,} more the opposite way"
        share = first.share + sum(one.share for one in rest)
        also = f"with {listed([one.component for one in rest])}, " if rest else ""
        found.append(([one.component for one in (first, *rest)], f"{what} [{also}{share:.0%} of fit]"))
    return found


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
        elif isinstance(finding, Group) or 2 * len(finding.sensors) <= finding.present:
            lines.append(fitted(INDENT + "Top:  ", names, others=more))
    return [*lines, fitted(INDENT + label, later)] if later else lines
