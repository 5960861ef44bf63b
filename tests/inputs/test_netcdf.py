"""The CF conventions: fill values, valid ranges, calendars, zones and ragged arrays."""

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

from tests.inputs.forms import assert_same, daily_cycles, frame_of, instants, load, said, values

FRAME = daily_cycles(48, ["0", "1", "2"]).round()
HOURS = {"units": "hours since 2024-01-15"}
LOST = np.random.default_rng(0).random(FRAME.shape) < 0.1


@pytest.fixture(params=["classic", "on HDF5"])
def netcdf(request, tmp_path):
    """Write variables, each as (dimensions, values, attributes), exactly as they are given."""

    def write(**variables):
        classic, path = request.param == "classic", tmp_path / "data.nc"
        with (scipy.io.netcdf_file if classic else h5netcdf.File)(path, "w") as file:
            for name, (dimensions, array, attributes) in variables.items():
                for dimension, size in zip(dimensions.split(), array.shape, strict=True):
                    if dimension not in file.dimensions:
                        (file.createDimension if classic else file.dimensions.__setitem__)(dimension, size)
                if classic:
                    variable = file.createVariable(name, array.dtype, dimensions.split())
                else:
                    variable = file.create_variable(name, dimensions.split(), array.dtype)
                variable[:] = array
                for key, value in attributes.items():
                    variable.__setattr__(key, value) if classic else variable.attrs.__setitem__(key, value)
        return path

    return write


def hourly(netcdf, stored, **attributes):
    return netcdf(time=("time", np.arange(48.0), HOURS), x=("time station", stored, attributes))


@pytest.mark.parametrize(
    ("kind", "fill"),
    [("f4", 9.969209968386869e36), ("f8", 9.969209968386869e36), ("i2", -32767), ("i4", -2147483647)],
)
def test_what_was_never_written_is_missing(netcdf, kind, fill):
    assert_same(load(hourly(netcdf, FRAME.mask(LOST, fill).to_numpy(kind))), FRAME.mask(LOST))


def test_the_default_fill_value_of_a_packed_variable(netcdf):
    stored = (2 * FRAME - 20).mask(LOST, -32767).to_numpy("i2")
    assert_same(load(hourly(netcdf, stored, scale_factor=0.5, add_offset=10.0)), FRAME.mask(LOST))


@pytest.mark.parametrize(
    ("wrong", "limits"),
    [
        (500, {"valid_range": np.array([0, 100], "f4")}),
        (-5, {"valid_range": np.array([0, 100], "f4")}),
        (-5, {"valid_min": np.float32(FRAME.min(axis=None))}),
        (500, {"valid_max": np.float32(FRAME.max(axis=None))}),
        (500, {"valid_range": "0, 100"}),
    ],
)
def test_readings_outside_the_valid_range_are_missing(netcdf, wrong, limits):
    path = hourly(netcdf, FRAME.mask(LOST, wrong).to_numpy("f4"), **limits)
    assert_same(table := load(path), FRAME.mask(LOST))
    assert f"valid range, taken as missing: {LOST.sum()}" in said(table)
    with xr.open_dataset(path) as opened:
        assert_same(load(opened.x), FRAME.mask(LOST))


@pytest.mark.parametrize("limits", [np.array([0, 200], "i2"), np.array([0, 100], "f8")])
def test_the_valid_range_of_a_packed_variable(netcdf, limits):
    stored = (2 * FRAME).mask(LOST, 300).to_numpy("i2")
    assert_same(load(hourly(netcdf, stored, scale_factor=0.5, valid_range=limits)), FRAME.mask(LOST))


def test_the_valid_range_turns_round_with_a_negative_scale(netcdf):
    stored, limits = (-2 * FRAME).mask(LOST, 7).to_numpy("i2"), np.array([-200, 0], "i2")
    assert_same(load(hourly(netcdf, stored, scale_factor=-0.5, valid_range=limits)), FRAME.mask(LOST))


def test_flags_beside_the_readings_are_skipped(netcdf):
    flags = ("time station", LOST.astype("i2"), {"flag_values": np.array([0, 1], "i2")})
    path = netcdf(time=("time", np.arange(48.0), HOURS), x=("time station", FRAME.to_numpy(), {}), x_q=flags)
    assert_same(load(path), FRAME)


def dated(netcdf, counts, units, calendar="standard", **settings):
    """The times that are read, by the position of each sample in the file."""
    time = ("time", np.asarray(counts, float), {"units": units, "calendar": calendar})
    path = netcdf(time=time, x=("time", np.arange(float(len(counts))), {}))
    read = frame_of(load(path, **settings)).x.dropna()
    return pd.Series(read.index, read.to_numpy(int))


