"""CF's ragged arrays, in which each station has times of its own. They are read as a long table."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.cells.arrow import to_arrow
from mint_dask.inputs.choosing import pick, unique_names
from mint_dask.inputs.formats import cf_times, cf_values
from mint_dask.inputs.formats.parts import BATCH_CELLS, Batch, Sheet
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option


@dataclass(frozen=True)
class _Ragged:
    stations: str  # the names of the two dimensions
    samples: str
    owners: np.ndarray  # each sample's station, or -1
    structure: str = ""  # the variable that says so


def as_long_table(data: Any, reading: Reading, notes: Notes) -> Sheet | None:
    """A Dataset's contiguous, indexed or padded series, or None if its stations share one time axis."""
    timed = {
        str(name): item for name, item in data.variables.items() if item.ndim and cf_times.holds_times(item)
    }
    if (ragged := _layout(data, timed)) is None:
        return None
    dimensions = (ragged.samples,) if ragged.structure else (ragged.stations, ragged.samples)
    names = [
        name
        for name in cf_values.readings_along(data, ragged.samples, notes)
        if data[name].ndim == len(dimensions)
    ]
    if reading.variable:
        names = [names[i] for i in pick(names, reading.variable, option("variable"))]
    times = [name for name, item in timed.items() if set(item.dims) == set(dimensions)]
    if not names or not times:
        raise InputError(
            f"It is a ragged array without both times and readings along {ragged.samples!r}, as profiles are. "
            "Save one series for each station."
        )
    time = min(
        times, key=lambda name: (name not in reading.time_column, name not in data.coords, name != "time")
    )
    stamps = cf_times.times_of(timed[time].transpose(*dimensions), reading, notes)
    readers = [cf_values.valid_part(data[name].variable.transpose(*dimensions), notes) for name in names]
    sensors, metadata = _stations(data, ragged, notes)
    width = ragged.owners.size // data.sizes[dimensions[0]]

    def batches() -> Iterator[Batch]:
        for start in range(0, data.sizes[dimensions[0]], length := max(1, BATCH_CELLS // (4 * width))):
            span = slice(start * width, (start + length) * width)
            rows = np.flatnonzero(ragged.owners[span] >= 0)
            if stamps is not None:
                rows = rows[stamps[span].take(rows).is_valid().to_numpy(zero_copy_only=False)]
            values = (to_arrow(read(slice(start, start + length)).reshape(-1)[rows]) for read in readers)
            when = [] if stamps is None else [stamps[span].take(rows)]
            yield [pa.array(sensors).take(ragged.owners[span][rows]), *when, *values]

    header = [ragged.stations, *[time] * (stamps is not None), *names]
    return Sheet(header, batches, upright=True, sensors=(0,), metadata=metadata)


def _layout(data: Any, timed: dict[str, Any]) -> _Ragged | None:
    for name, item in data.variables.items():
        if item.ndim == 1 and (samples := item.attrs.get("sample_dimension")) in data.sizes:
            counts = np.nan_to_num(item.to_numpy()).astype(np.int64).clip(0)
            if counts.sum() > data.sizes[samples]:
                raise InputError(
                    f"The counts in {name!r} add up to more samples than it holds. Check the export."
                )
            owners = np.r_[
                np.repeat(np.arange(counts.size), counts), np.full(data.sizes[samples] - counts.sum(), -1)
            ]
            return _Ragged(item.dims[0], samples, owners, name)
        if item.ndim == 1 and (stations := item.attrs.get("instance_dimension")) in data.sizes:
            owners = np.nan_to_num(item.to_numpy(), nan=-1).astype(np.int64)
            return _Ragged(stations, item.dims[0], np.where(owners < data.sizes[stations], owners, -1), name)
    padded = [item for name, item in timed.items() if item.ndim == 2 and name.lower() == "time"]
    if not padded:
        return None
    ids = [item.dims[0] for item in data.variables.values() if item.ndim == 1 and "cf_role" in item.attrs]
    stations, samples = sorted(padded[0].dims, key=lambda name: name not in ids)
    return _Ragged(stations, samples, np.repeat(np.arange(data.sizes[stations]), data.sizes[samples]))


def _stations(data: Any, ragged: _Ragged, notes: Notes) -> tuple[list[str], dict[str, dict[str, Any]]]:
    """The stations' names, and what else is known about each."""
    known = {name: item for name, item in data.variables.items() if item.dims == (ragged.stations,)}
    known.pop(ragged.structure, None)
    ids = [name for name, item in known.items() if "cf_role" in item.attrs]
    ids += [name for name, item in known.items() if name == ragged.stations or item.dtype.kind in "OSU"]
    values = known.pop(ids[0]).to_numpy() if ids else np.arange(data.sizes[ragged.stations])
    names = unique_names([name.strip() for name in cf_values.labels_of(values)], notes)
    columns = {
        str(name): item.to_numpy() if item.dtype.kind in "iuf" else cf_values.labels_of(item.to_numpy())
        for name, item in known.items()
    }
    return names, {name: dict(zip(names, column, strict=True)) for name, column in columns.items()}
