"""Staging a numeric array in the order that its file stores it, a few tens of megabytes at a time."""

import contextvars
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells.nanoseconds import NONE
from mint_dask.inputs.choosing import matching, unique_names
from mint_dask.inputs.formats.parts import Cube
from mint_dask.inputs.grid import axis, raw_ends, sentinels
from mint_dask.inputs.grid.align import means
from mint_dask.inputs.grid.stage import HiddenByMeans, Stage, Tile
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.times import zones
from mint_dask.inputs.times.time_reader import TimeReader
from mint_dask.inputs.times.zones import COUNT
from mint_dask.wording import option

TILE_CELLS = 4_000_000
FEWEST_FOR_DASK = 100  # tiles. For fewer, importing dask.array would add over a tenth to the work.
_MOST_THREADS = 4  # each holds a few copies of a tile
_FEWEST_TO_REDUCE = 32  # sensors. Fewer take little room as they are.


def stage_cube(cube: Cube, reader: TimeReader | None, stage: Stage) -> None:
    """Add an array's series to the stage. Only the sensors and times asked for are read."""
    reading = stage.reading
    if not cube.names or not cube.samples:
        raise InputError(f"It is empty: {len(cube.names)} sensors of {cube.samples} samples. Give it data.")
    names = unique_names(cube.names, stage.notes)
    wanted = _wanted(names, stage)
    if not (reading.resample or reading.start or reading.end):
        limits.check_shape(wanted.size, cube.samples)
    times = reader.read([cube.time]) if reader else np.zeros(cube.samples, np.int64)
    if reader and reader.clock is None:
        raise InputError(
            f"Its times, like {cube.time[0]}, cannot be read. Pass {option('time_format')} or "
            f"{option('time_column', 'none')}."
        )
    stage.notes.tally("Samples without a time that were skipped", (times == NONE).sum())
    times, clock = stage.settle(times, reader)
    zone = stage.zone(clock, Notes())
    first, last = zones.bounds(reading, clock, zone)
    rows = np.flatnonzero((times >= first) & (times <= last))
    starts = np.arange(rows.size + 1)  # of the rows that each staged sample is the mean of
    reduces = wanted.size >= _FEWEST_TO_REDUCE and clock != COUNT and not (reading.cumulative or stage.raw)
    if reading.resample and reduces and rows.size and (np.diff(times[rows]) > 0).all():
        starts = _bin_starts(axis.resampler(reading.resample, zone).slots(times[rows]))
    limits.check_shape(wanted.size, starts.size - 1)
    stage.scratch.expect(8 * wanted.size * (starts.size - 1))

    height, length = _tile_shape(cube, int(np.diff(starts).max(initial=1)))
    slabs = np.split(wanted, np.flatnonzero(np.diff(wanted // height)) + 1)
    spans = _spans(rows, starts, length)
    times, are_means = times[rows[starts[:-1]]], starts.size <= rows.size

    def read(block_id: tuple[int, ...]) -> np.ndarray:
        slab, span = slabs[block_id[0]], spans[block_id[1]]
        if are_means:
            return _means(cube, slab, rows, span, stage)
        return _read(cube, slab, rows[span[0] : span[-1]], stage)

    tiles = iter(_tiles(read, tuple(map(len, slabs)), tuple(len(span) - 1 for span in spans), stage))
    for slab in slabs:
        channels, own = [names[i] for i in slab], list(itertools.islice(tiles, len(spans)))
        known = {key: cells[slab] for key, cells in cube.metadata.items()}
        units = dict.fromkeys(channels, cube.unit)
        stage.add(channels, times, clock, own, metadata=known, units=units, are_means=are_means)


def _tiles(
    read: Callable[..., np.ndarray], heights: tuple[int, ...], lengths: tuple[int, ...], stage: Stage
) -> list[Tile]:
    """Each block that `read` gives, slab by slab. A large array is read as a Dask array, in threads."""
    count = len(heights) * len(lengths)
    with feedback.progress("Reading blocks" if count > 4 else "", count) as advance:
        context = contextvars.copy_context()  # which knows whether to be quiet

        def keep(values: np.ndarray) -> Tile:
            context.copy().run(advance, 1)
            return stage.tile(values)

        if count < FEWEST_FOR_DASK:
            return [keep(read(block_id)) for block_id in np.ndindex(len(heights), len(lengths))]
        import dask.array as da
        from dask import compute, delayed

        array = da.map_blocks(read, chunks=(heights, lengths), meta=np.empty((0, 0)), name="read")
        kept = map(delayed(keep), array.to_delayed().flat)
        # After an error, a pool of our own waits for its threads before the file is closed under them.
        with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as pool:
            return list(compute(*kept, scheduler="threads", pool=pool))


def _wanted(names: list[str], stage: Stage) -> np.ndarray:
    """The series to read. --value-column picks among them as it does among a table's columns."""
    picked = sorted({i for pattern in stage.reading.value_column for i in matching(names, pattern)})
    if picked:
        stage.notes.used.add("value_column")
    kept = np.array(picked or range(len(names)))
    return kept[stage.choose_early([names[i] for i in kept])]


def _bin_starts(bins: np.ndarray) -> np.ndarray:
    starts = np.diff(bins, prepend=bins[0] - 1) != 0
    starts[raw_ends.at_the_ends(bins, 0)] = True  # another file, or an update, may add to these bins
    return np.r_[np.flatnonzero(starts), bins.size]


def _tile_shape(cube: Cube, longest_bin: int) -> tuple[int, int]:
    """Whole chunks, as many along time as fit and then as many sensors."""
    height = min(cube.chunks[0], len(cube.names), max(1, 4 * TILE_CELLS // longest_bin))
    length = min(cube.chunks[1], cube.samples)
    length = min(cube.samples, length * max(1, TILE_CELLS // (height * length)))
    if height * length > 4 * TILE_CELLS:  # one huge chunk, or one huge series
        length = max(1, 4 * TILE_CELLS // height)
    return height * max(1, TILE_CELLS // (height * length)), length


def _spans(rows: np.ndarray, starts: np.ndarray, length: int) -> list[np.ndarray]:
    """`starts` in parts that each cover about `length` rows of the file, and end where the next begins."""
    cuts = np.r_[np.flatnonzero(np.diff(rows[starts[:-1]] // length, prepend=-1)), starts.size - 1]
    return [starts[first : last + 1] for first, last in itertools.pairwise(cuts)]


def _read(cube: Cube, slab: np.ndarray, rows: np.ndarray, stage: Stage) -> np.ndarray:
    values = cube.read(slice(int(slab[0]), int(slab[-1]) + 1), slice(int(rows[0]), int(rows[-1]) + 1))
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    if slab.size < values.shape[0]:
        values = values[slab - slab[0]]
    if rows.size < values.shape[1]:
        values = values[:, rows - rows[0]]
    return stage.clean(values.astype(np.float64, order="K", copy=not cube.fresh))


def _means(cube: Cube, slab: np.ndarray, rows: np.ndarray, starts: np.ndarray, stage: Stage) -> np.ndarray:
    """A (sensor, bin) array, where bin i is the mean of the readings in rows[starts[i] : starts[i + 1]]."""
    # Small reads stay in the processor's cache, but a packed chunk should be unpacked only once.
    length = max(cube.chunks[1], TILE_CELLS // 8 // (slab[-1] - slab[0] + 1))
    count = min(starts.size - 1, -(-(starts[-1] - starts[0]) // length))
    cuts = np.linspace(0, starts.size - 1, count + 1, dtype=int)  # even, so that sentinels show in each
    tile = np.empty((slab.size, starts.size - 1))
    for first, last in itertools.pairwise(cuts):
        values = _read(cube, slab, rows[starts[first] : starts[last]], stage)
        if not stage.reading.keep_sentinels and sentinels.may_be_among(values):
            raise HiddenByMeans
        tile[:, first:last] = means(values, np.diff(starts[first : last + 1]))
        del values  # so that the next read takes the same memory
    return tile