@pytest.mark.parametrize("calendar", ["noleap", "365_day"])
@pytest.mark.parametrize("year", [1, 1850, 2019])
def test_a_calendar_without_leap_days(netcdf, calendar, year):
    days = pd.date_range("2019-01-01", "2021-12-31")
    days = days[days != "2020-02-29"]
    read = dated(netcdf, 365 * (2019 - year) + np.arange(days.size), f"days since {year:04}-01-01", calendar)
    assert read.tolist() == days.tolist()


def test_monthly_means_on_a_calendar_of_360_days(netcdf):
    read = dated(netcdf, 360 * 150 + 15 + 30 * np.arange(60), "days since 1850-01-01", "360_day")
    assert read.tolist() == pd.date_range("2000-01", periods=60, freq="MS").tolist()


def test_each_day_of_a_360_day_calendar_keeps_its_date(netcdf):
    read = dated(netcdf, np.arange(1800), "days since 2001-01-01", "360_day")
    assert read.size == 1800 - 9  # 29 and 30 February, but for one leap day
    for day, time in read.items():
        assert (time.year, time.month, time.day) == (2001 + day // 360, day % 360 // 30 + 1, day % 30 + 1)


def test_the_year_1_of_the_standard_calendar_is_julian(netcdf):
    assert dated(netcdf, 17067072 + np.arange(0, 96, 6), "hours since 1-1-1 00:00:0.0")[0] == pd.Timestamp(
        "1948"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("origin", "hour"),
    [
        ("2024-01-15T00:00:00Z", 0),
        ("2024-01-15 00:00:00 UTC", 0),
        ("2024-01-15", 0),
        ("2024-1-15 0:00:00 0:00", 0),
        ("2024-01-15 00:00:00 -6:00", 6),
        ("2024-01-15 00:00:00 -6", 6),
        ("2024-01-15T12:00:00+02:00", 10),
        ("2024-01-15 12:30 +0530", 7),
    ],
)
def test_time_units_name_an_instant(netcdf, origin, hour):
    first = pd.Timestamp(2024, 1, 15, hour, tz="UTC")
    read = dated(netcdf, range(48), f"hours since {origin}", timezone="America/Chicago")
    assert (read[0], str(read[0].tz)) == (first, "America/Chicago")
    assert instants(pd.Index(dated(netcdf, range(48), f"hours since {origin}")))[0] == first.asm8


def test_times_that_xarray_decoded_are_still_in_utc(netcdf):
    with xr.open_dataset(hourly(netcdf, FRAME.to_numpy())) as opened:
        assert_same(load(opened, timezone="Europe/Paris"), FRAME)


RAGGED = FRAME.set_axis(["Mill", "Quay", "Tarn"], axis=1).mask(np.arange(48)[:, None] >= [48, 40, 44])
HOUR, STATION = np.nonzero(RAGGED.notna().to_numpy())
STATIONS = {
    "name": ("station letter", np.array(list(map(list, RAGGED)), "S1"), {"cf_role": "timeseries_id"}),
    "lat": ("station", np.array([50.0, 51, 52]), {}),
}


def observations(order):
    readings = RAGGED.to_numpy()[HOUR, STATION][order]
    return {"time": ("obs", HOUR[order].astype(float), HOURS), "x": ("obs", readings, {}), **STATIONS}


def test_a_contiguous_ragged_array(netcdf):
    sizes = ("station", np.bincount(STATION).astype("i4"), {"sample_dimension": "obs"})
    table = load(netcdf(row_size=sizes, **observations(STATION.argsort(kind="stable"))))
    assert_same(table, RAGGED)
    assert table.metadata["lat"].tolist() == [50, 51, 52]


def test_an_indexed_ragged_array(netcdf):
    owners = ("obs", STATION.astype("i4"), {"instance_dimension": "station"})
    assert_same(load(path := netcdf(which=owners, **observations(slice(None)))), RAGGED)
    with xr.open_dataset(path) as opened:
        assert_same(load(opened), RAGGED)


def test_stations_with_times_of_their_own_in_a_padded_array(netcdf):
    time = np.where(RAGGED.notna().T, np.arange(48.0), -1)
    path = netcdf(
        time=("station obs", time, HOURS | {"_FillValue": -1.0}),
        x=("station obs", RAGGED.T.to_numpy(), {}),
        **STATIONS,
    )
    assert_same(load(path), RAGGED)


def test_a_boolean_array():
    np.testing.assert_array_equal(values(load((FRAME > 50).to_xarray())), (FRAME > 50).T)
