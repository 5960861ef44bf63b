"""One table, saved in every form that can be read. Each writer returns what to read and with which settings."""

import gzip
import json
import sqlite3
import zipfile
from contextlib import closing

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import scipy.io
import xarray as xr

from mint_dask.inputs import read
from mint_dask.settings import Reading
from mint_dask.settings.reading import ChannelReading

FORMS = {}


def load(data, **settings):
    return read(data, (ChannelReading if settings.get("channels") else Reading).of(**settings))


def values(table):
    return table.rows(0, len(table.sensors))


def frame_of(table):
    index = pd.Index(table.time)
    index = index.tz_localize("UTC").tz_convert(table.timezone) if table.timezone else index
    return pd.DataFrame(values(table).T, index=index, columns=list(table.sensors))


def example(rows=72, names=("North gate", "007", "Café"), freq="6h", start="2024-01-10", seed=0):
    readings = np.random.default_rng(seed).normal(1500, 900, (rows, len(names))).round(2)
    readings[5, -1] = np.nan
    index = pd.date_range(start, periods=rows, freq=freq, name="time", unit="ns")
    return pd.DataFrame(readings, index=index, columns=list(names))


def instants(index):
    return index.as_unit("ns").asi8.view("M8[ns]")


def assert_same(table, frame, names=True, times=True):
    np.testing.assert_array_equal(values(table), frame.to_numpy(float).T)
    if names:
        assert table.sensors == tuple(frame.columns)
    if times:
        np.testing.assert_array_equal(table.time, instants(frame.index))
        assert table.time.dtype == "M8[ns]"


def write_largest(path, frame):
    """The datasets of `DataFrame.to_hdf(key="t")`, with no attributes at all."""
    with h5py.File(path, "w") as file:
        file["t/axis0"] = np.array([name.encode() for name in frame.columns])
        file["t/axis1"] = frame.index.as_unit("ns").asi8
        file["t/block0_values"] = np.ascontiguousarray(frame.to_numpy())
    return path


def long_of(frame):
    return frame.reset_index().melt("time", var_name="sensor")


def array_of(frame):
    coords = {"sensor": list(frame.columns), "time": frame.index.to_numpy()}
    return xr.DataArray(frame.to_numpy().T, coords, ("sensor", "time"), name="reading")


def form(name, suffix="", named=True, dated=True, **settings):
    """Register `write(frame, path)`, which returns the data unless that is `path` itself."""

    def register(write):
        def check(frame, folder):
            path = folder / f"{len(list(folder.iterdir()))}{suffix}"
            data = write(frame, path)
            assert_same(load(path if path.exists() else data, **settings), frame, named, dated)

        FORMS[name] = check
        return write

    return register


def by_text(name, edit, encoding="utf-8", **options):
    form(name, ".csv")(lambda f, p: p.write_bytes(edit(f.to_csv(**options)).encode(encoding)))


def by_time(name, stamps, **settings):
    form(name, ".csv", **settings)(lambda f, p: f.set_axis(stamps(f.index)).rename_axis("time").to_csv(p))


def records(rows):
    return rows.astype({"time": str}).to_dict("records")


def marked(text, thousands, point):
    return "" if np.isnan(text) else f"{text:,}".translate(str.maketrans({",": thousands, ".": point}))


for packing in ("", ".gz", ".bz2", ".xz", ".zip"):
    form(f"csv{packing}", f".csv{packing}")(lambda f, p: f.to_csv(p))
for mark in "\t;| ":
    form(f"separated by {mark!r}", ".txt")(lambda f, p, mark=mark: f.to_csv(p, sep=mark, na_rep="NA"))
for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "latin-1"):
    by_text(encoding, str, encoding)
