"""Stores that this release did not write: older ones, and ones in another chunk layout."""

import json
import shutil
from dataclasses import replace

import pytest
import zarr
from zarr.codecs import Crc32cCodec

import mint_dask
from mint_dask import InputError
from mint_dask.settings import Method, Search
from mint_dask.store import chunks, manifest, tensor
from mint_dask.store.location import Location
from tests.release import fixture
from tests.support import assert_same_run, files, findings, sensors

RELEASED_IDENTITY = "8216ec660b33165f798a1fa3711bee8628c043d2034a5d41dbd99dfab2675729"  # from 0.1.0


class Later(Method):
    distance: str = "znorm"


def test_a_new_setting_leaves_an_old_store_and_its_identity_alone(tmp_path, monkeypatch):
    store = Location.of(fixture.unpacked(tmp_path))
    monkeypatch.setattr(manifest, "STORE", replace(manifest.STORE, settings=(Later, Search)))
    monkeypatch.setattr(manifest, "_LATER_SLICE_SETTINGS", ("stride", "distance"))
    old = manifest.find(store, manifest.STORE)
    assert old.settings["distance"] == "znorm"
    assert old.identity == RELEASED_IDENTITY
    other = replace(old, settings=old.settings | {"distance": "dtw"})
    assert other.identity != old.identity
    assert other.differences(old) == ["--distance znorm, not dtw"]


@pytest.mark.slow
def test_a_store_that_lacks_a_setting_opens_and_resumes(client, small, tmp_path):
    store = shutil.copytree(small.store, tmp_path / "z")
    root = json.loads((store / "zarr.json").read_text())
    for name in ("flat", "missing", "engine"):
        del root["attributes"]["settings"][name]
    (store / "zarr.json").write_text(json.dumps(root))
    assert mint_dask.load(store).settings == small.settings
    (store / "tensor/low_rank/c.3.0.0").unlink()
    with pytest.raises(InputError, match="flat='keep', not drop"):
        mint_dask.run(sensors(), window="1d", store=store, client=client, flat="drop")
    assert mint_dask.run(sensors(), window="1d", store=store, client=client).computed == 1


@pytest.mark.slow
def test_a_format_1_store_shows_its_anomalies_and_is_not_changed(client, tmp_path):
    store = fixture.unpacked(tmp_path)
    before = files(store)
    for path in store.rglob("*"):
        path.chmod(0o555 if path.is_dir() else 0o444)
    written = {path: path.stat().st_mtime_ns for path in (store, *store.rglob("*"))}  # root ignores the modes
    found = mint_dask.load(store).anomalies
    assert found.start.dt.strftime("%m-%d").sort_values().tolist() == ["03-22", "04-06"]
    assert files(store) == before
    assert {path: path.stat().st_mtime_ns for path in (store, *store.rglob("*"))} == written
    for path in store.rglob("*"):
        path.chmod(0o755)
    assert mint_dask.run(fixture.data(), store=store, client=client, **fixture.SETTINGS).anomalies.equals(
        found
    )


def as_format_1(store):
    """Take out of a store on the paper's grid all that the release did not write."""
    for name in ("manifest", "evidence", "findings", "tensor/rpca_device"):
        shutil.rmtree(store / name, ignore_errors=True)
    (store / "tensor/done/figures.json").unlink()
    root = json.loads((store / "zarr.json").read_text())
    kept = {name: root["attributes"][name] for name in ("generator", "settings", "fingerprint", "versions")}
    del kept["settings"]["stride"], kept["settings"]["false_alarms"]
    (store / "zarr.json").write_text(json.dumps(root | {"attributes": kept | {"format_version": 1}}))
    return store


@pytest.mark.slow
def test_an_unfinished_format_1_store_begun_with_no_flags_resumes_on_its_own_grid(client, small, tmp_path):
    store = as_format_1(
        shutil.copytree(small.store, tmp_path / "z")
    )  # the window that no flag gave is a day too
    for name in ("factors", "compressed"):
        shutil.rmtree(store / name)
    (store / "tensor/low_rank/c.3.0.0").unlink()
    resumed = mint_dask.run(sensors(), store=store, client=client)
    assert (resumed.computed, resumed.pixels, resumed.settings["stride"]) == (1, 126, None)
    assert findings(resumed) == findings(small)


@pytest.mark.slow
def test_slices_in_another_layout_are_checked_by_decoding(client, small, tmp_path):
    store = shutil.copytree(small.store, tmp_path / "z")
    assert isinstance(tensor.stored_slices(Location.of(store)), chunks.Files)
    folder = store / "tensor/low_rank"
    ours = zarr.open_array(folder)
    layout = {"chunks": ours.chunks, "fill_value": ours.fill_value, "dimension_names": small.tensor.dims}
    zarr.create_array(folder, data=ours[...], compressors=Crc32cCodec(), overwrite=True, **layout)
    (folder / "c/2/0/0").unlink()
    (folder / "c/5/0/0").write_bytes(b"cut short")
    stored = tensor.stored_slices(Location.of(store))
    assert isinstance(stored, chunks.Decoded)
    assert stored.written() == set(range(8)) - {2}
    assert mint_dask.run(sensors(), window="1d", store=store, client=client).computed == 2
    assert_same_run(store, small.store)
