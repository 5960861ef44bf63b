"""Where readings wait, as their files gave them, until all the times are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.sources import Notes, matching
from mint_dask.inputs.staging.scratch import Kept, Scratch
from mint_dask.inputs.timing import dates, zones
from mint_dask.inputs.timing.dates import DAY, FAR, NONE
from mint_dask.inputs.timing.times import COUNT, DAYTIME, UTC, WALL
from mint_dask.settings import Reading
from mint_dask.wording import quoted_names

_USUAL_SENTINELS = (-99.9, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32768)


@dataclass(frozen=True, eq=False)
class Group:
    """Series that share their rows' times: the columns of a wide table, or one sensor of a long one."""

    origin: str
    key: str | None
    channels: Sequence[str]
    clock: str
    times: Kept  # (rows,), NONE for a row that is left out
    filled: Kept  # (rows,), whether any series has a reading there
    tiles: list[Kept]  # (channels, some rows) each
    metadata: dict[str, np.ndarray] = field(default_factory=dict)

    def values(self, start: int, stop: int) -> np.ndarray:
        """A (channel, row) array."""
        parts = [tile.get(start, stop) for tile in self.tiles]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty((stop - start, 0)), *parts], axis=1)


@dataclass
class Stage:
    """The state of one read."""

    reading: Reading
    notes: Notes
    alone: bool  # one table, whose columns are therefore the sensors and can be chosen before they are read
    common_orders: Callable[[], list[str]]  # the date orders that fit every file
    origin: str = ""
    scratch: Scratch = field(default_factory=Scratch)
    groups: list[Group] = field(default_factory=list)
    zones: list[str] = field(default_factory=list)
    offsets: set[tuple[int, int]] = field(default_factory=set)
    chosen: bool = False  # whether --sensors and --exclude have been applied
    span: tuple[int, int] = (dates.LATEST, dates.EARLIEST)
    _last_times: tuple[np.ndarray, Kept] | None = None

    def choose_early(self, names: Sequence[str]) -> list[int]:
        """Positions of the columns worth reading."""
        if not self.alone or self.reading.names:
            return list(range(len(names)))
        self.chosen = True
        return choose(names, self.reading)

    def clean(self, values: np.ndarray) -> np.ndarray:
        """`values`, changed in place, with NaN for whatever counts as missing."""
        reading = self.reading
        tests = {"Infinite readings taken as missing": np.isinf(values)}
        if sentinels := _sentinels(reading.missing_value):
            tests["Readings equal to --missing-value"] = np.isin(values, sentinels)
        if reading.min_value is not None:
            tests[f"Readings below {reading.min_value:,.10g} taken as missing"] = values < reading.min_value
        if reading.max_value is not None:
            tests[f"Readings above {reading.max_value:,.10g} taken as missing"] = values > reading.max_value
        for text, wrong in tests.items():
            if count := int(np.count_nonzero(wrong)):
                self.notes.tally(text, count)
                values[wrong] = np.nan
        if values.size and (code := float(np.fmin.reduce(values, axis=None))) in _USUAL_SENTINELS:
            text = f"Readings of {code:g} that were kept (if it means missing, pass --missing-value={code:g})"
            self.notes.tally(text, int(np.count_nonzero(values == code)))
        return values

    def settle(self, times: np.ndarray, clock: str) -> tuple[np.ndarray, str]:
        """One series' times, in the order of its rows, on their true days and in the zone of --timezone."""
        limits.check_shape(1, times.size, limits.MAX_ROWS)
        far = times == FAR
        self.notes.tally(
            f"Rows left out as dated before {dates.FIRST_YEAR} or after {dates.LAST_YEAR}", far.sum()
        )
        times = np.where(far, NONE, times)
        if clock == DAYTIME:
            times, clock = _past_midnight(times), COUNT
        if clock == WALL and times.size:
            times = zones.true_days(times, self.reading.day_start, self.notes)
            if self.reading.timezone:
                times, clock = zones.localise(times, self.reading.timezone, self.notes), UTC
        elif self.reading.day_start:
            raise InputError("--day-start needs times of day without a UTC offset. Leave it out.")
        if (dated := times[times != NONE]).size:
            self.span = min(self.span[0], int(dated.min())), max(self.span[1], int(dated.max()))
        return times, clock

    def keep_times(self, times: np.ndarray) -> Kept:
        """Store times. Series with the same times share one copy, so later work on it is done once."""
        if self._last_times is None or not np.array_equal(self._last_times[0], times):
            self._last_times = times, self.scratch.keep(times)
        return self._last_times[1]


def _past_midnight(times: np.ndarray) -> np.ndarray:
    """Times of day, a day on after each midnight that the rows pass, or a day back if the newest is first."""
    known = times != NONE
    steps = np.diff(times[known])
    forward = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    if not steps.size or (steps * forward < 0).mean() > 0.2:
        return times  # the rows are in no order, which then says nothing about days
    days = forward * np.r_[0, np.cumsum(steps * forward < -DAY // 2)]
    later = times.copy()
    later[known] += (days - days.min()) * DAY
    return later


def _sentinels(words: Sequence[str]) -> list[float]:
    numbers = []
    for word in words:
        try:
            number = float(word.replace(",", "."))
        except ValueError:
            continue
        with np.errstate(over="ignore"):
            numbers += [number, float(np.float32(number))]  # as a float32 file would hold it, too
    return numbers


def choose(names: Sequence[str], reading: Reading) -> list[int]:
    """Positions of the sensors that --sensors and --exclude leave, in the data's order."""
    picked = {}
    for flag, patterns in (("--sensors", reading.sensors), ("--exclude", reading.exclude)):
        found: set[int] = set()
        for pattern in patterns:
            listed = [pattern] if matching(names, pattern) else [part.strip() for part in pattern.split(",")]
            for part in listed:
                if not (some := matching(names, part) or matching(names, part + ":*")):
                    raise InputError(
                        f"{flag} {part!r} matches no sensor. The sensors are {quoted_names(list(names), 6)}."
                    )
                found.update(some)
        picked[flag] = found
    kept = sorted((picked["--sensors"] or set(range(len(names)))) - picked["--exclude"])
    if not kept:
        raise InputError("--exclude leaves no sensor. Narrow it.")
    return kept
