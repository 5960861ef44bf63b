"""A result's arrays as labelled xarray objects."""

import xarray as xr

from mint_dask.result.source import Source
from mint_dask.store import labelled, schema


def factors(source: Source) -> xr.Dataset:
    """Built from the fit in memory, so it agrees with the findings even after the store has been refitted."""
    labels = source.labels
    centres = labels.time[source.centres]
    return labelled.factors(
        source.fit, labelled.coordinates(labels.used_sensors, centres, labels.timezone, source.metadata)
    )


def low_rank(source: Source) -> xr.DataArray:
    return _open(source, schema.TENSOR)["low_rank"]


def series(source: Source) -> xr.DataArray:
    return _open(source, schema.INPUT)["series"]


def _open(source: Source, group: str) -> xr.Dataset:
    return xr.open_zarr(source.unchanged_store().zarr_store(read_only=True), group=group, consolidated=False)
