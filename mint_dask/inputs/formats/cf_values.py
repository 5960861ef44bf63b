"""Which of an xarray Dataset's variables are readings, and which of their values count, by the CF conventions."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.formats.cf_times import holds_times
from mint_dask.inputs.formats.plain_arrays import is_numeric
from mint_dask.inputs.notes import Notes

# What netCDF puts where nothing was written. Bytes have such a value too, but it does not mean missing.
_DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def readings_along(data: Any, dimension: str, notes: Notes) -> list[str]:
    """The numeric variables that run along a dimension, less bounds, times and flags."""
    names = [
        str(name) for name, item in data.data_vars.items() if dimension in item.dims and is_numeric(item)
    ]
    names = [
        name for name in names if not re.search(r"_(bnds|bounds)$", name) and not holds_times(data[name])
    ]
    names = [name for name in names if "instance_dimension" not in data[name].attrs]
    flags = [
        name
        for name in names
        if {"flag_values", "flag_masks"} & data[name].attrs.keys()
        or (vocabulary.is_bookkeeping(name, names) and _stored_type(data[name]).kind in "iub")
    ]
    if not flags or flags == names:
        return names
    notes.add(f"Skipped the flags in {', '.join(map(repr, flags[:3]))}. To read them, pass --variable.")
    return [name for name in names if name not in flags]


def _stored_type(variable: Any) -> np.dtype:
    return np.dtype(variable.encoding.get("dtype", variable.dtype))


def valid_part(variable: Any, notes: Notes) -> Callable[[Any], np.ndarray]:
    """A function that reads part of a variable, with NaN for unwritten values and those outside its valid range.

    xarray has already masked a stated fill value, and unpacked the rest. Arithmetic drops a variable's encoding but
    can keep its attributes, so a range is believed only where the encoding shows that the values are a file's.
    """
    attributes, encoding, stored = variable.attrs, variable.encoding, _stored_type(variable)
    if "dtype" not in encoding or not is_numeric(variable):
        return lambda index: variable[index].to_numpy()
    scale, offset = (
        float(np.ravel(encoding.get(name, plain))[0])
        for name, plain in (("scale_factor", 1), ("add_offset", 0))
    )
    packed = (scale, offset) != (1, 0)
    unsigned = str(encoding.get("_Unsigned", "")).lower() == "true" and stored.kind == "i"
    in_zarr = "chunks" in encoding and "chunksizes" not in encoding
    stated = encoding.get("_FillValue") is not None or in_zarr
    fill = None if stated and stored.kind != "f" else _DEFAULT_FILL.get(stored.str[1:])
    limits = {"valid_min": None, "valid_max": None} | dict(
        zip(("valid_min", "valid_max"), _numbers(attributes.get("valid_range")), strict=False)
    )
    limits |= {name: found[0] for name in limits if len(found := _numbers(attributes.get(name)))}

    def read(index: Any) -> np.ndarray:
        values = raw = variable[index].to_numpy()
        if packed:
            raw = (values.astype(np.float64) - offset) / scale
            raw = np.rint(raw) if stored.kind in "iu" else raw.astype(stored)
        unwritten = np.zeros((), bool) if fill is None else raw == fill
        invalid = np.zeros((), bool)
        for limit, beyond in zip(limits.values(), (np.less, np.greater), strict=True):
            if limit is None:
                continue
            # A limit is in the stored units, unless it is a float and they are integers.
            compared = values if packed and limit.dtype.kind == "f" and stored.kind != "f" else raw
            limit = limit.astype(compared.dtype) if compared.dtype.kind == "f" and not unsigned else limit
            invalid = invalid | beyond(
                compared, int(limit) % 256**stored.itemsize if unsigned and compared is raw else limit
            )
        notes.tally("Values that were never written, taken as missing", np.count_nonzero(unwritten))
        notes.tally(
            "Readings outside the file's valid range, taken as missing",
            np.count_nonzero(invalid & ~unwritten),
        )
        return np.where(unwritten | invalid, np.nan, values) if unwritten.any() or invalid.any() else values

    return read


def _numbers(attribute: Any) -> np.ndarray:
    """An attribute's numbers, which some files write as text."""
    if attribute is None or isinstance(attribute, str):
        return np.array(re.findall(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?", attribute or ""), np.float64)
    return np.ravel(attribute)


def labels_of(values: np.ndarray) -> list[str]:
    """A coordinate's values as names."""
    return [
        ":".join(map(str, value)) if isinstance(value, tuple) else str(value)
        for value in (np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values)
    ]
