"""`distance` and `warp`, from the settings to the slices and the groups."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mint_dask
from mint_dask.datasets import unseen
from mint_dask.errors import InputError
from tests.support import group, sensors


@pytest.mark.slow
@pytest.mark.parametrize("make", [unseen.wider_swings, unseen.shifting_peaks, unseen.reversed_dynamics])
def test_only_its_distance_finds_the_group(make, client):
    case = make()
    plain, own = (
        mint_dask.run(case.data, stride="1d", rank=2, client=client, **given) for given in ({}, case.settings)
    )
    assert plain.groups.empty or make is unseen.wider_swings  # the residuals show wider swings too
    (found,) = own.to_dict()["groups"]
    assert {member["sensor"] for member in found["sensors"]} == set(case.members)
    days = {day.day_of_year - 1 for t in found["times"] for day in pd.date_range(t["start"], t["end"])}
    assert len(days ^ set(case.days)) <= 2
    for name in ("level_score", "shape_score"):  # the anomalies do not follow the distance
        xr.testing.assert_equal(group(own.store, "evidence")[name], group(plain.store, "evidence")[name])


@pytest.mark.slow
@pytest.mark.parametrize("given", [{"distance": "euclidean"}, {"distance": "dtw", "warp": 5}])
def test_every_route_makes_the_same_slices(given, client, tmp_path):
    data, shape = sensors(4, days=24), {"window": 23, "pixels": 40}
    data["s03"] = 1000 * data["s00"]
    result = mint_dask.run(data, rank=2, store=tmp_path / "s", client=client, **shape, **given)
    mplots = mint_dask.mplots(xr.DataArray(data, dims=("time", "sensor")), **shape, **given).compute()
    np.testing.assert_array_equal(result.tensor, mint_dask.low_rank(mplots))
    np.testing.assert_array_equal(result.mplot("s01", pixels=40), mplots.sel(sensor="s01"))
    np.testing.assert_allclose(mplots[3], mplots[0], atol=1e-3)  # a large sensor counts for no more
    direct = mint_dask.mplot(data["s01"], **shape, **given)
    assert np.corrcoef(direct.ravel(), mplots[1].values.ravel())[0, 1] > 1 - 1e-6
    assert np.abs(mint_dask.mplot(data["s01"], **shape) - mplots[1]).max() > 0.1
    mint_dask.write_report(result, page := tmp_path / "report.html")
    assert ("regardless of their level" in page.read_text()) == (given["distance"] != "euclidean")
    projected = mint_dask.project(result, data, client=client)
    np.testing.assert_allclose(projected.iloc[:, :2], result.factors.sensor_loading, atol=1e-3)
    with pytest.raises(InputError, match=rf"{given['distance']}.*, not .*znorm"):
        mint_dask.run(data, store=tmp_path / "s", client=client, **shape)


@pytest.mark.parametrize("call", [mint_dask.run, mint_dask.validate])
@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"distance": "dtw", "gpu": True}, "lacks the distance 'dtw'"),
        ({"distance": "euclidean", "engine": "scamp"}, "lacks the distance 'euclidean'"),
        ({"warp": 3}, "has no warp"),
    ],
)
def test_a_distance_that_cannot_be_had_is_refused_before_the_input_is_read(call, given, said):
    with pytest.raises(InputError, match=said):
        call("no such file.csv", **given)
