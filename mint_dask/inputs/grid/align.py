"""Putting readings in their slots. Sensors with the same times are handled together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs import table
from mint_dask.inputs.cells.nanoseconds import HOUR, SECOND
from mint_dask.inputs.grid import raw_ends, sentinels
from mint_dask.inputs.grid.axis import Ruler
from mint_dask.inputs.grid.naming import Sensor
from mint_dask.inputs.grid.registers import Registers, could_rise, keeps_rising
from mint_dask.inputs.grid.stage import Group, HiddenByMeans, Stage
from mint_dask.inputs.table import Margins, format_time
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


def aligned(
    series: SameTimes,
    ruler: Ruler,
    slots: np.ndarray,
    clock: str,
    registers: Registers,
    stage: Stage,
    margins: Margins | None = None,
) -> Iterator[np.ndarray]:
    """The sensors on the time axis, in blocks, without their sentinels and with the growth of registers.

    What an update will need of means and of growth is added to `margins`.
    """
    rows, times = series.rows_and_times()
    own = ruler.slots(times)
    places = np.minimum(np.searchsorted(slots, own), slots.size - 1)
    order = np.flatnonzero(slots[places] == own)
    order = order[np.argsort(times[order], kind="stable")]
    rows, times, own, places = rows[order], times[order], own[order], places[order]
    repeats = np.flatnonzero(np.diff(times if ruler.bins else places) == 0) + 1
    in_order = np.array_equal(rows, np.arange(series.length))
    differing = np.zeros(repeats.size, bool)
    height = table.block_height(max(series.length, slots.size))
    place = _placer(places, slots.size, exact=not ruler.bins)
    for bundle in series.bundles:
        are_means = any(group.are_means for group in bundle.groups)
        for start in range(0, len(bundle.sensors), height):
            names = [sensor.name for sensor in bundle.sensors[start : start + height]]
            values = bundle.values(start, start + height)
            values = values if in_order else values.take(rows, axis=1)
            if not (stage.reading.keep_sentinels or all(group.are_means for group in bundle.groups)):
                values = sentinels.remove(values, names, stage.history, stage.notes)
            differing |= (abs(values[:, repeats] - values[:, repeats - 1]) > 0).any(axis=0)
            block = place(values)
            if are_means:
                if stage.reading.cumulative is None and any(map(keeps_rising, values[could_rise(values)])):
                    raise HiddenByMeans
            elif growth := registers.growth(values if ruler.bins else block, names):
                block = block.copy()
                for row, (known, grown) in growth.items():
                    if ruler.bins:
                        block[row] = _over_bins(
                            grown, np.diff(times[known]) / ruler.step, places[known], slots.size
                        )
                    else:  # a gap must leave no spike after it
                        block[row] = np.nan
                        block[row, known[1:]] = np.where(np.diff(known) == 1, grown, np.nan)
            if margins is not None:
                rising = {row for row, name in enumerate(names) if name in registers.names}
                kept = (
                    raw_ends.of_block(values, times, own, rising, are_means) if ruler.bins or rising else []
                )
                margins |= {names[row]: one for row, one in enumerate(kept) if ruler.bins or row in rising}
            yield block
    if repeats.size:
        _report_repeats(series, times, repeats, repeats[differing].tolist(), ruler, clock, stage)


def _placer(places: np.ndarray, samples: int, exact: bool) -> Callable[[np.ndarray], np.ndarray]:
    """A function that puts the columns of an array in these places, with the mean of those that share one."""
    source = np.full(samples, -1)
    source[places] = np.arange(places.size)
    holes = np.flatnonzero(source < 0)
    crowded = np.flatnonzero(np.bincount(places, minlength=1)[places] > 1)
    shared, among = np.unique(places[crowded], return_inverse=True)
    in_place = np.array_equal(places, np.arange(samples))

    def place(values: np.ndarray) -> np.ndarray:
        if in_place:
            return values
        block = values.take(source, axis=1, mode="clip") if places.size else np.empty((len(values), samples))
        block[:, holes] = np.nan
        if shared.size:
            # Each series gets places of its own, so that one count serves them all.
            apart = among + shared.size * np.arange(len(values))[:, None]
            means = _average(values.take(crowded, axis=1).ravel(), apart.ravel(), exact)
            block[:, shared] = means.reshape(len(values), -1)
        return block

    return place


def _over_bins(grown: np.ndarray, spans: np.ndarray, bins: np.ndarray, samples: int) -> np.ndarray:
    """A register's growth over each bin: Σ growth / Σ time, where `spans` are in bins."""
    usable = np.isfinite(grown) & (spans <= 1.5)
    total, covered = (np.bincount(bins[1:][usable], x[usable], samples) for x in (grown, spans))
    return np.asarray(np.divide(total, covered, out=np.full(samples, np.nan), where=covered > 0))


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
