"""What reading yields: named sensors on one time axis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mint_dask.inputs.decisions import Decisions
from mint_dask.wording import counted, quoted_names

Margins = dict[str, tuple[np.ndarray, np.ndarray]]
"""By sensor, the times and raw readings at both ends of a series whose samples are means or differences."""

NO_VALUES = "no values"  # stores hold this text, and it tells an empty series from a lost one
BLOCK_BYTES = 32_000_000
_UNITS = (("d", 86400 * 10**9), ("h", 3600 * 10**9), ("min", 60 * 10**9), ("s", 10**9), ("ms", 10**6))


def format_step(nanoseconds: int) -> str:
    """A duration in the largest unit that divides it, like `15 min`."""
    for unit, length in _UNITS:
        if nanoseconds % length == 0:
            return f"{nanoseconds // length} {unit}"
    return f"{nanoseconds / 1e9:g} s"


def format_time(nanoseconds: int, timezone: str | None = None) -> str:
    """A time as the data's own clock shows it, with seconds only where it has them."""
    import pandas as pd

    moment = pd.Timestamp(int(nanoseconds), tz="UTC").tz_convert(timezone)
    whole_minute = int(nanoseconds) % (60 * 10**9) == 0
    return str(moment.tz_localize(None).isoformat(" ", "minutes" if whole_minute else "auto"))


def block_height(samples: int) -> int:
    """How many series make a block."""
    return max(1, BLOCK_BYTES // (8 * max(1, samples)))


@dataclass(frozen=True, eq=False)
class Table:
    """A (sensor, time) array of float64 with NaN for missing samples, in memory or in a scratch file.

    `time` rises strictly. It holds datetime64[ns], as UTC instants when `timezone` is set and as wall-clock
    times otherwise, or int64 positions when the data has no times. `notes` says what was repaired, assumed
    or skipped. Ask for the values through `rows` and `blocks`. With `channels`, they are (sensor, channel, time).
    """

    sensors: tuple[str, ...]
    time: np.ndarray
    fetch: Callable[[int, int], np.ndarray] = field(repr=False)
    timezone: str | None = None
    metadata: dict[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    known_missing: int | None = field(default=None, repr=False)
    margins: Margins = field(default_factory=dict, repr=False)
    channels: tuple[str, ...] = ()
    decisions: Decisions = field(default_factory=Decisions, repr=False)
    of_devices: bool = False  # whether the input's layout says that the series are the channels of devices

    def rows(self, start: int, stop: int) -> np.ndarray:
        """The series of sensors `start` to `stop - 1`, as a new (stop - start, n) array."""
        start, stop, _ = slice(start, stop).indices(len(self.sensors))
        return self.fetch(start, max(start, stop))

    def blocks(self) -> Iterator[tuple[int, np.ndarray]]:
        """Every series, a few tens of megabytes at a time, each block with the index of its first sensor."""
        height = block_height(self.time.size * max(1, len(self.channels)))
        for start in range(0, len(self.sensors), height):
            yield start, self.rows(start, start + height)

    @cached_property
    def step(self) -> np.timedelta64 | None:
        """The commonest distance between samples, or None when the data has no times."""
        if self.time.dtype.kind != "M" or self.time.size < 2:
            return None
        steps, counts = np.unique(np.diff(self.time), return_counts=True)
        return np.timedelta64(steps[counts.argmax()], "ns")

    def describe(self) -> list[str]:
        """A few lines on what was read: sensors, span, step and share missing, then the notes."""
        missing = self.known_missing
        if missing is None:
            missing = sum(int(np.isnan(block).sum()) for _, block in self.blocks())
        share = missing / (len(self.sensors) * self.time.size)
        gaps = "none" if not missing else "under 0.1%" if share < 0.001 else f"{share:.1%}"
        span = "without times"
        if self.step is not None:
            first, last = (format_time(end, self.timezone) for end in self.time[[0, -1]].view("i8"))
            zone = f" ({self.timezone})" if self.timezone else ""
            span = f"from {first} to {last}{zone}, every {format_step(int(self.step.astype('i8')))}"
        return [
            f"Read {counted(len(self.sensors), 'sensor')}: {quoted_names(self.sensors)}.",
            f"{counted(self.time.size, 'sample')} {span}, {gaps} missing.",
            *self.notes,
        ]
