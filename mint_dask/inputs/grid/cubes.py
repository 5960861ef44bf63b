"""Staging a numeric array in the order that its file stores it, a few tens of megabytes at a time."""

import itertools
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.inputs import limits
from mint_dask.inputs.cells.calendar import NONE, SECOND
from mint_dask.inputs.formats.parts import Cube
from mint_dask.inputs.grid import axis, sentinels
from mint_dask.inputs.grid.scratch import Kept
from mint_dask.inputs.grid.sharing import SharedScratch, Sharing, writing
from mint_dask.inputs.grid.stage import Group, Stage, any_reading
from mint_dask.inputs.names import matching, unique_names
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.times import zones
from mint_dask.inputs.times.reader import TimeReader
from mint_dask.inputs.times.zones import COUNT, UTC
from mint_dask.settings import Reading
from mint_dask.wording import option

TILE_CELLS = 4_000_000
_FEWEST_TO_REDUCE = 32  # sensors, below which a loop over bins costs more than it saves
_Opener = Callable[[Notes], AbstractContextManager[Cube]]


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
    if reading.resample and clock != COUNT and many and rows.size and not reading.cumulative:
        ruler = axis.resampler(reading.resample, zone)
        starts, bins = _bin_starts(times, ruler, stage.alone), ruler.slots(times)
        edges = [np.flatnonzero(bins == end) for end in dict.fromkeys(bins[[0, -1]])]
        edge_times = stage.scratch.keep(times[np.concatenate(edges)])
    limits.check_shape(wanted.size, starts.size - 1)
    kept_times = stage.keep_times(times[starts[:-1]])
    cuts = np.r_[np.flatnonzero(np.diff(rows[starts[:-1]] // length, prepend=-1)), starts.size - 1]
    slabs = np.split(wanted, np.flatnonzero(np.diff(wanted // height)) + 1)
    spans = [
        _Span(rows[starts[a] : starts[b]], starts[a : b + 1] - starts[a]) for a, b in itertools.pairwise(cuts)
    ]
    body = len(spans)
    if starts.size - 1 < rows.size:
        spans += [_Span(rows[edge], np.arange(edge.size + 1), again=True) for edge in edges]
    nbytes = 8 * wanted.size * rows.size
    openers = _openers(cube, slabs, spans, stage) if stage.is_large(nbytes) else []
    if openers and (sharing := stage.workers_for(nbytes, wanted.size)):
        read = _tiles_on_workers(sharing, openers, slabs, spans, stage)
    else:
        stage.scratch.expect(8 * wanted.size * (starts.size - 1))
        read = _tiles(cube, slabs, spans, stage)
    with closing(read):
        for slab in slabs:
            found = list(itertools.islice(read, len(spans)))
            tiles = [tile for tile, _ in found]
            mask = stage.scratch.keep(
                np.concatenate([np.zeros(0, bool), *(some for _, some in found[:body])])
            )
            channels = [names[i] for i in slab]
            metadata = {name: column[slab] for name, column in cube.metadata.items()}
            group = Group(stage.origin, None, channels, clock, kept_times, mask, tiles[:body], metadata)
            if tiles[body:]:
                group = replace(group, edges=replace(group, times=edge_times, tiles=tiles[body:]))
            stage.groups.append(group)


class _Span(NamedTuple):
    """A tile's rows, where each of its samples starts among them, and whether another tile has them too."""

    rows: np.ndarray
    starts: np.ndarray
    again: bool = False

    def read(self, cube: Cube, slab: np.ndarray, stage: Stage) -> np.ndarray:
        with stage.notes.counting_nothing() if self.again else nullcontext():
            return _means(cube, slab, self.rows, self.starts, stage)


def _tiles(
    cube: Cube, slabs: list[np.ndarray], spans: list[_Span], stage: Stage
) -> Generator[tuple[Kept, np.ndarray]]:
    """Each slab's tiles, with the samples at which any of its series has a reading."""
    total = len(slabs) * sum(not span.again for span in spans)
    with feedback.progress("Reading blocks", total) if total > 4 else nullcontext(int) as advance:
        for slab, span in itertools.product(slabs, spans):
            values = span.read(cube, slab, stage)
            advance(not span.again)
            yield stage.scratch.keep(values), any_reading(values)


def _openers(cube: Cube, slabs: list[np.ndarray], spans: list[_Span], stage: Stage) -> list[_Opener]:
    """For each tile, how a worker gets at it. There are none unless all can be had."""
    if stage.place:
        return [partial(stage.place[0].part, stage.place[1], stage.told)] * (len(slabs) * len(spans))
    found: list[_Opener] = []
    for slab, span in itertools.product(slabs, spans):
        if not (excerpt := cube.excerpt and cube.excerpt(_around(slab), _around(span.rows))):
            return []
        found.append(partial(_computed, excerpt))
    return found


def _computed(excerpt: Callable[[Notes], Cube], notes: Notes) -> AbstractContextManager[Cube]:
    return nullcontext(excerpt(notes))


def _tiles_on_workers(
    sharing: Sharing,
    openers: list[_Opener],
    slabs: list[np.ndarray],
    spans: list[_Span],
    stage: Stage,
) -> Generator[tuple[Kept, np.ndarray]]:
    with writing(sharing.scratch) as writer:
        sent = [(writer.keep(span.rows), writer.keep(span.starts), span.again) for span in spans]
    jobs = [
        (opener, stage.told, slab, *span)
        for opener, (slab, span) in zip(openers, itertools.product(slabs, sent), strict=True)
    ]
    for tile, filled, notes in list(sharing.map("Reading blocks", _read_tile, jobs)):
        stage.notes.merge(notes)
        yield tile, filled


def _read_tile(
    scratch: SharedScratch,
    opener: _Opener,
    reading: Reading,
    slab: np.ndarray,
    rows: Kept,
    starts: Kept,
    again: bool,
) -> tuple[Kept, np.ndarray, Notes]:
    stage = Stage(reading, Notes())
    with opener(stage.notes) as cube, writing(scratch) as writer:
        values = _Span(rows.get(), starts.get(), again).read(cube, slab, stage)
        return writer.keep(values), any_reading(values), stage.notes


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


def _bin_starts(times: np.ndarray, ruler: axis.Ruler, alone: bool) -> np.ndarray:
    """Where each bin of --resample starts, if the rows are in order. Otherwise every row stays its own."""
    if (np.diff(times) <= 0).any():
        return np.arange(times.size + 1)
    bins = ruler.slots(times)
    starts = np.diff(bins, prepend=bins[0] - 1) != 0
    if not alone:  # another file may have rows in the first or last bin
        starts |= (bins == bins[0]) | (bins == bins[-1])
    return np.r_[np.flatnonzero(starts), times.size]


def _read(cube: Cube, slab: np.ndarray, rows: np.ndarray, stage: Stage) -> np.ndarray:
    values = cube.read(_around(slab), _around(rows))
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    if slab.size < values.shape[0]:
        values = values[slab - slab[0]]
    if rows.size < values.shape[1]:
        values = values[:, rows - rows[0]]
    return stage.clean(np.array(values, np.float64, order="K"))


def _means(cube: Cube, slab: np.ndarray, rows: np.ndarray, starts: np.ndarray, stage: Stage) -> np.ndarray:
    """A (sensor, bin) array, where bin i is the mean of the readings in rows[starts[i] : starts[i + 1]]."""
    if starts.size - 1 == rows.size:
        return _read(cube, slab, rows, stage)
    sums, counts = np.zeros((starts.size - 1, slab.size)), np.zeros((starts.size - 1, slab.size), np.int32)
    bins = np.repeat(np.arange(starts.size - 1), np.diff(starts))
    # Small reads stay in the processor's cache, but a packed chunk should be unpacked only once.
    most = max(cube.chunks[1], TILE_CELLS // 8 // (slab[-1] - slab[0] + 1))
    most = max(1, min(most, 4 * TILE_CELLS // (slab[-1] - slab[0] + 1)))
    for at in range(0, rows.size, most):
        values = np.ascontiguousarray(_read(cube, slab, rows[at : at + most], stage).T)
        sentinels.point_out_in_block(values, stage.notes)  # a mean would hide them
        for row, target in zip(values, bins[at : at + most].tolist(), strict=True):
            known = row == row
            np.add(sums[target], row, out=sums[target], where=known)
            counts[target] += known
    with np.errstate(invalid="ignore"):
        return np.asarray((sums / counts).T)
