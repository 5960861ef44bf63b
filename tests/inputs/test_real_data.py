"""Every real series file, against pandas told exactly how to read it."""

import contextlib

import numpy as np
import pandas as pd
import pytest

from mint_dask.errors import InputError
from tests.inputs.forms import assert_same, frame_of, load, values

pytestmark = pytest.mark.slow


@pytest.fixture
def data(shared):
    return shared / "data"


def exact(path, **options):
    """Python's own float() rounds correctly in every version."""
    frame = pd.read_csv(path, dtype=object, **options)
    for name in frame:
        with contextlib.suppress(ValueError):
            frame[name] = frame[name].to_numpy().astype(float)
    return frame.copy()


def test_taipei_keeps_its_rows_and_closed_nights(data):
    path = data / "taipei_mrt_entries.csv.gz"
    table = load(path)
    assert values(table).shape == (108, 10865)
    assert_same(table, exact(path, index_col=0, parse_dates=True))
    assert table.describe() == [
        "Read 108 sensors: 'Songshan Airport', 'Zhongshan Junior High School', 'Nanjing Fuxing' and 105 more.",
        "10,865 samples from 2018-01-01 06:00 to 2019-06-02 10:00, every 1 h, none missing.",
        "Closed hours recur, 3 h a day. They are part of the calendar, not gaps.",
    ]


def test_three_weeks_without_rows_in_taipei_become_missing_open_hours(data):
    whole = exact(data / "taipei_mrt_entries.csv.gz", index_col=0, parse_dates=True)
    outage = (whole.index >= "2018-06-04") & (whole.index < "2018-06-25")
    assert outage.sum() == 3 * 147
    expected = whole.astype(float)
    expected[outage] = np.nan
    assert_same(load(whole[~outage]), expected)


def test_entsoe_has_a_file_a_country(data):
    expected = {
        path.name[:2]: exact(path, index_col="start", parse_dates=True).iloc[:, -1]
        for path in sorted((data / "entsoe_load").iterdir())
    }
    table = load(data / "entsoe_load")
    assert_same(table, pd.DataFrame(expected))
    assert (table.timezone, table.time.size) == ("UTC", 48936)


def test_europe_has_semicolons(data):
    path = data / "europe_load_2015.csv.gz"
    assert_same(load(path), exact(path, sep=";", index_col=0, parse_dates=True))


def test_la_haute_borne_is_long_with_mixed_offsets(data):
    path = data / "la_haute_borne_2014.csv.gz"
    rows = exact(path)
    rows["Date_time"] = pd.to_datetime(rows["Date_time"], utc=True)
    wide = rows.groupby(["Date_time", "Wind_turbine_name"]).mean().unstack().asfreq("10min")
    wide.columns = [f"{turbine}:{channel}" for channel, turbine in wide.columns]
    table = load(path)
    assert len(table.sensors) == 28
    assert_same(table, wide[list(table.sensors)].replace(-273.20001, np.nan))
    local = frame_of(table).index
    assert (local[0].isoformat(), local[30000].isoformat()[-6:]) == ("2014-01-01T01:00:00+01:00", "+02:00")
    assert (
        "Rows that repeat a time with other readings, averaged: 6 (first: 2014-03-30 03:00)." in table.notes
    )


def test_muenster_whole_and_by_year(data):
    path = data / "muenster_bikes.parquet"
    whole = pd.read_parquet(path)
    assert_same(load(path), whole)
    assert_same(load(path, start=2020, end=2020, exclude="*Wolbecker*"), whole.loc["2020"].iloc[:, 1:])


def test_uci_has_no_times(data):
    table = load(data / "uci_electricity_35d.npy")
    np.testing.assert_array_equal(values(table), np.load(data / "uci_electricity_35d.npy"))
    np.testing.assert_array_equal(table.time, np.arange(840))
    assert table.step is None


def test_pjm_is_unsorted_with_doubled_hours_and_unequal_spans(data):
    zones = [exact(path, index_col=0, parse_dates=True) for path in sorted((data / "pjm_load").iterdir())]
    expected = pd.concat([zone.groupby(level=0).mean() for zone in zones], axis=1, sort=True).asfreq("h")
    assert_same(load(data / "pjm_load"), expected)


def test_pjm_keeps_both_doubled_hours_in_its_zone(data):
    rows = exact(data / "pjm_load/AEP_hourly.csv.gz", index_col=0).iloc[:, 0]
    read = frame_of(
        load(data / "pjm_load/AEP_*", timezone="America/New_York", start="2015", end="2015")
    ).iloc[:, 0]
    assert read.size == 8760
    assert not read.isna().any()
    assert read["2015-11-01 06:00Z":"2015-11-01 07:00Z"].tolist() == rows["2015-11-01 02:00:00"].tolist()


def test_opsd_has_two_time_columns(data):
    path = data / "as_published/opsd_60min_extract.csv.gz"
    whole = exact(path, index_col=0, parse_dates=True).drop(columns="cet_cest_timestamp")
    assert_same(load(path), whole)
    assert_same(load(path, sensors="*_load_actual_*"), whole.filter(like="_load_actual_"))


def test_taipei_as_published_agrees_with_the_wide_file(data):
    table = load(data / "as_published/taipei_2018-02_long.csv.gz", value_column=3, day_start=5)
    wide = exact(data / "taipei_mrt_entries.csv.gz", index_col=0, parse_dates=True)
    assert_same(table, wide["2018-02-01 05:00":"2018-03-01 01:00"], names=False)
    assert table.sensors[0] == "松山機場"


def test_the_taipei_workbook_needs_a_sheet(data):
    path = data / "as_published/taipei_daily_2018-02.xlsx"
    with pytest.raises(InputError, match=r"'出站資料', '進站資料'.*--sheet"):
        load(path)
    assert_same(load(path, sheet="進站資料"), pd.read_excel(path, "進站資料", index_col=0))
    assert len(load(path, sheet="*").sensors) == 216


def test_montreal_is_latin_1_and_day_first(data):
    path = data / "as_published/montreal_bikes.csv"
    expected = exact(path, sep=";", encoding="latin-1", index_col=0, parse_dates=True, dayfirst=True)
    assert expected.shape == (310, 9)
    assert_same(load(path), expected)


def test_largest_metadata_attaches_by_id(data):
    frame = pd.DataFrame({"312134": [1.0, 2.5], "317802": [3.0, 4.5]})
    known = load(frame, metadata=data / "layouts/ca_meta.csv.gz").metadata
    assert known["Lat"].tolist() == [38.412564, 38.389811]
    assert known["Fwy"].tolist() == ["I5-N", "I5-N"]
    assert known["District"].tolist() == [3, 3]
