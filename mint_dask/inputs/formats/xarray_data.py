"""Labelled arrays through xarray: in memory, and in netCDF files and Zarr stores."""

import json
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mint_dask.errors import InputError, require
from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.choosing import pick
from mint_dask.inputs.formats import cf_ragged, cf_times, cf_values, frames, name_parts, plain_arrays
from mint_dask.inputs.formats.cf_values import labels_of
from mint_dask.inputs.formats.parts import Cube, File, Part
from mint_dask.inputs.formats.remote import Remote
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option, quoted_names

_ZARR_METADATA = ("zarr.json", ".zarray", ".zmetadata")


def _open(path: Any, reading: Reading, notes: Notes, **options: Any) -> Iterator[Part]:
    import xarray as xr

    groups = {pattern.strip("/").rpartition("/")[0] for pattern in reading.variable} - {""}
    if len(groups) > 1:
        raise InputError(f"{option('variable')} names arrays in different groups. Choose from one group.")
    if groups:
        options["group"] = groups.pop()
        reading = reading.model_copy(
            update={"variable": [name.rpartition("/")[2] for name in reading.variable]}
        )
    with warnings.catch_warnings(action="ignore"):  # about conventions that the file bends
        dataset = xr.open_dataset(
            path, chunks=None, cache=False, decode_times=False, decode_timedelta=False, **options
        )
    with dataset:
        yield from from_xarray(dataset, reading, notes)


def open_netcdf(file: File, reading: Reading, notes: Notes) -> Iterator[Part]:
    """netCDF, classic or on HDF5."""
    with file.open() as stream:
        classic = stream.read(3) == b"CDF"
    if classic:
        return _open(file.path, reading, notes, engine="scipy")
    require("h5netcdf", "formats")
    # Threads can only have one file open together if they agree on its lock.
    options = {"phony_dims": "access", "driver_kwds": {"locking": False}}
    return _open(file.path, reading, notes, engine="h5netcdf", **options)


def open_zarr(file: File, reading: Reading, notes: Notes) -> Iterator[Part]:
    """A store that xarray wrote, or plain Zarr arrays."""
    import fsspec
    import zarr

    place = file.remote or Remote(fsspec.filesystem("file"), str(file.path))
    for folder, folders, names in place.system.walk(place.key):
        described = [
            json.loads(place.system.cat_file(f"{folder}/{name}")) for name in _ZARR_METADATA if name in names
        ]
        if re.search(r'(?i)"(id|name)": "(numcodecs\.)?pickle"', json.dumps(described)):
            raise InputError("It holds pickled objects, and loading those can run code. Save plain arrays.")
        if any("shape" in part for part in described):  # an array, with only chunks below it
            folders.clear()
    path: Any = place.key
    with warnings.catch_warnings(action="ignore"):
        if file.remote:
            path = zarr.storage.FsspecStore.from_mapper(place.system.get_mapper(place.key), read_only=True)
        root = zarr.open(path, mode="r")
        members = dict(root.arrays()) if isinstance(root, zarr.Group) else {}
    if not isinstance(root, zarr.Group):
        yield plain_arrays.from_array(root, reading, notes)
    elif all(
        "_ARRAY_DIMENSIONS" in array.attrs
        or getattr(array.metadata, "dimension_names", None)
        or not array.shape
        for array in members.values()
    ):
        yield from _open(path, reading, notes, engine="zarr", consolidated=False)
    else:
        yield from plain_arrays.from_named(members, reading, notes)


def from_xarray(data: Any, reading: Reading, notes: Notes) -> Iterator[Part]:
    """A DataArray, or the variables of a Dataset that run along time."""
    if hasattr(data, "data_vars"):
        notes.used.add("variable")
        if ragged := cf_ragged.as_long_table(data, reading, notes):
            yield ragged
            return
    dimension, time = _time_of(data, reading, notes)
    by_position = time is None or reading.time_column == ("none",)
    stamps = None if by_position else cf_times.times_of(data[time].variable, reading, notes)
    if not hasattr(data, "data_vars"):
        if not plain_arrays.is_numeric(data) or not data.ndim:
            raise InputError(
                f"It holds {data.dtype} in the shape {data.shape}. Give numbers by sensor and time."
            )
        yield _cube(data, dimension, stamps, str(data.name or "series"), reading, notes)
        return
    names = [str(name) for name in data.data_vars]
    if reading.variable:
        chosen = [names[i] for i in pick(names, reading.variable, option("variable"))]
    else:
        chosen = cf_values.readings_along(data, dimension, notes)
        if len(matrices := [name for name in chosen if data[name].ndim > 1]) > 1:
            raise InputError(
                f"It holds several variables: {quoted_names(matrices, 8)}. Choose with {option('variable')}."
            )
        if matrices and (others := [name for name in chosen if name not in matrices]):
            notes.add(
                f"Read {matrices[0]!r}, and skipped {quoted_names(others)}. For those, pass --variable."
            )
        chosen = matrices or chosen
    if not chosen or any(
        dimension not in data[name].dims or not plain_arrays.is_numeric(data[name]) for name in chosen
    ):
        raise InputError(
            f"There are no numbers along {dimension!r} in "
            f"{quoted_names(chosen or names) or 'its top group'}. Pass {option('variable')} or "
            f"{option('time_column')}."
        )
    if all(data[name].ndim == 1 for name in chosen):
        yield _columns(data, chosen, dimension, time, stamps, notes)
        return
    described = data.set_coords(
        [name for name in names if data[name].dims and dimension not in data[name].dims]
    )
    for name in chosen:
        cube = _cube(described[name], dimension, stamps, name, reading, notes)
        is_channel = reading.joins_channels and data[name].ndim == 2 and ":" not in cube.names[0]
        if len(chosen) > 1 or is_channel:
            names = [f"{sensor}:{name}" for sensor in cube.names]
            cube = replace(cube, names=names, part=name if len(chosen) > 1 else "")
        yield cube


