"""From staged series to the Table: one zone, one time axis, and each reading in its place."""

import bisect
import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.inputs import limits, table
from mint_dask.inputs.staging.naming import Sensor
from mint_dask.inputs.staging.scratch import Kept, Scratch
from mint_dask.inputs.staging.stage import Group, Stage
from mint_dask.inputs.table import Table, format_step, format_time
from mint_dask.inputs.timing import grid, steps, zones
from mint_dask.inputs.timing.dates import HOUR, SECOND
from mint_dask.inputs.timing.times import COUNT, UTC, WALL


@dataclass(frozen=True)
class _Bundle:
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
class _Strand:
    """Neighbouring bundles with the same times, and which of their rows --start and --end allow."""

    bundles: list[_Bundle]
    bounds: tuple[int, int]

    def rows_and_times(self) -> tuple[np.ndarray, np.ndarray]:
        times = self.bundles[0].times()
        rows = np.flatnonzero((times >= self.bounds[0]) & (times <= self.bounds[1]))
        return rows, times[rows]

    @property
    def name(self) -> str:
        return self.bundles[0].sensors[0].name

    @property
    def count(self) -> int:
        return sum(len(bundle.sensors) for bundle in self.bundles)


def assemble(sensors: list[Sensor], metadata: dict[str, np.ndarray], stage: Stage) -> Table:
    """Put the sensors on one time axis."""
    limits.check_shape(len(sensors), 1)
    clock, zone = _clock(sensors, stage)
    bundles = [
        _Bundle(groups, list(some))
        for groups, some in itertools.groupby(
            sensors, lambda sensor: tuple(group for group, _ in sensor.members)
        )
    ]
    bounds = zones.bounds(stage.reading, clock, zone)
    strands = [
        _Strand(list(some), bounds)
        for _, some in itertools.groupby(bundles, lambda bundle: [group.times for group in bundle.groups])
    ]
    ruler = _ruler(strands, clock, zone, stage)
    slots = grid.axis(*_occupied(strands, ruler, clock, stage), ruler, clock != COUNT, stage.notes)
    if slots.size < 2:
        raise InputError("That leaves one sample a sensor. Use a shorter --resample or a longer span.")
    limits.check_shape(len(sensors), slots.size)
    scratch, kept, missing = Scratch(), [], 0
    scratch.expect(nbytes := 8 * len(sensors) * slots.size)
    long = nbytes > 8 * table.BLOCK_BYTES
    with feedback.progress("Aligning sensors", len(sensors)) if long else nullcontext(int) as advance:
        for strand in strands:
            for block in _aligned(strand, ruler, slots, clock, stage):
                missing += int(np.count_nonzero(np.isnan(block)))
                kept.append(scratch.keep(block))
                advance(len(block))
    if missing == len(sensors) * slots.size:
        raise InputError(
            "Every reading is missing. Check --value-column, --start and --end, and the data itself."
        )
    time = np.arange(slots.size) if clock == COUNT else ruler.times(slots).view("M8[ns]")
    names = tuple(sensor.name for sensor in sensors)
    return Table(names, time, _fetcher(kept, slots.size), zone, metadata, stage.notes.lines(), missing)


def _clock(sensors: list[Sensor], stage: Stage) -> tuple[str, str | None]:
    origins = {group.clock: group.origin for sensor in sensors for group, _ in sensor.members}
    if COUNT in origins and len(origins) > 1:
        raise InputError(
            f"{origins[COUNT]!r} has no dates, and {origins.get(UTC) or origins.get(WALL)!r} has. "
            "Leave one of them out, or pass --time-column."
        )
    if len(origins) > 1:
        raise InputError(
            f"The times in {origins[UTC]!r} state their zone, and those in {origins[WALL]!r} do not. "
            "Name the zone of the second with --timezone."
        )
    if COUNT in origins and (stage.reading.resample or stage.reading.timezone):
        flag = "--resample" if stage.reading.resample else "--timezone"
        raise InputError(f"{flag} needs dates, and the data has none. Leave it out, or pass --time-column.")
    if UTC in origins:
        return UTC, stage.reading.timezone or zones.zone_of(stage.zones, stage.offsets, stage.notes)
    return next(iter(origins)), None


