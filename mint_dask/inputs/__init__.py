"""Files and frames in, one clean (sensor, time) array out.

Each format hands over sheets or cubes (`sources`). Their readings wait on a `stage` until all times are
known, and `assemble` then puts them on one time axis (`grid`).
"""

from typing import Any

from mint_dask.inputs.table import Table
from mint_dask.settings import Reading

__all__ = ["Table", "read"]


def read(data: Any, reading: Reading) -> Table:
    """Read a path, pattern, folder or list of those, or a DataFrame, DataArray or (sensor, time) array."""
    if isinstance(data, Table):
        return data
    from mint_dask.inputs.reader import read_table

    return read_table(data, reading)
