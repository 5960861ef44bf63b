"""Groups of labelled arrays, written the way xarray reads them.

A group's own metadata file is written after its arrays and deleted before them. So a group is either
whole or plainly absent, wherever a run is killed.
"""

import json
import re
import uuid
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from mint_dask.errors import RunError
from mint_dask.store import ownership, schema
from mint_dask.store.location import Location, describe_error
from mint_dask.store.schema import METADATA_FILE

_CF_TIME = {"units": "nanoseconds since 1970-01-01", "calendar": "proleptic_gregorian"}

Arrays = Mapping[str, np.ndarray]

REPAIR = "Repeat the run command to repair the store. If it was updated, give the files of its updates too."


class DamagedError(RunError):
    """Part of a store cannot be decoded."""


def attributes(group: Location) -> dict[str, Any] | None:
    """The group's attributes, or None if the group is absent."""
    found = (group / METADATA_FILE).read_json()
    return None if found is None else found.get("attributes", {})


def optional_attributes(group: Location) -> dict[str, Any] | None:
    """The attributes of a group that a finished store may lack. There, damage must not pass for absence."""
    found = attributes(group)
    if found is None and (group / METADATA_FILE).is_file():
        raise DamagedError(f"{group} is damaged. {REPAIR}")
    return found


def set_attributes(group: Location, attrs: Mapping[str, Any], sync: bool = True) -> None:
    (group / METADATA_FILE).write(described(attrs), sync)


def described(attrs: Mapping[str, Any]) -> bytes:
    """The metadata file of a group with these attributes."""
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": dict(attrs)}).encode()


def remove(group: Location, but: tuple[str, ...] = ()) -> None:
    """Delete the group, apart from the arrays named in `but` and anything that we did not write."""
    if group.names():
        (group / METADATA_FILE).remove()
        for name in set(ownership.arrays(group)) - set(but):
            ownership.remove_array(group / name)
        ownership.remove_left_overs(group)
    group.remove_if_empty()


def copy(group: Location, target: Location) -> None:
    """Give `target`, which must be absent, the group's arrays and then its attributes."""
    if (attrs := attributes(group)) is None:
        return
    for name in ownership.arrays(group):
        ownership.copy_array(group / name, target / name)
    if target.names():  # a group can be its attributes alone
        target.sync()
    set_attributes(target, attrs)


def create_array(
    array: Location | dict[str, Any], variable: schema.Variable, attrs: Any = (), **layout: Any
) -> Any:
    """An empty array. Every chunk ends in a checksum, and lies directly in the array's folder to save inodes."""
    layout["compressors"] = [layout.get("compressors") or BloscCodec(cname="zstd", clevel=1), Crc32cCodec()]
    return zarr.create_array(
        array.zarr_store(read_only=False) if isinstance(array, Location) else array,
        dimension_names=variable.dims,
        attributes={"long_name": variable.long_name, **dict(attrs)},
        chunk_key_encoding={"name": "default", "separator": "."},
        config={"write_empty_chunks": True},
        **layout,
    )


def open_array(array: Location, write: bool = False) -> Any:
    """Every chunk gets a file, even one of fill values, so a missing file always means damage."""
    opened = zarr.open_array(
        array.zarr_store(read_only=not write), mode="r+" if write else "r", zarr_format=3
    )
    return opened.with_config({"write_empty_chunks": True})


def write_array(array: Location, variable: schema.Variable, values: np.ndarray, **attrs: Any) -> None:
    if values.dtype.kind == "M":
        values, attrs = values.astype("datetime64[ns]").view(np.int64), attrs | _CF_TIME
    is_text = values.dtype.kind in "OUT"
    chunks = (max(1, min(len(values), 2**18 // max(1, values[:1].size))), *values.shape[1:])
    dtype = str if is_text else values.dtype
    ownership.remove_array(array)
    created = create_array(array, variable, attrs, shape=values.shape, chunks=chunks, dtype=dtype)
    created[...] = values.astype(object) if is_text else values


def read_array(array: Location) -> np.ndarray:
    try:
        opened = open_array(array)
        if opened.nchunks_initialized < opened.nchunks:
            raise FileNotFoundError("a chunk is missing")
        values = opened[...]
    except Exception as error:  # each codec has errors of its own
        raise DamagedError(f"{array} is damaged ({describe_error(error)}). {REPAIR}") from error
    if opened.attrs.get("units") == _CF_TIME["units"]:
        return values.view("datetime64[ns]")
    return values.astype(object) if values.dtype.kind == "T" else values


def read_part(array: Location, start: int, stop: int, times: slice = slice(None)) -> np.ndarray:
    """Some sensors and times of a large array. Zarr reads a lost file as NaN, so NaN is checked against the files."""
    try:
        opened = open_array(array)
        values = opened[start:stop, ..., times]
    except (
        ValueError,
        RuntimeError,
        FileNotFoundError,
    ) as error:  # the metadata, a checksum or a shard's index
        raise DamagedError(f"{array} is damaged. {REPAIR}") from error
    height, *channels, width = opened.shards or opened.chunks
    first, last, _ = times.indices(opened.shape[-1])
    for row in range(start // height, -(-(start + len(values)) // height)):
        rows = values[max(row * height - start, 0) : (row + 1) * height - start]
        for column in range(first // width, -(-last // width)):
            own = rows[..., max(column * width - first, 0) : (column + 1) * width - first]
            file = array / opened.metadata.encode_chunk_key((row, *[0] * len(channels), column))
            if own.size and np.isnan(own[..., -1]).all() and np.isnan(own).all() and not file.read():
                raise DamagedError(f"{array} is damaged. {REPAIR}")
    return values


def write_arrays(store: Location, group: str, arrays: Arrays, timezone: str | None = None) -> None:
    """Write variables and coordinates that the schema names."""
    for name, values in arrays.items():
        variable = schema.COORDINATES.get(name) or schema.VARIABLES[group][name]
        zone = {"timezone": timezone} if timezone and values.dtype.kind == "M" else {}
        write_array(store / group / name, variable.fitting(values.ndim), values, **zone)


def metadata_keys(columns: Iterable[str]) -> dict[str, str]:
    """The array's name for each column. A column's is the user's text, so it is reduced to what any disk accepts."""
    keys: dict[str, str] = {}
    for name in columns:
        key = re.sub(r"\W", "_", name)[:60].lstrip("_") or "column"
        while key.lower() in schema.RESERVED | {taken.lower() for taken in keys}:
            key += "_"
        keys[key] = name
    return keys


def write_metadata(group: Location, metadata: Arrays) -> dict[str, Any]:
    """Write per-sensor columns as coordinates, and return the group attributes that declare them."""
    keys = metadata_keys(metadata)
    for key, name in keys.items():
        write_array(group / key, schema.Variable(("sensor",), name), np.asarray(metadata[name]))
    return {"coordinates": " ".join(keys), "metadata": keys} if keys else {}


def read_metadata(group: Location, attrs: Mapping[str, Any]) -> dict[str, np.ndarray]:
    return {name: read_array(group / key) for key, name in attrs.get("metadata", {}).items()}


def new_token() -> str:
    """A mark that tells one writing of a group from the next."""
    return uuid.uuid4().hex


def stored_size(values: np.ndarray, codec: BloscCodec) -> int:
    """Bytes that `values` take as one chunk."""
    chunks: dict[str, Any] = {}
    zarr.create_array(chunks, data=values, chunks=values.shape, compressors=codec)
    return sum(map(len, chunks.values()))
