"""Staging a wide table of numbers on workers: a few columns each of a Parquet file, or some rows of a lazy frame."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs import limits, table
from mint_dask.inputs.cells.calendar import NONE
from mint_dask.inputs.cells.numbers import Numbers
from mint_dask.inputs.formats.parts import Batch, Columnar, Partitioned
from mint_dask.inputs.formats.places import Place
from mint_dask.inputs.grid.scratch import Kept, Stacked
from mint_dask.inputs.grid.sharing import SharedScratch, Unshared, writing
from mint_dask.inputs.grid.stage import Group, Stage, any_reading
from mint_dask.inputs.layout import Layout
from mint_dask.inputs.layout.profile import Profile
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.times.reader import TimeReader
from mint_dask.settings import Reading


def stage_on_workers(layout: Layout, columns: dict[str, Profile], clock: TimeReader, stage: Stage) -> bool:
    """Add the table's series to the stage if workers can read them, and say whether they did.

    Text is left to one reader, as a decimal mark or a unit is settled by all columns together.
    """
    source, positions = layout.sheet.batches, [column.position for column in columns.values()]
    if (
        layout.sensors
        or not layout.time
        or not isinstance(source, Columnar | Partitioned)
        or not all(_is_number(column.cells.type) for column in columns.values())
        or not stage.is_large(nbytes := 8 * len(columns) * source.rows)
    ):
        return False
    timed = sorted({column.position for column in layout.time.columns})

    def times_of(batches: Iterable[Batch]) -> np.ndarray:
        by_position = (dict(zip(timed, batch, strict=True)) for batch in batches)
        times = np.concatenate(
            [clock.read([cells.get(i) for i in range(timed[-1] + 1)]) for cells in by_position]
        )
        if (times == NONE).any():
            raise Unshared  # what is said of such rows depends on their other cells
        limits.check_shape(len(columns), times.size, limits.MAX_ROWS)
        return times

    tiles: list[Kept | Stacked]
    if isinstance(source, Columnar):
        if not (stage.place and (sharing := stage.workers_for(nbytes, len(columns)))):
            return False
        times = times_of(source.columns(timed, len(layout.sheet.names)))
        height = table.block_height(times.size)
        jobs = [
            (*stage.place, stage.told, positions[i : i + height]) for i in range(0, len(positions), height)
        ]
        blocks, masks, notes = zip(*sharing.map("Reading columns", _read_columns, jobs), strict=True)
        tiles, filled = [Stacked(blocks)], np.any(masks, axis=0)
    else:
        if not ((shares := source.shares()) and (sharing := stage.workers_for(nbytes, len(columns)))):
            return False
        parts = [(share, stage.told, positions, timed) for share in shares]
        read = [part for part in sharing.map("Reading partitions", _read_rows, parts) if part]
        blocks, masks, notes, stamps = zip(*read, strict=True)
        times, tiles, filled = times_of(itertools.chain(*stamps)), list(blocks), np.concatenate(masks)
    for some in notes:
        stage.notes.merge(some)
    times, kind = stage.settle(times, clock)
    kept = stage.keep_times(times), stage.scratch.keep(filled)
    stage.groups.append(Group(stage.origin, None, list(columns), kind, *kept, tiles))
    return True


def _is_number(kind: Any) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind))


def _values(batches: Iterable[Batch], stage: Stage) -> np.ndarray:
    numbers = Numbers(None, (), None, list, stage.notes)
    return np.concatenate([stage.clean(numbers.block(batch)) for batch in batches], axis=1)


def _read_columns(
    scratch: SharedScratch, place: Place, number: int, reading: Reading, positions: list[int]
) -> tuple[Kept, np.ndarray, Notes]:
    stage = Stage(reading, Notes())
    with place.part(number, reading, stage.notes) as sheet, writing(scratch) as writer:
        values = _values(sheet.batches.columns(positions, len(positions)), stage)
        return writer.keep(values), any_reading(values), stage.notes


def _read_rows(
    scratch: SharedScratch,
    share: Callable[[], Iterator[Batch]],
    reading: Reading,
    positions: list[int],
    timed: list[int],
) -> tuple[Kept, np.ndarray, Notes, list[Batch]] | None:
    """As `_read_columns`, and the cells that hold the times. None for a share with no rows."""
    if not (batches := list(share())):
        return None
    if not all(_is_number(batch[i].type) for batch in batches for i in positions):
        raise InputError("Some of its partitions hold text among the readings")
    stage = Stage(reading, Notes())
    values = _values(([batch[i] for i in positions] for batch in batches), stage)
    with writing(scratch) as writer:
        return (
            writer.keep(values),
            any_reading(values),
            stage.notes,
            [[batch[i] for i in timed] for batch in batches],
        )
