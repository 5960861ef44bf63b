"""The findings on one screen of a terminal. Each pattern is shown once, by the finding that says most about it."""

from collections.abc import Sequence

from rich.cells import cell_len

from mint_dask.result.all_findings import Findings
from mint_dask.result.anomaly import Anomaly
from mint_dask.result.diagnostics import ON_COMPONENTS, WEAK
from mint_dask.result.finding import Finding
from mint_dask.result.group import Group
from mint_dask.result.phrases import NAMED, dates, labelled, shortened
from mint_dask.result.records import Component
from mint_dask.result.screen import COLUMNS, INDENT, Section, as_text, fitted, indented, listing, wrapped
from mint_dask.result.source import Source
from mint_dask.wording import capital, counted, listed

LINES = 40
# How many families, groups and faults are listed: the first of these that fits.
_ROOM = ((10, 3, 3), (8, 3, 2), (7, 2, 2), (6, 2, 1), (5, 2, 1), (4, 2, 1), (3, 1, 1), (2, 1, 1), (1, 1, 1))
_DETAILED = 2  # anomalies that have their responses and their order
_WORST = 3


def scope(source: Source) -> str:
    """What was analysed."""
    clock, left_out = source.clock, len(source.labels.excluded)
    sensors = counted(len(source.names), "sensor")
    sensors += f" ({left_out:,} left out of the tensor)" if left_out else ""
    sensors += f" with {counted(len(source.channels), 'channel')}" if source.channels else ""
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
        said += f" The model fits {listed(shortened([entry.sensor for entry in worst]))} worst."
    return said


def sections(findings: Findings) -> list[Section]:
    """At most `LINES` lines. The components give way first, and then the weakest anomalies and groups."""
    foot = [wrapped(fit_sentence(findings))]
    if tucker := findings.source.tucker:
        sets, profiles, _ = tucker.core.shape
        ranks = f"{counted(sets, 'sensor set')} and {counted(profiles, 'time profile')}"
        explained = max(0.0, 1 - tucker.relative_error**2)
        foot.append(wrapped(f"A Tucker fit with {ranks} explains {explained:.0%} of the variation."))
    patterns, warnings = _patterns(findings.components), list(findings.warnings)
    if findings.diagnostics.explained < WEAK:  # such components are noise, and advice on each would conflict
        patterns, warnings = [], [one for one in warnings if one.code not in ON_COMPONENTS]
    foot += [wrapped(f"Warning: {warning.message}", rest="  ") for warning in warnings]
    for room in _ROOM:
        top = _findings(findings, *room)
        for shown in range(len(patterns) or 1, 0, -1):
            whole = [*top, listing("The paper's components", patterns, shown, list), Section("", foot)]
            if as_text(whole).count("\n") < LINES:
                return whole
    return whole


def _findings(findings: Findings, families: int, groups: int, faults: int) -> list[Section]:
    """What is new, the headline, and then so many of each kind."""
    source = findings.source
    new, new_faults = (
        [one for one in findings.anomalies if one.new],
        [one for one in findings.faults if one.new],
    )

    def ending(name: str) -> list[str]:
        finding = findings.ended[name]
        return (
            _with_id(indented(finding.marked), name) if finding else indented(f"{name} is no longer found.")
        )

    kinds, count = _by_family(findings, groups), max(families - len(new), 1)
    anomalies = [_anomaly(findings, own[0], place < _DETAILED) for place, own in enumerate(kinds[:count])]
    if findings.groups and not source.searched.anomalies:
        anomalies = [indented("None stands out from chance.")]
    title = "Other anomalies" if new else "Anomalies"
    if any(len(own) > 1 for own in kinds[:count]):
        title += ", the strongest of each family"
    return [
        listing(
            "New since the last update", new, families, lambda one: _with_id(_anomaly(findings, one), one.id)
        ),
        listing("New faults", new_faults, families, lambda fault: _with_id(entry(fault), fault.id)),
        listing("Ended", list(findings.ended), faults, ending),
        Section("", [wrapped(findings.headline)]),
        Section("", [wrapped(scope(source))]),
        Section(title, anomalies, sum(map(len, kinds[count:]))),
        listing("Groups", findings.groups, groups, lambda group: _group(findings, group)),
        listing("Faults", [one for one in findings.faults if not one.new], faults, entry),
    ]


