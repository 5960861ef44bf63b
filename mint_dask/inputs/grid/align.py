"""Putting readings in their slots. Sensors with the same times are handled together."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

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
        times = np.concatenate([group.times[:] for group in self.groups])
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
    placer = Placer(times, ruler, slots)
    rows, times, own = rows[placer.order], placer.times, slots[placer.places]
    length, are_means = sum(g.times.shape[0] for g in series.groups), [g.are_means for g in series.groups]
    in_order, height = np.array_equal(rows, np.arange(length)), table.block_height(max(length, slots.size))
    # Among means, only the first and last bin are raw.
    raw = ruler.bins and not any(are_means)
    usual = np.flatnonzero(worth_keeping(own, 0.0 * own, False) if raw else at_the_ends(own, 0))
    for start in range(0, len(series.sensors), height):
        names = [sensor.name for sensor in series.sensors[start : start + height]]
        values = series.values(start, start + height)
        values = values if in_order else values.take(rows, axis=1)
        if not (stage.reading.keep_sentinels or all(are_means)):
            values = sentinels.remove(values, names, stage.history, stage.notes)
        undecided = any(are_means) and stage.reading.cumulative is None
        if undecided and any(map(keeps_rising, values[could_rise(values)])):
            raise HiddenByMeans
        block = placer.means(values) if any(are_means) else placer.samples(values, names, registers)
        for name, readings in zip(names, values, strict=True):
            if ruler.bins or name in registers.names:
                unusual = name in registers.names or (raw and np.isnan(readings).any())
                kept = worth_keeping(own, readings, name in registers.names) if unusual else usual
                stage.margins[name] = times[kept], readings[kept]
        yield block
    placer.report_repeats(series.name, clock, stage.notes)


class Placer:
    """Puts readings with these times on the axis. It takes them in `order`: by time, less those off the axis."""

    def __init__(self, times: np.ndarray, ruler: Ruler, slots: np.ndarray) -> None:
        own = ruler.slots(times)
        places = np.minimum(np.searchsorted(slots, own), slots.size - 1)
        on_axis = np.flatnonzero(slots[places] == own)
        self.order = on_axis[np.argsort(times[on_axis], kind="stable")]
        self.times, self.places, self._ruler = times[self.order], places[self.order], ruler
        self._repeats = np.flatnonzero(np.diff(self.times if ruler.bins else self.places) == 0) + 1
        self._differing = np.zeros(self._repeats.size, bool)
        by_place = np.argsort(self.places, kind="stable")
        self._sizes = sizes = np.bincount(self.places, minlength=slots.size)
        self._crowded = by_place[sizes[self.places[by_place]] > 1]
        # Any reading stands in for a mean. The last one of the first slot leaves the others in an unbroken run.
        self._source = as_run(np.r_[by_place, 0][np.r_[sizes[0] - 1, np.cumsum(sizes)[:-1]]])

    def means(self, values: np.ndarray) -> np.ndarray:
        """A (series, reading) array as (series, slot), with the mean of the readings that share a slot."""
        if isinstance(self._source, slice) and (self._sizes == 1).all():
            return values
        self._differing |= (abs(values[:, self._repeats] - values[:, self._repeats - 1]) > 0).any(axis=0)
        if not values.size:
            return np.full((len(values), self._sizes.size), np.nan)
        is_run = isinstance(self._source, slice)
        block = values[:, self._source].copy() if is_run else values.take(self._source, axis=1, mode="clip")
        block[:, self._sizes == 0] = np.nan
        if self._crowded.size:
            together, sizes = values.take(self._crowded, axis=1), self._sizes[self._sizes > 1]
            # The mean of three equal numbers can be off in its last digit.
            limits = () if self._ruler.bins else (np.fmin, np.fmax)
            ends = [end.reduceat(together, np.cumsum(sizes) - sizes, axis=1) for end in limits]
            block[:, self._sizes > 1] = np.clip(means(together, sizes), *ends or (None, None))
        return block

    def samples(self, values: np.ndarray, names: list[str], registers: Registers) -> np.ndarray:
        """The same, but a register has Σ growth / Σ time in each slot. A gap leaves no spike after it."""
        block, bins = self.means(values), self._ruler.bins
        growth = registers.growth(values if bins else block, names)
        block = block.copy() if growth else block
        for row, (known, grown) in growth.items():
            spans = np.diff(self.times[known]) / self._ruler.step if bins else np.diff(known)
            usable = np.isfinite(grown) & (spans <= 1.5)
            places = (self.places[known] if bins else known)[1:][usable]
            total, covered = (np.bincount(places, x[usable], block.shape[1]) for x in (grown, spans))
            block[row] = total / np.where(covered > 0, covered, np.nan)
        return block

    def report_repeats(self, name: str, clock: str, notes: Notes) -> None:
        """Count the rows that repeat a time, and refuse many that disagree, unless a clock change explains them."""
        if not (repeats := self.times[self._repeats]).size:
            return
        others, rows = repeats[self._differing], self.times.size
        first, other = (time_text(repeats[i], clock, self._ruler.zone) for i in (0, self._differing.argmax()))
        at_night = others.size and clock == WALL and ((others // HOUR + 1) % 24 <= 4).all()
        is_doubled_hour = at_night and np.ptp(others) <= HOUR and np.diff(others).all()
        if others.size > max(3, 0.2 * rows) and not (self._ruler.bins or is_doubled_hour):
            raise InputError(
                f"{name!r} has different readings for one time in {others.size:,} of {rows:,} rows, first at "
                f"{other}. If a column names sensors, pass {option('sensor_column')}. If one holds the hour, add it "
                f"with {option('time_column')}. To average them, pass {option('resample')}."
            )
        notes.tally("Repeated rows that were merged", repeats.size - others.size, first)
        notes.tally("Rows that repeat a time with other readings, averaged", others.size, other)
        if at_night:
            notes.add("If the repeats come from clock changes, --timezone keeps both hours.")


def means(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The means of a (series, sample) array over stretches of these sizes, without its gaps, which become 0."""
    from scipy.sparse import csr_array

    count, gaps, counts = values.shape[1], np.isnan(values.T), sizes[:, None]
    adding = csr_array((np.ones(count), np.arange(count), np.r_[0, np.cumsum(sizes)]))
    if gaps.any():
        np.copyto(values.T, 0, where=gaps)
        counts = adding.astype(np.min_scalar_type(sizes.max())) @ (~gaps).view(np.uint8)
    sums = adding @ values.T
    with np.errstate(invalid="ignore"):
        return np.asarray(np.divide(sums, counts, out=sums)).T


def as_run(positions: np.ndarray) -> Any:
    """Positions as a slice if they rise without a break, since that copies many times faster."""
    unbroken = positions.size and (np.diff(positions) == 1).all()
    return slice(positions[0], positions[-1] + 1) if unbroken else positions
