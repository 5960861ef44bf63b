"""Workers must give the very table, notes and refusals that the reader gives alone."""

import os
import pickle
import threading

import dask.array as da
import dask.dataframe as dd
import fsspec
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mint_dask import inputs
from mint_dask.errors import InputError
from mint_dask.inputs import reader, table
from mint_dask.inputs.formats import frames, lazy
from mint_dask.inputs.grid import cubes
from mint_dask.inputs.grid.sharing import SharedRows, Unshared
from mint_dask.settings import Reading
from mint_dask.store.location import Location
from mint_dask.store.scratch import SharedScratch


class Backwards:
    """Does the last job first, and shares nothing with the reader but pickles and scratch files."""

    least_bytes = 0

    def __init__(self, folder):
        self.scratch = SharedScratch(Location.of(folder))
        self.keep_only, self.before = self.scratch.keep_only, lambda: None

    def takes(self, nbytes, series):
        return True

    def map(self, label, function, jobs):
        self.before()
        try:
            done = [
                pickle.dumps(function(self.scratch, *pickle.loads(pickle.dumps(job)))) for job in jobs[::-1]
            ]
        except InputError as error:
            raise Unshared(str(error)) from None
        return map(pickle.loads, done[::-1])


@pytest.fixture
def sharing(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_BYTES", 8 * 300 * 7)
    monkeypatch.setattr(cubes, "TILE_CELLS", 40 * 100)
    monkeypatch.setattr(reader, "_TASK_BYTES", 12_000)
    return Backwards(tmp_path / "store")


def frame(count=40):
    """Readings with gaps, infinities, sentinels, two registers and a closed hour."""
    rng = np.random.default_rng(0)
    values = rng.normal(50, 5, (300, count)).round(2)
    values[:, [1, -2]] = values[:, [1, -2]].cumsum(axis=0)
    values[rng.random(values.shape) < 0.02] = np.nan
    values[100:112], values[280, 0], values[20:200:9, -1], values[40:200:7, 3] = np.nan, np.inf, -9999, 999.9
    index = pd.date_range("2024-03-30 23:05", periods=300, freq="5min", name="time")
    return pd.DataFrame(values, index, [f"s.{i}" for i in range(count)])


def repeated():
    data = frame()
    return pd.concat([data, data.iloc[[7]], data.iloc[[9]].assign(**{"s.30": 1.0})])


def cube():
    return xr.DataArray(frame().rename_axis(columns="sensor"), name="flow", attrs={"valid_max": 9000.0})


def as_pandas_saves(path):
    data = frame()
    with h5py.File(path, "w") as file:
        file["t/axis0"], file["t/block0_values"] = np.array(data.columns, "S"), data.to_numpy()
        file["t/axis1"] = data.index.as_unit("ns").asi8


def by_sensor(folder):
    folder.mkdir()
    for i, (name, series) in enumerate(frame(8).tz_localize("UTC").tz_convert("Europe/Berlin").items()):
        series = series.iloc[3 * (i == 4) :].rename("flow").to_frame()
        series.to_csv(folder / f"{name}.csv") if i == 6 else series.to_parquet(folder / f"{name}.parquet")


def by_period(folder):
    folder.mkdir()
    for i in range(2):
        cube()[148 * i : 148 * i + 152].to_netcdf(folder / f"part{i}.nc", engine="h5netcdf")


def partitioned(folder):
    long = frame(8).melt(var_name="sensor", ignore_index=False).reset_index()
    long.to_parquet(folder, partition_cols=["sensor"])


WRITERS = {
    "a.parquet": lambda path: frame().tz_localize("UTC").to_parquet(path, row_group_size=128),
    "repeats.parquet": lambda path: repeated().reset_index().iloc[:, ::-1].to_parquet(path),
    "a.h5": as_pandas_saves,
    "a.nc": lambda path: cube().to_netcdf(path, engine="h5netcdf"),
    "a.zarr": lambda path: cube().T.chunk(sensor=16).to_zarr(path, consolidated=False),
    "sensors": by_sensor,
    "periods": by_period,
    "partitions": partitioned,
}
SETTINGS = {
    "plain": {},
    "resampled": {"resample": "15min", "missing_value": ("-9999",), "max_value": 900, "exclude": ("*2*",)},
    "registers": {"cumulative": True, "resample": "10min", "start": "2024-03-31T04:00"},
}


def assert_same(shared, alone):
    assert (shared.sensors, shared.timezone, shared.describe()) == (
        alone.sensors,
        alone.timezone,
        alone.describe(),
    )
    assert shared.rows(0, 99).tobytes() == alone.rows(0, 99).tobytes()
    for name in ("time", "metadata", "margins"):
        np.testing.assert_equal(getattr(shared, name), getattr(alone, name))


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "a.parquet")) for n in WRITERS]
)
def test_workers_read_what_the_reader_does(name, sharing, tmp_path):
    WRITERS[name](tmp_path / name)
    for settings in SETTINGS.values():
        reading = Reading.of(**settings)
        shared = inputs.read(tmp_path / name, reading, sharing)
        assert isinstance(shared.fetch, SharedRows)
        assert_same(shared, inputs.read(tmp_path / name, reading))
        assert shared.notes
        np.testing.assert_array_equal(np.concatenate(shared.map("", np.negative)), -shared.rows(0, 99))


def in_netcdf(folder, **options):
    cube().to_netcdf(folder / "a.nc", engine="h5netcdf")
    return xr.open_dataset(folder / "a.nc", engine="h5netcdf", **options)


def in_parquet(folder):
    (folder / "parts").mkdir()
    for i, rows in enumerate(np.array_split(np.arange(300), [90, 90, 200])):
        frame().iloc[rows].reset_index().to_parquet(folder / f"parts/{i}.parquet")
    return dd.read_parquet(folder / "parts")


