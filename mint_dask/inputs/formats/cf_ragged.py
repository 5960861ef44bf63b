"""CF's ragged arrays, in which each station has times of its own. They are read as a long table."""

from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.choosing import unique_names, variables
from mint_dask.inputs.formats import cf_times, cf_values, frames
from mint_dask.inputs.formats.parts import Sheet
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading


def as_long_table(data: Any, reading: Reading, notes: Notes) -> Sheet | None:
    """A Dataset's contiguous, indexed or padded series, or None if its stations share one time axis."""
    if (found := _layout(data)) is None:
        return None
    stations, along, owners = found
    sampled = [name for name, item in data.variables.items() if set(item.dims) == set(along)]
    names = [name for name in cf_values.readings_along(data, along[-1], notes) if name in sampled]
    names = variables(names, [], "variables", reading, notes) or names
    times = [name for name in sampled if cf_times.holds_times(data[name])]
    if not names or not times:
        raise InputError(
            f"It is a ragged array without both times and readings along {along[-1]!r}, as profiles are. "
            "Save one series for each station."
        )
    time = max(times, key=lambda name: (name in reading.time_column, name in data.coords, name == "time"))
    stamps = cf_times.times_of(data[time].variable.transpose(*along), reading, notes)
    readers = [cf_values.valid_part(data[name].variable.transpose(*along), notes) for name in names]
    sensors, metadata = _stations(data, stations, notes)
    width = owners.size // data.sizes[along[0]]  # the samples that each row of a padded array has

    def read(span: slice) -> list[Any]:
        used = (owners[span] >= 0) & (owners[span] < len(sensors))
        when = [] if stamps is None else [stamps[span]]
        rows = np.flatnonzero(used & np.asarray(when[0].is_valid()) if when else used)
        covering = slice(span.start // width, -(-span.stop // width))
        values = (reader(covering).reshape(-1)[span.start % width + rows] for reader in readers)
        return [sensors.take(owners[span][rows]), *(column.take(rows) for column in when), *values]

    header = [stations, *[time] * (stamps is not None), *names]
    return frames.sliced(header, owners.size, read, upright=True, sensors=(0,), metadata=metadata)


def _layout(data: Any) -> tuple[str, tuple[str, ...], np.ndarray] | None:
    """The stations' dimension, the samples' dimensions, and each sample's station or -1."""
    lines = {name: item for name, item in data.variables.items() if item.ndim == 1}
    for name, item in lines.items():
        if (samples := item.attrs.get("sample_dimension")) in data.sizes:
            counts = np.nan_to_num(item.to_numpy()).astype(np.int64).clip(0)
            if counts.sum() > data.sizes[samples]:
                raise InputError(f"The counts in {name!r} are more than its samples. Check the export.")
            owners = np.repeat([*range(counts.size), -1], [*counts, data.sizes[samples] - counts.sum()])
            return item.dims[0], (samples,), owners
        if (stations := item.attrs.get("instance_dimension")) in data.sizes:
            return stations, item.dims, np.nan_to_num(item.to_numpy(), nan=-1).astype(np.int64)
    for name, item in data.variables.items():
        if item.ndim == 2 and str(name).lower() == "time" and cf_times.holds_times(item):
            ids = [line.dims[0] for line in lines.values() if "cf_role" in line.attrs]
            stations, samples = sorted(item.dims, key=lambda name: name not in ids)
            return stations, (stations, samples), np.arange(item.size) // data.sizes[samples]
    return None


def _stations(data: Any, dimension: str, notes: Notes) -> tuple[Any, dict[str, dict[str, Any]]]:
    """The stations' names, and what else is known about each."""
    known = {name: item.to_numpy() for name, item in data.variables.items() if item.dims == (dimension,)}
    known = {name: values for name, values in known.items() if "sample_dimension" not in data[name].attrs}
    ids = [name for name in known if "cf_role" in data[name].attrs]
    ids += [name for name in known if name == dimension or known[name].dtype.kind in "OSU"]
    values = known.pop(ids[0]) if ids else np.arange(data.sizes[dimension])
    names = unique_names([name.strip() for name in cf_values.labels_of(values)], notes)
    columns = {name: cf_values.as_metadata(values) for name, values in known.items()}
    return pa.array(names), {name: dict(zip(names, column, strict=True)) for name, column in columns.items()}
