"""Anomalies and groups in plain words. They hold users' names as they are, so whatever shows them escapes them."""

import datetime
import math
from collections.abc import Sequence
from statistics import median

from mint_dask.patterns.precedents import whole_days
from mint_dask.plan.clock import MONTHS
from mint_dask.plan.routine import DAY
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
        if first == last:
            return f"{_day(start)}, {_time(start)}"
        if until == "00:00" and start.date() == end.date():
            until = "24:00"
        same = start.date() == end.date()
        return f"{_day(start)}, {_time(start)} to {until if same else f'{_day(end)}, {until}'}"
    if start.date() == end.date():
        return _day(end)
    shared = 0 if start.year != end.year else 1 if start.month != end.month else 2
    return f"{_day(start).rsplit(' ', shared)[0]} to {_day(end)}"


def rounded_dates(source: Source, first: int, last: int) -> str:
    """As `dates`, but without times for half a day or more. A holiday shows from dawn to dusk, and is that day."""
    if source.searched.routine.cycle == DAY and 2 * (last - first + 1) >= source.days.length:
        first, last = whole_days((first, last), source.days)
    return dates(source, first, last)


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


def members_change(members: Sequence[AnomalySensor]) -> str:
    changes = [member.change for member in members if member.change is not None]
    change = median(changes) if 2 * len(changes) > len(members) else None
    return change_words(change, median(member.level - member.usual for member in members))


def who_words(
    names: Sequence[str], total: int, in_common: Sequence[SharedMetadata], noun: str = "sensors"
) -> str:
    if len(names) >= total:
        return f"both {noun}" if total == 2 else f"all {total:,} {noun}"
    if len(names) <= _NAMES:
        return listed([short(name) for name in names])
    who = f"{len(names):,} of {total:,} {noun}"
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
    when = rounded_dates(source, anomaly.start_index, anomaly.end_index)
    timed = ":" in when
    if anomaly.kind == "lasting":
        since = start_words(source, anomaly.start_index)
        when = f"From {since} on" if anomaly.ongoing else f"{when} (lasting)"
    members = leading_members(anomaly)
    in_common = anomaly.in_common if len(members) == len(anomaly.sensors) else ()
    noun = "working sensors" if anomaly.present < len(source.names) else "sensors"
    who = who_words([member.sensor for member in members], anomaly.present, in_common, noun)
    fell = [member for member in members if member.level < member.usual]
    rose = [member for member in members if member.level >= member.usual]
    if anomaly.direction == "shape":
        how = "off their usual pattern"
    elif anomaly.direction == "mixed" and fell and rose:
        parts = sorted((fell, rose), key=len, reverse=True)
        who, how = who.rstrip(",") + ",", listed([f"{len(part):,} {members_change(part)}" for part in parts])
    else:
        how = members_change(members)
    hours = (
        f", mostly {hours_words(source, anomaly.hours)}" if 0 < len(anomaly.hours) <= 2 and not timed else ""
    )
    return f"{when[0].upper()}{when[1:]}: {who} {how}{_in(anomaly)}{hours}{_relation(source, anomaly)}{_also(anomaly)}."


def start_words(source: Source, first: int) -> str:
    """When something that goes on began: the date, or the time too if the data or the rest of it is that short."""
    said = dates(source, first, first)
    recent = source.searched.routine.cycle != DAY or source.samples - first <= source.days.length
    return said if recent or not source.clock.dated else said.split(",")[0]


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
    if anomaly.against != "routine":
        return (
            f" (against {'their other channels' if anomaly.against == 'channels' else 'the other sensors'})"
        )
    if (within := source.searched.anomalies[anomaly.anomaly - 1].within) is not None:
        return f" (against the rest of anomaly {within + 1})"
    return f" (group {anomaly.group})" if anomaly.group else ""


def group_headline(source: Source, group: Group) -> str:
    """`12 of 60 sensors share a pattern of their own on 6 days: about 60% lower from 14:00 to 18:00.`"""
    who = who_words([member.sensor for member in group.sensors], len(source.fitted), group.in_common)
    cycle = source.days.cycle
    days = sum(int(cycle[times.end_index] - cycle[times.start_index]) + 1 for times in group.times)
    by_day = source.searched.routine.cycle == DAY
    when = counted(days, "day") if by_day else counted(len(group.times), "occasion")
    size = change_words(group.change) if group.change is not None and abs(group.change) >= 0.01 else ""
    part = "for part of the time" if size and source.searched.groups[group.group - 1].hours else ""
    if 0 < len(group.hours) <= 2:
        part = f"from {hours_words(source, group.hours)}"
    how = " ".join(filter(None, (size, part)))
    what = f"{who} share a pattern of their own{_in(group)}"
    return f"{what} on {when}{': ' if size else ', ' if how else ''}{how}{_also(group)}."
