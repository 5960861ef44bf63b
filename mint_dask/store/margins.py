"""The `margins` group: the raw readings at both ends of series that are stored as means or differences."""

from collections.abc import Sequence

import numpy as np

from mint_dask.inputs.table import Margins
from mint_dask.store import groups, schema
from mint_dask.store.location import Location


def keep(store: Location, sensors: Sequence[str], margins: Margins) -> None:
    """Write the group, unless it is there and whole."""
    group = store / schema.MARGINS
    try:
        if not margins or read(store, sensors):
            return
    except groups.DamagedError:
        groups.remove(group)
    times, values = zip(*(margins[name] for name in sensors if name in margins), strict=True)
    count = np.array([len(margins[name][0]) if name in margins else 0 for name in sensors])
    arrays = {"count": count, "moment": np.concatenate(times), "value": np.concatenate(values)}
    groups.write_arrays(store, schema.MARGINS, arrays)
    groups.set_attributes(group, {})


def read(store: Location, sensors: Sequence[str]) -> Margins:
    """Nothing for a store that needs none, or for format 1."""
    group = store / schema.MARGINS
    if groups.optional_attributes(group) is None:
        return {}
    count, times, values = (groups.read_array(group / name) for name in schema.VARIABLES[schema.MARGINS])
    parts = (np.split(column, np.cumsum(count)[:-1]) for column in (times, values))
    return {name: (at, raw) for name, at, raw in zip(sensors, *parts, strict=True) if len(at)}
