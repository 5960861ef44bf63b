"""A result's arrays as labelled xarray objects."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mint_dask.result.source import Source
from mint_dask.store import groups, labelled, schema, tensor, updates
from mint_dask.store import series as stored_series
from mint_dask.store.location import Location
from mint_dask.store.tucker import numbering


def factors(source: Source) -> xr.Dataset:
    """Built from the fit in memory, so it agrees with the findings even after the store has been refitted."""
    return labelled.factors(source.fit, _coordinates(source, source.metadata))


def _coordinates(source: Source, metadata: dict[str, np.ndarray]) -> dict[str, Any]:
    """Those of the tensor, with its sensors' part of the metadata."""
    labels, own = source.labels, {name: values[source.fitted] for name, values in metadata.items()}
    return labelled.coordinates(labels.used_sensors, labels.time[source.grid.centres], labels.timezone, own)


def tucker(source: Source) -> xr.Dataset | None:
    if (fit := source.tucker) is None:
        return None
    described = schema.VARIABLES[schema.TUCKER]
    variables = {
        name: (described[name].dims, getattr(fit, name), {"long_name": described[name].long_name})
        for name in schema.TUCKER_ARRAYS
    }
    metadata = {name + "_" * (name in described): values for name, values in source.metadata.items()}
    attrs = {"relative_error": fit.relative_error, "norm": fit.norm}
    return xr.Dataset(variables, _coordinates(source, metadata) | numbering(fit), attrs).copy(deep=True)


def low_rank(source: Source) -> xr.DataArray:
    values = _lazy(source, _slices, (len(source.fitted), source.pixels, source.pixels), np.float32, 1)
    return _labelled(values, _coordinates(source, {}), schema.TENSOR, "low_rank")


def series(source: Source) -> xr.DataArray:
    labels = source.labels
    shape, height = (len(labels.sensors), *labels.row_shape), stored_series.rows_in_a_file(labels)
    coordinates = {
        "sensor": np.array(labels.sensors, dtype=object),
        "time": ("time", labels.time, {"timezone": labels.timezone} if labels.timezone else {}),
        **{
            key: ("sensor", labels.metadata[name], {"long_name": name})
            for key, name in groups.metadata_keys(labels.metadata).items()
        },
    }
    if labels.channels:
        coordinates["channel"] = np.array(labels.channels, dtype=object)
    values = _lazy(source, stored_series.read_rows, shape, np.float64, height)
    return _labelled(values, coordinates, schema.INPUT, "series")


def _labelled(values: Any, coordinates: dict[str, Any], group: str, name: str) -> xr.DataArray:
    variable = schema.VARIABLES[group][name].fitting(values.ndim)
    array = xr.DataArray(values, coordinates, variable.dims, name, {"long_name": variable.long_name})
    for dim in variable.dims:
        array[dim].attrs["long_name"] = (schema.COORDINATES | schema.VARIABLES[group])[dim].long_name
    return array


def _slices(store: Location, start: int, stop: int) -> np.ndarray:
    return np.stack(list(tensor.read_slices(store, range(start, stop))))


def _lazy(
    source: Source,
    read: Callable[[Location, int, int], np.ndarray],
    shape: tuple[int, ...],
    dtype: type,
    height: int,
) -> Any:
    """A Dask array over the store's own readers, which refuse damage where Zarr would fill in NaN."""
    import dask.array as da

    source.unchanged_store()
    place = partial(updates.holding_run, source.store, source.identity)  # an update may come before the read
    rows = da.arange(shape[0], chunks=height)
    return rows.map_blocks(
        lambda some: read(place(), int(some[0]), int(some[-1]) + 1),
        new_axis=range(1, len(shape)),
        chunks=(rows.chunks[0], *shape[1:]),
        meta=np.empty((0,) * len(shape), dtype),
        name=f"read-{groups.new_token()}",
    )
