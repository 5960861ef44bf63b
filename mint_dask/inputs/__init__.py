"""Files and frames in, one clean (sensor, time) array out."""

from pathlib import Path
from typing import Any

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.table import Table
from mint_dask.settings import Reading

__all__ = ["Table", "read"]


def read(data: Any, reading: Reading) -> Table:
    """Read a wide CSV or Parquet file, a DataFrame, a DataArray or a (sensor, time) array."""
    import pandas as pd

    if isinstance(data, list | tuple) and len(data) == 1 and isinstance(data[0], str | Path):
        data = data[0]
    if isinstance(data, str | Path):
        if not Path(data).is_file():
            raise InputError(f"There is no file {data}. Check the path.")
        if str(data).endswith(".parquet"):
            data = pd.read_parquet(data)
            data = data if isinstance(data.index, pd.DatetimeIndex) else data.set_index(data.columns[0])
        else:
            data = pd.read_csv(data, index_col=0, parse_dates=True, float_precision="round_trip")
    elif hasattr(data, "dims"):
        data = data.transpose("time", ...).to_pandas()
    elif not isinstance(data, pd.DataFrame | pd.Series):
        data = np.atleast_2d(data).T
    frame = pd.DataFrame(data)
    values = np.array(frame.to_numpy(dtype=float).T, order="C")
    values[np.isinf(values)] = np.nan
    time, zone = np.arange(len(frame)), None
    if isinstance(frame.index, pd.DatetimeIndex):
        time, zone = frame.index.as_unit("ns").values, str(frame.index.tz) if frame.index.tz else None
    return Table(tuple(map(str, frame.columns)), time, lambda start, stop: values[start:stop].copy(), zone)
