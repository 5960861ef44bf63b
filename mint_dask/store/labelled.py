"""Arrays in memory as xarray objects, with the names and labels that a store gives them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mint_dask.decomposition.fitted import Fit
from mint_dask.store import schema


def coordinates(
    sensors: np.ndarray, centres: np.ndarray, timezone: str | None, metadata: Mapping[str, Any]
) -> dict[str, Any]:
    """The labels of a (sensor, time_a, time_b) tensor. `centres` are in UTC if there is a `timezone`."""
    zone = {"timezone": timezone} if timezone else {}
    found = {"sensor": ("sensor", sensors), **{axis: (axis, centres, zone) for axis in ("time_a", "time_b")}}
    for name, values in metadata.items():
        while name in schema.RESERVED or name in found:
            name += "_"
        found[name] = ("sensor", values)
    return found


def factors(fit: Fit, labels: Mapping[str, Any]) -> xr.Dataset:
    """A copy of the fit's arrays. `labels` are the `coordinates` of the tensor that was fitted."""
    variables = {
        name: (variable.dims, getattr(fit, name), {"long_name": variable.long_name})
        for name, variable in schema.VARIABLES[schema.FACTORS].items()
    }
    own = {"component": np.arange(1, fit.rank + 1), "rank": fit.ranks}
    return xr.Dataset(variables, {**labels, **own}, {"norm": fit.norm}).copy(deep=True)
