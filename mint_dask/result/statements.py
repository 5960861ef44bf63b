"""Anomalies and groups in plain words. They hold users' names as they are, so whatever shows them escapes them."""

import datetime
import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from mint_dask.findings.relations import group_of, lasting_around
from mint_dask.plan.routine import DAY, WEEK
from mint_dask.result.clock import MONTHS, WEEKDAYS
from mint_dask.result.records import Anomaly, AnomalySensor, Group, Hours, SharedMetadata
from mint_dask.result.sentences import shared_metadata, short
from mint_dask.result.source import Source
from mint_dask.wording import counted, listed

_NAMES = 3


def dates(source: Source, first: int, last: int) -> str:
    """`7 to 14 Feb 2021`, with times of day unless the samples are whole days."""
    clock = source.clock
    if not clock.dated:
        return f"sample {first:,}" if first == last else f"samples {first:,} to {last:,}"
    start, end = clock.local(first), clock.local(last)
    opens = first == 0 or clock.local(first - 1).date() != start.date()
    closes = last == source.samples - 1 or clock.local(last + 1).date() != end.date()
    if not (opens and closes):
        until = _time(end + clock.step)
        same = start.date() == end.date()
        return f"{_day(start)}, {_time(start)} to {until if same else f'{_day(end)}, {until}'}"
    if start.date() == end.date():
        return _day(end)
    shared = 0 if start.year != end.year else 1 if start.month != end.month else 2
    return f"{_day(start).rsplit(' ', shared)[0]} to {_day(end)}"


def _day(moment: datetime.datetime) -> str:
    return f"{moment.day} {MONTHS[moment.month - 1]} {moment.year}"


def _time(moment: datetime.datetime) -> str:
    return moment.time().isoformat("auto" if moment.second or moment.microsecond else "minutes")


def hours_words(source: Source, hours: Sequence[Hours]) -> str:
    """`07:00 to 09:00 and 16:00 to 18:00`, each up to the end of its last sample."""

    def at(time: str) -> datetime.datetime:
        return datetime.datetime.fromisoformat(f"2000-01-01T{time}")

    parts = [(_time(at(part.start)), _time(at(part.end) + source.clock.step)) for part in hours]
    if len(parts) > 1 and parts[-1][1] == parts[0][0]:  # it runs through midnight
        parts = [*parts[1:-1], (parts[-1][0], parts[0][1])]
    return listed([f"{start} to {end}" for start, end in parts])


def change_words(change: float | None, difference: float = math.nan) -> str:
    """`about 42% lower`, or by the `difference` in the readings' unit where there is no ratio."""
    if change is None:
        return f"{'lower' if difference < 0 else 'higher'} by about {float(f'{abs(difference):.2g}'):,g}"
    if change <= -0.995:
        return "down to almost nothing"
    if change >= 1:
        return f"about {float(f'{change + 1:.2g}'):,g} times as high"
    share = f"{abs(change):.0%}" if abs(change) >= 0.0095 else f"{100 * abs(change):.1g}%"
    return f"about {share} {'lower' if change < 0 else 'higher'}"


def _members_change(members: Sequence[AnomalySensor]) -> str:
    changes = [member.change for member in members if member.change is not None]
    change = median(changes) if 2 * len(changes) > len(members) else None
    return change_words(change, median(member.level - member.usual for member in members))


def _who(names: Sequence[str], total: int, in_common: Sequence[SharedMetadata]) -> str:
    if len(names) >= total:
        return "both sensors" if total == 2 else f"all {total:,} sensors"
    if len(names) <= _NAMES:
        return listed([short(name) for name in names])
    who = f"{len(names):,} of {total:,} sensors"
    if in_common:
        who += f", {'all' if in_common[0].member_count == len(names) else 'most'} with {shared_metadata(in_common[0])},"
    return who


def names_members(finding: Anomaly | Group) -> bool:
    """Whether the finding's headline says exactly who its members are."""
    return len(finding.sensors) <= _NAMES or (
        isinstance(finding, Anomaly) and len(finding.sensors) >= finding.present
    )


def anomaly_headline(source: Source, anomaly: Anomaly) -> str:
    """`7 to 14 Feb 2021: all 9 sensors about 90% lower.`"""
    when = dates(source, anomaly.start_index, anomaly.end_index)
    timed = ":" in when
    if anomaly.kind == "lasting":
        since = dates(source, anomaly.start_index, anomaly.start_index).split(",")[0]
        when = f"From {since} on" if anomaly.ongoing else f"{when} (lasting)"
    members = leading_members(anomaly)
    in_common = anomaly.in_common if len(members) == len(anomaly.sensors) else ()
    who = _who([member.sensor for member in members], anomaly.present, in_common)
    fell = [member for member in members if member.level < member.usual]
    rose = [member for member in members if member.level >= member.usual]
    if anomaly.direction == "shape":
        how = "off their usual pattern"
    elif anomaly.direction == "mixed" and fell and rose:
        parts = sorted((fell, rose), key=len, reverse=True)
        who, how = who.rstrip(",") + ",", listed([f"{len(part):,} {_members_change(part)}" for part in parts])
    else:
        how = _members_change(members)
    hours = (
        f", mostly {hours_words(source, anomaly.hours)}" if 0 < len(anomaly.hours) <= 2 and not timed else ""
    )
    return f"{when[0].upper()}{when[1:]}: {who} {how}{_in(anomaly)}{hours}{_relation(source, anomaly)}{_also(anomaly)}."


