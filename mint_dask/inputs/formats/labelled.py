"""Labelled arrays through xarray: in memory, and in netCDF files and Zarr stores."""

import json
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from mint_dask.errors import InputError, require
from mint_dask.inputs.columns import vocabulary
from mint_dask.inputs.formats import arrays, frames
from mint_dask.inputs.sources import Cube, Notes, Sheet, pick
from mint_dask.settings import Reading
from mint_dask.wording import quoted_names

_ZARR_METADATA = ("zarr.json", ".zarray", ".zmetadata")


def _open(path: Path, reading: Reading, notes: Notes, **options: Any) -> Iterator[Sheet | Cube]:
    import xarray as xr

    groups = {pattern.strip("/").rpartition("/")[0] for pattern in reading.variable} - {""}
    if len(groups) > 1:
        raise InputError("--variable names arrays in different groups. Choose from one group.")
    if groups:
        options["group"] = groups.pop()
        reading = reading.model_copy(
            update={"variable": [name.rpartition("/")[2] for name in reading.variable]}
        )
    with warnings.catch_warnings(action="ignore"):  # about conventions that the file bends
        try:
            dataset = xr.open_dataset(path, chunks=None, cache=False, decode_timedelta=False, **options)
        except ValueError as error:
            if "decode time" not in str(error):
                raise
            notes.add("Its times are not on the standard calendar, so they count only as numbers.")
            dataset = xr.open_dataset(path, chunks=None, cache=False, decode_times=False, **options)
    with dataset:
        yield from from_xarray(dataset, reading, notes)


def open_netcdf(path: Path, reading: Reading, notes: Notes) -> Iterator[Sheet | Cube]:
    """netCDF, classic or on HDF5."""
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    if classic:
        return _open(path, reading, notes, engine="scipy")
    require("h5netcdf", "formats")
    return _open(path, reading, notes, engine="h5netcdf", phony_dims="access")


def open_zarr(path: Path, reading: Reading, notes: Notes) -> Iterator[Sheet | Cube]:
    """A store that xarray wrote, or plain Zarr arrays."""
    import zarr

    for folder, folders, names in os.walk(path):
        described = [json.loads(Path(folder, name).read_bytes()) for name in _ZARR_METADATA if name in names]
        if re.search(r'(?i)"(id|name)": "(numcodecs\.)?pickle"', json.dumps(described)):
            raise InputError("It holds pickled objects, and loading those can run code. Save plain arrays.")
        if any("shape" in part for part in described):  # an array, with only chunks below it
            folders.clear()
    with warnings.catch_warnings(action="ignore"):
        root = zarr.open(str(path), mode="r")
        members = dict(root.arrays()) if isinstance(root, zarr.Group) else {}
    if not isinstance(root, zarr.Group):
        yield arrays.from_array(root, reading, notes)
    elif all(
        "_ARRAY_DIMENSIONS" in array.attrs
        or getattr(array.metadata, "dimension_names", None)
        or not array.shape
        for array in members.values()
    ):
        yield from _open(path, reading, notes, engine="zarr", consolidated=False)
    else:
        yield from arrays.from_named(members, reading, notes)


def from_xarray(data: Any, reading: Reading, notes: Notes) -> Iterator[Sheet | Cube]:
    """A DataArray, or the variables of a Dataset that run along time."""
    if not hasattr(data, "data_vars"):
        if not arrays.is_numeric(data) or not data.ndim:
            raise InputError(
                f"It holds {data.dtype} in the shape {data.shape}. Give numbers by sensor and time."
            )
        yield _cube(data, *_time_of(data, reading), str(data.name or "series"))
        return
    names = [str(name) for name in data.data_vars]
    dimension, stamps = _time_of(data, reading)
    if reading.variable:
        chosen = [names[i] for i in pick(names, reading.variable, "--variable")]
    else:
        chosen = [name for name in names if dimension in data[name].dims and arrays.is_numeric(data[name])]
        chosen = [name for name in chosen if not re.search(r"_(bnds|bounds)$", name)]
        if len(matrices := [name for name in chosen if data[name].ndim > 1]) > 1:
            raise InputError(
                f"It holds several variables: {quoted_names(matrices, 8)}. Choose with --variable NAME."
            )
        if matrices and (others := [name for name in chosen if name not in matrices]):
            notes.add(
                f"Read {matrices[0]!r}, and skipped {quoted_names(others)}. For those, pass --variable."
            )
        chosen = matrices or chosen
    if not chosen or any(
        dimension not in data[name].dims or not arrays.is_numeric(data[name]) for name in chosen
    ):
        raise InputError(
            f"There are no numbers along {dimension!r} in {quoted_names(chosen or names) or 'its top group'}. "
            "Pass --variable or --time-column."
        )
    if all(data[name].ndim == 1 for name in chosen):
        columns = [data[name].variable for name in chosen]
        if stamps is not None and not _repeats(stamps):
            yield Cube(chosen, data.sizes[dimension], _stacked(columns), (1, data.sizes[dimension]), stamps)
            return
        # Observations in a list, as a long table has them.
        listed = [str(name) for name, item in data.variables.items() if item.dims == (dimension,)]
        listed = [
            name
            for name in listed
            if name in chosen or not arrays.is_numeric(data[name]) or name in data.coords
        ]
        yield frames.from_columns(listed, [data[name].to_numpy() for name in listed])
        return
    described = data.set_coords(
        [name for name in names if data[name].dims and dimension not in data[name].dims]
    )
    for name in chosen:
        cube = _cube(described[name], dimension, stamps, name)
        if len(chosen) > 1:
            cube = replace(cube, names=[f"{sensor}:{name}" for sensor in cube.names], part=name)
        yield cube


