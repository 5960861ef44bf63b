"""The `tucker` group: the Tucker fit, where one was asked for."""

import numpy as np

from mint_dask.decomposition.fitted import Tucker
from mint_dask.store import drafts, groups, schema
from mint_dask.store.location import Location
from mint_dask.store.series import Labels


def numbering(fit: Tucker) -> dict[str, np.ndarray]:
    """The coordinates of the core's dimensions, from 1."""
    dims = schema.VARIABLES[schema.TUCKER]["core"].dims
    return {dim: np.arange(1, size + 1) for dim, size in zip(dims, fit.core.shape, strict=True)}


def write(store: Location, fit: Tucker | None, labels: Labels, centres: np.ndarray) -> None:
    """With no fit, an earlier one is deleted."""
    if fit is None:
        groups.remove(store / schema.TUCKER)
        return
    arrays = {"sensor": labels.used_sensors, "time_a": centres, "time_b": centres, **numbering(fit)}
    arrays |= {name: getattr(fit, name) for name in schema.TUCKER_ARRAYS}
    with drafts.replacing(store, schema.TUCKER) as place:
        groups.write_arrays(place, schema.TUCKER, arrays, labels.timezone)
        groups.set_attributes(place / schema.TUCKER, {"relative_error": fit.relative_error, "norm": fit.norm})


def read(store: Location) -> Tucker | None:
    group = drafts.readable(store, schema.TUCKER)
    if (attrs := groups.attributes(group)) is None:
        return None
    arrays = {name: groups.read_array(group / name) for name in schema.TUCKER_ARRAYS}
    return Tucker(**arrays, relative_error=attrs["relative_error"], norm=attrs["norm"])
