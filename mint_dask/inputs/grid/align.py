"""Putting readings in their slots. Sensors with the same times are handled together."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import table
from mint_dask.inputs.cells.calendar import HOUR, SECOND
from mint_dask.inputs.grid import sentinels
from mint_dask.inputs.grid.axis import Ruler
from mint_dask.inputs.grid.naming import Sensor
from mint_dask.inputs.grid.registers import Registers
from mint_dask.inputs.grid.stage import Group, Stage
from mint_dask.inputs.table import format_time
from mint_dask.inputs.times.zones import COUNT, WALL
from mint_dask.wording import option


@dataclass(frozen=True)
class Bundle:
    """Neighbouring sensors that come from the same groups, and so have the same times."""

    groups: tuple[Group, ...]
    sensors: list[Sensor]

    def times(self) -> np.ndarray:
        return np.concatenate([group.times.get() for group in self.groups])

    def values(self, start: int, stop: int) -> np.ndarray:
        parts = []
        for i, group in enumerate(self.groups):
            channels = np.array([sensor.members[i][1] for sensor in self.sensors[start:stop]])
            runs = np.split(channels, np.flatnonzero(np.diff(channels) != 1) + 1)
            blocks = [group.values(run[0], run[-1] + 1) for run in runs]
            parts.append(blocks[0] if len(blocks) == 1 else np.concatenate(blocks))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


@dataclass(frozen=True)
class SameTimes:
    """Neighbouring bundles with the same times, and which of their rows --start and --end allow."""

    bundles: list[Bundle]
    bounds: tuple[int, int]

    def rows_and_times(self) -> tuple[np.ndarray, np.ndarray]:
        times = self.bundles[0].times()
        rows = np.flatnonzero((times >= self.bounds[0]) & (times <= self.bounds[1]))
        return rows, times[rows]

    @property
    def name(self) -> str:
        return self.bundles[0].sensors[0].name

    @property
    def length(self) -> int:
        """The rows that each sensor has."""
        return sum(group.times.shape[0] for group in self.bundles[0].groups)

    @property
    def count(self) -> int:
        return sum(len(bundle.sensors) for bundle in self.bundles)


@dataclass(frozen=True)
class Placing:
    """Where the rows of some sensors go. `repeats` are those that have the time of the one before."""

    series: SameTimes
    ruler: Ruler
    samples: int
    rows: np.ndarray
    times: np.ndarray
    places: np.ndarray
    repeats: np.ndarray

    @classmethod
    def of(cls, series: SameTimes, ruler: Ruler, slots: np.ndarray) -> Self:
        rows, times = series.rows_and_times()
        own = ruler.slots(times)
        places = np.minimum(np.searchsorted(slots, own), slots.size - 1)
        order = np.flatnonzero(slots[places] == own)
        order = order[np.argsort(times[order], kind="stable")]
        rows, times, places = rows[order], times[order], places[order]
        repeats = np.flatnonzero(np.diff(times if ruler.bins else places) == 0) + 1
        return cls(series, ruler, slots.size, rows, times, places, repeats)

    def blocks(self, registers: Registers, differing: set[int], stage: Stage) -> Iterator[np.ndarray]:
        """The sensors on the time axis. The repeats that have other readings are added to `differing`."""
        series, ruler, rows, places, repeats = self.series, self.ruler, self.rows, self.places, self.repeats
        crowded = np.flatnonzero(np.bincount(places, minlength=1)[places] > 1)  # rows that share their slot
        shared, among = np.unique(places[crowded], return_inverse=True)
        in_place = series.length == self.samples == rows.size and np.array_equal(rows, places)
        height = table.block_height(max(series.length, self.samples))
        for bundle in series.bundles:
            for start in range(0, len(bundle.sensors), height):
                values = block = bundle.values(start, start + height)
                names = [sensor.name for sensor in bundle.sensors[start : start + height]]
                if not in_place:
                    values, block = values.take(rows, axis=1), np.full((len(values), self.samples), np.nan)
                    block[:, places] = values
                    for one, out in zip(values, block, strict=True) if shared.size else ():
                        out[shared] = _average(one[crowded], among, exact=not ruler.bins)
                    again, before = values[:, repeats], values[:, repeats - 1]
                    differing.update(repeats[((again < before) | (again > before)).any(axis=0)].tolist())
                sentinels.point_out(values, names, stage.notes)
                if not stage.reading.cumulative:
                    registers.look_for(block, names)
                elif ruler.bins:
                    block = registers.growth_in_bins(block, names, values, self.times, places, ruler.step)
                else:
                    block = registers.growth(block, names)
                yield block

    def report_repeats(self, differing: set[int], clock: str, stage: Stage) -> None:
        if self.repeats.size:
            _report_repeats(
                self.series, self.times, self.repeats, sorted(differing), self.ruler, clock, stage
            )


def aligned(
    series: SameTimes, ruler: Ruler, slots: np.ndarray, clock: str, registers: Registers, stage: Stage
) -> Iterator[np.ndarray]:
    """The sensors on the time axis, in blocks."""
    placing, differing = Placing.of(series, ruler, slots), set[int]()
    yield from placing.blocks(registers, differing, stage)
    placing.report_repeats(differing, clock, stage)


def _average(series: np.ndarray, places: np.ndarray, exact: bool) -> np.ndarray:
    out = np.full(places.max() + 1, np.nan)
    known = ~np.isnan(series)
    series, places = series[known], places[known]
    counts = np.bincount(places, minlength=out.size)
    np.divide(np.bincount(places, series, out.size), counts, out=out, where=counts > 0)
    if exact:  # the mean of three equal numbers can be off in its last digit
        some = np.empty(out.size)
        some[places] = series
        agree = (counts > 1) & (np.bincount(places, series != some[places], out.size) == 0)
        out[agree] = some[agree]
    return out


def _report_repeats(
    series: SameTimes,
    times: np.ndarray,
    repeats: np.ndarray,
    differing: list[int],
    ruler: Ruler,
    clock: str,
    stage: Stage,
) -> None:
    def label(row: int) -> str:
        return f"{times[row] / SECOND:g}" if clock == COUNT else format_time(times[row], ruler.zone)

    if len(differing) > max(3, 0.2 * times.size) and not ruler.bins:
        raise InputError(
            f"{series.name!r} has different readings for one time in {len(differing):,} of {times.size:,} "
            f"rows, first at {label(differing[0])}. If a column names sensors, pass "
            f"{option('sensor_column')}. If one holds the hour, add it with {option('time_column')}. To "
            f"average them, pass {option('resample')}."
        )
    stage.notes.tally("Repeated rows that were merged", repeats.size - len(differing), label(repeats[0]))
    if differing:
        stage.notes.tally(
            "Rows that repeat a time with other readings, averaged", len(differing), label(differing[0])
        )
        if clock == WALL and (times[differing] // HOUR % 24 <= 3).all():
            stage.notes.add("If the repeats come from clock changes, --timezone keeps both hours.")