def _repeats(stamps: Any) -> bool:
    return len(stamps.unique()) < 0.9 * len(stamps)


def _stacked(columns: list[Any]) -> Any:
    return lambda sensors, samples: np.stack([column[samples].to_numpy() for column in columns[sensors]])


def _time_of(data: Any, reading: Reading) -> tuple[str, Any]:
    """The dimension along which time runs, and its times as Arrow if it has any."""
    variables = data.variables if hasattr(data, "data_vars") else data.coords
    lines = {str(name): item for name, item in variables.items() if item.ndim == 1}
    dimensions = [str(name) for name in data.sizes]
    if reading.time_column and reading.time_column != ("none",):
        known = list(dict.fromkeys([*dimensions, *lines]))
        found = [known[i] for i in pick(known, reading.time_column, "--time-column")]
    else:
        dated = [name for name, item in lines.items() if "datetime64" in str(item.dtype)]
        named = [name for name in [*dimensions, *lines] if vocabulary.is_time(name)]
        found = sorted(
            [*dated, *named], key=lambda name: (name not in dimensions, name not in dated, name not in named)
        )
    if not found:
        if not dimensions:
            raise InputError("It holds no arrays in its top group. Name one with --variable GROUP/NAME.")
        sensors = [name for name in dimensions if vocabulary.is_sensor(name.removesuffix("s"))]
        rest = [name for name in dimensions if name not in sensors] or dimensions
        if len(rest) > 1 and reading.time_axis is None and not all(name.startswith("dim_") for name in rest):
            raise InputError(f"Time could run along any of {quoted_names(rest)}. Name it with --time-column.")
        found = [
            rest[-1] if reading.time_axis is None else dimensions[min(reading.time_axis, len(dimensions) - 1)]
        ]
    if found[0] not in lines:
        return found[0], None
    line = lines[found[0]]
    stamps = frames.to_arrow(line.to_index().array if "," in str(line.dtype) else line.to_numpy())
    if pa.types.is_timestamp(stamps.type) and not stamps.type.tz and (zone := _stated_zone(line)):
        stamps = stamps.cast(pa.timestamp(stamps.type.unit, zone))
    return str(line.dims[0]), stamps


def _stated_zone(line: Any) -> str | None:
    """xarray decodes `hours since 2024-01-01 00:00 +01:00` to UTC, and forgets the offset."""
    if offset := re.search(r":\d\d\s?([-+]\d\d):?(\d\d)$", str(line.encoding.get("units", ""))):
        return f"{offset[1]}:{offset[2]}"
    return None


def _labels(values: np.ndarray) -> list[str]:
    return [
        ":".join(map(str, value)) if isinstance(value, tuple) else str(value)
        for value in (np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values)
    ]


def _cube(array: Any, dimension: str, stamps: Any, name: str) -> Cube:
    labels, metadata = {}, {}
    sizes = {other: size for other, size in array.sizes.items() if other != dimension}
    for key, coordinate in array.coords.items():
        if not coordinate.dims or dimension in coordinate.dims:
            continue
        values = coordinate.to_numpy()
        names_sensors = coordinate.attrs.get("cf_role") == "timeseries_id" and coordinate.ndim == 1
        if key in array.dims or (names_sensors and coordinate.dims[0] not in array.coords):
            labels[array.dims.index(coordinate.dims[0])] = _labels(values)
            if len(sizes) == 1:
                continue
        values = coordinate.variable.to_base_variable().set_dims(sizes).to_numpy().reshape(-1)
        metadata[str(key)] = values if values.dtype.kind in "iuf" else np.array(_labels(values))
    variable = array.variable
    preferred = array.encoding.get("preferred_chunks") or {}
    chunks = [preferred.get(other, 0) for other in array.dims]
    if array.chunks or not all(chunks):
        chunks = list(arrays.stored_chunks(array))
    cube = arrays.as_cube(
        lambda index: variable[index].to_numpy(), array.shape, chunks, array.dims.index(dimension), labels
    )
    return replace(cube, names=cube.names if sizes else [name], time=stamps, metadata=metadata)
