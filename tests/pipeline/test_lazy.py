"""`mplots`, `low_rank` and `decompose` on xarray objects, against `run`."""

import tracemalloc

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mint_dask
from mint_dask import InputError, decompose, low_rank, mplots
from mint_dask.pipeline import tasks
from tests.support import sensors


def labelled(frame):
    return xr.DataArray(frame.rename_axis(index="time", columns="sensor"))


def refuse(*_, **__):
    raise AssertionError("something was computed")


def assert_same_factors(found, result):
    xr.testing.assert_allclose(found, result.factors, atol=1e-4)
    assert found.norm == pytest.approx(result.factors.norm)
    assert found.time_a.attrs == result.factors.time_a.attrs


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", ["threads", "cluster"])
def test_the_steps_match_run_on_taipei(taipei, shared, client, scheduler):
    frame = pd.read_csv(shared / "data/taipei_mrt_entries.csv.gz", index_col=0, parse_dates=True)
    with dask.config.set(scheduler=client if scheduler == "cluster" else scheduler):
        found = decompose(low_rank(mplots(labelled(frame).chunk(time=4000), "7d", 224)), (2, 8))
    assert_same_factors(found, taipei)


def test_the_first_two_steps_compute_nothing(small):
    series = labelled(sensors()).assign_coords(height=("sensor", np.arange(8.0))).chunk(time=100, sensor=3)
    with dask.config.set(scheduler=refuse):
        tensor = low_rank(mplots(series, "1d"))
    assert tensor.chunks == ((1,) * 8, (126,), (126,))
    np.testing.assert_array_equal(tensor.height, np.arange(8))
    xr.testing.assert_equal(tensor.drop_vars("height"), small.tensor)


@pytest.mark.parametrize(
    "series",
    [
        labelled(sensors(2)).T,
        labelled(sensors(2)).rename(sensor="station", time="when").chunk(when=7),
        labelled(sensors(2)).isel(time=slice(None, None, -1)),
        xr.DataArray(sensors(2).to_numpy().T),
        xr.DataArray(sensors(2).to_numpy()[:, None], dims=("time", "y", "x")).stack(cell=("y", "x")),
    ],
    ids=["sensors first", "other names", "newest first", "no labels", "stacked"],
)
def test_any_layout_gives_the_plain_mplot(series):
    found = mplots(series, 23, 30)
    assert found.dims == ("sensor", "time_a", "time_b")
    np.testing.assert_array_equal(found[1], mint_dask.mplot(sensors(2)["s01"], 23, 30))


def awkward():
    """A clock change, absent and repeated rows, gaps, and two sensors that cannot be used."""
    frame = sensors(6).shift(70, freq="D").tz_localize("UTC").tz_convert("Europe/Paris")
    frame.iloc[100:160, 0], frame.iloc[::50, 1], frame.iloc[7, 2] = np.nan, np.nan, np.inf
    frame["s03"], frame["s04"] = 1.0, np.nan
    frame = pd.concat([frame.drop(frame.index[300:330]), frame.iloc[[500]] + 1])
    return labelled(frame).assign_coords(kind=("sensor", list("aabbcc")), weight=("sensor", np.arange(6)))


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"missing": "noise", "seed": 3}])
def test_awkward_series_match_run(client, capsys, settings):
    result = mint_dask.run(awkward(), window="1d", pixels=60, rank=2, client=client, quiet=True, **settings)
    plots = mplots(awkward().chunk(time=200), "1d", 60, **settings)
    tensor = low_rank(plots).compute()
    assert bool(plots.sel(sensor="s00").isnull().any()) == (not settings)
    assert tensor.sel(sensor=["s03", "s04"]).isnull().all()
    np.testing.assert_array_equal(tensor.drop_sel(sensor=["s03", "s04"]), result.tensor)
    assert_same_factors(decompose(tensor, 2, seed=settings.get("seed")), result)
    assert "Left out 2 of 6 sensors, whose slices are NaN: 's03', 's04'." in capsys.readouterr().err
    assert mplots(result.series, "1d", 60).time_a.identical(plots.time_a.reset_coords(drop=True))


@pytest.mark.slow
def test_every_step_goes_through_zarr(tmp_path):
    def stored(array, name):
        array.to_zarr(tmp_path / name, consolidated=False)
        return xr.open_zarr(tmp_path / name, consolidated=False)

    plots = mplots(awkward(), "1d", 30)
    tensor = stored(low_rank(stored(plots, "plots").mplot), "tensor").low_rank
    factors = stored(decompose(tensor, 2), "factors").load()
    xr.testing.assert_allclose(factors, decompose(low_rank(plots), 2))
    assert (factors.time_b.timezone, list(factors.kind.values)) == ("Europe/Paris", list("aabc"))


