"""The findings on one screen of a terminal. Each pattern is shown once, by the finding that says most about it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mint_dask.result import screen
from mint_dask.result.all_findings import Findings
from mint_dask.result.anomaly import Anomaly
from mint_dask.result.diagnostics import ON_COMPONENTS, WEAK
from mint_dask.result.finding import Finding
from mint_dask.result.group import Group
from mint_dask.result.phrases import NAMED, dates, labelled, shortened
from mint_dask.result.records import Component
from mint_dask.result.screen import COLUMNS, INDENT, Section, continued, fitted, indented, listing, wrapped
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
            if screen.as_text(whole).count("\n") < LINES:
                return whole
    return whole


def _findings(findings: Findings, families: int, groups: int, faults: int) -> list[Section]:
    """What is new, the headline, and then so many of each kind."""
    source, new = findings.source, [one for one in findings.anomalies if one.new]
    old_faults, new_faults = ([one for one in findings.faults if one.new == own] for own in (False, True))

    def news(finding: Finding) -> list[str]:
        lines = _anomaly(findings, finding) if isinstance(finding, Anomaly) else entry(finding)
        return continued(lines, "", [f"[{finding.id}]"])

    def ending(name: str) -> list[str]:
        if finding := findings.ended[name]:
            return continued(indented(finding.marked), "", [f"[{name}]"])
        return indented(f"{name} is no longer found.")

    kinds, count = _by_family(findings, groups), max(families - len(new), 1)
    anomalies = [_anomaly(findings, own[0], place < _DETAILED) for place, own in enumerate(kinds[:count])]
    if findings.groups and not source.searched.anomalies:
        anomalies = [indented("None stands out from chance.")]
    title = "Other anomalies" if new else "Anomalies"
    if any(len(own) > 1 for own in kinds[:count]):
        title += ", the strongest of each family"
    return [
        listing("New since the last update", new, families, news),
        listing("New faults", new_faults, families, news),
        listing("Ended", list(findings.ended), faults, ending),
        Section("", [wrapped(findings.headline)]),
        Section("", [wrapped(scope(source))]),
        Section(title, anomalies, sum(map(len, kinds[count:]))),
        listing("Groups", findings.groups, groups, partial(group_entry, findings)),
        listing("Faults", old_faults, faults, entry),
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


def _with_members(finding: Finding, rows: np.ndarray, worth_a_line: bool) -> list[str]:
    """The entry with as many of these members as there is room for, unless its headline names them."""
    lines, names = entry(finding), shortened(finding.source.names_of(rows[:COLUMNS]))
    longer = continued(lines, "Top: ", names, len(rows) - len(names))
    return longer if len(rows) > NAMED and (worth_a_line or len(longer) == len(lines)) else lines


def _anomaly(findings: Findings, anomaly: Anomaly, detailed: bool = True) -> list[str]:
    """Unless it is new, the dates of the others in its family follow."""
    rows, present = anomaly.rows[anomaly.leading], anomaly.found.present
    label, later = anomaly.later_members()
    lines = _with_members(anomaly, rows, 2 * len(rows) <= present) if len(rows) < present else entry(anomaly)
    lines += [fitted(INDENT + label, later)] if later else []
    said, family = details(anomaly, detailed), anomaly.account.family
    kin = (one for one in findings.anomalies if one.account.family == family and not one.new)
    when = [one.dates for one in kin if one is not anomaly]
    if not family or not when or anomaly.new:
        return lines + said
    label = labelled(f"{len(when):,} more like it", findings.families[family]["name"])
    return lines + continued(said, f"{label}: ", when, separator="; ", least=len(when) if detailed else 1)


def details(anomaly: Anomaly, whole: bool = True) -> list[str]:
    """What it looked like, and if `whole`, its responses where there are several, and who led."""
    said = [f"{capital(anomaly.looked)}."] if anomaly.looked else []
    if whole and len(anomaly.account.responses) > 1:
        said += [response["headline"] for response in anomaly.responses]
    if whole and anomaly.spread:
        said.append(anomaly.spread)
    return indented(" ".join(said)) if said else []


def group_entry(findings: Findings, group: Group) -> list[str]:
    """With its strongest members, and those of its times that were asked about."""
    own = sum(one.group == group.number for one in findings.anomalies)
    times = [dates(findings.source, *span) for span in findings.times(group)]
    among = f" ({own:,} {'is an anomaly' if own == 1 else 'are anomalies'})" if own else ""
    when = fitted(INDENT + "When: ", times, among, len(group.spans) - len(times))
    return [*_with_members(group, group.rows, True), when]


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
