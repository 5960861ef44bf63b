"""A result's arrays as labelled xarray objects."""

import numpy as np
import xarray as xr

from mint_dask.result.source import Source
from mint_dask.store import schema


def factors(source: Source) -> xr.Dataset:
    """Built from the fit in memory, so it agrees with the findings even after the store has been refitted."""
    fit, labels = source.fit, source.labels
    zone = {"timezone": labels.timezone} if labels.timezone else {}
    coordinates = {
        "sensor": ("sensor", labels.used_sensors),
        "component": ("component", np.arange(1, fit.rank + 1)),
        "rank": ("rank", fit.ranks),
        **{axis: (axis, labels.time[source.centres], zone) for axis in ("time_a", "time_b")},
    }
    for name, values in source.metadata.items():
        while name in schema.RESERVED or name in coordinates:
            name += "_"
        coordinates[name] = ("sensor", values)
    variables = {
        name: (variable.dims, getattr(fit, name), {"long_name": variable.long_name})
        for name, variable in schema.VARIABLES[schema.FACTORS].items()
    }
    return xr.Dataset(variables, coordinates, {"norm": fit.norm}).copy(deep=True)


def low_rank(source: Source) -> xr.DataArray:
    return _open(source, schema.TENSOR)["low_rank"]


def series(source: Source) -> xr.DataArray:
    return _open(source, schema.INPUT)["series"]


def _open(source: Source, group: str) -> xr.Dataset:
    return xr.open_zarr(source.unchanged_store().zarr_store(read_only=True), group=group, consolidated=False)
