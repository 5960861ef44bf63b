"""New readings on the stored time axis, which grows to hold them."""

from collections.abc import Iterator, Sequence
from itertools import chain, starmap
from typing import Any, NamedTuple

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.grid import assemble, axis, raw_ends, sentinels, steps
from mint_dask.inputs.grid.align import Placer, SameTimes, aligned
from mint_dask.inputs.grid.naming import Sensor
from mint_dask.inputs.grid.registers import Registers
from mint_dask.inputs.grid.stage import Stage
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.table import Margins, Table, format_step, format_time
from mint_dask.inputs.times import zones
from mint_dask.inputs.times.zones import COUNT, UTC, WALL
from mint_dask.settings import Reading
from mint_dask.wording import option

Readings = tuple[np.ndarray, np.ndarray]
"""Times, and the raw readings at them."""

Difference = tuple[int, str, float, float]
"""A time, a sensor, the stored reading and the new one."""


class Piece(NamedTuple):
    """One sensor's new samples on the whole axis, with NaN where it has none."""

    name: str
    values: np.ndarray
    derived: bool = False  # whether the samples are means or growth
    unsure: Any = False  # a mask of the samples that the readings at hand do not settle
    open_bins: Any = False  # a mask of those where another mean contradicts nothing
    differences: Sequence[Difference] = ()  # the first among the raw readings


def lift_bounds(stored: Table, sensors: list[Sensor], stage: Stage, given: Reading) -> tuple[str, ...]:
    """Give up the store's --start or --end if the whole input lies beyond it, as it can only be meant to go there."""
    clock = assemble.clock_of(sensors, stage)
    _check_clock(stored, clock)
    own = stage.reading.model_copy(update=dict.fromkeys(given.model_fields_set & {"start", "end"}))
    first, last = zones.bounds(own, clock, stored.timezone)
    beyond = {"start": own.start and stage.span[1] < first, "end": own.end and stage.span[0] > last}
    lifted = tuple(name for name in beyond if beyond[name] and stage.span[0] <= stage.span[1])
    for name in lifted:
        stage.notes.add(
            f"This input lies beyond the store's --{name} {getattr(own, name)}, which no longer applies."
        )
    stage.reading = stage.reading.model_copy(update=dict.fromkeys(lifted))
    return lifted


def join(
    stored: Table, filled: np.ndarray, sensors: list[Sensor], stage: Stage
) -> tuple[np.ndarray, Iterator[Piece], Margins]:
    """The grown axis, the new samples, and the margins, which are up to date once those have been read.

    `filled` says which of the stored samples have any reading.
    """
    clock, zone = assemble.clock_of(sensors, stage), stored.timezone
    position = {name: row for row, name in enumerate(stored.sensors)}

    def stored_row(name: str) -> np.ndarray:
        return stored.rows(position[name], position[name] + 1)[0] if name in position else np.empty(0)

    # A register's stored growth says nothing about its readings.
    levels = {name: stored.margins[name][1] for name in stored.decisions.registers if name in stored.margins}
    stage.history = lambda name: levels[name] if name in levels else stored_row(name)
    if clock == COUNT:
        whole = assemble.assemble(sensors, {}, stage)
        if len(whole.time) < len(stored.time):
            raise InputError(
                f"The store has {len(stored.time):,} samples and this input has {len(whole.time):,}. Without times, "
                "series are lined up from their first sample, so give them whole."
            )
        return whole.time, map(Piece, whole.sensors, (row for _, rows in whole.blocks() for row in rows)), {}
    sets = _within_bounds(sensors, clock, zone, stage)
    ruler = _ruler(stored, sets, stage)
    old, (present, new) = ruler.slots(stored.time.view("i8")), assemble.occupied(sets, ruler, clock, stage)
    slots = axis.kept_slots(np.union1d(old, present), np.union1d(old[filled], new), ruler, True, stage.notes)
    limits.check_shape(len({*stored.sensors, *(sensor.name for sensor in sensors)}), slots.size)
    ends, registers = dict(stored.margins), Registers(stage.reading.cumulative, stage.known, stage.notes)

    def pieces() -> Iterator[Piece]:
        for series in sets:
            names = [sensor.name for sensor in series.sensors]
            if ruler.bins or any(map(registers.may_be, names)):
                for name, readings in _raw(series, stage):
                    held = old[np.flatnonzero(~np.isnan(stored_row(name)))]
                    yield _continued(name, readings, ends, held, ruler, slots, registers)
            else:
                blocks = aligned(series, ruler, slots, clock, registers, stage)
                # The rows are read to their end, where repeated times are judged.
                yield from starmap(Piece, zip(names, chain.from_iterable(blocks), strict=True))
        registers.report()

    return ruler.times(slots).view("M8[ns]"), pieces(), ends


