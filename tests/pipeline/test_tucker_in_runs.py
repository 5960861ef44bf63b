"""`tucker`, from the setting to the store, the result, the export and the report."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mint_dask
from mint_dask.errors import InputError
from mint_dask.pipeline.workers import Workers
from mint_dask.settings import Settings
from tests.support import group, sensors


@pytest.mark.slow
def test_a_refit_adds_the_fit_without_workers_and_the_next_takes_it_away(small, tmp_path, monkeypatch):
    store = shutil.copytree(small.store, tmp_path / "store")
    monkeypatch.setattr(Workers, "pool", lambda *_: pytest.fail("a refit needs no workers"))
    result = mint_dask.run(sensors(), window="1d", store=store, tucker="2,3")
    fit = mint_dask.load(store).tucker
    assert (result.computed, result.settings["tucker"], small.tucker) == (0, [2, 3], None)
    assert result.factors.equals(small.factors)

    model = xr.dot(
        fit.core,
        fit.sensor_loading,
        fit.time_a_loading,
        fit.time_b_loading,
        dim=["sensor_set", "profile_a", "profile_b"],
    )
    error = np.linalg.norm(result.tensor / fit.norm - model)
    assert fit.relative_error == pytest.approx(error, abs=1e-4)
    line = (
        f"A Tucker fit with 2 sensor sets and 3 time profiles explains {1 - error**2:.0%} of the variation."
    )
    assert line in str(result).splitlines()
    assert line in result._repr_html_()
    assert "Tucker" not in str(small)
    upside_down = fit.sensor_loading.sel(sensor_set=2) > 0
    assert upside_down.values.tolist() in ([True] * 4 + [False] * 4, [False] * 4 + [True] * 4)
    xr.testing.assert_equal(group(store, "tucker"), fit)

    mint_dask.export(result, tmp_path / "out")
    for table, name, index in (
        ("core", "core", ["sensor_set", "profile_a", "profile_b"]),
        ("sensors", "loading", ["sensor", "sensor_set"]),
        ("times", "time_a_loading", ["time_index", "profile"]),
    ):
        found = pd.read_csv(tmp_path / f"out/tucker_{table}.csv", index_col=index)[name].to_xarray()
        np.testing.assert_allclose(found, fit["sensor_loading" if name == "loading" else name], atol=1e-12)
    assert (tmp_path / "out/tucker.png").read_bytes().startswith(b"\x89PNG")
    assert "The Tucker fit" in mint_dask.write_report(result, tmp_path / "page.html").read_text("utf-8")

    assert mint_dask.run(sensors(), window="1d", store=store).tucker is None
    assert not (store / "tucker").exists()


@pytest.mark.parametrize(
    ("ranks", "said"), [((9, 5), "sensor rank from 1 to 8"), ("4", "like 4,6"), ("0,2", "from 1 to 64")]
)
def test_ranks_that_cannot_be_had_are_refused_before_any_work(ranks, said):
    with pytest.raises(InputError, match=said):
        mint_dask.run(sensors(), tucker=ranks, dry_run=True)


def test_the_ranks_may_be_text_or_a_pair():
    assert {Settings.of(tucker=ranks).tucker for ranks in ("4,6", "4, 6", [4, 6], (4, 6))} == {(4, 6)}
