"""The direct reading and writing of shards, against Zarr's own."""

import numpy as np
import pytest
import zarr

from mint_dask.store import groups, schema, shards
from mint_dask.store.location import Location

LAYOUTS = {
    "ragged": ((11, 53), (2, 8), (4, 24), "float64"),
    "rows": ((7, 30), (1, 30), (3, 30), "float32"),
    "channels": ((5, 3, 41), (1, 3, 10), (2, 3, 40), "float64"),
}


@pytest.fixture(params=LAYOUTS)
def empty(request, tmp_path):
    shape, chunks, files, dtype = LAYOUTS[request.param]
    array, variable = (
        Location(str(tmp_path / "a")),
        schema.Variable(("sensor", "time"), "").fitting(len(shape)),
    )
    opened = groups.create_array(
        array, variable, shape=shape, chunks=chunks, shards=files, dtype=dtype, fill_value=np.nan
    )
    return array, opened, np.random.default_rng(0).normal(size=shape).astype(dtype)


def test_any_part_reads_as_zarr_wrote_it(empty, monkeypatch):
    array, opened, values = empty
    opened[...] = values
    monkeypatch.setattr(groups, "read_part", None)
    for start, stop in [(0, 99), (1, 2), (3, 6), (4, 4)]:
        for times in [slice(None), slice(7, 26), slice(25, None), slice(9, 9)]:
            np.testing.assert_array_equal(
                shards.read(array, start, stop, times), values[start:stop, ..., times]
            )


def test_zarr_reads_and_extends_what_was_written(empty, monkeypatch):
    array, opened, values = empty
    monkeypatch.setattr(groups, "open_array", None)
    for first in range(0, len(values), height := opened.shards[0]):
        shards.write(array, first, values[first : first + height].reshape(-1, values.shape[-1]))
    np.testing.assert_array_equal(zarr.open_array(array.address)[...], values)
    opened.resize((*values.shape[:-1], values.shape[-1] + 2))
    opened[..., -1] = 1
    found = shards.read(array, 0, len(values))
    np.testing.assert_array_equal(found[..., :-2], values)
    assert np.isnan(found[..., -2]).all() and (found[..., -1] == 1).all()


def test_part_of_a_file_is_left_to_zarr(empty):
    array, opened, values = empty
    shards.write(array, 1, values[1:2])
    np.testing.assert_array_equal(shards.read(array, 0, 2), opened[:2])
    assert np.isnan(opened[0]).all() and np.array_equal(opened[1], values[1])


@pytest.mark.parametrize("place", [20, -10, None])
def test_a_changed_chunk_a_changed_index_and_a_lost_file_are_damage(empty, place):
    array, opened, values = empty
    opened[...] = values
    file = min(array.path.glob("c.*"))
    data = bytearray(file.read_bytes())
    file.unlink()
    if place:
        data[place] ^= 1
        file.write_bytes(data)
    with pytest.raises(groups.DamagedError):
        shards.read(array, 0, len(values))
