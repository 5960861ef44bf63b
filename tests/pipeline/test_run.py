"""`mint_dask.run` on real workers and real stores."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numcodecs import BitRound

import mint_dask
from mint_dask import InputError
from mint_dask.rpca.low_rank_slice import KEPT_BITS
from tests.rpca.naive_rpca import plain_robust_pca
from tests.support import assert_same_run, files, findings, group, sensors


@pytest.fixture
def copy(small, tmp_path):
    return Path(shutil.copytree(small.store, tmp_path / "copy.zarr"))


def test_plain_xarray_reads_names_dates_and_values(small):
    data = sensors()
    with xr.open_datatree(small.store, engine="zarr", consolidated=False, chunks=None) as tree:
        np.testing.assert_array_equal(tree["input"].series.values, data.to_numpy().T)
        assert list(tree["input"].time.values) == list(data.index.values)
        low_rank = tree["tensor"].low_rank
        assert (low_rank.dims, low_rank.dtype) == (("sensor", "time_a", "time_b"), np.float32)
        assert list(low_rank.sensor.values) == list(data.columns)
        # The first pixel pools subsequences 0 to 7 of 23 samples, so it covers samples 0 to 29.
        assert low_rank.time_a.values[0] == data.index.values[14]
        assert tree["tensor"].done.values.all()
        assert (tree["tensor"].iterations.values > 0).all()
        assert list(tree["factors"].component.values) == list(range(1, small.rank + 1))
        assert tree.attrs["format_version"] == 3


def test_a_slice_is_the_centred_low_rank_part_of_the_mplot(small):
    matrix = mint_dask.mplot(sensors()["s05"], small.window, small.pixels)
    plain = plain_robust_pca(matrix).low_rank
    stored = group(small.store, "tensor").low_rank.sel(sensor="s05").values
    assert np.linalg.norm(stored - (plain - plain.mean())) < 2e-3 * np.linalg.norm(plain - plain.mean())


def test_the_planted_day_and_its_sensors_are_found(small):
    def planted(component):
        top, first = {s.sensor for s in component.top_sensors[:4]}, component.intervals[0]
        return (
            top == {"s00", "s01", "s02", "s03"} and first.start_index < 21 * 24 and first.end_index >= 20 * 24
        )

    assert any(map(planted, small.components))


def test_one_worker_gives_the_same_bits_as_two(small, tmp_path):
    alone = mint_dask.run(sensors(), window="1d", store=tmp_path / "one.zarr", workers=1)
    assert_same_run(alone.store, small.store)


def test_a_zoned_index_is_stored_as_utc_with_its_zone(client, tmp_path):
    data = sensors(3).tz_localize("Asia/Taipei")
    result = mint_dask.run(data, window="1d", store=tmp_path / "z", client=client)
    time = group(result.store, "input").time
    assert (time.values[0], time.attrs["timezone"]) == (np.datetime64("2023-12-31T16:00"), "Asia/Taipei")


def test_metadata_of_any_name_becomes_coordinates(client, tmp_path):
    data = xr.DataArray(sensors(3).rename_axis(columns="sensor"))
    data = data.assign_coords({"../up": ("sensor", list("abc")), "weight": ("sensor", [1.0, 2.0, 3.0])})
    result = mint_dask.run(data, window="1d", store=tmp_path / "z", client=client)
    factors = group(result.store, "factors")
    assert list(factors.coords["up"].values) == ["a", "b", "c"]
    assert list(factors.coords["weight_"].values) == [1, 2, 3]
    assert factors.weight.dims == ("component",)


def test_a_refit_makes_no_slice_and_equals_a_fresh_fit(client, copy, small):
    before = files(copy / "tensor/low_rank")
    refit = mint_dask.run(sensors(), window="1d", store=copy, client=client, rank=3, top=2, score="magnitude")
    assert (refit.computed, refit.rank, len(refit.components[0].top_sensors)) == (0, 3, 2)
    assert mint_dask.load(copy).to_dict() == refit.to_dict()
    assert mint_dask.run(sensors(), window="1d", store=copy, client=client).computed == 0
    assert files(copy / "tensor/low_rank") == before
    assert_same_run(copy, small.store)


def test_a_refit_with_other_false_alarms_makes_no_slice_and_needs_no_worker(copy, small, tmp_path):
    before = files(copy / "tensor/low_rank")
    again = partial(mint_dask.run, sensors(), window="1d", store=copy, cluster=tmp_path / "never-read.toml")
    loose = again(false_alarms=0.5)
    assert (loose.computed, mint_dask.load(copy).settings["false_alarms"]) == (0, 0.5)
    assert findings(again()) == findings(small)
    assert files(copy / "tensor/low_rank") == before


def changed_value():
    data = sensors()
    data.iloc[500, 3] += 1e-9
    return data


@pytest.mark.parametrize(
    ("data", "settings", "named"),
    [
        (sensors(), {"window": 30, "pixels": 126}, "window=23, not 30"),
        (sensors(), {"pixels": 50}, "pixels=126, not 50"),
        (sensors(), {"missing": "zero"}, "missing='mask', not zero"),
        (sensors(7), {}, "8 sensors, not 7"),
        (changed_value(), {}, "other values"),
        (sensors().rename(columns={"s00": "x"}), {}, "other names"),
        (sensors().shift(1, freq="D"), {}, "other times"),
    ],
)
def test_another_run_is_refused_by_name_and_nothing_changes(client, copy, data, settings, named):
    before = files(copy)
    with pytest.raises(InputError, match=f"{named}.*overwrite=True"):
        mint_dask.run(data, store=copy, client=client, **({"window": "1d"} | settings))
    assert files(copy) == before


def test_overwrite_replaces_our_groups_only_and_only_for_good_input(client, copy):
    (copy / "notes.txt").write_text("mine")
    before = files(copy)
    with pytest.raises(InputError, match="longer than the data"):
        mint_dask.run(sensors(), window=5000, store=copy, client=client, overwrite=True)
    assert files(copy) == before
    assert mint_dask.run(sensors(3), window=30, store=copy, client=client, overwrite=True).computed == 3
    assert (copy / "notes.txt").read_text() == "mine"
    assert len(list((copy / "tensor/low_rank").glob("c.*"))) == 3


@pytest.mark.parametrize("entry", ["thesis.txt", "lease/contract.pdf", "zarr.json", "input/zarr.json", ""])
def test_what_is_not_our_store_is_never_touched(client, tmp_path, entry):
    file = tmp_path / "theirs" / entry
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text('{"zarr_format": 3, "node_type": "group"}')
    before = files(tmp_path)
    with pytest.raises(InputError, match="not a mint-dask store"):
        mint_dask.run(sensors(), window="1d", store=tmp_path / "theirs", client=client, overwrite=True)
    assert files(tmp_path) == before


def test_overwrite_redoes_a_finished_run_and_resumes_an_unfinished_one(client, copy):
    again = partial(mint_dask.run, sensors(), window="1d", store=copy, client=client, overwrite=True)
    assert again().computed == 8
    shutil.rmtree(copy / "factors")
    (copy / "tensor/low_rank/c.3.0.0").unlink()
    assert again().computed == 1


def test_a_refit_submits_no_job(copy, tmp_path):
    refit = mint_dask.run(sensors(), window="1d", store=copy, rank=3, cluster=tmp_path / "never-read.toml")
    assert (refit.computed, refit.rank) == (0, 3)


def test_the_native_engine_finishes_what_scamp_refused(client, tmp_path):
    data = sensors(3)
    data.iloc[100, 1] = 2.1e9
    run = partial(mint_dask.run, data, window="1d", store=tmp_path / "z", client=client)
    with pytest.raises(InputError, match=r"'s01'.*engine='native'.*keeps 2 slices"):
        run(engine="scamp")
    assert run(engine="native").computed == 1
    assert list(group(tmp_path / "z", "tensor").engine.values) == ["scamp", "native", "scamp"]


def test_a_result_keeps_to_its_own_run(client, copy):
    earlier = mint_dask.load(copy)
    mint_dask.run(sensors(), window="1d", store=copy, client=client, rank=earlier.rank + 1)
    assert (
        mint_dask.project(earlier, sensors(1), client=client).filter(like="component").shape[1]
        == earlier.rank
    )
    mint_dask.run(sensors(2, seed=1), window="1d", store=copy, client=client, overwrite=True)
    with pytest.raises(InputError, match="holds another run"):
        earlier.subsequences("intervals")


def test_projection_cleans_values_as_the_fit_did(client):
    data = sensors(3)
    data.iloc[::97, 0] = -999
    result = mint_dask.run(data, window="1d", missing_value=-999, client=client)
    table = mint_dask.project(result, data, client=client)
    np.testing.assert_allclose(table.filter(like="component"), result.factors.sensor_loading, atol=1e-5)


def test_no_path_reaches_the_store(client, tmp_path):
    (folder := tmp_path / "private").mkdir()
    sensors(2).to_csv(folder / "in.csv")
    (folder / "names.txt").write_text("a\nb\n")
    (folder / "meta.csv").write_text("id,district\na,1\nb,2\n")
    given = {"names": folder / "names.txt", "metadata": folder / "meta.csv"}
    mint_dask.run(folder / "in.csv", window="1d", store=tmp_path / "z", client=client, **given)
    assert [path for path, data in files(tmp_path / "z").items() if b"private" in data] == []


def test_bad_input_leaves_no_folder(client, tmp_path):
    with pytest.raises(InputError, match=r"^pixels=5000 is more"):
        mint_dask.run(sensors(), window="1d", pixels=5000, store=tmp_path / "z", client=client)
    assert not list(tmp_path.iterdir())


def test_a_newer_format_is_refused(client, copy):
    root = json.loads((copy / "zarr.json").read_text())
    root["attributes"]["format_version"] = 4
    (copy / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(InputError, match=r"format 4.*Upgrade"):
        mint_dask.load(copy)
    with pytest.raises(InputError, match=r"format 4.*Upgrade"):
        mint_dask.run(sensors(), window="1d", store=copy, client=client, overwrite=True)


SINE = np.sin(2 * np.pi * np.arange(960) / 24)


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (sensors(1), {}),
        (np.tile(sensors(1).to_numpy().T, (5, 1)), {}),
        (np.array([SINE, 2 * SINE + 1, np.roll(SINE, 5)]), {}),
        (sensors(2), {"rank": 6}),
        (sensors(3), {"rank": 1}),
        (sensors(3), {"pixels": 2, "rank": 1}),
        (sensors(3), {"top": 500}),
    ],
    ids=[
        "one sensor",
        "identical",
        "noise-free",
        "rank above the sensors",
        "rank 1",
        "two pixels",
        "huge top",
    ],
)
def test_awkward_tensors_give_a_sound_result(client, data, settings):
    result = mint_dask.run(data, window=23, client=client, **settings)
    json.dumps(result.to_dict(), allow_nan=False)
    slices = group(result.store, "tensor").low_rank.values
    error = np.linalg.norm(slices / np.linalg.norm(slices) - result.to_cp_tensor().to_tensor())
    assert result.relative_error[result.rank] == pytest.approx(error, abs=2e-3)


def test_one_sensor_gets_no_component_that_only_fits_the_rounding_of_its_slice():
    phase = 2 * np.pi * np.arange(60) / 7.3
    cells = BitRound(KEPT_BITS).encode(np.cos(phase - phase[:, None]).astype(np.float32)).view(np.float32)
    fit = mint_dask.decompose(xr.DataArray(cells[None], dims=("sensor", "time_a", "time_b")))
    assert fit["rank"].values.tolist() == [2]


def test_series_with_no_pattern_get_a_message(client):
    with pytest.raises(InputError, match="no pattern to find"):
        mint_dask.run(np.tile([0.0, 1.0, 5.0], (2, 200)), window=6, pixels=10, client=client)


def test_no_knee_takes_the_lowest_rank_and_says_so(client, copy):
    result = mint_dask.run(sensors(), window="1d", store=copy, client=client, rank="2:3")
    assert (result.rank, result.knee_found) == (2, False)
    assert any("no knee" in warning.message for warning in result.warnings)


def test_projecting_a_fitted_sensor_returns_its_loadings(client, small):
    before = files(Path(small.store))
    data = sensors()[["s06", "s01"]].assign(dead=1.0)
    longer = pd.concat([data.iloc[:48].shift(-2, freq="D"), data])
    table = mint_dask.project(small, longer, client=client)
    factors = group(small.store, "factors").sel(sensor=["s06", "s01"])
    np.testing.assert_allclose(table.filter(like="component")[:2], factors.sensor_loading, atol=1e-5)
    np.testing.assert_allclose(table.relative_error[:2], factors.sensor_error, atol=1e-4)
    assert "constant" in table.excluded["dead"]
    assert files(Path(small.store)) == before


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (sensors(2).shift(100, freq="D"), "same period"),
        (sensors(2).to_numpy().T[:, :500], "lined up"),
        (sensors(2).tz_localize("UTC"), "time zone"),
        (sensors(2) * 0, "constant"),
    ],
)
def test_projection_refuses_what_does_not_line_up(client, small, data, reason):
    with pytest.raises(InputError, match=reason):
        mint_dask.project(small.store, data, client=client)
