"""Labelled arrays through xarray: in memory, and in netCDF files and Zarr stores."""

import json
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mint_dask.errors import InputError, require
from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.choosing import pick, variables
from mint_dask.inputs.formats import cf_ragged, cf_times, cf_values, frames, name_parts, plain_arrays
from mint_dask.inputs.formats.parts import Cube, File, Part
from mint_dask.inputs.formats.plain_arrays import is_numeric
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading
from mint_dask.wording import option, quoted_names

_METADATA = ("zarr.json", ".zarray", ".zmetadata")


def _open(path: Any, reading: Reading, notes: Notes, **options: Any) -> Iterator[Part]:
    groups = {pattern.strip("/").rpartition("/")[0] for pattern in reading.variable} - {""}
    if len(groups) > 1:
        raise InputError(f"{option('variable')} names arrays in different groups. Choose from one group.")
    if groups:
        options["group"] = groups.pop()
        names = [name.rpartition("/")[2] for name in reading.variable]
        reading = reading.model_copy(update={"variable": names})
    with warnings.catch_warnings(action="ignore"):  # about conventions that the file bends
        dataset = xr.open_dataset(path, cache=False, decode_times=False, decode_timedelta=False, **options)
    with dataset:
        yield from from_xarray(dataset, reading, notes)


def open_netcdf(file: File, reading: Reading, notes: Notes) -> Iterator[Part]:
    """netCDF, classic or on HDF5."""
    if file.open().read(3) == b"CDF":
        return _open(file.path, reading, notes, engine="scipy")
    require("h5netcdf", "formats")
    # Threads can only have one file open together if they agree on its lock.
    options = {"phony_dims": "access", "driver_kwds": {"locking": False}}
    return _open(file.path, reading, notes, engine="h5netcdf", **options)


def open_zarr(file: File, reading: Reading, notes: Notes) -> Iterator[Part]:
    """A store that xarray wrote, or plain Zarr arrays."""
    import fsspec
    import zarr

    system, key = file.system or fsspec.filesystem("file"), str(file.path)
    for folder, folders, names in system.walk(key):
        described = [json.loads(system.cat_file(f"{folder}/{one}")) for one in _METADATA if one in names]
        if re.search(r'(?i)"(id|name)": "(numcodecs\.)?pickle"', json.dumps(described)):
            raise InputError("It holds pickled objects, and loading those can run code. Save plain arrays.")
        if any("shape" in part for part in described):  # an array, with only chunks below it
            folders.clear()
    with warnings.catch_warnings(action="ignore"):
        mapper = system.get_mapper(key)
        store = zarr.storage.FsspecStore.from_mapper(mapper, read_only=True) if file.system else key
        root = zarr.open(store, mode="r")
        members = dict(root.arrays()) if isinstance(root, zarr.Group) else {}
    shaped = (array for array in members.values() if array.shape and "_ARRAY_DIMENSIONS" not in array.attrs)
    if not isinstance(root, zarr.Group):
        yield plain_arrays.from_array(root, reading, notes)
    elif all(getattr(array.metadata, "dimension_names", None) for array in shaped):
        yield from _open(store, reading, notes, engine="zarr", consolidated=False)
    else:
        yield from plain_arrays.from_named(members, reading, notes)


def from_xarray(data: Any, reading: Reading, notes: Notes) -> Iterator[Part]:
    """A DataArray, or the variables of a Dataset that run along time."""
    data = data.to_dataset() if isinstance(data, xr.DataTree) else data
    if isinstance(data, xr.Dataset) and (ragged := cf_ragged.as_long_table(data, reading, notes)):
        yield ragged
        return
    dimension, time = _time_of(data, reading, notes)
    by_position = time is None or reading.time_column == ("none",)
    stamps = None if by_position else cf_times.times_of(data[time].variable, reading, notes)
    if not isinstance(data, xr.Dataset):
        if not is_numeric(data):
            raise InputError(f"It holds {data.dtype}. Give numbers by sensor and time.")
        yield _cube(data, dimension, stamps, reading, notes)
        return
    chosen = _chosen(data, dimension, reading, notes)
    if all(data[name].ndim == 1 for name in chosen):
        yield _columns(data, chosen, time, stamps, notes)
        return
    described = data.set_coords([key for key, one in data.items() if one.dims and dimension not in one.dims])
    for name in chosen:
        cube = _cube(described[name], dimension, stamps, reading, notes)
        is_channel = reading.joins_channels and data[name].ndim == 2 and ":" not in cube.names[0]
        if len(chosen) > 1 or is_channel:
            names = [f"{sensor}:{name}" for sensor in cube.names]
            cube = replace(cube, names=names, part=name if len(chosen) > 1 else "")
        yield cube


