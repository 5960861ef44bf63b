"""Writes times.h5 with pandas and PyTables, which the tests do not otherwise need."""

from pathlib import Path

import numpy as np
import pandas as pd

path = Path(__file__).with_name("times.h5")
path.unlink(missing_ok=True)
indexes = {
    zone: pd.date_range("2024-01-01", periods=8, freq="h", tz=zone) for zone in ("Japan", "CET", "EST5EDT")
}
indexes["dates"] = pd.date_range("2024-01-01", periods=8).date
for key, period in (("months", "M"), ("quarters", "Q"), ("weeks", "W")):
    indexes[key] = pd.period_range("2024-01-01", periods=8, freq=period)
for key, index in indexes.items():
    frame = pd.DataFrame({"a": np.arange(8.0)}, index)
    frame.to_hdf(path, key=f"fixed_{key}")
    frame.to_hdf(path, key=f"table_{key}", format="table", index=False, complib="zlib", complevel=9)
