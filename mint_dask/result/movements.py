"""How an anomaly's members moved, as JSON and in words: their responses, and who led."""

from collections.abc import Iterator, Sequence

import numpy as np

from mint_dask.detect.found import Anomaly, Span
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
from mint_dask.result.records import Fields, finite, plain
from mint_dask.result.source import Source
from mint_dask.wording import counted, few, listed

_PEAKS = ((4, "night"), (11, "morning"), (15, "midday"), (22, "evening"), (24, "night"))


def _time_of_day(source: Source, sample: int) -> str:
    return source.clock.local(sample).time().isoformat()


def hours_of(source: Source, spans: Sequence[Span]) -> list[Fields]:
    return [{"start": _time_of_day(source, a), "end": _time_of_day(source, b)} for a, b in spans]


def curve_of(source: Source, outline: Outline) -> Fields:
    """Some sensors' mean readings and mean usual. Each point starts at one of the `times`, or times of day."""
    firsts = [first for first, _ in outline.spans]
    if not outline.daily:
        times = [source.clock.moment(at) for at in firsts]
    else:
        times = [_time_of_day(source, at) if source.by_day else at - firsts[0] for at in firsts]
    return {"times": times, "level": plain(outline.level), "usual": plain(outline.usual)}


def responses(source: Source, found: Anomaly, account: Account) -> Iterator[Fields]:
    """Members that moved in one shape. `change` is the median one's, and `peak_change` its change in the `hours`."""
    for number, outline in enumerate(account.responses):
        own = account.response == number
        one_day = outline.daily or outline.spans[-1][1] - outline.spans[0][0] < source.days.length + 1
        hours = outline.hours if one_day and source.by_day else ()
        yield {
            "headline": _headline(source, found, own, outline, hours),
            "sensors": source.names_of(found.members[own]),
            "change": median_change(found.changes[own]),
            "hours": hours_of(source, hours),
            "peak_change": finite(outline.change),
            "curve": curve_of(source, outline),
        }


def _headline(
    source: Source, found: Anomaly, own: np.ndarray, outline: Outline, hours: Sequence[Span]
) -> str:
    """`40 sensors lost their morning peak: about 80% lower from 07:00 to 09:00.`"""
    names = source.names_of(found.members[own])
    who = listed(shortened(names)) if len(names) <= NAMED else counted(len(names), "sensor")
    if not outline.hours:
        return f"{who} {members_change(found, own)} throughout."
    size = change_words(finite(outline.change), outline.difference)
    if outline.difference * np.median((found.level - found.usual)[own]) < 0:
        who = f"{who} {members_change(found, own)}, but"
    if len(outline.hours) > 2 or (outline.daily and not hours):
        return f"{who} {size} for part of the time."
    if not hours:
        return f"{who} {size} during {listed([dates(source, *span) for span in outline.hours])}."
    what = _in_the_day(source, outline, "its" if len(names) == 1 else "their")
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


def spread(source: Source, rows: np.ndarray, account: Account) -> str | None:
    """`s03 led, from 06:00. Half of the others had followed after 5 hours, and all after 10 hours.`"""
    rows, starts = rows[account.order > 0], account.starts[account.order > 0]
    if not len(rows):
        return None
    first = int(starts.min())
    leaders, lags = shortened(source.names_of(rows[starts == first])), np.sort(starts[starts > first]) - first
    who = listed(leaders) if len(leaders) <= NAMED else few(leaders, 2)
    middle, longest = (source.clock.span(int(lag)) for lag in (lags[(len(lags) - 1) // 2], lags[-1]))
    followed = f"The other{'s' * (len(lags) > 1)} followed after {longest}"
    if middle != longest:
        followed = f"Half of the others had followed after {middle}, and all after {longest}"
    return f"{who} led, from {dates(source, first, first)}. {followed}."
