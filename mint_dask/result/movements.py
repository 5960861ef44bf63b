"""How an anomaly's members moved, as records and in words: their responses, and who led."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from mint_dask.detect.found import Span
from mint_dask.patterns.accounts import Account
from mint_dask.patterns.curves import Outline
from mint_dask.result.phrases import (
    NAMED,
    change_words,
    dates,
    hours_words,
    median_change,
    members_change,
    shortened,
)
from mint_dask.result.records import AnomalySensor, Curve, Hours, Response, finite
from mint_dask.result.source import Source
from mint_dask.wording import counted, few, listed

_PEAKS = ((4, "night"), (11, "morning"), (15, "midday"), (22, "evening"), (24, "night"))


def hours_of(source: Source, spans: Sequence[Span]) -> tuple[Hours, ...]:
    """Where the routine is the day, the times of day of these spans."""
    if not source.by_day:
        return ()
    return tuple(Hours(*(source.clock.local(at).time().isoformat() for at in span)) for span in spans)


def curve_of(source: Source, outline: Outline) -> Curve:
    clock, firsts = source.clock, [first for first, _ in outline.spans]
    if not outline.daily:
        return Curve(tuple(map(clock.moment, firsts)), outline.level, outline.usual)
    if source.by_day:
        return Curve(tuple(clock.local(at).time().isoformat() for at in firsts), outline.level, outline.usual)
    return Curve(tuple(at - firsts[0] for at in firsts), outline.level, outline.usual)


def read_responses(
    source: Source, account: Account, members: Sequence[AnomalySensor]
) -> tuple[Response, ...]:
    responses = []
    for number, outline in enumerate(account.responses):
        own = [members[i] for i in np.flatnonzero(account.response == number).tolist()]
        one_day = outline.daily or outline.spans[-1][1] - outline.spans[0][0] < source.days.length + 1
        responses.append(
            Response(
                headline=_headline(source, own, outline, one_day),
                sensors=tuple(member.sensor for member in own),
                change=median_change(own),
                hours=hours_of(source, outline.hours) if one_day else (),
                peak_change=finite(outline.change),
                curve=curve_of(source, outline),
            )
        )
    return tuple(responses)


def _headline(source: Source, members: Sequence[AnomalySensor], outline: Outline, one_day: bool) -> str:
    """`40 sensors lost their morning peak: about 80% lower from 07:00 to 09:00.`"""
    names = [one.sensor for one in members]
    who = listed(shortened(names)) if len(names) <= NAMED else counted(len(names), "sensor")
    if not outline.hours:
        return f"{who} {members_change(members)} throughout."
    size = change_words(finite(outline.change), outline.difference)
    if outline.difference * median(member.level - member.usual for member in members) < 0:
        who = f"{who} {members_change(members)}, but"
    hours = hours_of(source, outline.hours) if one_day else ()
    if len(outline.hours) > 2 or (outline.daily and not hours):
        return f"{who} {size} for part of the time."
    if not hours:
        return f"{who} {size} during {listed([dates(source, *span) for span in outline.hours])}."
    what = _in_the_day(source, outline, "its" if len(members) == 1 else "their")
    return f"{who} {what}{size} from {hours_words(source, hours)}."


def _in_the_day(source: Source, outline: Outline, their: str) -> str:
    """A lost peak or a surge, where the move is one."""
    if len(outline.hours) > 1 or 3 * (outline.hours[0][1] - outline.hours[0][0] + 1) > source.days.length:
        return ""
    (first, last), usual = outline.hours[0], np.nan_to_num(outline.usual)
    top = outline.spans[int(usual.argmax())][0]
    if outline.change <= -0.4 and first <= top <= last and usual.max() > 1.5 * usual.mean():
        hour = source.clock.local(top).hour
        return f"lost {their} {next(name for until, name in _PEAKS if hour < until)} peak: "
    return "had a surge: " if outline.change >= 1 else ""


def spread(source: Source, members: Sequence[AnomalySensor]) -> str | None:
    """`s03 led, at 06:00. Half of the members had followed after 5 hours, and all after 10 hours.`"""
    ordered = sorted((member for member in members if member.order), key=lambda member: member.start_index)
    if not ordered:
        return None
    first = ordered[0].start_index
    leaders = shortened([member.sensor for member in ordered if member.start_index == first])
    who = listed(leaders) if len(leaders) <= NAMED else few(leaders, 2)
    lags = [member.start_index - first for member in ordered[len(leaders) :]]
    middle, longest = (source.clock.span(lag) for lag in (lags[(len(lags) - 1) // 2], lags[-1]))
    followed = f"The other{'s' * (len(lags) > 1)} followed after {longest}"
    if middle != longest:
        followed = f"Half of the others had followed after {middle}, and all after {longest}"
    return f"{who} led, from {dates(source, first, first)}. {followed}."
