"""Where readings wait, as their files gave them, until all the times are known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells.nanoseconds import EARLIEST, FAR, FIRST_YEAR, LAST_YEAR, LATEST, NONE, SECOND
from mint_dask.inputs.cells.numbers import numbers_of
from mint_dask.inputs.choosing import choose
from mint_dask.inputs.grid.scratch import Kept, Scratch
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.table import Margins
from mint_dask.inputs.times import days
from mint_dask.inputs.times.time_reader import TimeReader
from mint_dask.inputs.times.zones import COUNT, DAYTIME, UTC, WALL, localise, zone_of
from mint_dask.settings import Reading
from mint_dask.wording import option

Tile = tuple[Kept, np.ndarray]  # (channel, row) readings, and the rows that have any


@dataclass(eq=False)
class Group:
    """Series that share their rows' times: the columns of a wide table, or one sensor of a long one."""

    origin: str
    key: str | None
    channels: Sequence[str]
    clock: str
    times: Kept  # (rows,), NONE for a row that is left out
    filled: Kept  # (rows,), whether any series has a reading there
    tiles: Sequence[Kept]  # (channels, some rows) each
    metadata: Mapping[str, Any] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)  # by channel, where the input states them
    are_means: bool = False  # whether the rows are resampled already, but for the first and last bins

    @cached_property
    def span(self) -> tuple[int, int]:
        """Its first and last time, which are the wrong way round if it has none."""
        return _widened((LATEST, EARLIEST), self.times[:])

    def values(self, start: int, stop: int) -> np.ndarray:
        """A (channel, row) array."""
        if len(self.tiles) == 1:
            return self.tiles[0][start:stop]
        values, done = np.empty((stop - start, self.times.shape[0])), 0
        for tile in self.tiles:  # each is still in the processor's cache when it is copied
            values[:, done : done + tile.shape[1]] = tile[start:stop]
            done += tile.shape[1]
        return values


class HiddenByMeans(Exception):
    """An array was resampled as it was read, and turns out to need its raw readings."""


@dataclass
class Stage:
    """The state of one read."""

    reading: Reading
    notes: Notes
    known: frozenset[str] = frozenset()  # the series of the store that this read adds to
    history: Callable[[str], np.ndarray] | None = None  # the readings that the store has of a series
    usual_keys: Sequence[Sequence[str]] = ()  # the sensor columns of its long tables
    raw: bool = False  # whether an array must not be resampled as it is read
    second_hour: bool = False  # whether times that all lie in a doubled hour are its second round
    alone: bool = True  # whether there is one table, whose columns can then be chosen before they are read
    origin: str = ""
    scratch: Scratch = field(default_factory=Scratch)
    groups: list[Group] = field(default_factory=list)
    margins: Margins = field(default_factory=dict)
    zones: list[str] = field(default_factory=list)
    offsets: set[tuple[int, int]] = field(default_factory=set)
    chosen: bool = False  # whether --sensors and --exclude have been applied
    span: tuple[int, int] = (LATEST, EARLIEST)
    far: bool = False  # whether any time lies beyond the years that can be held
    _last_times: tuple[np.ndarray, Kept] | None = None

    def choose_early(self, names: Sequence[str]) -> list[int]:
        """Positions of the columns worth reading."""
        if not self.alone or self.reading.names or self.reading.rename:
            return list(range(len(names)))
        self.chosen = True
        return choose(names, self.reading)

    def clean(self, values: np.ndarray) -> np.ndarray:
        """`values`, changed in place, with NaN for whatever counts as missing."""
        reading = self.reading
        tests = {"Infinite readings taken as missing": np.isinf(values)}
        if reading.missing_value:
            codes = numbers_of(pa.array(reading.missing_value))
            with np.errstate(over="ignore"):  # as a float32 file would hold them, too
                tests["Readings equal to --missing-value"] = np.isin(values, [codes, codes.astype("f4")])
        if reading.min_value is not None:
            tests[f"Readings below {reading.min_value:,.10g} taken as missing"] = values < reading.min_value
        if reading.max_value is not None:
            tests[f"Readings above {reading.max_value:,.10g} taken as missing"] = values > reading.max_value
        for text, wrong in tests.items():
            if count := int(np.count_nonzero(wrong)):
                self.notes.tally(text, count)
                values[wrong] = np.nan
                if "--missing-value" in text:
                    self.notes.used.add("missing_value")
        return values

    def settle(self, times: np.ndarray, reader: TimeReader | None) -> tuple[np.ndarray, str]:
        """One series' final times and their kind of clock. Without a reader, samples go by position."""
        limits.check_shape(1, times.size, limits.MAX_ROWS)
        times, clock = (times, reader.clock or COUNT) if reader else (np.arange(times.size) * SECOND, COUNT)
        if (far := times == FAR).any():
            self.notes.tally(f"Rows left out as dated before {FIRST_YEAR} or after {LAST_YEAR}", far.sum())
            times, self.far = np.where(far, NONE, times), True
        if clock == DAYTIME:
            times, clock = days.past_midnight(times), COUNT
        if clock == WALL:
            times = days.true_days(times, self.reading.day_start, self.notes)
        elif self.reading.day_start:
            raise InputError(f"{option('day_start')} needs times of day without a UTC offset. Leave it out.")
        if clock == WALL and self.reading.timezone:
            times, clock = localise(times, self.reading.timezone, self.second_hour, self.notes), UTC
        if reader:
            self.offsets |= reader.offsets
            self.zones += [reader.zone] if reader.zone and reader.zone not in self.zones else []
        self.span = _widened(self.span, times)
        return times, clock

    def zone(self, clock: str, notes: Notes) -> str | None:
        """The zone that dates the findings, by the times so far."""
        return self.reading.timezone or zone_of(self.zones, self.offsets, notes) if clock == UTC else None

    def tile(self, values: np.ndarray) -> Tile:
        """Put a (channel, row) array away."""
        return self.scratch.keep(values), any_reading(values)

    def add(self, channels: list[str], times: np.ndarray, clock: str, tiles: list[Tile], **more: Any) -> None:
        """Add a group. Those with the same times share one copy, so later work on it is done once."""
        if self._last_times is None or not np.array_equal(self._last_times[0], times):
            self._last_times = times, self.scratch.keep(times)
        filled = self.scratch.keep(np.concatenate([np.zeros(0, bool), *(filled for _, filled in tiles)]))
        kept = self._last_times[1], filled, [values for values, _ in tiles]
        self.groups.append(Group(self.origin, more.pop("key", None), channels, clock, *kept, **more))


def _widened(span: tuple[int, int], times: np.ndarray) -> tuple[int, int]:
    return int(times.min(initial=span[0], where=times != NONE)), int(times.max(initial=span[1]))


def any_reading(values: np.ndarray) -> np.ndarray:
    """For each sample of a (series, sample) array, whether any series has a reading there."""
    found = ~np.isnan(values[0])
    return found if found.all() else np.asarray(~np.isnan(values).all(axis=0))
