"""From staged series to the Table: one zone, one time axis, and each reading in its place."""

import itertools
from collections.abc import Iterator

import numpy as np

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.inputs import limits, table
from mint_dask.inputs.cells.nanoseconds import FIRST_YEAR, LAST_YEAR
from mint_dask.inputs.grid import axis, steps
from mint_dask.inputs.grid.align import SameTimes, aligned
from mint_dask.inputs.grid.naming import Sensor
from mint_dask.inputs.grid.registers import Registers
from mint_dask.inputs.grid.scratch import stacked
from mint_dask.inputs.grid.stage import Stage
from mint_dask.inputs.table import Table, format_step
from mint_dask.inputs.times import zones
from mint_dask.inputs.times.zones import COUNT, UTC, WALL
from mint_dask.wording import listed, option

_NARROWING = (
    "value_column",
    "sensors",
    "start",
    "end",
    "missing_value",
    "min_value",
    "max_value",
    "cumulative",
)


def assemble(sensors: list[Sensor], metadata: dict[str, np.ndarray], stage: Stage) -> Table:
    """Put the sensors on one time axis."""
    limits.check_shape(len(sensors), 1)
    clock = clock_of(sensors, stage)
    zone = stage.zone(clock, stage.notes)
    sets = same_times(sensors, zones.bounds(stage.reading, clock, zone))
    ruler = _ruler(sets, clock, zone, stage)
    slots = axis.kept_slots(*occupied(sets, ruler, clock, stage), ruler, clock != COUNT, stage.notes)
    if slots.size < 2:
        raise InputError(f"That leaves one sample. Use a shorter {option('resample')} or a longer span.")
    limits.check_shape(len(sensors), slots.size)
    registers = Registers(stage.reading.cumulative, stage.known, stage.notes)

    def blocks() -> Iterator[np.ndarray]:
        label = "Aligning sensors" if len(sensors) * slots.size > table.BLOCK_BYTES else ""
        with feedback.progress(label, len(sensors)) as advance:
            for series in sets:
                for block in aligned(series, ruler, slots, clock, registers, stage):
                    yield block
                    advance(len(block))

    fetch, missing = stacked(blocks(), len(sensors), slots.size)
    if missing == len(sensors) * slots.size:
        given = [option(name) for name in _NARROWING if getattr(stage.reading, name) not in (None, ())]
        raise InputError(f"Every reading is missing. Check {listed([*given, 'the export that made it'])}.")
    registers.report()
    time = np.arange(slots.size) if clock == COUNT else ruler.times(slots).view("M8[ns]")
    names, margins = tuple(sensor.name for sensor in sensors), {} if clock == COUNT else stage.margins
    return Table(names, time, fetch, zone, metadata, known_missing=missing, margins=margins)


def same_times(sensors: list[Sensor], bounds: tuple[int, int]) -> list[SameTimes]:
    """The sensors in their order, with neighbours that have the same times taken together."""
    runs = itertools.groupby(
        sensors, lambda one: [(id(group.times), group.are_means) for group in one.groups]
    )
    return [SameTimes(list(some), bounds) for _, some in runs]


def clock_of(sensors: list[Sensor], stage: Stage) -> str:
    """The kind of clock that all the sensors are on."""
    origins = {group.clock: group.origin for sensor in sensors for group in sensor.groups}
    if COUNT in origins and len(origins) > 1:
        raise InputError(
            f"{origins[COUNT]!r} has no dates, and {origins.get(UTC) or origins.get(WALL)!r} has. Leave one "
            f"of them out, or pass {option('time_column')}."
        )
    if len(origins) > 1:
        raise InputError(
            f"The times in {origins[UTC]!r} state their zone, and those in {origins[WALL]!r} do not. Name "
            f"the zone of the second with {option('timezone')}."
        )
    if COUNT in origins and (stage.reading.resample or stage.reading.timezone):
        flag = option("resample") if stage.reading.resample else option("timezone")
        raise InputError(f"{flag} needs dates. Leave it out, or pass {option('time_column')}.")
    return next(iter(origins))


def _ruler(sets: list[SameTimes], clock: str, zone: str | None, stage: Stage) -> axis.Ruler:
    reading, rhythms, samples = stage.reading, [], []
    for series in sets:
        times = series.rows_and_times()[1]
        if (times[1:] <= times[:-1]).any():
            if len(series.groups) == 1 and (np.diff(times) < 0).any():
                stage.notes.add("Sorted the rows by time.")
            times = _distinct(times)
        if times.size > 1:
            rhythms.append(steps.rhythm_of(series.name, times, zone, clock != COUNT, len(series.sensors)))
            stride = times.size // (200_000 // len(sets) + 20) + 1
            samples.append((times[::stride].copy(), len(series.sensors)))
    if not rhythms:
        if stage.far:
            raise InputError(
                f"The times lie outside the years {FIRST_YEAR} to {LAST_YEAR}, which are the limit. Shift them, or "
                f"pass {option('time_column', 'none')} to go by row."
            )
        if not (reading.start or reading.end) or stage.span[0] >= stage.span[1]:
            flags = f"{option('time_column')} and {option('sensor_column')}"
            raise InputError(f"No sensor has two different times. Check {flags}.")
        first, last = (zones.time_text(end, clock, zone) for end in stage.span)
        flags = f"{option('start')} and {option('end')}"
        raise InputError(f"{flags} leave too little: the data runs from {first} to {last}. Widen them.")
    if not reading.resample:
        return axis.ruler_for(steps.common_step(rhythms, clock, zone, stage.notes), samples, zone)
    ruler = axis.resampler(reading.resample, zone)
    finest = min(rhythm.step for rhythm in rhythms)
    if ruler.step < 0.9 * finest and all(rhythm.steady and not rhythm.change for rhythm in rhythms):
        raise InputError(
            f"{option('resample', reading.resample)} is shorter than the data's step of "
            f"{format_step(finest)}. Give a longer one, or leave it out."
        )
    stage.notes.add(f"Took means over {format_step(ruler.step)}.")
    return ruler


def _distinct(numbers: np.ndarray) -> np.ndarray:
    """As np.unique, but quick on numbers that are mostly in order."""
    ordered = np.sort(numbers, kind="stable")
    return ordered[np.r_[True, ordered[1:] != ordered[:-1]]] if ordered.size else ordered


def occupied(
    sets: list[SameTimes], ruler: axis.Ruler, clock: str, stage: Stage
) -> tuple[np.ndarray, np.ndarray]:
    """The slots that have a row, and those that have a reading."""
    present = filled = np.empty(0, np.int64)
    for series in sets:
        rows, times = series.rows_and_times()
        slots = ruler.slots(times)
        any_reading = np.zeros(rows.size, bool)
        for groups in {sensor.groups for sensor in series.sensors}:
            any_reading |= np.concatenate([group.filled[:] for group in groups])[rows]
        present, filled = _distinct(np.r_[present, slots]), _distinct(np.r_[filled, slots[any_reading]])
        if ruler.days:
            days = listed(["the last" if day == axis.LAST_DAY else day for day in ruler.days])
            stage.notes.add(f"Samples fall on fixed days of each month: {days}.")
        elif ruler.by_month:
            stage.notes.add("Samples go by calendar month, and are dated by the first day of their period.")
        elif not ruler.bins and (moved := times[ruler.times(slots) != times]).size:
            first = zones.time_text(moved[0], clock, ruler.zone)
            stage.notes.tally("Times moved to the nearest step", moved.size, first)
    return present, filled
