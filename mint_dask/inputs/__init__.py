"""Files and frames in, one clean (sensor, time) array out.

Data flows one way, through four packages that `reader` calls in turn:

    formats   files and objects become sheets of cells or numeric cubes
    layout    each column is profiled once, and found to give times, sensors or readings
    times     the time columns become times, on their true days and in their zone
    grid      readings are joined into sensors, and put on one evenly spaced axis

All four ask `cells` what a single cell or column name says.
"""

from typing import Any

from mint_dask.inputs.table import Table
from mint_dask.settings import Reading

__all__ = ["Table", "read"]


def read(data: Any, reading: Reading) -> Table:
    """Read a path, URL, pattern, folder or list of those, or a DataFrame, DataArray or (sensor, time) array."""
    if isinstance(data, Table):
        return data
    from mint_dask.inputs.reader import read_table

    return read_table(data, reading)
