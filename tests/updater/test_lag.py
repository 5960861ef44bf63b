"""The tensor and its fit lag behind a few added days, and catch up on request or once the data has grown."""

import shutil

import numpy as np
import pytest

import mint_dask
from tests.support import assert_same_run, findings, group, sensors

pytestmark = pytest.mark.slow

DATA = sensors(6, days=44)
DATA.iloc[100:130, 1] = np.nan
DATA.loc["2024-02-10", "s02":] -= 2
OLD, LONGER = DATA[:"2024-02-09"], DATA[:"2024-02-11"]


@pytest.fixture(scope="module")
def before(run):
    return run(OLD)


@pytest.fixture(scope="module")
def lagging(update, before, tmp_path_factory):
    return update(shutil.copytree(before.store, tmp_path_factory.mktemp("lag") / "z"), LONGER[-48:])


@pytest.fixture
def store(lagging, tmp_path):
    return shutil.copytree(lagging.store, tmp_path / "z")


def test_the_fit_lags_and_says_so_while_the_anomalies_are_fresh_and_a_refit_catches_up(
    run, update, before, lagging, store
):
    fresh = run(LONGER)
    assert (lagging.computed, lagging.fit_end, fresh.fit_end) == (0, OLD.index[-1], LONGER.index[-1])
    assert lagging.to_dict()["fit_end"] == "2024-02-09T23:00:00"
    assert ("reaches 9 Feb 2024" in str(lagging), "reaches" in str(fresh)) == (True, False)
    assert lagging.factors.equals(before.factors)
    assert findings(lagging)["anomalies"] == findings(fresh)["anomalies"]
    assert lagging.anomalies.new.sum() == 1
    caught_up = update(store, refit=True)
    assert findings(caught_up) == findings(fresh)
    assert_same_run(store, fresh.store)
    assert not caught_up.anomalies.new.any()


def test_the_tensor_is_made_again_when_the_data_has_grown_by_a_tenth_since_it_was_made(update, store):
    assert update(store, DATA[:-1]).computed == 0
    result = update(store, DATA[-1:])
    assert (result.computed, result.fit_end) == (6, DATA.index[-1])


def test_a_filled_gap_and_a_new_sensor_get_slices_of_the_tensors_period(run, update, store):
    wider = LONGER.fillna(10.0).assign(late=LONGER.s05 + 1)
    result = update(store, wider)
    assert (result.computed, result.fit_end) == (2, OLD.index[-1])
    np.testing.assert_array_equal(result.tensor, run(wider[: len(OLD)]).tensor)


def test_a_lagging_store_is_repaired_refitted_projected_on_and_drawn(client, before, store, tmp_path):
    (store / "tensor/low_rank/c.1.0.0").unlink()
    result = mint_dask.run(store=store, rank=3, client=client, quiet=True)
    assert (result.computed, result.rank) == (1, 3)
    assert group(store, "tensor").low_rank.equals(group(before.store, "tensor").low_rank)
    loadings = mint_dask.project(store, LONGER[["s01"]], client=client, quiet=True)
    np.testing.assert_allclose(
        loadings.iloc[0, :3].astype(float), result.factors.sensor_loading[1], atol=0.02
    )
    assert result.mplot("s01", "2024-02-09", "2024-02-11").notnull().all()
    assert "reaches 9 Feb 2024" in mint_dask.write_report(result, tmp_path / "page.html").read_text("utf-8")
    assert mint_dask.export(result, tmp_path / "folder")
