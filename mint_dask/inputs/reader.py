"""One read from end to end: open, stage, name, choose, assemble."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.inputs import metadata
from mint_dask.inputs.formats import files
from mint_dask.inputs.sources import Cube, Notes, Sheet
from mint_dask.inputs.staging.assemble import assemble
from mint_dask.inputs.staging.cubes import stage_cube
from mint_dask.inputs.staging.naming import Sensor, name_sensors
from mint_dask.inputs.staging.stage import Stage, choose
from mint_dask.inputs.staging.tabular import dates_of, stage_sheet
from mint_dask.inputs.table import Table
from mint_dask.inputs.timing import dates
from mint_dask.settings import Reading
from mint_dask.wording import counted


@dataclass(frozen=True)
class _Source:
    name: str  # for messages
    label: str  # for the names of its sensors
    open: Callable[[Notes], Any]  # a generator of sheets and cubes


def read_table(data: Any, reading: Reading) -> Table:
    """See `mint_dask.inputs.read`."""
    notes = Notes()
    sources = _sources(data, reading, notes)

    @functools.cache
    def common_orders() -> list[str]:
        parts = (part for source in sources for part in source.open(Notes()))
        return dates.possible_orders(
            text for part in parts if isinstance(part, Sheet) for text in dates_of(part)
        )

    stage = Stage(reading, notes, len(sources) == 1, common_orders)
    with (
        feedback.progress("Reading files", len(sources)) if len(sources) > 20 else nullcontext(int) as advance
    ):
        for source in sources:
            notes.origin = source.name if len(sources) > 1 else ""
            with files.blamed(source.name), closing(source.open(notes)) as parts:
                for part in parts:
                    stage.alone = len(sources) == 1 and not part.part
                    stage.origin = "/".join(filter(None, (source.label * (len(sources) > 1), part.part)))
                    with files.blamed(part.part) if part.part else nullcontext():
                        stage_sheet(part, stage) if isinstance(part, Sheet) else stage_cube(part, stage)
            advance(1)
    notes.origin = ""
    sensors = _chosen(name_sensors(stage.groups, notes), stage)
    known = metadata.carried(sensors)
    if reading.metadata:
        known |= metadata.read_metadata(reading.metadata, sensors, notes)
    table = assemble(sensors, known, stage)
    pa.default_memory_pool().release_unused()
    return table


def _sources(data: Any, reading: Reading, notes: Notes) -> list[_Source]:
    listed = isinstance(data, list | tuple)
    if listed and not data:
        raise InputError("There is no input. Give a file, a folder, a table or an array.")
    items = list(data) if listed else [data]
    if all(isinstance(item, str | os.PathLike) for item in items):
        paths = files.expand(items, reading, notes)
        return [
            _Source(path.name, label, functools.partial(files.open_file, path, reading))
            for path, label in zip(paths, files.labels(paths), strict=True)
        ]
    if listed and all(type(item).__module__.startswith(("pandas", "xarray")) for item in items):
        return [
            _Source(f"Table {i}", f"table {i}", functools.partial(_open_object, item, reading))
            for i, item in enumerate(items, 1)
        ]
    return [_Source(f"The {type(data).__name__}", "", functools.partial(_open_object, data, reading))]


def _open_object(data: Any, reading: Reading, notes: Notes) -> Iterator[Sheet | Cube]:
    from mint_dask.inputs.formats import arrays, frames

    if hasattr(data, "coords") and hasattr(data, "sizes"):
        from mint_dask.inputs.formats.labelled import from_xarray

        yield from from_xarray(data, reading, notes)
        return
    import pandas as pd

    if isinstance(data, Mapping):
        data = pd.DataFrame(dict(data))
    if isinstance(data, pd.DataFrame) and isinstance(data.columns, pd.DatetimeIndex):
        data = data.T
    if isinstance(data, pd.DataFrame | pd.Series):
        yield frames.from_pandas(data)
    elif hasattr(data, "__arrow_c_stream__"):
        yield frames.from_arrow(pa.table(data))
    elif (
        hasattr(getattr(data, "dtype", None), "kind") and hasattr(data, "shape") and not hasattr(data, "nnz")
    ):
        yield arrays.from_array(np.asarray(data) if isinstance(data, np.matrix) else data, reading, notes)
    elif isinstance(data, list | tuple) or hasattr(data, "__array__"):
        try:
            array = np.asarray(data, np.float64)
        except (TypeError, ValueError):
            raise InputError(
                "It is not a table of numbers. Give series of one length, or only paths."
            ) from None
        yield arrays.from_array(array, reading, notes)
    else:
        raise InputError("It cannot be read. Give paths, a DataFrame, a DataArray or a (sensor, time) array.")


def _chosen(sensors: list[Sensor], stage: Stage) -> list[Sensor]:
    """Apply --sensors and --exclude, and --names before or after them, whichever its length fits."""
    reading, total = stage.reading, len(sensors)
    names = metadata.read_names(reading.names, stage.notes) if reading.names else None
    if names is not None and len(names) == total:
        sensors, names = (
            [replace(sensor, name=name) for sensor, name in zip(sensors, names, strict=True)],
            None,
        )
    if not stage.chosen:
        sensors = [sensors[i] for i in choose([sensor.name for sensor in sensors], reading)]
    if names is None:
        return sensors
    if len(names) != len(sensors):
        raise InputError(
            f"--names gives {counted(len(names), 'name')} for {counted(len(sensors), 'sensor')}. "
            "Give one a line, or choose the sensors with --sensors."
        )
    return [replace(sensor, name=name) for sensor, name in zip(sensors, names, strict=True)]
