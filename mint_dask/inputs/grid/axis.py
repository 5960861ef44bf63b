"""The one time axis of all sensors: evenly spaced slots, less the closed hours that recur."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells.nanoseconds import DAY, HOUR, MINUTE, MONDAY, SECOND, WEEK
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.table import format_step
from mint_dask.inputs.times import zones
from mint_dask.settings.method import parse_duration
from mint_dask.wording import counted, option

MONTH = 2_629_746 * SECOND  # the mean, which stands for a calendar month
LAST_DAY = 31  # stands for that of any month
_MONTHS = np.arange(-12 * 180, 12 * 180)  # since 1970
_MONTH_STARTS = _MONTHS.astype("M8[M]").astype("M8[ns]").view(np.int64)


@dataclass(frozen=True)
class Ruler:
    """Slot i lies at phase + i × step: in real time, or on the clock of `zone` when `by_clock`."""

    step: int
    phase: int = 0
    zone: str | None = None
    by_clock: bool = False
    bins: bool = False  # a time belongs to the slot before it, rather than the nearest
    days: tuple[int, ...] = ()  # of the month, where each month has several samples

    @property
    def by_month(self) -> bool:
        """Whether the slots follow the calendar's months, and so differ in length."""
        return bool(self.days) or self.step % MONTH == 0

    @cached_property
    def _marks(self) -> np.ndarray:
        """The midnights at which slots start, where they go by month."""
        if not self.days:
            return _MONTH_STARTS[_MONTHS % (self.step // MONTH) == 0]
        days = _MONTH_STARTS[:-1, None] + (np.array(self.days) - 1) * DAY
        return np.asarray(np.minimum(days, _MONTH_STARTS[1:, None] - DAY).ravel())

    def slots(self, times: np.ndarray) -> np.ndarray:
        """The slots of one series' times."""
        along = zones.to_wall(times, self.zone) if self.by_clock or self.by_month else times
        if self.days:
            return np.searchsorted(self._marks[:-1] + np.diff(self._marks) // 2, along // DAY * DAY)
        if self.by_month:
            return np.searchsorted(self._marks, along, "right") - 1
        if self.bins:
            return (along - self.phase) // self.step
        # Rounding about the series' own phase keeps its jitter from straddling two slots.
        own, half = phase_of(along, self.step), self.step // 2
        return (along - own + half) // self.step + (own - self.phase + half - 1) // self.step

    def times(self, slots: np.ndarray) -> np.ndarray:
        """The time of each slot."""
        along = self._marks[slots] if self.by_month else slots * self.step + self.phase
        return zones.from_wall(along, self.zone) if self.by_clock or self.by_month else along


def fixed_days(wall: np.ndarray) -> tuple[int, ...]:
    """The two to six days of the month that nearly all these times keep to, if there are such."""
    months = np.searchsorted(_MONTH_STARTS, wall, "right") - 1
    day, seen = (wall - _MONTH_STARTS[months]) // DAY + 1, np.unique(months).size
    at_end = wall + DAY >= _MONTH_STARTS[months + 1]
    for named in (np.where(at_end, LAST_DAY, day), day) if 3 <= seen < wall.size <= 7 * seen else ():
        ruler = Ruler(MONTH, days=tuple(np.flatnonzero(np.bincount(named) > 0.6 * seen).tolist()))
        if 2 <= len(ruler.days) <= 6 and (ruler.times(ruler.slots(wall)) == wall // DAY * DAY).mean() >= 0.9:
            return ruler.days
    return ()


def phase_of(times: np.ndarray, step: int) -> int:
    """Where within a step the times gather."""
    rests = times[:: times.size // 5000 + 1] % step
    if not rests.size:
        return 0
    values, counts = np.unique(rests, return_counts=True)
    if counts.max() > 0.5 * rests.size:
        return int(values[counts.argmax()])
    turn = float(np.angle(np.exp(2j * np.pi * rests / step).mean()) / (2 * np.pi))
    grain = next((unit for unit in (HOUR, MINUTE, SECOND, 10**6) if step >= 10 * unit), 1)
    return 0 if abs(turn) < 0.15 else round(turn * step / grain) * grain % step


def resampler(duration: str, zone: str | None) -> Ruler:
    """Bins that start on the local hour, at local midnight, or on Monday."""
    step = round(parse_duration(duration).total_seconds() * 10**6) * 1000
    if step > HOUR:
        return Ruler(step, MONDAY if step % WEEK == 0 else 0, zone, by_clock=True, bins=True)
    recent = np.array([1_600_000_000 * SECOND])
    return Ruler(step, int((recent - zones.to_wall(recent, zone))[0] % step), zone, bins=True)


def ruler_for(step: int, phases: list[tuple[np.ndarray, int]], zone: str | None) -> Ruler:
    """The ruler of this step that most sensors keep to, given samples of times and how many sensors have each."""
    longest, by_clock = max((times for times, _ in phases), key=len), False
    if DAY < step < MONTH and MONTH % step == 0:
        return Ruler(step, zone=zone, days=fixed_days(zones.to_wall(longest, zone)))
    if zone and step > HOUR:  # daily readings follow the local clock through its changes, or else they do not
        by_clock = np.unique(zones.to_wall(longest, zone) % step).size <= np.unique(longest % step).size
    votes = Counter[int]()
    for times, count in phases:
        votes[phase_of(zones.to_wall(times, zone) if by_clock else times, step)] += count * times.size
    return Ruler(step, votes.most_common(1)[0][0], zone, by_clock)


def kept_slots(
    present: np.ndarray, filled: np.ndarray, ruler: Ruler, dated: bool, notes: Notes
) -> np.ndarray:
    """The slots to keep, from the sorted slots that have a row and those that have a reading."""

    def label(slot: int) -> str:
        return zones.time_text(ruler.times(np.array([slot]))[0], "" if dated else zones.COUNT, ruler.zone)

    present = _without_strays(present, ruler.step, label, notes)
    gaps = np.diff(present)
    size = int(present[-1] - present[0]) + 1
    if gaps.size and gaps.max() > max(1000, 0.8 * size):
        before, after = present[gaps.argmax() :][:2]
        raise InputError(
            f"There is no row between {label(before)} and {label(after)}, which is most of the span. Choose "
            f"one side with {option('start')} or {option('end')}."
        )
    limits.check_shape(1, size)
    slots = np.arange(present[0], present[-1] + 1)
    has_row, has_reading = np.zeros((2, size), bool)
    has_row[present - present[0]] = True
    has_reading[filled[(filled >= present[0]) & (filled <= present[-1])] - present[0]] = True
    keep = np.ones(size, bool)
    if dated and ruler.step <= DAY and not has_reading.all():
        wall = zones.to_wall(ruler.times(slots), ruler.zone) - MONDAY
        for period, name in ((DAY, "day"), (WEEK, "week")):
            closed, per_period = _closed(wall[keep], has_reading[keep], ruler.step, period)
            keep[keep] = ~closed
            if per_period:
                length = format_step(per_period * ruler.step)
                notes.add(f"Closed hours recur, {length} a {name}. They are part of the calendar, not gaps.")
        keep |= has_reading
    if (holes := slots[keep & ~has_row]).size:
        notes.add(f"No row for {counted(holes.size, 'time')}, taken as missing (first: {label(holes[0])}).")
    if ruler.by_clock:  # a slot that the clock skips can fall on the next
        keep[:-1] &= np.diff(ruler.times(slots)) > 0
    return slots[keep]


def _without_strays(present: np.ndarray, step: int, label: Callable[[int], str], notes: Notes) -> np.ndarray:
    few = min(max(3, present.size // 50), present.size // 4)
    body = int(present[-1 - few] - present[few])
    far = np.flatnonzero(np.diff(present) > max(100, min(body, 5 * 365 * DAY // step))) + 1
    start, stop = max(far[far <= few], default=0), min(far[far >= present.size - few], default=present.size)
    if (strays := np.r_[present[:start], present[stop:]]).size:
        shown = ", ".join(map(label, strays[:3])) + (" and more" if strays.size > 3 else "")
        notes.add(f"Left out {counted(strays.size, 'stray time')} far from the rest: {shown}.")
    return present[start:stop]


def _closed(wall: np.ndarray, has_reading: np.ndarray, step: int, period: int) -> tuple[np.ndarray, int]:
    """Which slots fall at a time of the day or week that is nearly always empty, and how many such times."""
    if step >= period or wall[-1] - wall[0] < 2 * period:
        return np.zeros(wall.size, bool), 0
    cycle, place = wall // period, wall % period // step
    cycle -= cycle.min()
    active = (np.bincount(cycle, has_reading) > 0)[cycle]  # an outage says nothing about opening hours
    trials = np.bincount(place, active)
    rate = np.bincount(place, has_reading) / np.maximum(trials, 1)
    rare = (rate <= 0.2) & (trials >= 3)
    if not rare.any() or not (others := active & ~rare[place]).any():
        return np.zeros(wall.size, bool), 0
    # Chernoff's bound on so few readings arising by chance, at the rate of the other times.
    usual, seen = np.clip(has_reading[others].mean(), 1e-9, 1 - 1e-9), np.clip(rate, 1e-12, 0.2)
    divergence = seen * np.log(seen / usual) + (1 - seen) * np.log((1 - seen) / (1 - usual))
    closed = rare & (seen < usual) & (trials * divergence > np.log(20 * trials.size))
    return closed[place], int(closed.sum())
