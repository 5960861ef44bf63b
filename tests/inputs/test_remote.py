"""Input behind a URL: on fsspec's file system in memory, and on an S3 server on loopback."""

import json
import os
import tempfile

import fsspec
import numpy as np
import pytest

import mint_dask
from tests.inputs.forms import array_of, assert_same, example, load, long_of
from tests.s3_server import SECRET
from tests.support import cli, sensors

FRAME = example(names=["a", "b", "c"])


@pytest.fixture
def upload(tmp_path, monkeypatch):
    """Put what lies in tmp_path under memory://bucket. Afterwards, no fetched copy may be left."""
    memory, scratch = fsspec.filesystem("memory"), tempfile.TemporaryDirectory()
    monkeypatch.setattr(tempfile, "tempdir", scratch.name)
    with scratch:
        yield lambda: memory.put(f"{tmp_path}/", "/bucket", recursive=True)
        assert fsspec.filesystem("file").ls(scratch.name) == []
    memory.rm("/bucket", recursive=True)


def zarr_store(frame, path):
    array_of(frame).assign_coords(sensor=frame.columns.to_numpy(object)).to_zarr(path, consolidated=False)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a [1].csv.gz", lambda frame, path: frame.to_csv(path)),
        ("a.csv.zip", lambda frame, path: frame.to_csv(path)),
        ("a.parquet", lambda frame, path: frame.to_parquet(path)),
        ("a.xlsx", lambda frame, path: frame.to_excel(path)),
        ("a.nc", lambda frame, path: array_of(frame).to_netcdf(path, engine="h5netcdf")),
        ("a.zarr", zarr_store),
    ],
)
def test_a_file_and_its_folder(upload, tmp_path, name, write):
    write(FRAME, tmp_path / name)
    (tmp_path / "README.txt").write_text("Not data")
    upload()
    for url in (f"memory://bucket/{name}", "memory://bucket", "memory://bucket/a*", f"file://{tmp_path}"):
        assert_same(load(url), FRAME)


def test_folders_that_name_the_sensor(upload, tmp_path):
    long_of(FRAME).to_parquet(tmp_path, partition_cols=["sensor"])
    upload()
    assert_same(load("memory://bucket/"), FRAME)
    assert_same(load("memory://bucket/sensor=[ab]/*.parquet"), FRAME[["a", "b"]])


def test_a_remote_file_that_continues_a_local_one(upload, tmp_path):
    FRAME[30:].to_csv(tmp_path / "new.csv")
    upload()
    FRAME[:30].to_csv(tmp_path / "old.csv")
    assert_same(load([tmp_path / "old.csv", "memory://bucket/new.csv"]), FRAME)


@pytest.mark.slow
def test_a_run_from_a_pattern_or_a_zarr_store_on_s3(s3, client, tmp_path):
    (api, env), frame = s3, sensors()
    env = os.environ | env  # with the key of the client, which may have started later
    for month, rows in frame.groupby(frame.index.month):
        api.put_object(Bucket="runs", Key=f"year=2024/{month}.parquet", Body=rows.to_parquet())
    api.put_object(Bucket="runs", Key="year=2023/1.parquet", Body=b"not matched")
    zarr_store(frame, tmp_path / "in.zarr")
    for file in filter(lambda path: path.is_file(), (tmp_path / "in.zarr").rglob("*")):
        api.put_object(Bucket="runs", Key=str(file.relative_to(tmp_path)), Body=file.read_bytes())
    settings = [
        "-o",
        tmp_path / "out.zarr",
        "--window",
        "1d",
        "--json",
        "--scheduler",
        client.scheduler.address,
    ]
    cli("run", "s3://runs/year=2024/*.parquet", *settings, env=env)
    np.testing.assert_array_equal(mint_dask.load(tmp_path / "out.zarr").series, frame.T)
    # A run resumes only on the very same names, times and values.
    assert json.loads(cli("run", "s3://runs/in.zarr", *settings, env=env).stdout)["sensors"]["used"] == 8
    refusal = cli("run", "s3://absent/*.csv", *settings, env=env, code=2).stderr
    assert "s3://absent/*.csv" in refusal
    assert SECRET not in refusal