def _check_clock(stored: Table, clock: str) -> None:
    if (stored.time.dtype.kind == "M") == (clock == COUNT):
        if clock == COUNT:
            raise InputError(
                f"The store has dates, and this input has none. Name its times with {option('time_column')}."
            )
        raise InputError(
            f"The store has no dates, and this input has. Pass {option('time_column', 'none')} to go by row."
        )
    if stored.timezone and clock != UTC:
        raise InputError(
            "The store's times have a zone, and this input's do not. Pass "
            f"{option('timezone', stored.timezone)}."
        )
    if not stored.timezone and clock == UTC:
        raise InputError(
            "This input's times have a zone, and the store's do not. Give them as local times without one."
        )


def _within_bounds(sensors: list[Sensor], clock: str, zone: str | None, stage: Stage) -> list[SameTimes]:
    reading, (first, last) = stage.reading, zones.bounds(stage.reading, clock, zone)
    sets = assemble.same_times(sensors, (first, last))
    beyond = {"start": stage.span[0] < first, "end": stage.span[1] > last}
    cutting = [option(name, getattr(reading, name)) for name in beyond if beyond[name]]
    if stage.span[0] > stage.span[1]:
        raise InputError(f"This input has no row with a time. Check {option('time_column')}.")
    if not any(series.rows_and_times()[0].size for series in sets):
        span = " to ".join(format_time(end, zone) for end in stage.span)
        raise InputError(
            f"This input runs from {span}, and {' and '.join(cutting)} leaves none of it. Give the update a "
            f"wider {option('start')} or {option('end')}."
        )
    for bound in cutting:
        stage.notes.add(f"Left out the readings beyond {bound}. An update can be given a wider one.")
    return sets


def _ruler(stored: Table, sets: list[SameTimes], stage: Stage) -> axis.Ruler:
    """The stored axis's own, since a day's readings may be too few to show one."""
    times, zone, resample = stored.time.view("i8"), stored.timezone, stage.reading.resample
    step = steps.rhythm_of("", times, zone, True).step
    if resample:
        ruler = axis.resampler(resample, zone)
        if abs(ruler.step / step - 1) > 0.1 or not np.array_equal(ruler.times(ruler.slots(times)), times):
            raise InputError(
                f"{option('resample', resample)} does not give the store's times, which are "
                f"{format_step(step)} apart. Leave it out, or start a new store."
            )
        stage.notes.add(f"Took means over {format_step(ruler.step)}.")
        return ruler
    for series in sets:
        if (own := np.unique(series.rows_and_times()[1])).size > 2:
            if (gap := int(np.median(np.diff(own)))) < 0.75 * step:
                raise InputError(
                    f"{series.name!r} has a step of {format_step(gap)}, and the store of "
                    f"{format_step(step)}. Pass {option('resample', format_step(step).replace(' ', ''))}."
                )
            if np.diff(own).min() > 1.5 * step:
                stage.notes.tally(
                    "Sensors with a longer step than the store, and so with gaps", len(series.sensors)
                )
    return axis.ruler_for(step, [(times, 1)], zone)


