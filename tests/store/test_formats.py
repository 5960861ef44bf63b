"""Stores that this release did not write: older ones, and ones in another chunk layout."""

import json
import shutil
from dataclasses import replace

import pytest
import zarr
from zarr.codecs import Crc32cCodec

import mint_dask
from mint_dask import InputError
from mint_dask.settings import Method
from mint_dask.store import chunks, manifest, tensor
from mint_dask.store.location import Location
from tests.release import fixture
from tests.support import assert_same_run, sensors

RELEASED_IDENTITY = "8216ec660b33165f798a1fa3711bee8628c043d2034a5d41dbd99dfab2675729"  # from 0.1.0


class Later(Method):
    distance: str = "znorm"


def test_a_new_setting_leaves_an_old_store_and_its_identity_alone(tmp_path, monkeypatch):
    store = Location.of(fixture.unpacked(tmp_path))
    monkeypatch.setattr(manifest, "Method", Later)
    monkeypatch.setattr(manifest, "_LATER_SLICE_SETTINGS", ("distance",))
    old = manifest.find(store, replace(manifest.STORE, settings=Later))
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