@pytest.mark.parametrize(("reachable", "passes"), [(True, 1), (False, 2)])
@pytest.mark.slow
def test_slices_are_computed_once_if_they_can_wait_on_disk(
    small, monkeypatch, tmp_path, capsys, reachable, passes
):
    made, make_mplot = [], tasks.make_mplot
    monkeypatch.setattr(tasks, "make_mplot", lambda *args: made.append(args[1]) or make_mplot(*args))
    if not reachable:
        save = np.save
        monkeypatch.setattr(np, "save", lambda _, values: save(tmp_path / "absent/slice.npy", values))
    with dask.config.set({"temporary-directory": str(tmp_path)}):
        found = decompose(low_rank(mplots(labelled(sensors()), "1d")), small.rank)
    np.testing.assert_allclose(found.sensor_loading, small.factors.sensor_loading, atol=1e-4)
    assert (len(made), list(tmp_path.iterdir())) == (8 * passes, [])
    assert ("Computing 8 slices again" in capsys.readouterr().err) == (not reachable)


def test_a_stored_tensor_is_decomposed_on_a_cluster(small, client):
    with dask.config.set(scheduler=client):
        assert_same_factors(decompose(small.tensor), small)


def test_a_persisted_tensor_is_not_copied_to_disk(monkeypatch):
    monkeypatch.setattr(np, "save", refuse)
    assert decompose(low_rank(mplots(labelled(sensors(2)), 23, 30)).persist(), 1).sizes["sensor"] == 2


@pytest.mark.slow
def test_decompose_never_holds_the_tensor():
    wave = np.sin(np.arange(300, dtype=np.float32))
    scales = da.arange(1, 201, chunks=1, dtype=np.float32)[:, None, None]
    tensor = xr.DataArray(scales * np.outer(wave, wave), dims=("sensor", "time_a", "time_b"))
    with dask.config.set(scheduler="synchronous"):
        decompose(tensor[:2], 1)  # loads the libraries
        tracemalloc.start()
        found = decompose(tensor, 1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    np.testing.assert_allclose(
        found.sensor_loading[:, 0] / found.sensor_loading[0, 0], np.arange(1, 201), rtol=1e-4
    )
    assert peak < tensor.nbytes / 2


SERIES = labelled(sensors(2))
ONES = xr.DataArray(np.ones((2, 4, 4)), dims=("sensor", "time_a", "time_b"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mplots(sensors(2), 23), "must be a DataArray, not DataFrame"),
        (lambda: mplots(SERIES[:, 0], 23), "expand_dims"),
        (lambda: mplots(SERIES.astype(str), 23), "needs real numbers"),
        (lambda: mplots(SERIES[:0], 23), "is empty"),
        (lambda: mplots(xr.DataArray(SERIES.values, dims=("a", "b")), 23), "either of 'a', 'b'"),
        (lambda: mplots(SERIES.assign_coords(sensor=["a", "a"]), 23), "Several sensors are called 'a'"),
        (lambda: mplots(SERIES, None), "Give window="),
        (lambda: mplots(SERIES, 5000), "window=5000 is longer than the data"),
        (lambda: mplots(SERIES.drop_vars("time"), "1d"), "window='1d' is a duration"),
        (lambda: mplots(SERIES, 23, 5000), "pixels=5000 is more than"),
        (lambda: low_rank(SERIES), "Give the result of mint_dask.mplots"),
        (lambda: low_rank(ONES[:, :3]), "Select both in the same way"),
        (lambda: decompose(ONES.to_dataset(name="a"), 2), "Choose one of its variables"),
        (lambda: decompose(ONES, 0), "rank= cannot be 0"),
        (lambda: decompose(ONES * np.nan, 2), "every slice is NaN"),
        (lambda: decompose(ONES.where(ONES.time_a > 0), 2), "missing or infinite cells"),
        (lambda: decompose(ONES * ONES.time_a, 2), "not symmetric"),
        (lambda: decompose(ONES * 0, 2), "no pattern to find"),
    ],
)
def test_bad_input_gets_a_clear_error(call, message):
    with pytest.raises(InputError, match=message):
        call()