def _ruler(strands: list[_Strand], clock: str, zone: str | None, stage: Stage) -> grid.Ruler:
    reading, rhythms, samples = stage.reading, [], []
    for strand in strands:
        times = strand.rows_and_times()[1]
        if (np.diff(times) <= 0).any():
            if all(len(bundle.groups) == 1 for bundle in strand.bundles) and (np.diff(times) < 0).any():
                stage.notes.add("Sorted the rows by time.")
            times = _distinct(times)
        if times.size > 1:
            rhythms.append((steps.rhythm_of(strand.name, times), strand.count))
            samples.append((times[:: times.size // (200_000 // len(strands) + 20) + 1].copy(), strand.count))
    if not rhythms:
        if not (reading.start or reading.end) or stage.span[0] >= stage.span[1]:
            raise InputError("No sensor has two different times. Check --time-column and --sensor-column.")
        first, last = (end // SECOND if clock == COUNT else format_time(end, zone) for end in stage.span)
        raise InputError(
            f"--start and --end leave too little: the data runs from {first} to {last}. Widen them."
        )
    if not reading.resample:
        return grid.ruler_for(steps.common_step(rhythms, clock != COUNT, zone, stage.notes), samples, zone)
    ruler = grid.resampler(reading.resample, zone)
    finest = min(rhythm.step for rhythm, _ in rhythms)
    if ruler.step < 0.9 * finest and all(rhythm.steady and not rhythm.change for rhythm, _ in rhythms):
        raise InputError(
            f"--resample {reading.resample} is shorter than the data's step of {format_step(finest)}. "
            "Give a longer one, or leave it out."
        )
    stage.notes.add(f"Took means over {format_step(ruler.step)}.")
    return ruler


def _distinct(numbers: np.ndarray) -> np.ndarray:
    """As np.unique, but quick on numbers that are mostly in order."""
    ordered = np.sort(numbers, kind="stable")
    return ordered[np.r_[True, ordered[1:] != ordered[:-1]]] if ordered.size else ordered


def _occupied(
    strands: list[_Strand], ruler: grid.Ruler, clock: str, stage: Stage
) -> tuple[np.ndarray, np.ndarray]:
    """The slots that have a row, and those that have a reading."""
    present = filled = np.empty(0, np.int64)
    for strand in strands:
        rows, times = strand.rows_and_times()
        slots = ruler.slots(times)
        any_reading = np.zeros(rows.size, bool)
        for bundle in strand.bundles:
            any_reading |= np.concatenate([group.filled.get() for group in bundle.groups])[rows]
        present, filled = _distinct(np.r_[present, slots]), _distinct(np.r_[filled, slots[any_reading]])
        if ruler.step % steps.MONTH == 0:
            stage.notes.add("Samples go by calendar month, and are dated by the first day of their period.")
        elif not ruler.bins and (moved := times[ruler.times(slots) != times]).size:
            example = f"{moved[0] / SECOND:g}" if clock == COUNT else format_time(moved[0], ruler.zone)
            stage.notes.tally("Times moved to the nearest step", moved.size, example)
    return present, filled


def _aligned(
    strand: _Strand, ruler: grid.Ruler, slots: np.ndarray, clock: str, stage: Stage
) -> Iterator[np.ndarray]:
    """The strand's sensors on the time axis, in blocks."""
    rows, times = strand.rows_and_times()
    own = ruler.slots(times)
    places = np.minimum(np.searchsorted(slots, own), slots.size - 1)
    order = np.flatnonzero(slots[places] == own)
    order = order[np.argsort(times[order], kind="stable")]
    rows, times, places = rows[order], times[order], places[order]
    repeats = np.flatnonzero(np.diff(times if ruler.bins else places) == 0) + 1
    shared = bool((np.diff(places) == 0).any())
    total = sum(group.times.shape[0] for group in strand.bundles[0].groups)
    in_place = total == slots.size and np.array_equal(rows, places) and rows.size == total and not shared
    height = max(1, table.BLOCK_BYTES // (8 * max(total, slots.size)))
    differing = Counter[int]()
    for bundle in strand.bundles:
        for start in range(0, len(bundle.sensors), height):
            values = bundle.values(start, start + height)
            if in_place:
                yield values
                continue
            values, block = values[:, rows], np.full((len(values), slots.size), np.nan)
            if not shared:
                block[:, places] = values
            for series, out in zip(values, block, strict=True) if shared else ():
                _average(series, places, out, exact=not ruler.bins)
            differ = (values[:, repeats] < values[:, repeats - 1]) | (
                values[:, repeats] > values[:, repeats - 1]
            )
            differing.update(repeats[differ.any(axis=0)].tolist())
            yield block
    if repeats.size:
        _report_repeats(strand, times, repeats, sorted(differing), ruler, clock, stage)


def _average(series: np.ndarray, places: np.ndarray, out: np.ndarray, exact: bool) -> None:
    known = ~np.isnan(series)
    series, places = series[known], places[known]
    counts = np.bincount(places, minlength=out.size)
    np.divide(np.bincount(places, series, out.size), counts, out=out, where=counts > 0)
    if exact:  # the mean of three equal numbers can be off in its last digit
        some = np.empty(out.size)
        some[places] = series
        agree = (counts > 1) & (np.bincount(places, series != some[places], out.size) == 0)
        out[agree] = some[agree]


def _report_repeats(
    strand: _Strand,
    times: np.ndarray,
    repeats: np.ndarray,
    differing: list[int],
    ruler: grid.Ruler,
    clock: str,
    stage: Stage,
) -> None:
    def label(row: int) -> str:
        return f"{times[row] / SECOND:g}" if clock == COUNT else format_time(times[row], ruler.zone)

    if len(differing) > max(3, 0.2 * times.size) and not ruler.bins:
        raise InputError(
            f"{strand.name!r} has different readings for one time in {len(differing):,} of {times.size:,} rows, "
            f"first at {label(differing[0])}. If a column names sensors, pass --sensor-column. If one holds the "
            "hour, add it with --time-column. To average them, pass --resample."
        )
    stage.notes.tally("Repeated rows that were merged", repeats.size - len(differing), label(repeats[0]))
    if differing:
        stage.notes.tally(
            "Rows that repeat a time with other readings, averaged", len(differing), label(differing[0])
        )
        if clock == WALL and (times[differing] // HOUR % 24 <= 3).all():
            stage.notes.add("If the repeats come from clock changes, --timezone keeps both hours.")


def _fetcher(kept: list[Kept], samples: int) -> Callable[[int, int], np.ndarray]:
    firsts = [0, *itertools.accumulate(block.shape[0] for block in kept)]

    def fetch(start: int, stop: int) -> np.ndarray:
        out = np.empty((stop - start, samples))
        for i in range(bisect.bisect_right(firsts, start) - 1, bisect.bisect_left(firsts, stop)):
            low, high = max(start, firsts[i]), min(stop, firsts[i + 1])
            out[low - start : high - start] = kept[i].get(low - firsts[i], high - firsts[i])
        return out

    return fetch
