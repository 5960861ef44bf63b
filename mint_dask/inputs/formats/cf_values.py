"""Which of an xarray Dataset's variables are readings, and which of their values count, by the CF conventions."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from mint_dask.inputs.cells import vocabulary
from mint_dask.inputs.formats.cf_times import holds_times
from mint_dask.inputs.formats.plain_arrays import is_numeric
from mint_dask.inputs.notes import Notes
from mint_dask.wording import quoted_names

# What netCDF puts where nothing was written. Bytes have such a value too, but it does not mean missing.
_DEFAULT_FILL = {
    "i2": 1 - 2**15,
    "i4": 1 - 2**31,
    "i8": 2 - 2**63,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}
_FLOAT_FILL = 9.969209968386869e36
_PACKING = ("scale_factor", "add_offset", "_Unsigned")


def readings_along(data: Any, dimension: str, notes: Notes) -> list[str]:
    """The numeric variables that run along a dimension, less bounds, times and flags."""
    names = [str(name) for name, item in data.items() if dimension in item.dims and is_numeric(item)]
    names = [name for name in names if not (name.endswith(("_bnds", "_bounds")) or holds_times(data[name]))]
    names = [name for name in names if "instance_dimension" not in data[name].attrs]
    whole = [name for name in names if _stored_type(data[name]).kind in "iub"]
    flags = {name for name in whole if vocabulary.is_bookkeeping(name, names)}
    flags |= {name for name in names if {"flag_values", "flag_masks"} & data[name].attrs.keys()}
    if not flags or flags == set(names):
        return names
    notes.add(f"Skipped the flags in {quoted_names(sorted(flags))}. To read them, pass --variable.")
    return [name for name in names if name not in flags]


def _stored_type(variable: Any) -> np.dtype:
    return np.dtype(variable.encoding.get("dtype", variable.dtype))


def valid_part(variable: Any, notes: Notes) -> Callable[[Any], np.ndarray]:
    """A function that reads part of a variable, with NaN for unwritten values and those outside its valid range.

    xarray has already masked a stated fill value, and unpacked the rest. Arithmetic drops a variable's encoding but
    can keep its attributes, so a range is believed only where the encoding shows that the values are a file's.
    """
    encoding, stored = variable.encoding, _stored_type(variable)
    if "dtype" not in encoding or not is_numeric(variable):
        return lambda index: variable[index].to_numpy()
    in_zarr = "chunks" in encoding and "chunksizes" not in encoding
    own_fill = in_zarr or encoding.get("_FillValue") is not None or "_Unsigned" in encoding
    fill = _FLOAT_FILL if stored.kind == "f" else not own_fill and _DEFAULT_FILL.get(stored.str[1:])
    tests: list[Any] = [("Values never written", np.equal, _unpacked(fill, variable))] if fill else []
    both = _numbers(variable.attrs.get("valid_range", []))
    for side, name in enumerate(("valid_min", "valid_max")):
        for limit in [*_numbers(variable.attrs.get(name, [])), *both[side:]][:1]:
            is_packed = limit.dtype.kind != "f" or stored.kind == "f"  # floats beside integers are unpacked
            turned = is_packed and np.ravel(encoding.get("scale_factor", 1))[0] < 0
            beyond = np.greater if side != turned else np.less
            limit = _unpacked(limit, variable) if is_packed else limit
            tests.append(("Readings outside the file's valid range", beyond, limit))

    def read(index: Any) -> np.ndarray:
        values = variable[index].to_numpy()
        for text, test, number in tests:
            with np.errstate(over="ignore"):  # as a Python number, it takes on the values' type
                wrong = test(values, number.item())
            if wrong.any():
                notes.tally(f"{text}, taken as missing", wrong.sum())
                values = np.where(wrong, np.nan, values)
        return np.asarray(values)

    return read


def _numbers(attribute: Any) -> np.ndarray:
    """An attribute's numbers, which some files write as text."""
    if isinstance(attribute, str):
        return np.array(re.findall(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?", attribute), np.float64)
    return np.ravel(attribute)


def _unpacked(number: Any, variable: Any) -> Any:
    """A stored number as xarray unpacks the variable's own."""
    if packing := {key: value for key, value in variable.encoding.items() if key in _PACKING}:
        stored = np.array(number).astype(_stored_type(variable))
        return xr.decode_cf(xr.Dataset({"x": ((), stored, packing)})).x.to_numpy()
    return np.array(number)


def labels_of(values: np.ndarray) -> list[str]:
    """A coordinate's values as names."""
    decoded = np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values
    return [":".join(map(str, value)) if isinstance(value, tuple) else str(value) for value in decoded]


def as_metadata(values: np.ndarray) -> np.ndarray:
    """A coordinate's values as numbers if they are, and otherwise as text."""
    return values if values.dtype.kind in "iuf" else np.array(labels_of(values))
