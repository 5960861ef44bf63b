"""Staging a wide table whose file keeps its columns apart, as Parquet does. Each worker reads a few columns."""

import numpy as np
import pyarrow as pa

from mint_dask.inputs import limits, table
from mint_dask.inputs.cells.calendar import NONE
from mint_dask.inputs.cells.numbers import Numbers
from mint_dask.inputs.formats.parts import Columnar
from mint_dask.inputs.formats.places import Place
from mint_dask.inputs.grid.scratch import Kept, Stacked
from mint_dask.inputs.grid.sharing import SharedScratch, Unshared, writing
from mint_dask.inputs.grid.stage import Group, Stage, any_reading
from mint_dask.inputs.layout import Layout
from mint_dask.inputs.layout.profile import Profile
from mint_dask.inputs.notes import Notes
from mint_dask.inputs.times.reader import TimeReader
from mint_dask.settings import Reading


def suit_workers(layout: Layout, columns: dict[str, Profile], stage: Stage) -> bool:
    """Text is left to one reader, as a decimal mark or a unit is settled by all columns together."""
    types = {column.cells.type for column in columns.values()}
    return (
        isinstance(layout.sheet.batches, Columnar)
        and not layout.sensors
        and all(pa.types.is_floating(kind) or pa.types.is_integer(kind) for kind in types)
        and stage.workers_for(8 * len(columns) * layout.sheet.batches.rows) is not None
    )


def stage_columns(layout: Layout, columns: dict[str, Profile], clock: TimeReader, stage: Stage) -> None:
    """Add the table's series to the stage."""
    sheet = layout.sheet
    assert stage.sharing and stage.place and isinstance(sheet.batches, Columnar) and layout.time
    timed = sorted({column.position for column in layout.time.columns})
    parts = []
    for some in sheet.batches.columns(timed, len(sheet.names)):
        cells = dict(zip(timed, some, strict=True))
        parts.append(clock.read([cells.get(position) for position in range(timed[-1] + 1)]))
    times = np.concatenate(parts)
    if (times == NONE).any():
        raise Unshared  # what is said of such rows depends on their other cells
    limits.check_shape(len(columns), times.size, limits.MAX_ROWS)
    positions, height = [column.position for column in columns.values()], table.block_height(times.size)
    jobs = [(*stage.place, stage.told, positions[i : i + height]) for i in range(0, len(positions), height)]
    tiles, filled = [], np.zeros(times.size, bool)
    for tile, some_filled, notes in stage.sharing.map("Reading columns", _read_columns, jobs):
        tiles.append(tile)
        filled |= some_filled
        stage.notes.merge(notes)
    times, kind = stage.settle(times, clock)
    kept = stage.keep_times(times), stage.scratch.keep(filled)
    stage.groups.append(Group(stage.origin, None, list(columns), kind, *kept, [Stacked(tiles)]))


def _read_columns(
    scratch: SharedScratch, place: Place, number: int, reading: Reading, positions: list[int]
) -> tuple[Kept, np.ndarray, Notes]:
    stage = Stage(reading, Notes())
    numbers = Numbers(None, (), None, list, stage.notes)
    with place.part(number, reading, stage.notes) as sheet, writing(scratch) as writer:
        blocks = [
            stage.clean(numbers.block(batch)) for batch in sheet.batches.columns(positions, len(positions))
        ]
        values = np.concatenate(blocks, axis=1)
        return writer.keep(values), any_reading(values), stage.notes