def _by_family(findings: Findings, groups: int) -> list[list[Anomaly]]:
    """The anomalies that are neither new nor occasions of the first so many groups."""
    found: dict[int, list[Anomaly]] = {}
    for one in findings.anomalies:
        if not one.new and not (one.group and one.group <= groups):
            found.setdefault(one.account.family or -one.number, []).append(one)
    return list(found.values())


def entry(finding: Finding) -> list[str]:
    return indented(finding.marked, finding.number)


def _with_id(lines: list[str], name: str) -> list[str]:
    """The id ends the last line, if that has room."""
    last = f"{lines[-1]} [{name}]"
    return [*lines[:-1], last] if cell_len(last) <= COLUMNS else [*lines, f"{INDENT}[{name}]"]


def _with_members(lines: list[str], members: Sequence[str], worth_a_line: bool) -> list[str]:
    """As many members as the last line has room for, unless the headline has named them."""
    names, more = shortened(members[:COLUMNS]), len(members[COLUMNS:])
    if len(members) <= NAMED:
        return lines
    if cell_len(f"{lines[-1]} Top: {names[0]} and {len(members):,} more") < COLUMNS:
        return [*lines[:-1], fitted(f"{lines[-1]} Top: ", names, others=more)]
    return [*lines, fitted(INDENT + "Top: ", names, others=more)] if worth_a_line else lines


def _anomaly(findings: Findings, anomaly: Anomaly, detailed: bool = True) -> list[str]:
    """Unless it is new, the dates of the others in its family follow."""
    lines, said, present = entry(anomaly), details(anomaly, detailed), anomaly.found.present
    members, (label, later) = findings.source.names_of(anomaly.rows[anomaly.leading]), anomaly.later_members()
    if len(members) < present:
        lines = _with_members(lines, members, 2 * len(members) <= present)
    lines += [fitted(INDENT + label, later)] if later else []
    family = anomaly.account.family
    when = [
        one.dates
        for one in findings.anomalies
        if one.account.family == family and one is not anomaly and not one.new
    ]
    if not family or not when or anomaly.new:
        return lines + said
    label = labelled(f"{len(when):,} more like it", findings.families[family]["name"])
    needed = "; ".join(when if detailed else when[:1])
    shares_a_line = len(said) == 1 and cell_len(f"{said[0]} {label}: {needed} and 100 more") < COLUMNS
    before = f"{said.pop()} " if shares_a_line else INDENT
    return [*lines, *said, fitted(f"{before}{label}: ", when, separator="; ")]


def details(anomaly: Anomaly, whole: bool = True) -> list[str]:
    """What it looked like, and if `whole`, its responses where there are several, and who led."""
    said = [f"{capital(anomaly.looked)}."] if anomaly.looked else []
    if whole and len(anomaly.account.responses) > 1:
        said += [response["headline"] for response in anomaly.responses]
    if whole and anomaly.spread:
        said.append(anomaly.spread)
    return indented(" ".join(said)) if said else []


def _group(findings: Findings, group: Group) -> list[str]:
    own = sum(one.group == group.number for one in findings.anomalies)
    among = f" ({own:,} {'is an anomaly' if own == 1 else 'are anomalies'})" if own else ""
    when = fitted(INDENT + "When: ", [dates(findings.source, *span) for span in group.spans], among)
    return [*_with_members(entry(group), findings.source.names_of(group.rows), True), when]


def _patterns(components: Sequence[Component]) -> list[list[str]]:
    """One entry for each distinct pattern among the components."""
    entries = []
    for first in (one for one in components if one.pattern == one.component):
        own = [one for one in components if one.pattern == first.pattern]
        what = f"This is group {first.group}" if first.group else first.headline.removesuffix(".")
        if first.opposed and not first.group:
            what += f". The opposite shows in {counted(len(first.opposed), 'sensor')}"
        also = f"with {listed([one.component for one in own[1:]])}, " if own[1:] else ""
        share = sum(one.share for one in own)
        entries.append(indented(f"{what} [{also}{share:.0%} of fit]", first.component))
    return entries
