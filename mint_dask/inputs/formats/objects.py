"""Data that is already in Python: frames, labelled arrays and plain arrays."""

from collections.abc import Generator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mint_dask.errors import InputError
from mint_dask.inputs.formats import frames, plain_arrays
from mint_dask.inputs.formats.parts import Part
from mint_dask.inputs.notes import Notes
from mint_dask.settings import Reading


def is_labelled(data: Any) -> bool:
    """Whether it is one of pandas', Dask's or xarray's tables."""
    return type(data).__module__.startswith(("pandas", "xarray", "dask.dataframe"))


def open_object(data: Any, reading: Reading, notes: Notes) -> Generator[Part]:
    """The table or the arrays in an object."""
    if hasattr(data, "coords") and hasattr(data, "sizes"):
        from mint_dask.inputs.formats.xarray_data import from_xarray

        yield from from_xarray(data, reading, notes)
        return
    if isinstance(data, Mapping):
        data = pd.DataFrame(dict(data))
    if isinstance(data, pd.DataFrame) and isinstance(data.columns, pd.DatetimeIndex | pd.PeriodIndex):
        yield replace(frames.from_pandas(data.T, reading), upright=True)
    elif isinstance(data, pd.DataFrame | pd.Series):
        yield frames.from_pandas(data, reading)
    elif is_labelled(data) and hasattr(data, "to_delayed"):
        yield frames.from_dask(data, reading)
    elif hasattr(data, "__arrow_c_stream__"):
        table = pa.table(data)
        yield frames.from_arrow(table.schema, lambda: [table], reading)
    else:
        yield plain_arrays.from_array(_as_array(data), reading, notes)


def _as_array(data: Any) -> Any:
    """An array that can be read in parts stays as it is."""
    if hasattr(getattr(data, "dtype", None), "kind") and hasattr(data, "shape") and not hasattr(data, "nnz"):
        return np.asarray(data) if isinstance(data, np.matrix) else data
    if not (isinstance(data, list | tuple) or hasattr(data, "__array__")):
        raise InputError("It cannot be read. Give paths, a DataFrame, a DataArray or a (sensor, time) array.")
    try:
        return np.asarray(data, np.float64)
    except (TypeError, ValueError):
        raise InputError("It is not a table of numbers. Give series of one length, or only paths.") from None
