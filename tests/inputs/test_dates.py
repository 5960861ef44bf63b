"""Which column is the time, weeks and months, changes of step, and the times of pandas and Excel."""

import datetime
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from mint_dask.errors import InputError
from tests.inputs.forms import assert_same, daily_cycles, frame_of, load, long_of

DAILY = daily_cycles(60, freq="D")
WEEKLY = daily_cycles(160, freq="W-MON", start="2019-01-07")
MONTHLY = daily_cycles(60, freq="MS", start="2010-01-01")
MINUTES = pd.to_timedelta(np.random.default_rng(0).integers(0, 1440, 60), "min")
OTHER_TIMES = {
    "peak": DAILY.index + MINUTES,
    "time of day": (DAILY.index + MINUTES).strftime("%H:%M"),
    "saved each night": DAILY.index + pd.Timedelta("26h15min"),
    "saved once": DAILY.index[-1] + pd.Timedelta("26h15min"),
    "day number": 45_400 + MINUTES / pd.Timedelta("1h"),
    "Unix time": (DAILY.index + MINUTES).as_unit("s").asi8,
    "saved in UTC": (DAILY.index + MINUTES + pd.Timedelta("2D")).strftime("%FT%TZ"),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *((name, "peak") for name in ("Mill_TMx", "time_of_peak", "when")),
        *((name, "time of day") for name in ("Time of max gust", "peak_time", "gust_time")),
        *(("updated_at", kind) for kind in ("saved each night", "saved once", "saved in UTC")),
        *(("updated_at", kind) for kind in ("day number", "Unix time")),
        ("last_modified", "saved each night"),
    ],
)
@pytest.mark.parametrize("place", [0, 4])
def test_a_daily_table_goes_by_its_date(lines, name, kind, place):
    rows = DAILY.rename_axis("date").reset_index()
    rows.insert(place, name, OTHER_TIMES[kind])
    assert_same(lines(rows.to_csv(index=False)), DAILY)
    assert_same(load(rows), DAILY)
    assert_same(load(rows.melt(["date", name], var_name="site")), DAILY)


def test_an_hourly_table_goes_by_its_time_and_not_its_day():
    frame = daily_cycles()
    rows = frame.reset_index()
    rows.insert(0, "date", frame.index.date)
    assert_same(load(rows), frame)


@pytest.mark.parametrize("ids", [["02-00-00", "02-00-01", "02-03-00"], ["01-02-03", "01-02-04", "10.11.12"]])
@pytest.mark.parametrize("name", ["device", "SCP"])
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("frame", [DAILY, daily_cycles()], ids=["daily", "hourly"])
def test_an_id_like_a_date(lines, ids, name, named, frame):
    frame = frame.set_axis(ids, axis=1)
    rows = long_of(frame).iloc[:, [1, 0, 2]].set_axis([name, "read", "value"], axis=1)
    assert_same(lines(rows.to_csv(index=False), sensor_column=name if named else None), frame)


def test_a_serial_number_that_is_a_whole_date():
    frame = DAILY.set_axis(["2001-01-01", "2001-01-02", "2003-04-05"], axis=1)
    assert_same(load(long_of(frame).iloc[:, [1, 0, 2]]), frame)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("year,week", "%G,%V"),
        ("Week,Year", "%V,%G"),
        ("Jahr,KW", "%G,%V"),
        ("iso_year,iso_week", "%G,W%V"),
        ("week", "%G-W%V"),
        ("period", "%GW%V"),
        ("date", "%G-W%V-1"),
        ("year_week", "%G-%V"),
        ("yearweek", "%G%V"),
    ],
)
def test_weeks(lines, header, form):
    stamps = WEEKLY.index.strftime(form)
    rows = (f"{when},{a},{b},{c}" for when, (a, b, c) in zip(stamps, WEEKLY.to_numpy(), strict=True))
    assert_same(lines(f"{header},Mill,Quay,Ridge", rows), WEEKLY)
    rows = (f"{name},{when},{x}" for name in WEEKLY for when, x in zip(stamps, WEEKLY[name], strict=True))
    assert_same(lines(f"region,{header},cases", rows), WEEKLY)


def test_weeks_that_start_on_sunday_have_their_53rd_in_other_years():
    frame = daily_cycles(105, freq="W-SUN", start="2013-12-29")
    rows = frame.assign(YEAR=[2014] * 53 + [2015] * 52, WEEK=[*range(1, 54), *range(1, 53)])
    assert_same(load(rows.reset_index(drop=True)), frame)


