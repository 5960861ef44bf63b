"""Putting readings in their slots. Sensors with the same times are handled together."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import table
from mint_dask.inputs.cells.nanoseconds import HOUR
from mint_dask.inputs.grid import sentinels
from mint_dask.inputs.grid.axis import Ruler
from mint_dask.inputs.grid.naming import Sensor
from mint_dask.inputs.grid.raw_ends import at_the_ends, worth_keeping
from mint_dask.inputs.grid.registers import Registers, could_rise, keeps_rising
from mint_dask.inputs.grid.stage import Group, HiddenByMeans, Stage
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.times.zones import WALL, time_text
from mint_dask.wording import option


@dataclass(frozen=True)
class SameTimes:
    """Neighbouring sensors with the same times, and which of their rows --start and --end allow."""

    sensors: list[Sensor]
    bounds: tuple[int, int]

    @property
    def name(self) -> str:
        return self.sensors[0].name

    @property
    def groups(self) -> tuple[Group, ...]:
        return self.sensors[0].groups

    def rows_and_times(self) -> tuple[np.ndarray, np.ndarray]:
        times = np.concatenate([group.times.get() for group in self.groups])
        rows = np.flatnonzero((times >= self.bounds[0]) & (times <= self.bounds[1]))
        return rows, times[rows]

    def values(self, start: int, stop: int) -> np.ndarray:
        """A (sensor, row) array. Series that are neighbours in their group are read together."""
        parts = []
        for members in zip(*(sensor.members for sensor in self.sensors[start:stop]), strict=True):
            shifts, blocks, done = ((group, channel - i) for i, (group, channel) in enumerate(members)), [], 0
            for (group, shift), run in itertools.groupby(shifts):
                first, done = done, done + len(list(run))
                blocks.append(group.values(shift + first, shift + done))
            parts.append(blocks[0] if len(blocks) == 1 else np.concatenate(blocks))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)


def aligned(
    series: SameTimes, ruler: Ruler, slots: np.ndarray, clock: str, registers: Registers, stage: Stage
) -> Iterator[np.ndarray]:
    """The sensors on the time axis, in blocks, without their sentinels and with the growth of registers.

    What an update will need of means and of growth is left on the stage.
    """
    rows, times = series.rows_and_times()
    own = ruler.slots(times)
    places = np.minimum(np.searchsorted(slots, own), slots.size - 1)
    order = np.flatnonzero(slots[places] == own)
    order = order[np.argsort(times[order], kind="stable")]
    rows, times, own, places = rows[order], times[order], own[order], places[order]
    repeats = np.flatnonzero(np.diff(times if ruler.bins else places) == 0) + 1
    differing = np.zeros(repeats.size, bool)
    length, are_means = sum(g.times.shape[0] for g in series.groups), [g.are_means for g in series.groups]
    in_order, height = np.array_equal(rows, np.arange(length)), table.block_height(max(length, slots.size))
    place = _placer(places, slots.size, exact=not ruler.bins)
    # Among means, only the first and last bin are raw.
    raw = ruler.bins and not any(are_means)
    usual = np.flatnonzero(worth_keeping(own, 0.0 * own, False) if raw else at_the_ends(own, 0))
    for start in range(0, len(series.sensors), height):
        names = [sensor.name for sensor in series.sensors[start : start + height]]
        values = series.values(start, start + height)
        values = values if in_order else values.take(rows, axis=1)
        if not (stage.reading.keep_sentinels or all(are_means)):
            values = sentinels.remove(values, names, stage.history, stage.notes)
        differing |= (abs(values[:, repeats] - values[:, repeats - 1]) > 0).any(axis=0)
        block = place(values)
        if any(are_means):
            if stage.reading.cumulative is None and any(map(keeps_rising, values[could_rise(values)])):
                raise HiddenByMeans
        elif growth := registers.growth(values if ruler.bins else block, names):
            block = block.copy()
            for row, (known, grown) in growth.items():
                spans = np.diff(times[known]) / ruler.step if ruler.bins else np.diff(known)
                block[row] = _over_slots(grown, spans, places[known] if ruler.bins else known, slots.size)
        for name, readings in zip(names, values, strict=True):
            if ruler.bins or name in registers.names:
                unusual = name in registers.names or (raw and np.isnan(readings).any())
                kept = worth_keeping(own, readings, name in registers.names) if unusual else usual
                stage.margins[name] = times[kept], readings[kept]
        yield block
    if repeats.size:
        _report_repeats(series, times[repeats], differing, ruler, clock, stage.notes)


def means(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The means of a (series, sample) array over stretches of these sizes, without its gaps, which become 0."""
    from scipy.sparse import csr_array

    count, gaps, counts = values.shape[1], np.isnan(values.T), sizes[:, None]
    adding = csr_array((np.ones(count), np.arange(count), np.r_[0, np.cumsum(sizes)]))
    if gaps.any():
        np.copyto(values.T, 0, where=gaps)
        counts = adding.astype(np.min_scalar_type(sizes.max())) @ (~gaps).view(np.uint8)
    with np.errstate(invalid="ignore"):
        return np.asarray(adding @ values.T / counts).T


