"""Staging a numeric array in the order that its file stores it, a few tens of megabytes at a time.

A large one is read as a Dask array, in this process's threads, since the readings are wanted here.
"""

import contextvars
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells.nanoseconds import NONE, SECOND
from mint_dask.inputs.choosing import matching, unique_names
from mint_dask.inputs.formats.parts import Cube
from mint_dask.inputs.grid import axis, raw_ends, sentinels
from mint_dask.inputs.grid.scratch import Kept, Scratch
from mint_dask.inputs.grid.stage import Group, HiddenByMeans, Stage, any_reading
from mint_dask.inputs.times import zones
from mint_dask.inputs.times.time_reader import TimeReader
from mint_dask.inputs.times.zones import COUNT, UTC
from mint_dask.wording import option

TILE_CELLS = 4_000_000
FEWEST_FOR_DASK = 32  # tiles. Fewer are read in about the time that importing dask.array takes.
_MOST_THREADS = 4  # each holds a few copies of a tile
_FEWEST_TO_REDUCE = 32  # sensors, below which a loop over bins costs more than it saves


def stage_cube(cube: Cube, reader: TimeReader | None, stage: Stage) -> None:
    """Add an array's series to the stage. Only the sensors and times asked for are read."""
    reading = stage.reading
    if not cube.names or not cube.samples:
        raise InputError(f"It is empty: {len(cube.names)} sensors of {cube.samples} samples. Give it data.")
    limits.check_shape(len(cube.names), cube.samples, limits.MAX_ROWS)
    names = unique_names(cube.names, stage.notes)
    wanted = _wanted(names, stage)
    if not (reading.resample or reading.start or reading.end):
        limits.check_shape(wanted.size, cube.samples)
    times, clock, zone = _times(cube, reader, stage)
    first, last = zones.bounds(reading, clock, zone)
    rows = np.flatnonzero((times >= first) & (times <= last))
    times = times[rows]
    height, length = _tile_shape(len(names), cube.samples, cube.chunks)
    starts = np.arange(rows.size + 1)  # of the rows that each staged sample is the mean of
    many = min(height, wanted.size) >= _FEWEST_TO_REDUCE
    if reading.resample and clock != COUNT and many and rows.size and not (reading.cumulative or stage.raw):
        starts = _bin_starts(times, axis.resampler(reading.resample, zone))
    limits.check_shape(wanted.size, starts.size - 1)
    stage.scratch.expect(8 * wanted.size * (starts.size - 1))

    slabs = np.split(wanted, np.flatnonzero(np.diff(wanted // height)) + 1)
    cuts = np.r_[np.flatnonzero(np.diff(rows[starts[:-1]] // length, prepend=-1)), starts.size - 1]

    def read_tile(block_id: tuple[int, int]) -> np.ndarray:
        slab, span = block_id
        own = starts[cuts[span] : cuts[span + 1] + 1]
        return _means(cube, slabs[slab], rows[own[0] : own[-1]], own - own[0], stage)

    tiles = _Tiles([slab.size for slab in slabs], np.diff(cuts).tolist(), stage.scratch)
    tiles.fill(read_tile)
    kept_times = stage.keep_times(times[starts[:-1]])
    for slab, (kept, filled) in zip(slabs, tiles.by_slab(), strict=True):
        metadata = {name: column[slab] for name, column in cube.metadata.items()}
        channels = [names[i] for i in slab]
        units = dict.fromkeys(channels, cube.unit) if cube.unit else {}
        are_means = starts.size <= rows.size
        stage.groups.append(
            Group(stage.origin, None, channels, clock, kept_times, filled, kept, metadata, units, are_means)
        )


class _Tiles:
    """A (sensor, time) array in a scratch, which is written a tile at a time and in any order."""

    def __init__(self, heights: list[int], lengths: list[int], scratch: Scratch) -> None:
        self._chunks, self._scratch = (tuple(heights), tuple(lengths)), scratch
        self._tops, self._lefts = ([0, *itertools.accumulate(sizes)][:-1] for sizes in self._chunks)
        self._tiles: dict[tuple[int, int], tuple[Kept, np.ndarray]] = {}

    def __setitem__(self, place: tuple[slice, slice], values: np.ndarray) -> None:
        self._tiles[place[0].start, place[1].start] = self._scratch.keep(values), any_reading(values)

    def fill(self, read_tile: Callable[[tuple[int, int]], np.ndarray]) -> None:
        """`read_tile` takes a tile's number down the sensors and its number along time."""
        count = len(self._tops) * len(self._lefts)
        if count < FEWEST_FOR_DASK:
            for (i, top), (j, left) in itertools.product(enumerate(self._tops), enumerate(self._lefts)):
                self[slice(top, None), slice(left, None)] = read_tile((i, j))
            return
        import dask.array as da
        from dask.system import CPU_COUNT

        with feedback.progress("Reading blocks", count) as advance:
            context = contextvars.copy_context()  # which knows whether to be quiet, and how to name options

            def read(block_id: tuple[int, int]) -> np.ndarray:
                values = context.copy().run(read_tile, block_id)
                context.copy().run(advance, 1)
                return values

            array = da.map_blocks(read, chunks=self._chunks, meta=np.empty((0, 0)), name="read")
            target: Any = self
            da.store(
                array, target, lock=False, scheduler="threads", num_workers=min(_MOST_THREADS, CPU_COUNT)
            )

    def by_slab(self) -> list[tuple[list[Kept], Kept]]:
        """For each slab of sensors, its tiles and the samples at which any of them has a reading."""
        slabs = []
        for top in self._tops:
            found = [self._tiles[top, left] for left in self._lefts]
            filled = np.concatenate([np.zeros(0, bool), *(some for _, some in found)])
            slabs.append(([tile for tile, _ in found], self._scratch.keep(filled)))
        return slabs


def _around(positions: np.ndarray) -> slice:
    return slice(int(positions[0]), int(positions[-1]) + 1)


def _wanted(names: list[str], stage: Stage) -> np.ndarray:
    """The series to read. --value-column picks among them as it does among a table's columns."""
    picked = sorted({i for pattern in stage.reading.value_column for i in matching(names, pattern)})
    if picked:
        stage.notes.used.add("value_column")
    kept = np.array(picked or range(len(names)))
    return kept[stage.choose_early([names[i] for i in kept])]


def _times(cube: Cube, reader: TimeReader | None, stage: Stage) -> tuple[np.ndarray, str, str | None]:
    """The samples' times, their kind of clock, and their zone."""
    if reader is None:
        return *stage.settle(np.arange(cube.samples) * SECOND, None), None
    times = reader.read([cube.time])
    if reader.clock is None:
        raise InputError(
            f"Its times, like {cube.time[0]}, cannot be read. Pass {option('time_format')} or "
            f"{option('time_column', 'none')}."
        )
    stage.notes.tally("Samples without a time that were skipped", (times == NONE).sum())
    times, clock = stage.settle(times, reader)
    if clock != UTC:
        return times, clock, None
    named = [reader.zone] if reader.zone else []
    return times, clock, stage.reading.timezone or zones.zone_of(named, reader.offsets, stage.notes)


def _tile_shape(sensors: int, samples: int, chunks: tuple[int, int]) -> tuple[int, int]:
    """Whole chunks, as many along time as fit and then as many sensors."""
    height, length = min(chunks[0], sensors), min(chunks[1], samples)
    length = min(samples, length * max(1, TILE_CELLS // (height * length)))
    if height * length > 4 * TILE_CELLS:  # one huge chunk, or one huge series
        length = max(1, 4 * TILE_CELLS // height)
    return height * max(1, TILE_CELLS // (height * length)), length


def _bin_starts(times: np.ndarray, ruler: axis.Ruler) -> np.ndarray:
    """Where each bin of --resample starts, if the rows are in order. Otherwise every row stays its own."""
    if (np.diff(times) <= 0).any():
        return np.arange(times.size + 1)
    bins = ruler.slots(times)
    starts = np.diff(bins, prepend=bins[0] - 1) != 0
    starts[raw_ends.at_the_ends(bins, 0)] = True  # another file, or an update, may add to these bins
    return np.r_[np.flatnonzero(starts), times.size]


def _read(cube: Cube, slab: np.ndarray, rows: np.ndarray, stage: Stage) -> np.ndarray:
    values = cube.read(_around(slab), _around(rows))
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    if slab.size < values.shape[0]:
        values = values[slab - slab[0]]
    if rows.size < values.shape[1]:
        values = values[:, rows - rows[0]]
    return stage.clean(values.astype(np.float64, order="K", copy=not cube.fresh))


def _means(cube: Cube, slab: np.ndarray, rows: np.ndarray, starts: np.ndarray, stage: Stage) -> np.ndarray:
    """A (sensor, bin) array, where bin i is the mean of the readings in rows[starts[i] : starts[i + 1]]."""
    if starts.size - 1 == rows.size:
        return _read(cube, slab, rows, stage)
    sums = np.zeros((starts.size - 1, slab.size))
    counts = np.repeat(np.diff(starts).astype(np.int32)[:, None], slab.size, axis=1)
    bins = np.repeat(np.arange(starts.size - 1), np.diff(starts))
    # Small reads stay in the processor's cache, but a packed chunk should be unpacked only once.
    most = max(cube.chunks[1], TILE_CELLS // 8 // (slab[-1] - slab[0] + 1))
    most = max(1, min(most, 4 * TILE_CELLS // (slab[-1] - slab[0] + 1)))
    most = -(
        -rows.size // -(-rows.size // most)
    )  # even reads, since a sentinel shows only among other readings
    for at in range(0, rows.size, most):
        values = np.ascontiguousarray(_read(cube, slab, rows[at : at + most], stage).T)
        if not stage.reading.keep_sentinels and sentinels.may_be_among(values.T):
            raise HiddenByMeans
        gaps, targets = np.isnan(values), bins[at : at + most]
        np.copyto(values, 0, where=gaps)
        for row, target in zip(values, targets.tolist(), strict=True):
            sums[target] += row
        for row in np.flatnonzero(gaps.any(axis=1)):
            counts[targets[row]] -= gaps[row]
    with np.errstate(invalid="ignore"):
        return np.asarray((sums / counts).T)