def with_channels(_):
    values = cube().to_numpy().reshape(300, 10, 4).transpose(1, 0, 2)
    labelled = xr.DataArray(values, {"time": frame().index}, ("sensor", "time", "channel"))
    return labelled.chunk(sensor=3, time=70) * 2


LAZY = {
    "chunked": lambda folder: in_netcdf(folder, chunks={"sensor": 16, "time": 128}),
    "unloaded": in_netcdf,
    "three dimensions": with_channels,
    "a frame": in_parquet,
    "an indexed frame": lambda _: dd.from_pandas(frame().tz_localize("UTC"), npartitions=5),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LAZY)
def test_workers_compute_a_lazy_object_as_the_reader_does(name, sharing, tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "_SHARE_CELLS", 40 * 130)
    data = LAZY[name](tmp_path)
    for settings in SETTINGS.values():
        shared = inputs.read(data, Reading.of(**settings), sharing)
        assert isinstance(shared.fetch, SharedRows)
        assert_same(shared, inputs.read(data, Reading.of(**settings)))
    if isinstance(data, xr.Dataset):
        data.close()


def test_what_is_in_memory_or_cannot_travel_is_not_sent(sharing, monkeypatch):
    monkeypatch.setattr(lazy, "MOST_BYTES", 10_000)
    values, lock = frame().to_numpy().T.copy(), threading.Lock()
    locked = da.zeros(values.shape).map_blocks(lambda _: lock and values, dtype=float)
    for data in (cube(), da.from_array(values), dd.from_pandas(frame(), npartitions=1), locked):
        assert not isinstance(inputs.read(data, Reading.of(), sharing).fetch, SharedRows)
    assert isinstance(inputs.read(da.arange(1200).reshape(4, 300), Reading.of(), sharing).fetch, SharedRows)


@pytest.mark.parametrize("by", ["xarray", "dask"])
def test_a_zarr_array_that_workers_cannot_see_is_not_read_as_its_fill_value(by, sharing, tmp_path, capsys):
    place, away = tmp_path / "a.zarr", tmp_path / "away"
    cube().chunk(sensor=16).to_zarr(place, consolidated=False)
    data = xr.open_zarr(place, consolidated=False).flow.T
    data = data if by == "xarray" else da.from_zarr(place / "flow").T
    data, plain_map = np.fmax(data, np.arange(300)), sharing.map
    assert isinstance(inputs.read(data, Reading.of(), sharing).fetch, SharedRows)

    def blind(*args):
        place.rename(away)
        try:
            return plain_map(*args)
        finally:
            away.rename(place)

    sharing.map = blind
    assert_same(inputs.read(data, Reading.of(), sharing), inputs.read(data, Reading.of()))
    assert "A Zarr array behind it is missing there" in capsys.readouterr().err


@pytest.mark.slow
def test_resampling_counts_an_invalid_reading_in_the_last_bin_once(sharing, tmp_path):
    data = cube().clip(max=100)
    data[-1, 0] = 9001
    data.to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf")
    for workers in (None, sharing):
        notes = inputs.read(path, Reading.of(resample="15min"), workers).notes
        assert "Readings outside the file's valid range, taken as missing: 1." in notes


def test_files_behind_a_url_are_shared_too(sharing, tmp_path):
    by_sensor(tmp_path / "sensors")
    memory = fsspec.filesystem("memory")
    memory.put(str(tmp_path / "sensors"), "/shared", recursive=True)
    try:
        for url in ("memory://shared/*", "memory://shared"):
            shared = inputs.read(url, Reading.of(), sharing)
            assert isinstance(shared.fetch, SharedRows)
            assert_same(shared, inputs.read(tmp_path / "sensors", Reading.of()))
    finally:
        memory.rm("/shared", recursive=True)


@pytest.mark.parametrize(
    "data",
    [
        lambda: frame(6).astype({"s.2": str}),
        lambda: frame(6).set_axis(frame().index.where(np.arange(300) != 5)),
        lambda: frame(6).set_axis(frame().index.astype(str)).T.reset_index(names="sensor"),
    ],
    ids=["text", "a row without a time", "time across"],
)
def test_tables_that_need_all_their_columns_are_read_alone(data, sharing, tmp_path):
    data().to_parquet(path := tmp_path / "a.parquet")
    found = inputs.read(path, Reading.of(), sharing)
    assert not isinstance(found.fetch, SharedRows)
    assert_same(found, inputs.read(path, Reading.of()))


def test_another_file_of_the_same_name_is_not_read(sharing, tmp_path, capsys):
    frame().to_parquet(path := tmp_path / "a.parquet")
    sharing.before = lambda: os.utime(path, (0, 0))
    assert_same(inputs.read(path, Reading.of(), sharing), inputs.read(path, Reading.of()))
    assert "could not share the reading (a.parquet is missing there, or is another" in capsys.readouterr().err


def test_refusals_are_the_readers_own(sharing, tmp_path, capsys):
    by_sensor(tmp_path / "cut")
    (tmp_path / "cut/s.5.parquet").write_bytes(b"PAR1 and no more")
    pd.concat([frame(), frame() + 1]).to_parquet(tmp_path / "twice.parquet")
    for name, cause in (("cut", "s.5.parquet: It cannot be read"), ("twice.parquet", "different readings")):
        with pytest.raises(InputError, match=cause) as alone:
            inputs.read(tmp_path / name, Reading.of())
        with pytest.raises(InputError) as shared:
            inputs.read(tmp_path / name, Reading.of(), sharing)
        assert str(shared.value) == str(alone.value)
    assert not capsys.readouterr().err