@pytest.mark.parametrize("name", ["month", "date", "period", "YYYYMM", "ym", ""])
def test_months_as_six_digits(lines, name):
    rows = MONTHLY.set_axis(MONTHLY.index.strftime("%Y%m").astype(int)).rename_axis(name)
    assert_same(lines(rows.to_csv()), MONTHLY)
    assert_same(lines(rows.melt(var_name="site", ignore_index=False).to_csv()), MONTHLY)


@pytest.mark.parametrize(("order", "form"), [("dmy", "%d%m%Y"), ("mdy", "%m%d%y"), ("ymd", "%y%m%d")])
def test_date_order_reads_dates_that_are_only_digits(order, form, lines):
    days = daily_cycles(12, freq="D", start="2024-01-01")
    assert_same(lines(days.to_csv(date_format=form), date_order=order), days)


@pytest.mark.parametrize("days", [(1, 15), (1, 16), (15, 31), (1, 11, 21), (10, 20, 31)])
def test_fixed_days_of_each_month_keep_their_dates(days):
    times = [month.replace(day=min(day, month.days_in_month)) for month in MONTHLY.index[:30] for day in days]
    frame = daily_cycles(len(times)).set_axis(pd.DatetimeIndex(times))
    assert_same(load(frame), frame)
    frame.iloc[7] = np.nan
    assert_same(load(frame.dropna()), frame)


@pytest.mark.parametrize(("hours", "readings"), [(200, 600), (30, 3000), (600, 200), (100, 100)])
@pytest.mark.parametrize("seconds", [(10, 10), (8, 14), (1, 40)])
@pytest.mark.parametrize("history_first", [True, False])
def test_hourly_history_beside_readings_seconds_apart(hours, readings, seconds, history_first):
    rng = np.random.default_rng(0)
    gaps = [3600 + rng.integers(-9, 9, hours), rng.integers(*seconds, readings, endpoint=True)]
    times = pd.Timestamp("2024-01-15") + pd.to_timedelta(np.r_[*gaps[:: 2 * history_first - 1]].cumsum(), "s")
    frame = daily_cycles(times.size).set_axis(times)
    with pytest.raises(InputError, match=r"--resample \dh") as refusal:
        load(frame)
    step = re.search(r"--resample (\dh)", str(refusal.value))[1]
    np.testing.assert_allclose(frame_of(load(frame, resample=step)), frame.resample(step).mean())


@pytest.mark.parametrize("form", [lambda f: f, lambda f: f.T, lambda f: f.reset_index(), lambda f: f.stack()])
def test_an_index_of_date_objects(form):
    assert_same(load(form(DAILY.set_axis(DAILY.index.date))), DAILY)


@pytest.mark.parametrize(
    ("frame", "period"),
    [
        (DAILY, "D"),
        (WEEKLY, "W"),
        (MONTHLY, "M"),
        (daily_cycles(), "h"),
        (MONTHLY[::3], "Q"),
        (MONTHLY[::12], "Y"),
    ],
)
def test_periods_are_dated_by_their_start(frame, period, tmp_path):
    periods = frame.to_period(period)
    periods.to_parquet(tmp_path / "periods.parquet")
    periods.rename_axis("year" if period == "Y" else "time").to_csv(tmp_path / "periods.csv")
    for data in (periods, periods.T, long_of(periods), periods.to_xarray(), *sorted(tmp_path.iterdir())):
        assert_same(load(data), frame)


@pytest.mark.parametrize("layout", ["fixed", "table"])
@pytest.mark.parametrize("key", ["Japan", "CET", "EST5EDT", "dates", "months", "quarters", "weeks"])
def test_times_that_pandas_saved_in_hdf5(layout, key):
    table = load(Path(__file__).parent / "saved/times.h5", variable=f"{layout}_{key}")
    step = {"dates": "D", "months": "MS", "quarters": "QS", "weeks": "W-MON"}.get(key, "h")
    index = pd.date_range("2024-01-01", periods=8, freq=step, tz=key if step == "h" else None)
    assert_same(table, pd.DataFrame({"a": range(8)}, index))
    assert table.timezone == (key if step == "h" else None)


@pytest.mark.parametrize("as_dates", [False, True])
@pytest.mark.parametrize("settings", [{}, {"time_format": "excel"}])
def test_a_workbook_that_counts_days_from_1904(tmp_path, as_dates, settings):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["date", *DAILY])
    for time, *row in DAILY.itertuples():
        book.active.append([time if as_dates else (time - datetime.datetime(1904, 1, 1)).days, *row])
    book.save(tmp_path / "book.xlsx")
    assert_same(load(tmp_path / "book.xlsx", **({} if as_dates else settings)), DAILY)