def _chosen(data: Any, dimension: str, reading: Reading, notes: Notes) -> list[str]:
    """The variables that --variable names, or the one with several sensors, or else all the single series."""
    names = [str(name) for name in data.data_vars]
    readings = [] if reading.variable else cf_values.readings_along(data, dimension, notes)
    matrices = [name for name in readings if data[name].ndim > 1]
    chosen = variables(names, matrices, "variables", reading, notes) or readings
    if others := [name for name in readings if name not in chosen]:
        notes.add(f"Read {chosen[0]!r}, and skipped {quoted_names(others)}. For those, pass --variable.")
    if not chosen or not all(dimension in data[name].dims and is_numeric(data[name]) for name in chosen):
        raise InputError(
            f"There are no numbers along {dimension!r} in {quoted_names(chosen or names) or 'its top group'}. "
            f"Pass {option('variable')} or {option('time_column')}."
        )
    return chosen


def _columns(data: Any, chosen: list[str], time: str | None, stamps: Any, notes: Notes) -> Part:
    """Variables with one dimension: a series each, or else a list of observations as a long table has them."""
    readers = {name: cf_values.valid_part(data[name].variable, notes) for name in chosen}
    if stamps is not None and len(stamps.unique()) >= 0.9 * len(stamps):

        def read(sensors: slice, samples: slice) -> np.ndarray:
            return np.stack([readers[name](samples) for name in chosen[sensors]])

        return Cube(chosen, len(stamps), read, (1, len(stamps)), stamps)
    columns = {} if stamps is None else {str(time): stamps}
    for name, item in data.variables.items():
        is_label = item.dims == data[chosen[0]].dims and (name in data.coords or not is_numeric(item))
        if name in readers or (is_label and name != time):
            columns[str(name)] = readers[name](slice(None)) if name in readers else item.to_numpy()
    return frames.from_columns(list(columns), list(columns.values()))


def _time_of(data: Any, reading: Reading, notes: Notes) -> tuple[str, str | None]:
    """The dimension along which time runs, and the variable that holds its times, if one does."""
    notes.used.add("time_column")
    every = data.variables if isinstance(data, xr.Dataset) else data.coords
    lines = {str(name): item for name, item in every.items() if item.ndim == 1}
    if not (dimensions := [str(name) for name in data.sizes]):
        raise InputError(f"It has no array in its top group. Name one below with {option('variable')}.")
    known = list(dict.fromkeys([*dimensions, *lines]))
    dated = [name for name, item in lines.items() if cf_times.holds_times(item)]
    found = [name for name in known if name in dated or vocabulary.is_time(name)]
    found.sort(key=lambda name: (name not in dimensions, name not in dated, not vocabulary.is_time(name)))
    if reading.time_column and reading.time_column != ("none",):
        found = [known[i] for i in pick(known, reading.time_column, option("time_column"))]
    if not found and reading.time_axis is not None:
        notes.used.add("time_axis")
        found = dimensions[: reading.time_axis + 1][-1:]
    if not found:
        others = [name for name in dimensions if not vocabulary.is_sensor(name.removesuffix("s"))]
        found = (others or dimensions)[::-1]
        if len(found) > 1 and not all(name.startswith("dim_") for name in found):
            raise InputError(
                f"Time could run along any of {quoted_names(found)}. Pass {option('time_column')}."
            )
    return (str(lines[found[0]].dims[0]), found[0]) if found[0] in lines else (found[0], None)


def _cube(array: Any, dimension: str, stamps: Any, reading: Reading, notes: Notes) -> Cube:
    labels, metadata = {}, {}
    sizes = {other: size for other, size in array.sizes.items() if other != dimension}
    for key, coordinate in array.coords.items():
        if not coordinate.dims or dimension in coordinate.dims:
            continue
        names_sensors = coordinate.attrs.get("cf_role") == "timeseries_id" and coordinate.ndim == 1
        if key in array.dims or (names_sensors and coordinate.dims[0] not in array.coords):
            labels[array.dims.index(coordinate.dims[0])] = cf_values.labels_of(coordinate.to_numpy())
            if len(sizes) == 1:
                continue
        spread = coordinate.variable.to_base_variable().set_dims(sizes)
        is_dated = "units" in spread.attrs and cf_times.holds_times(spread)
        when = cf_times.times_of(spread, Reading.of(), Notes()) if is_dated else None
        metadata[str(key)] = cf_values.as_metadata(np.ravel(when or spread.to_numpy()))
    axis, order = array.dims.index(dimension), name_parts.order(list(sizes), reading)
    cube = plain_arrays.as_cube(array, axis, labels, order, cf_values.valid_part(array.variable, notes))
    names = cube.names if sizes else [str(array.name or "series")]
    return replace(cube, names=names, time=stamps, metadata=metadata, unit=str(array.attrs.get("units", "")))