def _columns(
    data: Any, chosen: list[str], dimension: str, time: str | None, stamps: Any, notes: Notes
) -> Part:
    """Variables with one dimension: a series each, or else a list of observations as a long table has them."""
    readers = {name: cf_values.valid_part(data[name].variable, notes) for name in chosen}
    if stamps is not None and len(stamps.unique()) >= 0.9 * len(stamps):

        def read(sensors: slice, samples: slice) -> np.ndarray:
            return np.stack([readers[name](samples) for name in chosen[sensors]])

        return Cube(chosen, len(stamps), read, (1, len(stamps)), stamps)
    columns = {}
    for name, item in data.variables.items():
        if name == time and stamps is not None:
            columns[str(name)] = stamps
        elif name in readers:
            columns[str(name)] = readers[name](slice(None))
        elif (
            item.dims == (dimension,)
            and name != time
            and (not plain_arrays.is_numeric(item) or name in data.coords)
        ):
            columns[str(name)] = item.to_numpy()
    return frames.from_columns(list(columns), list(columns.values()))


def _time_of(data: Any, reading: Reading, notes: Notes) -> tuple[str, str | None]:
    """The dimension along which time runs, and the variable that holds its times, if one does."""
    notes.used.add("time_column")
    variables = data.variables if hasattr(data, "data_vars") else data.coords
    lines = {str(name): item for name, item in variables.items() if item.ndim == 1}
    dimensions = [str(name) for name in data.sizes]
    if reading.time_column and reading.time_column != ("none",):
        known = list(dict.fromkeys([*dimensions, *lines]))
        found = [known[i] for i in pick(known, reading.time_column, option("time_column"))]
    else:
        dated = [name for name, item in lines.items() if cf_times.holds_times(item)]
        named = [name for name in [*dimensions, *lines] if vocabulary.is_time(name)]
        found = sorted(
            [*dated, *named], key=lambda name: (name not in dimensions, name not in dated, name not in named)
        )
    if not found:
        if not dimensions and hasattr(data, "data_vars"):
            raise InputError(f"It holds no arrays in its top group. Name one with {option('variable')}.")
        if not dimensions:
            raise InputError("It holds a single value. Give numbers by sensor and time.")
        notes.used.add("time_axis")
        sensors = [name for name in dimensions if vocabulary.is_sensor(name.removesuffix("s"))]
        rest = [name for name in dimensions if name not in sensors] or dimensions
        if len(rest) > 1 and reading.time_axis is None and not all(name.startswith("dim_") for name in rest):
            raise InputError(
                f"Time could run along any of {quoted_names(rest)}. Name it with {option('time_column')}."
            )
        found = [
            rest[-1] if reading.time_axis is None else dimensions[min(reading.time_axis, len(dimensions) - 1)]
        ]
    if found[0] not in lines:
        return found[0], None
    return str(lines[found[0]].dims[0]), found[0]


def _cube(array: Any, dimension: str, stamps: Any, name: str, reading: Reading, notes: Notes) -> Cube:
    labels, metadata = {}, {}
    sizes = {other: size for other, size in array.sizes.items() if other != dimension}
    for key, coordinate in array.coords.items():
        if not coordinate.dims or dimension in coordinate.dims:
            continue
        values = coordinate.to_numpy()
        names_sensors = coordinate.attrs.get("cf_role") == "timeseries_id" and coordinate.ndim == 1
        if key in array.dims or (names_sensors and coordinate.dims[0] not in array.coords):
            labels[array.dims.index(coordinate.dims[0])] = labels_of(values)
            if len(sizes) == 1:
                continue
        spread = coordinate.variable.to_base_variable().set_dims(sizes)
        values = spread.to_numpy().reshape(-1)
        if (
            "units" in spread.attrs
            and cf_times.holds_times(spread)
            and (when := cf_times.times_of(spread, Reading.of(), Notes()))
        ):
            values = when.to_numpy(zero_copy_only=False)
        metadata[str(key)] = values if values.dtype.kind in "iuf" else np.array(labels_of(values))
    preferred = array.encoding.get("preferred_chunks") or {}
    chunks = [preferred.get(other, 0) for other in array.dims]
    if array.chunks or not all(chunks):
        chunks = list(plain_arrays.stored_chunks(array))
    axis, order = array.dims.index(dimension), name_parts.order(list(sizes), reading)
    cube = plain_arrays.as_cube(
        cf_values.valid_part(array.variable, notes), array.shape, chunks, axis, labels, order
    )
    unit = str(array.attrs.get("units", ""))
    return replace(cube, names=cube.names if sizes else [name], time=stamps, metadata=metadata, unit=unit)