by_text("windows line ends", str, lineterminator="\r\n")
by_text("old mac line ends", str, lineterminator="\r")
by_text("decimal commas", str, sep=";", decimal=",")
by_text("quoted decimal commas", str, decimal=",")
by_text("all quoted", str, quoting=1)
by_text("title rows", lambda text: f"Export of 2024-05-01\nSensors,3\n\n{text}")
by_text("totals and blank rows", lambda text: text.replace("\n", "\n\n", 3) + "Total,1\n,\n  \n")
by_text("trailing separators", lambda text: text.replace("\n", ",\n"))
by_text("separator line", lambda text: "sep=;\n" + text, sep=";")
by_text("words for missing", str, na_rep="#N/A")
by_time("day first", lambda index: index.strftime("%d/%m/%Y %H:%M"))
by_time("month first", lambda index: index.strftime("%m/%d/%y %I:%M:%S %p"))
by_time("dotted dates", lambda index: index.strftime("%d.%m.%Y %H:%M"))
by_time("month names", lambda index: index.strftime("%a, %d %b %Y %H:%M:%S"))
by_time("compact times", lambda index: index.strftime("%Y%m%d%H%M"))
by_time("own format", lambda index: index.strftime("%j of %Y at %H%M"), time_format="%j of %Y at %H%M")
by_time("offsets", lambda index: index.tz_localize("UTC").tz_convert("Asia/Kolkata"))
by_time("spreadsheet days", lambda index: (index.asi8 / 86400e9 + 25569).round(6))
for unit in ("s", "ms", "ns"):
    by_time(f"epoch {unit}", lambda index, unit=unit: index.as_unit(unit).asi8)
form("thousands commas", ".csv", decimal=".")(lambda f, p: f.map(marked, thousands=",", point=".").to_csv(p))
form("thousands points", ".csv")(lambda f, p: f.map(marked, thousands=".", point=",").to_csv(p, sep=";"))
form("thousands spaces", ".csv")(lambda f, p: f.map(marked, thousands="\xa0", point=",").to_csv(p, sep=";"))
form("row numbers", ".csv")(lambda f, p: f.reset_index().to_csv(p))
form("time last", ".csv")(lambda f, p: f.assign(time=f.index).to_csv(p, index=False))
form("no header", ".csv", named=False)(lambda f, p: f.to_csv(p, header=False))
form("no times", ".csv", dated=False)(lambda f, p: f.to_csv(p, index=False))
form("savetxt", ".txt", named=False, dated=False)(lambda f, p: np.savetxt(p, f.to_numpy()))
form("newest first", ".csv")(lambda f, p: f[::-1].to_csv(p))
form("shuffled with repeats", ".csv")(
    lambda f, p: pd.concat([f, f, f[:9]]).sample(frac=1, random_state=0).to_csv(p)
)
form("a row a sensor", ".csv")(lambda f, p: f.T.to_csv(p))
form("long by sensor", ".csv")(lambda f, p: long_of(f).to_csv(p, index=False))
form("long by time", ".csv")(lambda f, p: long_of(f).sort_values("time", kind="stable").to_csv(p))
form("long without header", ".csv")(
    lambda f, p: long_of(f).iloc[:, [1, 0, 2]].to_csv(p, index=False, header=False)
)
form("json lines", ".jsonl")(lambda f, p: p.write_text("\n".join(map(json.dumps, records(long_of(f))))))
form("json records", ".json")(lambda f, p: p.write_text(json.dumps(records(f.reset_index()), indent=1)))
form("packed json", ".json.gz")(
    lambda f, p: p.write_bytes(gzip.compress(json.dumps(records(long_of(f))).encode()))
)
form("parquet", ".parquet")(lambda f, p: f.to_parquet(p, row_group_size=25))
form("long parquet", ".parquet")(lambda f, p: long_of(f).astype({"sensor": "category"}).to_parquet(p))
form("arrow", ".feather")(lambda f, p: f.reset_index().to_feather(p))
form("xlsx", ".xlsx")(lambda f, p: f.to_excel(p, startrow=2, startcol=1))
form("netcdf 4", ".nc")(lambda f, p: array_of(f).to_netcdf(p, engine="h5netcdf"))
form("netcdf 3", ".nc")(lambda f, p: array_of(f).T.to_netcdf(p, engine="scipy"))
form("zarr", ".zarr")(
    lambda f, p: (
        array_of(f)
        .assign_coords(sensor=f.columns.to_numpy(object))
        .chunk(time=20, sensor=2)
        .to_zarr(p, consolidated=False)
    )
)
form("hdf5 as pandas lays it out", ".h5")(lambda f, p: write_largest(p, f))
form("npy", ".npy", named=False, dated=False)(lambda f, p: np.save(p, f.to_numpy().T))
form("npy by time", ".npy", named=False, dated=False, time_axis=0)(lambda f, p: np.save(p, f.to_numpy()))
form("npz", ".npz")(lambda f, p: np.savez(p, x=f.to_numpy().T, time=f.index.values, names=list(f.columns)))
form("mat", ".mat")(
    lambda f, p: scipy.io.savemat(
        p, {"x": f.to_numpy(), "t": f.index.asi8 / 86400e9 + 719529, "names": f.columns.to_numpy(object)}
    )
)
form("DataFrame")(lambda f, p: f)
form("DataFrame by sensor")(lambda f, p: f.T)
form("long DataFrame")(lambda f, p: long_of(f))
form("Series with two levels")(lambda f, p: long_of(f).set_index(["sensor", "time"])["value"])
form("Arrow table")(lambda f, p: pa.Table.from_pandas(f))
form("DataArray")(lambda f, p: array_of(f).T)
form("Dataset")(lambda f, p: f.to_xarray())
form("array", named=False, dated=False)(lambda f, p: f.to_numpy().T)
form("masked array", named=False, dated=False)(
    lambda f, p: np.ma.masked_equal(f.fillna(-9e99).to_numpy().T, -9e99)
)


