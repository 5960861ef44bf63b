"""Ways to write a time, to hold a table or to describe the sensors, each against the plain frame."""

import cftime
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
import zarr

from mint_dask.errors import InputError
from tests.inputs.forms import array_of, assert_same, example, load, long_of

FRAME = example(rows=48 * 6, names=("Mill", "Quay"), freq="30min")
AT = FRAME.index
DATE, MINUTES = AT.strftime("%Y-%m-%d"), 60 * AT.hour + AT.minute


def saved(path, header=True, **times):
    pd.DataFrame(times, AT).join(FRAME).to_csv(path, index=False, header=header)
    return path


@pytest.mark.parametrize(
    ("times", "settings"),
    [
        ({"date": DATE, "time": 100 * AT.hour + AT.minute}, {}),
        ({"date": DATE, "period": MINUTES // 30 + 1}, {"time_column": ["date", "period"]}),
        ({"date": DATE, "period": MINUTES // 30}, {"time_column": ["date", "period"]}),
        ({"a": AT.year, "doy": AT.day_of_year, "b": MINUTES / 60}, {"time_column": ["a", "doy", "b"]}),
        ({"a": 100 * AT.year + AT.month, "b": AT.day, "c": AT.hour, "d": AT.minute}, {}),
        (
            {"date": DATE, "time": AT.strftime("%H.%M")},
            {"time_column": ["date", "time"], "time_format": "%H.%M"},
        ),
        (
            {"date": AT.strftime("%d|%m|%Y"), "time": AT.strftime("%H:%M")},
            {"time_column": ["date", "time"], "time_format": "%d|%m|%Y %H:%M"},
        ),
        ({"time": AT.strftime("%H%M on %Y-%j +0000")}, {"time_format": "%H%M on %Y-%j %z"}),
    ],
    ids=[
        "hhmm",
        "periods from 1",
        "periods from 0",
        "day of year",
        "yyyymm",
        "clock",
        "two columns",
        "offset",
    ],
)
def test_times_in_columns_or_in_a_given_format(times, settings, tmp_path):
    assert_same(load(saved(tmp_path / "a.csv", **times), **settings), FRAME)


def test_a_calendar_without_a_header(tmp_path):
    fields = {name: getattr(AT, name) for name in ("year", "month", "day", "hour", "minute")}
    assert_same(load(saved(tmp_path / "a.csv", header=False, **fields)), FRAME, names=False)


def test_fifty_periods_on_the_day_when_the_clock_goes_back(tmp_path):
    at = pd.date_range("2023-10-27", "2023-11-01", freq="30min", inclusive="left", tz="Europe/London")
    frame = example(len(at), ("Mill", "Quay")).set_axis(at)
    periods = (at - at.normalize()) // pd.Timedelta("30min") + 1
    frame.assign(date=at.strftime("%Y-%m-%d"), period=periods).to_csv(tmp_path / "a.csv", index=False)
    assert_same(load(tmp_path / "a.csv", time_column=["date", "period"], timezone="Europe/London"), frame)


def test_weeks_in_a_given_format(tmp_path):
    frame = example(30, ("Mill", "Quay"), freq="7D", start="2024-01-14")
    frame.set_axis(frame.index.strftime("%Y wk%U")).to_csv(tmp_path / "a.csv")
    assert_same(load(tmp_path / "a.csv", time_format="%Y wk%U"), frame)


def test_blanks_between_numbers_with_decimal_commas(tmp_path):
    rows = FRAME.fillna(0.5).set_axis(AT.strftime("%Y-%m-%dT%H:%M")).rename_axis("time")
    rows.to_csv(tmp_path / "a.txt", sep=" ", decimal=",")
    assert_same(load(tmp_path / "a.txt"), FRAME.fillna(0.5))


def test_a_workbook_with_times_of_day_as_durations(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["date", "time", *FRAME])
    for at, row in FRAME.fillna(0.5).iterrows():
        book.active.append([at.date(), (at - at.normalize()).to_pytimedelta(), *row])
    book.save(tmp_path / "a.xlsx")
    assert_same(load(tmp_path / "a.xlsx"), FRAME.fillna(0.5))


def test_arrays_in_other_holders(tmp_path):
    readings, seconds = FRAME.to_numpy(), AT.as_unit("s").asi8
    np.savez(tmp_path / "plain.npz", readings.T)
    scipy.io.savemat(tmp_path / "old.mat", {"flow": readings}, format="4")
    for name in ("plain.npz", "old.mat"):
        assert_same(load(tmp_path / name), FRAME, names=False, times=False)
    scipy.io.savemat(tmp_path / "struct.mat", {"log": {"flow": readings, "time": seconds}})
    group = zarr.open_group(tmp_path / "plain.zarr")
    group["flow"], group["time"] = readings, seconds
    for name in ("struct.mat", "plain.zarr"):
        assert_same(load(tmp_path / name), FRAME, names=False)
    assert_same(load(FRAME.to_records()), FRAME)
    assert_same(load(dict(FRAME.items())), FRAME)
    assert_same(load(readings[:, 0]), FRAME[["Mill"]], names=False, times=False)


def test_a_dataset_that_lists_observations():
    assert_same(load(xr.Dataset.from_dataframe(long_of(FRAME))), FRAME)


def test_cftime_objects_and_months_since():
    dates = [cftime.DatetimeNoLeap(*at.timetuple()[:5]) for at in AT]
    assert_same(load(array_of(FRAME).assign_coords(time=dates)), FRAME)
    monthly = example(40, freq="MS", start="2001-03-01")
    months = ("time", np.arange(40) + 14, {"units": "months since 2000-01-01"})
    assert_same(load(array_of(monthly).assign_coords(time=months)), monthly)


def test_files_whose_times_interleave_are_two_sensors(tmp_path):
    for name, late in (("Mill", "0s"), ("Quay", "40s")):
        FRAME[name].rename("value").shift(freq=late).to_csv(tmp_path / f"{name}.csv")
    assert_same(load(tmp_path), FRAME)


def test_bounds_with_an_offset_or_centuries_away():
    assert_same(load(FRAME.tz_localize("UTC"), start="2024-01-11T02:00+02:00"), FRAME["2024-01-11":])
    assert_same(load(FRAME, start="1500", end="2900"), FRAME)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_metadata_in_each_format(suffix, tmp_path):
    path = tmp_path / f"about.{suffix}"
    about = pd.DataFrame({"line": ["007", "red"], "name": ["Quay", "Mill"], "height": [2.5, 11]})
    write = {"csv": "to_csv", "parquet": "to_parquet", "xlsx": "to_excel"}[suffix]
    getattr(about, write)(path, index=False)
    found = load(FRAME, metadata=path).metadata
    assert {name: own.tolist() for name, own in found.items()} == {
        "line": ["red", "007"],
        "height": [11, 2.5],
    }
    getattr(pd.concat([about, about.assign(height=3)]), write)(path, index=False)
    with pytest.raises(InputError, match="different rows for the sensor 'Quay'"):
        load(FRAME, metadata=path)
