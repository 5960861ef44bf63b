"""Real workers share the reading of an input that counts as large."""

import shutil

import numpy as np
import pytest
from distributed import Client

import mint_dask
from mint_dask import InputError
from mint_dask.inputs import reader, table
from mint_dask.inputs.formats import frames
from mint_dask.pipeline import reading
from mint_dask.store import manifest, series
from mint_dask.store.location import Location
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
