"""Check the DataArrays that the steps are given, and find their labels. No value is computed."""

from collections.abc import Hashable
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.core import flatten
from dask.task_spec import TaskRef

from mint_dask.errors import InputError
from mint_dask.wording import quoted_names

TENSOR_DIMS = ("sensor", "time_a", "time_b")


def checked_series(series: Any) -> xr.DataArray:
    """`series` with its two dimensions in the order (sensor, time), whatever they are called."""
    _check_numbers(series, "series")
    if series.ndim != 2:
        raise InputError(
            f"series has the dimensions {series.dims}, and needs one for the sensors and one for time. "
            "Add one with expand_dims('sensor'), or merge several with stack."
        )
    for is_time in (
        lambda dim: series[dim].dtype.kind == "M",
        lambda dim: dim == "time",
        lambda dim: dim not in ("sensor", "dim_0"),
    ):
        if len(found := list(filter(is_time, series.dims))) == 1:
            return series.transpose(..., found[0])
    raise InputError(
        f"Time could run along either of {quoted_names(list(map(str, series.dims)))}. Rename its dimension to 'time'."
    )


def checked_tensor(tensor: Any, argument: str, maker: str) -> xr.DataArray:
    """`tensor` as (sensor, time_a, time_b). `maker` is the step whose result it should be."""
    _check_numbers(tensor, argument)
    if set(tensor.dims) != set(TENSOR_DIMS):
        raise InputError(
            f"{argument} has the dimensions {tensor.dims}, and needs {TENSOR_DIMS}. Give the result of {maker}, "
            "and choose its sensors with a list, as in sel(sensor=['a'])."
        )
    if tensor.sizes["time_a"] < 2 or not np.array_equal(tensor.time_a, tensor.time_b):
        raise InputError(
            f"{argument} needs the same two or more pixels along time_a and time_b. Select both in the same way."
        )
    return tensor.transpose(*TENSOR_DIMS)


def _check_numbers(array: Any, argument: str) -> None:
    if not isinstance(array, xr.DataArray):
        remedy = (
            "Choose one of its variables."
            if isinstance(array, xr.Dataset)
            else "Wrap it in xarray.DataArray."
        )
        raise InputError(f"{argument} must be a DataArray, not {type(array).__name__}. {remedy}")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{argument} holds {array.dtype}, and needs real numbers. Convert it with astype.")
    if not array.size:
        raise InputError(
            f"{argument} is empty, with the sizes {dict(array.sizes)}. Check how it was selected."
        )


def by_sensor(array: xr.DataArray) -> da.Array:
    """The values with one whole sensor in each chunk."""
    sensor, *others = array.dims
    whole = dict.fromkeys(range(1, array.ndim), -1)
    if array.chunks is None:
        return array.variable.chunk({sensor: 1, **dict.fromkeys(others, -1)}).data
    # Chunks along time are joined first, which takes far fewer tasks. Dask's other method needs a cluster.
    joined = array.data
    if max(joined.numblocks[1:]) > 1:
        joined = joined.rechunk({0: "auto", **whole}, method="tasks")
    return joined.rechunk({0: 1}, method="tasks")


def chunk_results(data: da.Array) -> list[TaskRef]:
    """Arguments that stand for the chunks of an array from `by_sensor`, in a step that comes after it."""
    return [TaskRef(key) for key in flatten(data.__dask_keys__())]


def sensor_labels(array: xr.DataArray) -> tuple[np.ndarray, dict[str, Any]]:
    """The labels of the first dimension, and the other coordinates along it. Without labels, it has positions."""
    dim = array.dims[0]
    index = array.get_index(dim)
    labels = index.to_numpy()
    if isinstance(index, pd.MultiIndex):  # Zarr cannot hold one, so it is named as `run` names it
        labels = np.array([":".join(map(str, parts)) for parts in index], dtype=object)
    if (repeated := pd.Index(labels).duplicated()).any():
        raise InputError(f"Several sensors are called {str(labels[repeated][0])!r}. Give each its own label.")
    others = {
        str(name): _storable(c.data) for name, c in array.coords.items() if c.dims == (dim,) and name != dim
    }
    return _storable(labels), others


def _storable(values: Any) -> Any:
    """Zarr v3 specifies no text of a fixed length, and no categories."""
    if isinstance(values, pd.api.extensions.ExtensionArray):
        return np.asarray(values)
    return values.astype(object) if isinstance(values, np.ndarray) and values.dtype.kind == "U" else values


def times_of(array: xr.DataArray, dim: Hashable) -> pd.Index | None:
    """The dates along `dim`, or else its labels. The attribute `timezone` is read as a store writes it."""
    dated = [c for c in array.coords.values() if c.dims == (dim,) and c.dtype.kind == "M"]
    if array[dim].dtype.kind == "M" or not dated:
        if dim not in array.coords:
            return None
        dated = [array[dim]]
    index, zone = dated[0].to_index(), dated[0].attrs.get("timezone")
    if zone and isinstance(index, pd.DatetimeIndex) and index.tz is None:
        return index.tz_localize("UTC").tz_convert(zone)
    return index
