"""Each component in one sentence."""

from collections.abc import Sequence

import numpy as np

from mint_dask.patterns.time_factors import Pattern
from mint_dask.plan.clock import MONTHS, WEEK, WEEKDAYS, YEAR
from mint_dask.result.phrases import NAMED, rounded_dates, who_words
from mint_dask.result.records import Component, Event
from mint_dask.result.source import Source
from mint_dask.wording import capital, listed

_DATES = 3
_LONG_WINDOWS = 4
_SEASONAL = 0.2  # of a profile's variance, from which the months are worth naming
_ADJECTIVES = {"1 day": "daily ", "7 days": "weekly ", "1 year": "yearly "}


def anomaly_of(source: Source, members: Sequence[str], event: Event) -> int | None:
    """The strongest anomaly of some of these sensors that is near an event's peak, and is of about its length."""
    rows, reach = [source.position[name] for name in members], source.window // 2 + 1
    for number, one in enumerate(source.searched.anomalies, 1):
        length, own = one.last - one.first + 1, event.end_index - event.start_index + 1
        near = one.first - reach <= event.peak_index <= one.last + reach
        as_long = length <= 3 * own and own <= 3 * length + _LONG_WINDOWS * source.window
        if near and as_long and 2 * np.isin(one.members, rows).sum() >= min(len(rows), len(one.members)):
            return number
    return None


def event_times(source: Source, members: Sequence[str], event: Event) -> tuple[int, int, str]:
    """The samples and the dates of the anomaly that it is. Otherwise, a short event has one date and a long one two."""
    if number := anomaly_of(source, members, event):
        anomaly = source.searched.anomalies[number - 1]
        return anomaly.first, anomaly.last, rounded_dates(source, anomaly.first, anomaly.last)
    first, last, reach = (
        event.start_index,
        event.end_index,
        source.window + source.grid.samples // source.pixels,
    )
    if last - first <= _LONG_WINDOWS * reach:
        return first, last, f"around {source.clock.format(event.peak_index)}"
    # A window stands out once about half of it lies in the event.
    first += reach // 2 if first else 0
    last -= reach // 2 if last < source.grid.samples - 1 else 0
    return first, last, f"{source.clock.format(first)} to {source.clock.format(last)}"


def headline(source: Source, component: Component, pattern: Pattern, seen: np.ndarray) -> str:
    """Which sensors do what, and when. `seen` marks the pixels at which its members had readings."""
    count, total = len(component.members), len(source.fitted)
    who, s = who_words(component.members, total, component.in_common), "s" if count == 1 else ""
    if count <= NAMED and not count == total > 1:
        who = f"the sensor{'' if s else 's'} {who}"
    centres, profile = source.grid.centres[seen], source.profile(component.component - 1)[seen]
    if component.events:
        cycle = _ADJECTIVES.get(component.period or "", "")
        said = dict.fromkeys(
            event_times(source, component.members, one)[2] for one in component.events[:_DATES]
        )
        what = f"break{s} from {'its' if s else 'their'} {cycle}routine: {'; '.join(said)}"
        what += " and other times" * (len(pattern.episodes) > _DATES)
        what += f" (group {component.group})" if component.group else ""
    elif pattern.change is not None:
        what = f"change{s} pattern for good around {source.clock.format(pattern.change)}"
    elif pattern.shape == "level":
        what = f"keep{s} a steady baseline, with no date that stands out"
    elif pattern.shape == "periodic":
        period = component.period or ""
        phases = _phases(source, centres, profile, period)
        what = f"repeat{s} a routine every {period.removeprefix('1 ')}" + (f": {phases}" if phases else "")
    elif season := _phases(source, centres, profile, "1 year"):
        what = f"change{s} pattern with the seasons: {season}"
    else:
        ends = [
            source.clock.format(at) for at in sorted(centres[[profile.argmin(), profile.argmax()]].tolist())
        ]
        what = f"change{s} pattern gradually, from that of {ends[0]} to that of {ends[1]}"
        if pattern.shape == "irregular":
            what = f"alternate{s} with no cycle between two patterns, clearest on {listed(ends)}"
    return f"{capital(who)} {what}."


def _phases(source: Source, centres: np.ndarray, profile: np.ndarray, period: str) -> str:
    """Which weekdays or months a profile sets against the rest, or nothing if they explain little of it."""
    if not source.clock.dated or period not in ("7 days", "1 year"):
        return ""
    if 3 * source.window > source.clock.calendar.get(WEEK if period == "7 days" else YEAR, 0):
        return ""  # a window that spans much of the cycle lies on no one part of it
    wall = source.clock.wall[centres]
    names: Sequence[str] = [f"{day}s" for day in WEEKDAYS] if period == "7 days" else MONTHS
    weekdays, months = (wall.astype("M8[D]").view("i8") + 3) % 7, wall.astype("M8[M]").view("i8") % 12
    phase = weekdays if period == "7 days" else months
    counts = np.bincount(phase, minlength=len(names))
    if counts.min() < 3 or (period == "1 year" and np.ptp(wall) < np.timedelta64(600, "D")):
        return ""
    means = np.bincount(phase, profile) / counts
    if np.var(means[phase]) < _SEASONAL * np.var(profile):
        return ""
    high = means > (means.min() + means.max()) / 2
    apart = high if 2 * high.sum() <= len(names) else ~high
    firsts, lasts = (np.flatnonzero(apart & ~np.roll(apart, step)).tolist() for step in (1, -1))
    if lasts[0] < firsts[0]:  # the last run goes round the end
        lasts = lasts[1:] + lasts[:1]
    runs = [_run(names, first, last) for first, last in zip(firsts, lasts, strict=True)]
    return f"{listed(runs)} against the rest"


def _run(names: Sequence[str], first: int, last: int) -> str:
    if first == last:
        return names[first]
    return f"{names[first]} {'and' if (last - first) % len(names) == 1 else 'to'} {names[last]}"
