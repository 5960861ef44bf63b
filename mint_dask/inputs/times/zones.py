"""Clocks and zones: clock changes, the zone behind a set of offsets, and --start and --end."""

import zoneinfo

import numpy as np
import pandas as pd

from mint_dask.errors import InputError
from mint_dask.inputs.cells.nanoseconds import DAY, EARLIEST, FAR, HOUR, LATEST, NONE, SECOND, format_offset
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.table import format_time
from mint_dask.settings import Reading
from mint_dask.wording import option

# What a time is: the reading of a clock in no stated zone, an instant, or a count or time of day with no date.
WALL, UTC, COUNT, DAYTIME = "wall", "utc", "count", "daytime"

_LIKELY_ZONES = (
    *("Europe/Brussels", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland"),
)


def time_text(time: int, clock: str, zone: str | None) -> str:
    """A time for a message."""
    return f"{time / SECOND:.10g}" if clock == COUNT else format_time(time, zone)


def _index(times: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times.view("M8[ns]"))


def to_wall(instants: np.ndarray, zone: str | None) -> np.ndarray:
    """What the zone's clock shows at these instants."""
    if zone in (None, "UTC"):
        return instants
    return np.asarray(_index(instants).tz_localize("UTC").tz_convert(zone).tz_localize(None).asi8)


def _both_ways(wall: np.ndarray, zone: str, nonexistent: str = "NaT") -> tuple[np.ndarray, np.ndarray]:
    """The first and the last instant at which the clock shows each time."""
    one, other = (
        _index(wall).tz_localize(zone, ambiguous=np.full(wall.size, summer), nonexistent=nonexistent).asi8
        for summer in (True, False)
    )
    return np.minimum(one, other), np.maximum(one, other)


def from_wall(wall: np.ndarray, zone: str | None) -> np.ndarray:
    """The first instant at which the zone's clock reaches each time."""
    return wall if zone in (None, "UTC") else _both_ways(wall, str(zone), "shift_forward")[0]


def localise(wall: np.ndarray, zone: str, second_hour: bool, notes: Notes) -> np.ndarray:
    """One series' clock readings as instants. In a doubled hour, the order of the rows tells which is which.

    Rows that all lie in one round of that hour are in the first, unless `second_hour`.
    """
    rows = np.flatnonzero(wall > FAR)
    if rows.size > 1 and np.median(np.diff(wall[rows])) < 0:
        rows = rows[::-1]
    shown = wall[rows]
    instants, late = _both_ways(shown, zone)
    doubled = instants != late
    # Meters that stamp the end of an interval show the moment of the change by the old clock.
    by_old_clock = _both_ways(shown - 1, zone)[0] + 1
    closing = (by_old_clock > FAR) & (instants > by_old_clock)
    for night in np.unique(shown[doubled | closing] // DAY):
        at = np.flatnonzero((doubled | closing) & (shown // DAY == night))
        again = np.ones(at.size, bool)
        again[np.unique(shown[at], return_index=True)[1]] = False
        falls = np.cumsum(np.diff(shown[at], prepend=shown[at[0]]) < 0)
        if falls[-1] == 1 or not again[doubled[at]].any():
            again |= doubled[at] & (falls > 0)
        if doubled[0] and not at[0] and not again.any() and (second_hour or not doubled.all()):
            again = doubled[at]  # rows that begin in this hour and run on without a break
        instants[at[again]] = late[at[again]]
        opens_twice = again[doubled[at] & (shown[at] == shown[at].max() - HOUR)].any()
        if again[closing[at]].any() and not opens_twice:
            first = at[closing[at] & ~again]
            instants[first] = by_old_clock[first]
    skipped = instants == NONE
    opening = skipped & (by_old_clock > FAR)
    opening[opening] = ~np.isin(by_old_clock[opening], instants)
    instants[opening] = by_old_clock[opening]
    if (lost := shown[skipped & ~opening]).size:
        notes.tally(f"Rows left out as the clock in {zone} skips their time", lost.size, format_time(lost[0]))
    result = wall.copy()
    result[rows] = instants
    return result


def in_a_doubled_hour(span: tuple[int, int], zone: str | None) -> bool:
    """Whether a span lies within the first round of an hour that the zone's clock shows twice."""
    if not zone or span[1] - span[0] >= HOUR:
        return False
    return bool((_both_ways(to_wall(np.array(span), zone), zone)[1] > span).all())


def offset_samples(instants: np.ndarray, offsets: np.ndarray) -> set[tuple[int, int]]:
    """A few (instant, offset) pairs that pin a zone down: either side of each change, and some between."""
    dated = np.flatnonzero(instants > FAR)
    order = dated[np.argsort(instants[dated], kind="stable")]
    changes = np.flatnonzero(np.diff(offsets[order]))[:100]
    chosen = order[np.r_[changes, changes + 1, np.arange(0, order.size, order.size // 8 + 1)]]
    return set(zip(instants[chosen].tolist(), offsets[chosen].tolist(), strict=True))


def zone_of(named: list[str], samples: set[tuple[int, int]], notes: Notes) -> str:
    """The zone to date findings in, from the zones that the data names and the offsets that it writes."""
    offsets = sorted({offset for _, offset in samples})
    stated = list(dict.fromkeys([*named, *map(format_offset, offsets)]))
    if len(stated) <= 1:
        return (stated or ["UTC"])[0]
    for name in () if named else (*_LIKELY_ZONES, *sorted(zoneinfo.available_timezones())):
        if "/" in name and _explains(name, samples):
            cause = f"The offsets {' and '.join(stated)} follow the clock of {name}"
            notes.add(f"{cause}, so findings are dated by it. For another zone, pass --timezone.")
            return name
    zone = named[0] if named else "UTC"
    notes.add(f"Times come in {', '.join(stated[:5])}. Findings are dated in {zone}, or in --timezone.")
    return zone


def followed(
    zone: str, stored: np.ndarray, named: list[str], samples: set[tuple[int, int]], notes: Notes
) -> str:
    """A store's zone once it has more input. A bare offset gives way to a zone that explains both old and new."""
    if zone != "UTC" and zone[0] not in "+-":
        return zone
    both = samples | offset_samples(stored, to_wall(stored, zone) - stored)
    both.add((int(stored[-1]), int(to_wall(stored[-1:], zone)[0] - stored[-1])))
    candidate = named[0] if named else zone_of([], both, Notes())
    if "/" not in candidate or not _explains(candidate, both):
        return zone
    notes.add(f"The store's times, at {zone} so far, now follow the clock of {candidate}.")
    return candidate


def _explains(name: str, samples: set[tuple[int, int]]) -> bool:
    instants, offsets = np.array(list(samples)).T
    try:
        return np.array_equal(to_wall(instants, name), instants + offsets)
    except (KeyError, ValueError, OSError):
        return False


def bounds(reading: Reading, clock: str, zone: str | None) -> tuple[int, int]:
    """The first and last time that --start and --end allow."""
    ends = [EARLIEST, LATEST]
    for last, (flag, text) in enumerate(((option("start"), reading.start), (option("end"), reading.end))):
        if text is None:
            continue
        if clock == COUNT:
            if not text.isdecimal():
                raise InputError(f"The data has no dates, so {flag} takes a position from 0, not {text!r}.")
            ends[last] = min(int(text) * SECOND, LATEST)
        elif text.isdecimal() and len(text) != 4:
            raise InputError(f"The data has dates, so {flag} takes one, like 2019-03-01, not {text!r}.")
        elif not EARLIEST <= (year := int(np.datetime64(text[:4], "s").astype("i8")) * SECOND) < LATEST:
            ends[last] = min(max(year, EARLIEST), LATEST)
        elif (moment := pd.Timestamp(text)).tz is not None:
            ends[last] = (moment if zone else moment.tz_localize(None)).as_unit("ns").value
        else:
            edge = (pd.Period(text) + last).start_time.as_unit("ns").value
            ends[last] = int(from_wall(np.array([edge]), zone)[0]) - last
    if ends[0] > ends[1]:
        raise InputError(
            f"{option('start', reading.start)} comes after {option('end', reading.end)}. Swap them."
        )
    return ends[0], ends[1]
