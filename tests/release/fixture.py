"""The frozen stores, one of each format, and the inputs and settings that they were made from."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

HERE = Path(__file__).parent
SETTINGS = {"window": "1d", "pixels": 39, "rank": "2:6", "top": 3}
LATER_SETTINGS = {"rank": 3, "tucker": (2, 3), "holidays": "FR"}  # and then updated with its last day


def unpacked(folder, number=1):
    shutil.unpack_archive(HERE / f"format{number}.zip", store := Path(folder, f"format{number}.zarr"))
    return store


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


def later_data():
    """The input of formats 2 and 3: twelve weeks of ten sensors, all halved on 20 May.

    The first four also lose their afternoon on five days of their own.
    """
    hour, sensor = np.arange(84 * 24), np.arange(10)[:, None]
    values = (
        200 - 12.0 * np.abs(hour % 24 - 13) + (hour**3 * (sensor + 3) + hour * sensor**2 * 7919) % 10007 % 17
    )
    for day in (9, 24, 40, 57, 72):
        values[:4, day * 24 + 12 : day * 24 + 18] //= 3
    values[:, 49 * 24 : 50 * 24] //= 2
    time = pd.date_range("2024-04-01", periods=len(hour), freq="h", tz="Europe/Paris")
    return pd.DataFrame(values.T, time, ["007", "=1+1", "台北", *(f"s{i}" for i in range(3, 10))])
