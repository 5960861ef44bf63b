"""Real workers share the reading of an input that counts as large."""

import os
import shutil

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import mint_dask
from mint_dask import InputError
from mint_dask.inputs import reader, table
from mint_dask.inputs.formats import frames
from mint_dask.pipeline import reading
from mint_dask.store import manifest, series, tensor
from mint_dask.store.location import Location
from tests.clusters.helpers import until
from tests.pipeline.test_channels_in_runs import CHANNELS, machines
from tests.support import assert_same_run, files, group, sensors


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A file for each of the sensors of `small`."""
    monkeypatch.setattr(reading, "LARGE_BYTES", 0)
    monkeypatch.setattr(reader, "_TASK_BYTES", 40_000)
    monkeypatch.setattr(table, "BLOCK_BYTES", 3 * 8 * 960)
    monkeypatch.setattr(series, "_SHARD_BYTES", 3 * 8 * 960)
    (folder := tmp_path / "in").mkdir()
    for name, readings in sensors().items():
        readings.to_frame().to_parquet(folder / f"{name}.parquet")
    return folder


@pytest.fixture
def blind_driver(monkeypatch):
    monkeypatch.setattr(frames, "open_parquet", lambda *_: pytest.fail("the driver read a file"))


@pytest.mark.usefixtures("blind_driver")
def test_workers_read_and_store_what_the_driver_would(client, small, folder, tmp_path):
    (store := tmp_path / "z").joinpath("lease").mkdir(parents=True)
    (store / "lease" / f"{'0' * 32}.scratch").write_bytes(b"a killed run's")
    with Client(client.scheduler.address, security=client.security):  # the current one
        mint_dask.run(folder, window="1d", store=store)
    assert_same_run(store, small.store)
    assert group(store, "input").identical(group(small.store, "input"))
    assert manifest.read(Location.of(store)).identity == manifest.read(Location.of(small.store)).identity
    assert not (store / "lease").exists()


@pytest.mark.usefixtures("blind_driver")
def test_a_store_with_other_work_is_refused_untouched_and_its_own_run_resumes(
    client, small, folder, tmp_path
):
    before = files(store := shutil.copytree(small.store, tmp_path / "z"))
    with pytest.raises(InputError, match="other values"):
        mint_dask.run(folder, window="1d", min_value=8.8, store=store, client=client)
    assert files(store) == before
    assert (
        mint_dask.run(folder, window="1d", store=store, client=client).to_dict()["sensors"]["computed"] == 0
    )


def test_the_driver_reads_what_workers_cannot_see(client, small, folder, tmp_path, capsys):
    import fsspec

    (memory := fsspec.filesystem("memory")).put(str(folder), "/mine", recursive=True)
    try:
        mint_dask.run("memory://mine/*.parquet", window="1d", store=tmp_path / "z", client=client)
    finally:
        memory.rm("/mine", recursive=True)
    assert "The workers could not share the reading" in capsys.readouterr().err
    np.testing.assert_array_equal(group(tmp_path / "z", "input").series, group(small.store, "input").series)


def test_a_lazy_array_is_computed_by_the_workers_alone(client, small, folder, tmp_path):
    driver, readings = os.getpid(), sensors()

    def elsewhere(block):
        assert os.getpid() != driver
        return block

    data = xr.DataArray(readings.rename_axis(columns="sensor")).chunk(sensor=3)
    data = data.copy(data=data.data.map_blocks(elsewhere, meta=np.empty((0, 0))))
    mint_dask.run(data, window="1d", store=tmp_path / "z", client=client)
    assert_same_run(tmp_path / "z", small.store)


def test_channels_are_read_and_stored_in_parts(client, folder, tmp_path):
    data = machines()[..., :480]
    data.to_dataset("channel").to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    options = {"variable": CHANNELS, "channels": True, "rank": 2}
    result = mint_dask.run(tmp_path / "a.nc", store=tmp_path / "z", client=client, **options)
    np.testing.assert_array_equal(result.series, data)


@pytest.mark.parametrize("by", ["workers", "the driver"])
def test_slices_start_before_the_input_is_stored_and_a_stop_then_loses_none(
    by, client, small, folder, tmp_path, monkeypatch
):
    monkeypatch.setattr(series, "_SHARD_BYTES", 8 * 960)
    data, store, stored = folder if by == "workers" else sensors(), tmp_path / "z", series._stored

    def stop_before_the_last(place, labels, rows):
        if rows == 7:
            until(lambda: tensor.written(place))
            raise KeyboardInterrupt
        return stored(place, labels, rows)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(series, "_stored", stop_before_the_last)
        mint_dask.run(data, window="1d", store=store, client=client)
    with pytest.raises(InputError, match="stopped before it had stored all of its input"):
        mint_dask.run(store=store, client=client)
    assert mint_dask.run(data, window="1d", store=store, client=client).computed < 8
    assert_same_run(store, small.store)
    assert group(store, "input").identical(group(small.store, "input"))
