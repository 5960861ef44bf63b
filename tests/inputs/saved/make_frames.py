"""Writes frames.h5 with pandas and PyTables, which the tests do not otherwise need."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd

path = Path(__file__).with_name("frames.h5")
path.unlink(missing_ok=True)
index = pd.date_range("2024-03-30", periods=30, freq="h", name="time")
frame = pd.DataFrame(np.arange(90.0).reshape(30, 3), index, ["b", "a", "é"])
utc, rows = frame.tz_localize("UTC"), frame.reset_index().melt("time")
for key, saved in {
    "fixed": frame,
    "mixed": frame.astype({"a": int}).reset_index(),
    "levels": rows.set_index(["time", "variable"]),
    "paris": utc.tz_convert("Europe/Paris"),
    "pickled": rows[:2],
    "table": frame.astype({"a": int}),
    "table_long": rows,
    "table_utc": utc,
    "table_offset": utc.tz_convert(datetime.timezone(datetime.timedelta(hours=-5))),
}.items():
    layout = {"format": "table", "index": False} if key.startswith("table") else {}
    saved.to_hdf(path, key=key, complib="zlib", complevel=9, **layout)
