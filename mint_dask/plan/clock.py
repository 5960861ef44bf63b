"""Sample positions as dates and spans, on the data's own clock."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mint_dask.plan.routine import wall_clock

Moment = str | int
"""An ISO 8601 time on the data's own clock, or a sample position where the data has no times."""

_SECOND = 10**9
DAY = 86_400 * _SECOND
WEEK = 7 * DAY
YEAR = 31_556_952 * _SECOND
_UNITS = (
    ("year", YEAR),
    ("month", YEAR // 12),
    ("day", DAY),
    ("hour", 3_600 * _SECOND),
    ("minute", 60 * _SECOND),
    ("second", _SECOND),
    ("millisecond", 10**6),
)
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


@dataclass(frozen=True, eq=False)
class Clock:
    """`time` holds datetime64[ns] (in UTC if there is a `timezone`), or positions."""

    time: np.ndarray
    timezone: str | None
    window: int

    @property
    def dated(self) -> bool:
        return self.time.dtype.kind == "M"

    def index(self, positions: Any = slice(None)) -> Any:
        """These samples' times as a pandas index in the data's zone, or their positions."""
        import pandas as pd

        if not self.dated:
            return pd.Index(np.arange(len(self.time))[positions])
        times = pd.DatetimeIndex(self.time[positions])
        return times.tz_localize("UTC").tz_convert(self.timezone) if self.timezone else times

    @cached_property
    def wall(self) -> np.ndarray:
        """(n,) datetime64[ns] as the local clock shows them, or positions."""
        return wall_clock(self.time, self.timezone) if self.dated else np.arange(len(self.time))

    @cached_property
    def step(self) -> datetime.timedelta:
        """The usual time from one sample to the next."""
        return datetime.timedelta(microseconds=self._length(1) / 1000)

    def moment(self, position: int) -> Moment:
        """The sample's time for the JSON."""
        if not self.dated:
            return int(position)
        if self.timezone or self.time[position].astype("i8") % 1000:
            return self.index([position])[0].isoformat()
        return self.local(position).isoformat()

    def local(self, position: int) -> datetime.datetime:
        """The sample's time as the local clock shows it."""
        return self.wall[position].astype("datetime64[us]").item()

    def bounds(self, first: int, last: int) -> tuple[np.datetime64, np.datetime64]:
        """The local times at which these samples begin, and just before which they end."""
        start, stop = self.local(first), self.local(last) + self.step
        if last + 1 < len(self.time):  # months, and days with a clock change, differ in length
            stop = min(stop, max(self.local(last + 1), self.local(last)))
        # An autumn clock change can put the end before the start.
        return np.datetime64(start, "us"), np.datetime64(stop if stop > start else start + self.step, "us")

    def on_wall(self, moment: datetime.datetime) -> datetime.datetime:
        """A time as the data's clock shows it. If the data has no zone, it is taken to be in the time's own."""
        if moment.tzinfo and self.timezone:
            moment = moment.astimezone(self._zone)
        return moment.replace(tzinfo=None)

    @cached_property
    def _zone(self) -> datetime.tzinfo:
        return self.index([0]).tz

    def format(self, position: int) -> str:
        """The sample's time for a reader, no finer than the window can place it."""
        if not self.dated:
            return f"sample {position}"
        local, reach = self.local(position), self._length(self.window + 1)
        date = f"{local.day} {MONTHS[local.month - 1]} {local.year}"
        if reach >= DAY:
            return date
        if reach >= 600 * _SECOND:
            return f"{date} {local:%H:%M}"
        return f"{date} {local.time().isoformat('seconds' if reach >= 10 * _SECOND else 'milliseconds')}"

    def _length(self, samples: float) -> float:
        """The usual nanoseconds between samples this far apart, nights and weekends without rows included."""
        lag = int(np.clip(round(samples), 1, len(self.time) - 1))
        ticks = self.time.view("i8")
        return float(np.median(ticks[lag:] - ticks[:-lag])) * samples / lag

    def span(self, samples: float) -> str:
        """A number of samples as a reader would say it: `7 days`, or `24 samples` without times."""
        if not self.dated:
            return f"{samples:,.0f} samples" if samples >= 20 else f"{round(samples, 1):g} samples"
        length = self._length(samples)
        fitting = (entry for entry in _UNITS if length >= entry[1] * (3 if entry[0] == "month" else 0.995))
        unit, size = next(fitting, _UNITS[-1])
        count = round(length / size) if length >= 10 * size else float(f"{length / size:.2g}")
        return f"{count:g} {unit}{'' if count == 1 else 's'}"

    @cached_property
    def calendar(self) -> dict[int, float]:
        """The usual number of samples in a day, a week and a year, for those that the data can show."""
        if not self.dated:
            return {}
        ticks, found = self.time.view("i8"), {}
        for length in (DAY, WEEK, YEAR):
            starts = np.flatnonzero(ticks <= ticks[-1] - length)
            if len(starts):
                found[length] = float(np.median(np.searchsorted(ticks, ticks[starts] + length) - starts))
        return {length: samples for length, samples in found.items() if samples >= 2}
