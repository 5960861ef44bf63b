"""Each anomaly, group and fault in one sentence."""

import math
from collections.abc import Sequence

from mint_dask.detect import found as detected
from mint_dask.result import phrases
from mint_dask.result.phrases import NAMED, change_words, hours_words, members_change, short, who_words
from mint_dask.result.records import Anomaly, AnomalySensor, Fault, FaultSensor, Group
from mint_dask.result.source import Source
from mint_dask.wording import capital, counted, listed

_TROUBLES = {
    "missing": "had no readings",
    "zero": "read 0",
    "stuck": "held one value",
    "scale": "jumped to another scale",
    "drift": "drifted",
    "spike": "had a lone spike",
    "duplicate": "had the same readings",
    "clock": "shifted, as after a change of the clock",
}


def marked(finding: Anomaly | Group | Fault) -> str:
    """The finding's headline, with its label and whether it is new."""
    if isinstance(finding, Group):
        return phrases.labelled(finding.headline.removesuffix("."), finding.label) + "."
    when, _, what = finding.headline.partition(": ")
    return f"{'NEW ' * finding.new}{phrases.labelled(when, finding.label)}: {what}"


def of_anomaly(source: Source, anomaly: Anomaly) -> str:
    """`7 to 14 Feb 2021: all 9 sensors about 90% lower.`"""
    when = phrases.rounded_dates(source, anomaly.start_index, anomaly.end_index)
    timed = ":" in when
    if anomaly.kind == "lasting":
        since = phrases.start_words(source, anomaly.start_index)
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
    return f"{capital(when)}: {who} {how}{_in(anomaly)}{hours}{_relation(source, anomaly)}{_also(anomaly)}."


def leading_members(anomaly: Anomaly) -> Sequence[AnomalySensor]:
    """The members that the headline counts: those in which the anomaly's first channel moved, if it has any."""
    return [member for member in anomaly.sensors if member.channels[:1] == anomaly.channels[:1]]


def later_members(anomaly: Anomaly) -> tuple[str, list[str]]:
    """The words that go before the names of the other members, and those names."""
    later = [member for member in anomaly.sensors if member.channels[:1] != anomaly.channels[:1]]
    where = [listed(phrases.shortened(member.channels)) for member in later]
    names = phrases.shortened([member.sensor for member in later])
    if len(set(where)) == 1:
        return f"Only in {where[0]}: ", names
    return "Only in other channels: ", [f"{name} ({own})" for name, own in zip(names, where, strict=True)]


def _in(finding: Anomaly | Group) -> str:
    return f" in {short(finding.channels[0])}" if finding.channels else ""


def _also(finding: Anomaly | Group) -> str:
    others = phrases.shortened(finding.channels[1:])
    if len(others) > 2 * NAMED:
        others[NAMED:] = [f"{len(others) - NAMED} more channels"]
    return f"; {listed(others)} moved too" if others else ""


def _relation(source: Source, anomaly: Anomaly) -> str:
    if anomaly.against != "routine":
        return f" (against {'their' if anomaly.against == 'channels' else 'the'} other {anomaly.against})"
    if (within := source.searched.anomalies[anomaly.anomaly - 1].within) is not None:
        return f", on top of anomaly {within + 1}"
    return f" (group {anomaly.group})" if anomaly.group else ""


def of_group(source: Source, group: Group) -> str:
    """`12 of 60 sensors share a pattern of their own on 6 days: about 60% lower from 14:00 to 18:00.`"""
    who = who_words([member.sensor for member in group.sensors], len(source.fitted), group.in_common)
    cycle = source.days.cycle
    days = sum(int(cycle[times.end_index] - cycle[times.start_index]) + 1 for times in group.times)
    when = counted(days, "day") if source.by_day else counted(len(group.times), "occasion")
    size = change_words(group.change) if group.change is not None and abs(group.change) >= 0.01 else ""
    part = "for part of the time" if size and source.searched.groups[group.group - 1].hours else ""
    if 0 < len(group.hours) <= 2:
        part = f"from {hours_words(source, group.hours)}"
    how = " ".join(filter(None, (size, part)))
    what = f"{who} share a pattern of their own{_in(group)}"
    return f"{what} on {when}{': ' if size else ', ' if how else ''}{how}{_also(group)}."


def of_fault(source: Source, found: detected.Fault, sensors: Sequence[FaultSensor]) -> str:
    """`From 15 Aug 2022 on: b40 read 0.`"""
    when = phrases.dates(source, found.first, found.last)
    if (found.first, found.last) == (0, source.samples - 1):
        when = "Throughout"
    elif found.ongoing:
        when = f"From {phrases.start_words(source, found.first)} on"
    what = f"{_faulty(source, sensors)} {_trouble(source, found)}"
    if found.kind == "duplicate":
        what = f"{_faulty(source, sensors[1:])} repeated the readings of {_faulty(source, sensors[:1])}"
    return f"{capital(when)}: {what}."


def _faulty(source: Source, sensors: Sequence[FaultSensor]) -> str:
    who = who_words(list(dict.fromkeys(one.sensor for one in sensors)), len(source.names))
    channels = phrases.shortened(list(dict.fromkeys(one.channel for one in sensors if one.channel)))
    if len(channels) == len(source.channels):
        return who
    return f"{who} (in {listed(channels) if len(channels) <= NAMED else f'{len(channels)} channels'})"


def _trouble(source: Source, found: detected.Fault) -> str:
    size, what = found.size, _TROUBLES[found.kind]
    if not math.isfinite(size):
        return what
    if found.kind == "clock":
        return f"ran {source.clock.span(abs(size))} {'late' if size > 0 else 'early'}, as after a change of the clock"
    if found.kind in ("scale", "drift", "spike"):
        return f"{what}, {f'{size:.2g} times the usual' if size < 0.1 else change_words(size - 1)}"
    return f"held the value {size:.6g}" if found.kind == "stuck" and len(found.members) == 1 else what
