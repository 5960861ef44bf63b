"""The part of `Result` that gives arrays. A summary is quicker without xarray and Dask, so they are loaded on use."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mint_dask.result.answer import Outcome
from mint_dask.store import groups, schema, tensor, updates
from mint_dask.store import series as stored_series
from mint_dask.store.location import Location
from mint_dask.store.tucker import numbering

if TYPE_CHECKING:
    import xarray as xr
    from tensorly.cp_tensor import CPTensor


class Arrays(Outcome):
    @property
    def factors(self) -> xr.Dataset:
        """The weights, the three factor matrices and the errors, labelled. A later refit does not change them."""
        from mint_dask.store import labelled

        return labelled.factors(self._source.fit, self._coordinates(self._source.metadata))

    @property
    def tucker(self) -> xr.Dataset | None:
        """The Tucker fit's core and factors, labelled, or None unless the run was given `tucker`."""
        import xarray as xr

        if (fit := self._source.tucker) is None:
            return None
        described = schema.VARIABLES[schema.TUCKER]
        variables = {
            name: (described[name].dims, getattr(fit, name), {"long_name": described[name].long_name})
            for name in schema.TUCKER_ARRAYS
        }
        metadata = {
            name + "_" * (name in described): values for name, values in self._source.metadata.items()
        }
        attrs = {"relative_error": fit.relative_error, "norm": fit.norm}
        return xr.Dataset(variables, self._coordinates(metadata) | numbering(fit), attrs).copy(deep=True)

    @property
    def tensor(self) -> xr.DataArray:
        """The (sensor, time_a, time_b) slices, read lazily. They are not yet divided by `factors.norm`."""

        def read(store: Location, start: int, stop: int) -> np.ndarray:
            return np.stack(list(tensor.read_slices(store, range(start, stop))))

        shape = (len(self._source.fitted), self._source.pixels, self._source.pixels)
        values = self._lazy(read, shape, np.float32, 1)
        return _labelled(values, self._coordinates({}), schema.TENSOR, "low_rank")

    @property
    def series(self) -> xr.DataArray:
        """The (sensor, time) or (sensor, channel, time) input, read lazily. It includes what was left out."""
        labels = self._source.labels
        shape, height = (len(labels.sensors), *labels.row_shape), stored_series.rows_in_a_file(labels)
        coordinates: dict[str, Any] = {
            "sensor": np.array(labels.sensors, dtype=object),
            "time": ("time", labels.time, {"timezone": labels.timezone} if labels.timezone else {}),
        }
        for key, name in groups.metadata_keys(labels.metadata).items():
            coordinates[key] = ("sensor", labels.metadata[name], {"long_name": name})
        if labels.channels:
            coordinates["channel"] = np.array(labels.channels, dtype=object)
        values = self._lazy(stored_series.read_rows, shape, np.float64, height)
        return _labelled(values, coordinates, schema.INPUT, "series")

    def to_cp_tensor(self) -> CPTensor:
        """Convert the fit for use with TensorLy.

        Returns
        -------
        tensorly.cp_tensor.CPTensor
            A copy of the weights and factors, which approximates ``tensor / factors.norm``.
        """
        from tensorly.cp_tensor import CPTensor

        fit = self._source.fit
        matrices = (fit.sensor_loading, fit.time_a_loading, fit.time_b_loading)
        return CPTensor((fit.weight.copy(), [matrix.copy() for matrix in matrices]))

    def _coordinates(self, metadata: dict[str, np.ndarray]) -> dict[str, Any]:
        """Those of the tensor, with its sensors' part of the metadata."""
        from mint_dask.store import labelled

        source, labels = self._source, self._source.labels
        own = {name: values[source.fitted] for name, values in metadata.items()}
        centres = labels.time[source.grid.centres]
        return labelled.coordinates(labels.used_sensors, centres, labels.timezone, own)

    def _lazy(self, read: Callable[..., np.ndarray], shape: tuple[int, ...], dtype: type, height: int) -> Any:
        """A Dask array over the store's own readers, which refuse damage where Zarr would fill in NaN."""
        import dask.array as da

        self._source.unchanged_store()
        # An update may come before the read.
        place = partial(updates.holding_run, self._source.store, self._source.identity)
        rows = da.arange(shape[0], chunks=height)
        return rows.map_blocks(
            lambda some: read(place(), int(some[0]), int(some[-1]) + 1),
            new_axis=range(1, len(shape)),
            chunks=(rows.chunks[0], *shape[1:]),
            meta=np.empty((0,) * len(shape), dtype),
            name=f"read-{groups.new_token()}",
        )


def _labelled(values: Any, coordinates: dict[str, Any], group: str, name: str) -> xr.DataArray:
    import xarray as xr

    variable = schema.VARIABLES[group][name].fitting(values.ndim)
    array = xr.DataArray(values, coordinates, variable.dims, name, {"long_name": variable.long_name})
    for dim in variable.dims:
        array[dim].attrs["long_name"] = (schema.COORDINATES | schema.VARIABLES[group])[dim].long_name
    return array