def leading_members(anomaly: Anomaly) -> Sequence[AnomalySensor]:
    """The members in which the anomaly's first channel moved. Without channels, that is all of them."""
    if not anomaly.channels:
        return anomaly.sensors
    return [member for member in anomaly.sensors if member.channels[0] == anomaly.channels[0]]


def _in(finding: Anomaly | Group) -> str:
    return f" in {short(finding.channels[0])}" if finding.channels else ""


def _also(finding: Anomaly | Group) -> str:
    others = [short(name) for name in finding.channels[1:]]
    shown = (
        others if len(others) <= 2 * _NAMES else [*others[:_NAMES], f"{len(others) - _NAMES} more channels"]
    )
    return f"; {listed(shown)} moved too" if others else ""


def _relation(source: Source, anomaly: Anomaly) -> str:
    if anomaly.against == "channels":
        return " (against their other channels)"
    found = source.searched.found
    own = found.anomalies[anomaly.anomaly - 1]
    if (lasting := lasting_around(own, found)) is not None:
        around = found.anomalies[lasting]
        # Beside a far deeper change the same way, the lasting one hardly alters what it is measured against.
        if around.direction != own.direction or abs(anomaly.change or 0) < 2 * np.median(
            np.abs(around.changes)
        ):
            return f" (against the rest of anomaly {lasting + 1})"
    group = group_of(own, found)
    return "" if group is None else f" (group {group + 1})"


def group_headline(source: Source, group: Group) -> str:
    """`12 of 60 sensors share a pattern on 6 days: about 60% lower from 14:00 to 18:00.`"""
    who = _who([member.sensor for member in group.sensors], len(source.names), group.in_common)
    shape, cycles = source.searched.routine.shape, source.cycles[1]
    count = sum(
        int(cycles.cycle[times.end_index] - cycles.cycle[times.start_index]) + 1 for times in group.times
    )
    when = {DAY: f"on {counted(count, 'day')}", WEEK: f"in {counted(count, 'week')}"}.get(
        str(shape), f"on {counted(len(group.times), 'occasion')}"
    )
    size = change_words(group.change) if group.change is not None and abs(group.change) >= 0.01 else ""
    how = " ".join(filter(None, (size, _group_part(source, group, bool(size)))))
    what = f"{who} share a pattern of their own{_in(group)}"
    return f"{what} {when}{': ' if size else ', ' if how else ''}{how}{_also(group)}."


def _group_part(source: Source, group: Group, sized: bool) -> str:
    """Where in its cycles a group moved, if only in a part of them. Its change is that of the part."""
    if 0 < len(group.hours) <= 2:
        return f"from {hours_words(source, group.hours)}"
    spans = source.searched.found.groups[group.group - 1].hours
    if len(spans) == 1 and source.searched.routine.shape == WEEK:
        first, last = (WEEKDAYS[source.clock.local(at).weekday()] for at in spans[0])
        return f"on the {first}" if first == last else f"from {first} to {last}"
    return "for part of the time" if spans and sized else ""


def headline(source: Source, anomalies: Sequence[Anomaly], groups: Sequence[Group], total: int) -> str:
    """The strongest finding, and how many others there are. Of the `total` anomalies, the first is enough."""
    if not anomalies and not groups:
        return f"No anomaly and no group stands out from chance. {sensitivity(source)}"
    lead: Anomaly | Group = (anomalies or groups)[0]
    if isinstance(lead, Anomaly) and not lead.new:  # one occasion of a group says less than the group does
        found = source.searched.found
        index = group_of(found.anomalies[lead.anomaly - 1], found)
        lead = next((group for group in groups if group.group - 1 == index), lead)
    kinds = [(total, "anomaly", "anomalies"), (len(groups), "group", "groups")]
    (count, one, many), other = kinds if isinstance(lead, Anomaly) else reversed(kinds)
    kinds = [(count - 1, f"more {one}", f"more {many}"), other]
    others = [f"{count:,} {one if count == 1 else many}" for count, one, many in kinds if count > 0]
    verb = "was" if sum(count for count, *_ in kinds) == 1 else "were"
    return lead.headline + (f" {listed(others)} {verb} found." if others else "")


def sensitivity(source: Source) -> str:
    """What size of anomaly would have been found, where none was."""
    limit = source.searched.found.sensitivity
    if len(source.names) < 2:
        return "It takes two sensors or more to share one."
    if limit is None:
        return "The data holds too few cycles or sensors to tell any from chance."
    routine = source.searched.routine
    cycle = "a day" if routine.cycle == DAY else source.clock.span(source.cycles[0].length)
    size = f"{limit.deviations:.0f} times their normal noise"
    if np.isfinite(limit.change):
        size = f"{float(f'{100 * limit.change:.2g}'):,g}%"
    return f"A change of about {size} for {cycle} in {limit.sensors} sensors would have been found."
