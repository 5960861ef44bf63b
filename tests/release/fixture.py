"""The frozen format-1 store, and the input and settings that it was made from."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

HERE = Path(__file__).parent
SETTINGS = {"window": "1d", "pixels": 39, "rank": "2:6", "top": 3}


def unpacked(folder):
    shutil.unpack_archive(HERE / "format1.zip", Path(folder, "format1.zarr"))
    return Path(folder, "format1.zarr")


def data():
    """Whole numbers from integer arithmetic, so that no library's version can change a value.

    Sixteen sensors follow a daily triangle, and those in the north break from it for two days, twice. One has a
    gap, and a seventeenth is dead.
    """
    hour, sensor = np.arange(40 * 24), np.arange(17)[:, None]
    values = 10.0 * np.abs(hour % 24 - 12) + (hour**3 * (sensor + 3) + hour * sensor**2 * 7919) % 10007 % 17
    for day in (12, 27):
        values[:8, day * 24 : (day + 2) * 24] += 90 * (np.arange(48) % 8 < 4)
    values[9, 100:160] = np.nan
    values[16] = 0
    coordinates = {
        "sensor": ["007", "=1+1", "台北", *(f"s{i}" for i in range(3, 17))],
        "time": pd.date_range("2024-03-10", periods=len(hour), freq="h", tz="Europe/Paris"),
        "district": ("sensor", ["north"] * 8 + ["south"] * 9),
    }
    return xr.DataArray(values, coordinates, ("sensor", "time"))
