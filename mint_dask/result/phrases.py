"""Dates, sizes and users' names as sentences hold them. Whatever shows a sentence has to escape it."""

import datetime
import math
import re
from collections.abc import Sequence

import numpy as np

from mint_dask.detect.cycles import median
from mint_dask.detect.found import Anomaly, Span
from mint_dask.patterns.precedents import whole_days
from mint_dask.plan.clock import MONTHS, WEEKDAYS
from mint_dask.result.records import SharedMetadata, finite
from mint_dask.result.source import Source
from mint_dask.wording import listed

NAMED = 3  # members that a sentence names in place of counting them
_NAME_LENGTH = 48
_LABEL_LENGTH = 100


def short(name: str) -> str:
    """A user's name, cut in the middle if it is long: names that share a stem differ at the end."""
    half = _NAME_LENGTH // 2
    return name if len(name) <= _NAME_LENGTH else f"{name[: half - 3]}...{name[-half:]}"


def shortened(names: Sequence[str]) -> list[str]:
    """Each name cut `short`, unless some would then look the same."""
    cut = [short(name) for name in names]
    return cut if len(set(cut)) == len(set(names)) else list(names)


def labelled(words: str, label: str | None) -> str:
    """The words with a label after them. Of several long names, only the first is given. Brackets do not nest."""
    if not label:
        return words
    label = re.sub(r" \(([^()]*)\)", r", \1", label)
    first, *rest = label.split("; ")
    shown = (
        f"{first[:_LABEL_LENGTH]} and others" if rest and len(label) > _NAME_LENGTH else label[:_LABEL_LENGTH]
    )
    return f"{words} ({shown})"


def shared_metadata(found: SharedMetadata) -> str:
    """`District 4 or 7`."""
    return f"{short(found.column)} {listed(shortened(found.values), 'or')}"


def who_words(
    names: Sequence[str], total: int, in_common: Sequence[SharedMetadata] = (), noun: str = "sensors"
) -> str:
    """`all 9 sensors`, `a and b`, or `5 of 9 sensors, most with District 4,`."""
    if len(names) >= total > 1:
        return f"both {noun}" if total == 2 else f"all {total:,} {noun}"
    if len(names) <= NAMED:
        return listed(shortened(names))
    who = f"{len(names):,} of {total:,} {noun}"
    if in_common:
        who += f", {'all' if in_common[0].member_count == len(names) else 'most'} with {shared_metadata(in_common[0])},"
    return who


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
        until = "24:00" if until == "00:00" else until
        if first == last:
            return f"{_day(start)}, {_time(start)}"
        same = start.date() == end.date()
        return f"{_day(start)}, {_time(start)} to {until if same else f'{_day(end)}, {until}'}"
    if start.date() == end.date():
        return _day(end)
    shared = 0 if start.year != end.year else 1 if start.month != end.month else 2
    return f"{_day(start).rsplit(' ', shared)[0]} to {_day(end)}"


def rounded_dates(source: Source, first: int, last: int) -> str:
    """As `dates`, but without times for half a day or more. A holiday shows from dawn to dusk, and is that day."""
    if source.by_day and 2 * (last - first + 1) >= source.days.length:
        first, last = whole_days((first, last), source.days)
    return dates(source, first, last)


def start_words(source: Source, first: int) -> str:
    """When something that goes on began: the date, or the time too if the data or the rest of it is that short."""
    said = dates(source, first, first)
    recent = not source.by_day or source.samples - first <= source.days.length
    return said if recent else said.split(",")[0]


def weekday(source: Source, sample: int) -> str:
    return WEEKDAYS[source.clock.local(sample).weekday()]


def _day(moment: datetime.datetime) -> str:
    return f"{moment.day} {MONTHS[moment.month - 1]} {moment.year}"


def _time(moment: datetime.datetime) -> str:
    return moment.time().isoformat("auto" if moment.second or moment.microsecond else "minutes")


def hours_words(source: Source, hours: Sequence[Span]) -> str:
    """`07:00 to 09:00 and 16:00 to 18:00`, each up to the end of its last sample."""
    clock = source.clock
    parts = [(_time(clock.local(first)), _time(clock.local(last) + clock.step)) for first, last in hours]
    if len(parts) > 1 and parts[-1][1] == parts[0][0]:  # it runs through midnight
        parts = [*parts[1:-1], (parts[-1][0], parts[0][1])]
    return listed([f"{start} to {'24:00' if end == '00:00' else end}" for start, end in parts])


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


def median_change(changes: np.ndarray) -> float | None:
    """None unless a ratio means something for most of them."""
    return finite(float(median(changes, len(changes) // 2 + 1)))


def members_change(found: Anomaly, chosen: np.ndarray) -> str:
    return change_words(median_change(found.changes[chosen]), np.median((found.level - found.usual)[chosen]))
