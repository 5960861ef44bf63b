"""Reads one record for each fault from the stored findings, and says it in words."""

import math

from mint_dask.detect import found as detected
from mint_dask.result.records import Fault, FaultSensor
from mint_dask.result.sentences import short
from mint_dask.result.source import Source
from mint_dask.result.statements import change_words, dates, start_words, who_words
from mint_dask.wording import listed

_NAMES = 3


def read_faults(source: Source) -> tuple[Fault, ...]:
    stored, moment, channels, faults = source.searched, source.clock.moment, source.labels.channels, []
    for position, found in enumerate(stored.faults):
        sensors = tuple(
            FaultSensor(source.names[row], channels[channel] if channels else None)
            for row, channel in zip(found.members.tolist(), found.channels.tolist(), strict=True)
        )
        fault = Fault(
            fault=position + 1,
            id=stored.ids[len(stored.anomalies) + position],
            headline=_headline(source, found, sensors),
            kind=found.kind,
            start=moment(found.first),
            end=moment(found.last),
            start_index=found.first,
            end_index=found.last,
            ongoing=bool(found.ongoing),
            new=position in stored.new_faults,
            label=source.own_label(len(stored.anomalies) + position)
            or source.labeller.label(found.first, found.first, found.last, lasting=True),
            sensors=sensors,
        )
        faults.append(fault)
    return tuple(faults)


def _headline(source: Source, found: detected.Fault, sensors: tuple[FaultSensor, ...]) -> str:
    """`From 15 Aug 2022 on: b40 read 0.`"""
    when = (
        f"from {start_words(source, found.first)} on"
        if found.ongoing
        else dates(source, found.first, found.last)
    )
    if (found.first, found.last) == (0, source.samples - 1):
        when = "throughout"
    if found.kind == "duplicate":
        what = f"{_who(source, sensors[1:])} repeated the readings of {_who(source, sensors[:1])}"
    else:
        what = f"{_who(source, sensors)} {_what(source, found)}"
    return f"{when[0].upper()}{when[1:]}: {what}."


def _who(source: Source, sensors: tuple[FaultSensor, ...]) -> str:
    who = who_words(list(dict.fromkeys(one.sensor for one in sensors)), len(source.names), ())
    channels = list(dict.fromkeys(short(one.channel) for one in sensors if one.channel))
    if len(channels) == len(source.labels.channels):
        return who
    return f"{who} (in {listed(channels) if len(channels) <= _NAMES else f'{len(channels)} channels'})"


def _what(source: Source, found: detected.Fault) -> str:
    size, sized = found.size, math.isfinite(found.size)
    if found.kind == "clock":
        shift = (
            f"ran {source.clock.span(abs(size))} {'late' if size > 0 else 'early'}" if sized else "shifted"
        )
        return f"{shift}, as after a change of the clock"
    if found.kind == "stuck":
        return f"held the value {size:.6g}" if sized and len(found.members) == 1 else "held one value"
    if found.kind in ("missing", "zero"):
        return "had no readings" if found.kind == "missing" else "read 0"
    what = {"scale": "jumped to another scale", "drift": "drifted", "spike": "had a lone spike"}[found.kind]
    if not sized:
        return what
    return f"{what}, {f'{size:.2g} times the usual' if size < 0.1 else change_words(size - 1)}"