def _placer(places: np.ndarray, samples: int, exact: bool) -> Callable[[np.ndarray], np.ndarray]:
    """A function that puts the columns of an array in these places, with the mean of those that share one."""
    order, sizes = np.argsort(places, kind="stable"), np.bincount(places, minlength=samples)
    source = np.r_[order, 0][np.cumsum(sizes) - sizes]
    holes, shared = np.flatnonzero(sizes == 0), np.flatnonzero(sizes > 1)
    crowded = order[sizes[places[order]] > 1]
    in_place = np.array_equal(places, np.arange(samples))

    def place(values: np.ndarray) -> np.ndarray:
        if in_place:
            return values
        block = values.take(source, axis=1, mode="clip") if places.size else np.empty((len(values), samples))
        block[:, holes] = np.nan
        if shared.size:
            together, starts = values.take(crowded, axis=1), np.cumsum(sizes[shared]) - sizes[shared]
            # The mean of three equal numbers can be off in its last digit.
            ends = [end.reduceat(together, starts, axis=1) for end in (np.fmin, np.fmax) if exact]
            block[:, shared] = np.clip(means(together, sizes[shared]), *ends or (None, None))
        return block

    return place


def _over_slots(grown: np.ndarray, spans: np.ndarray, slots: np.ndarray, samples: int) -> np.ndarray:
    """A register's growth in each slot: Σ growth / Σ time, with `spans` in slots. A gap leaves no spike after it."""
    usable = np.isfinite(grown) & (spans <= 1.5)
    total, covered = (np.bincount(slots[1:][usable], x[usable], samples) for x in (grown, spans))
    return np.asarray(np.divide(total, covered, out=np.full(samples, np.nan), where=covered > 0))


def _report_repeats(
    series: SameTimes, repeats: np.ndarray, differing: np.ndarray, ruler: Ruler, clock: str, notes: Notes
) -> None:
    others, rows = repeats[differing], series.rows_and_times()[0].size
    first, other = (time_text(time, clock, ruler.zone) for time in (repeats[0], repeats[differing.argmax()]))
    if others.size > max(3, 0.2 * rows) and not ruler.bins:
        raise InputError(
            f"{series.name!r} has different readings for one time in {others.size:,} of {rows:,} rows, first at "
            f"{other}. If a column names sensors, pass {option('sensor_column')}. If one holds the hour, add it "
            f"with {option('time_column')}. To average them, pass {option('resample')}."
        )
    notes.tally("Repeated rows that were merged", repeats.size - others.size, first)
    notes.tally("Rows that repeat a time with other readings, averaged", others.size, other)
    if others.size and clock == WALL and (others // HOUR % 24 <= 3).all():
        notes.add("If the repeats come from clock changes, --timezone keeps both hours.")