def _raw(series: SameTimes, stage: Stage) -> Iterator[tuple[str, Readings]]:
    """Each sensor's name and its readings in the order of time, without sentinels."""
    rows, times = series.rows_and_times()
    order = np.argsort(times, kind="stable")
    for i, sensor in enumerate(series.sensors):
        values = series.values(i, i + 1)[:, rows[order]]
        if not stage.reading.keep_sentinels:
            values = sentinels.remove(values, [sensor.name], stage.history, stage.notes)
        yield sensor.name, (times[order], values[0])


def _continued(
    name: str,
    new: Readings,
    margins: Margins,
    held: np.ndarray,
    ruler: axis.Ruler,
    slots: np.ndarray,
    registers: Registers,
) -> Piece:
    """A sensor's samples from its new readings and its margin together. Its margin is brought up to date.

    `held` are the slots in which the store has a sample of it.
    """
    times, values = new
    if not times.size:
        return Piece(name, np.full(slots.size, np.nan))
    old_times, old = margins.get(name, (times[:0], values[:0]))
    known = ~np.isnan(values)
    _, here, there = np.intersect1d(old_times, times[known], return_indices=True)
    wrong = np.flatnonzero(np.abs(old[here] - values[known][there]) > 0)
    differences = [(int(old_times[here[i]]), name, old[here[i]], values[known][there[i]]) for i in wrong[:1]]

    stays = ~np.isin(old_times, times[known])
    order = np.argsort(np.r_[old_times[stays], times], kind="stable")
    all_times, all_values = np.r_[old_times[stays], times][order], np.r_[old[stays], values][order]
    own, all_slots = ruler.slots(times), ruler.slots(all_times)
    # A register's other end is not next to these readings, whatever the margin makes it seem.
    breaks = np.flatnonzero(np.diff(np.searchsorted(held, all_slots)) > 1) + 1
    stretch = np.searchsorted(breaks, np.arange(all_slots.size), "right")
    used = np.isin(stretch, stretch[np.isin(all_times, times)])
    placer = Placer(all_times[used], ruler, slots)
    (row,) = placer.samples(all_values[used][None, placer.order], [name], registers)
    placer.report_repeats(name, UTC if ruler.zone else WALL, Notes())  # only to refuse, as the margin repeats
    is_register = name in registers.names
    row = np.where((slots >= own[0]) & (slots <= own[-1] + is_register), row, np.nan)
    if not (ruler.bins or is_register):
        return Piece(name, row, differences=differences)

    unsure, open_bins = _unsure(times, values, ruler, is_register), own[:0]
    if ruler.bins:
        # The margin has all that the store had of its bins. The store's own last bin may have lacked readings.
        whole = ruler.slots(old_times)
        if is_register:
            whole = whole[np.isin(whole - 1, whole) | (whole == whole[:1])]
        else:
            row[~np.isin(slots, own)] = np.nan
        unsure = unsure[np.isin(unsure, held) & ~np.isin(unsure, whole)]
        open_bins = np.r_[whole, held[:1], held[-1:]]
    kept = raw_ends.worth_keeping(all_slots, all_values, is_register)
    if not is_register:
        kept &= ~np.isin(all_slots, unsure)
    margins[name] = all_times[kept], all_values[kept]
    return Piece(name, row, True, np.isin(slots, unsure), np.isin(slots, open_bins), differences)


def _unsure(times: np.ndarray, values: np.ndarray, ruler: axis.Ruler, is_register: bool) -> np.ndarray:
    """The slots that these readings do not settle by themselves, so that they cannot contradict the store there."""
    own, found = ruler.slots(times), []
    if is_register:  # whether a fall is a reset or a roll-over depends on what else the register did
        known = ~np.isnan(values)
        found += own[known][1:][np.diff(values[known]) < 0].tolist()
    if ruler.bins:
        step = int(np.median(np.diff(times))) if times.size > 1 else 1
        before, after = ruler.slots(times[[0, -1]] + [-step, step])
        found += [end for end, beyond in ((own[0], before), (own[-1], after)) if beyond == end]
        found += [own[0], own[-1] + 1] if is_register else []
    return np.array(found, np.int64)
