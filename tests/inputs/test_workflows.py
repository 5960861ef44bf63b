"""The paper's five workflows, end to end on small generated files in their publishers' layouts."""

import json

import numpy as np
import pandas as pd
import pytest
import scipy.io

import mint_dask
from tests.inputs.forms import instants, write_largest
from tests.support import ROOT, cli

pytestmark = pytest.mark.slow

AREAS = "AT CY DE DK EE ES GB_GBN GB_UKM GR HR HU IT LT LV NO PT SE SK"


def readings(index, names, seed=0):
    daily = np.sin(2 * np.pi * (index.hour + index.minute / 60) / 24).to_numpy()[:, None]
    noise = np.random.default_rng(seed).normal(0, 20, (index.size, len(names)))
    return pd.DataFrame((500 + 200 * daily + noise).round(2), index, names)


@pytest.fixture
def check(client, tmp_path):
    def run(workflow, path, expected, window, *flags):
        store = tmp_path / "out.zarr"
        sizes = ["--pixels", 24, "--rank", 2, "--scheduler", client.scheduler.address]
        done = cli(
            "run", path, "-c", ROOT / f"workflows/{workflow}.toml", "-o", store, "--json", *sizes, *flags
        )
        found, series = json.loads(done.stdout), mint_dask.load(store).series
        assert (found["window"], found["sensors"]["used"]) == (window, expected.shape[1])
        stored = series.sel(sensor=list(expected.columns))
        np.testing.assert_allclose(stored.fillna(0), expected.fillna(0).T, rtol=1e-14)
        np.testing.assert_array_equal(series.time, instants(expected.index))
        return found

    return run


def test_taipei(check, tmp_path):
    hours = pd.date_range("2015-12-15 05:00", "2016-01-14 01:00", freq="h")
    new_year = (hours.normalize() == "2016-01-01") & hours.hour.isin([2, 3, 4])
    index = hours[~hours.hour.isin([2, 3, 4]) | new_year]
    names = [f"Station {i}" for i in range(108)]
    entries = readings(index, names).round()
    label = index - pd.to_timedelta(1 * (index.hour < 2), "D")
    calendar = [label.year * 100 + label.month, label.day, label.hour]
    scipy.io.savemat(tmp_path / "all_data.mat", {"data": np.column_stack([*calendar, entries, entries + 7])})
    (tmp_path / "names.txt").write_text("\n".join(names), "utf-8-sig")
    check("taipei", tmp_path / "all_data.mat", entries, 146, "--names", tmp_path / "names.txt")


def test_largest(check, tmp_path):
    raw = readings(
        pd.date_range("2019-01-01", periods=288 * 6, freq="5min"), [str(317800 + i) for i in range(33)]
    )
    raw.iloc[100:107, 3] = np.nan
    path = write_largest(tmp_path / "ca_his_raw_2019.h5", raw)
    check("largest", path, raw.resample("15min").mean(), 95)


def test_electricity(check, tmp_path):
    raw = readings(
        pd.date_range("2012-12-30 00:15", "2013-01-07", freq="15min"), [f"MT_00{i}" for i in range(1, 6)]
    )
    raw.loc[:"2013-01-02", "MT_005"] = 0
    lines = [
        f'"{time}";' + ";".join(f"{x:g}".replace(".", ",") for x in row) for time, *row in raw.itertuples()
    ]
    (path := tmp_path / "LD2011_2014.txt").write_text("\n".join(['"";"' + '";"'.join(raw) + '"', *lines, ""]))
    found = check("electricity", path, raw.loc["2013"].iloc[:, :4], 95)
    assert list(found["sensors"]["excluded"]) == ["MT_005"]


def test_care(check, shared, tmp_path):
    header = (shared / "data/layouts/care_farm_a_header.txt").read_text().strip().split(";")
    raw = readings(
        pd.date_range("2022-08-04 06:10", periods=144 * 5, freq="10min", name=header[0]), header[5:]
    )
    labels = {"asset_id": 0, "id": range(len(raw)), "train_test": ["train"] * 600 + ["prediction"] * 120}
    raw.assign(**labels, status_type_id=0)[header[1:]].drop(raw.index[50:53]).to_csv(
        tmp_path / "0.csv", sep=";"
    )
    raw.iloc[50:53] = np.nan
    averages = [name for name in raw if not name.endswith(("_max", "_min", "_std"))]
    assert len(averages) == 54
    check("care", tmp_path / "0.csv", raw[averages], 140)


def test_opsd(check, tmp_path):
    loads = [f"{area}_load_actual_entsoe_transparency" for area in AREAS.split()]
    others = ["AT_price_day_ahead", "DE_50hertz_load_actual_entsoe_transparency"]
    raw = readings(pd.date_range("2014-12-31 23:00", periods=24 * 35, freq="h", tz="UTC"), [*others, *loads])
    spiked = raw.copy()
    spiked.iloc[300, 5], raw.iloc[300, 5] = 250_000, np.nan
    spiked.insert(
        0, "cet_cest_timestamp", raw.index.tz_convert("Europe/Berlin").strftime("%Y-%m-%dT%H:%M:%S%z")
    )
    path = tmp_path / "time_series_60min_singleindex.csv"
    spiked.rename_axis("utc_timestamp").to_csv(path, date_format="%Y-%m-%dT%H:%M:%SZ")
    check("opsd", path, raw[loads], 167)