@form("sqlite", ".db")
def _(frame, path):
    with closing(sqlite3.connect(path)) as database:
        long_of(frame).to_sql("my readings", database)


@form("zstd", ".csv.zst")
def _(frame, path):
    with pa.CompressedOutputStream(str(path), "zstd") as file:
        file.write(frame.to_csv().encode())


@form("date and hour", ".csv")
def _(frame, path):
    when = frame.index
    frame.set_axis(
        pd.MultiIndex.from_arrays([when.date, when.strftime("%H:%M")], names=["Date", "Time"])
    ).to_csv(path)


@form("calendar columns", ".csv")
def _(frame, path):
    units = ["year", "month", "day", "hour", "minute"]
    frame.set_axis(pd.MultiIndex.from_arrays([getattr(frame.index, u) for u in units], names=units)).to_csv(
        path
    )


@form("a row a day", ".csv")
def _(frame, path):
    rows = long_of(frame).assign(date=lambda f: f.time.dt.date, clock=lambda f: f.time.dt.strftime("%H:%M"))
    wide = rows.pivot(index=["sensor", "date"], columns="clock", values="value")
    wide.loc[list(frame.columns)].to_csv(path)


@form("plain hdf5", ".h5")
def _(frame, path):
    with h5py.File(path, "w") as file:
        file.create_dataset("site/readings", data=frame.to_numpy(), chunks=(16, 1), compression="gzip")
        file["site/timestamp"] = frame.index.as_unit("s").asi8
        file["site/sensors"] = list(frame.columns)


@form("a file a sensor")
def _(frame, path):
    files = [path.with_name(f"{path.name} of sensors") / f"{name}.csv" for name in frame.columns]
    files[0].parent.mkdir()
    for file, name in zip(files, frame.columns, strict=True):
        frame[name].rename("value").to_csv(file)
    return files


@form("files that overlap and continue")
def _(frame, path):
    path.mkdir()
    frame[:30].to_csv(path / "part 2.csv")
    frame[24:].to_parquet(path / "part 10.parquet")


@form("a zip of parts", ".zip")
def _(frame, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("data/a.csv", frame[:30].to_csv())
        archive.writestr("data/b.csv", frame[30:].to_csv())
        archive.writestr("__MACOSX/data/._a.csv", b"\0\5\x16\7")


def daily_cycles(rows=240, names=("Mill", "Quay", "Ridge"), freq="h", start="2024-01-15", seed=0):
    """Positive readings with a cycle of 24 samples, as a meter or a thermometer gives them."""
    phase = 2 * np.pi * np.arange(rows)[:, None] / 24 + np.arange(len(names))
    readings = 50 + 20 * np.sin(phase) + np.random.default_rng(seed).normal(0, 2, phase.shape)
    index = pd.date_range(start, periods=rows, freq=freq, name="time", unit="ns")
    return pd.DataFrame(readings.round(2), index, list(names))


def said(table):
    return "\n".join(table.notes)
