"""The time axis: holes, closed hours, strays, jitter, steps, zones and resampling."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mint_dask.errors import InputError
from mint_dask.inputs.grid import cubes
from tests.inputs.forms import (
    array_of,
    assert_same,
    example,
    frame_of,
    instants,
    load,
    long_of,
    values,
    write_largest,
)

HOURLY = example(24 * 35, freq="h", start="2024-01-01")


def test_a_hole_becomes_missing_samples():
    table = load(HOURLY.drop(HOURLY.index[100:300]))
    assert_same(table, HOURLY.drop(HOURLY.index[100:300]).asfreq("h"))
    assert table.notes == ("No row for 200 times, taken as missing (first: 2024-01-05 04:00).",)


@pytest.mark.parametrize("blank_rows", [False, True])
def test_closed_nights_and_weekends_are_calendar_but_a_holiday_is_a_gap(blank_rows):
    expected = HOURLY[
        (HOURLY.index.day_of_week < 5) & (HOURLY.index.hour >= 9) & (HOURLY.index.hour < 17)
    ].copy()
    expected.loc["2024-01-17"] = np.nan
    assert_same(load(expected.reindex(HOURLY.index) if blank_rows else expected.dropna(how="all")), expected)


def test_closed_hours_follow_the_local_clock():
    local = example(24 * 60, freq="h", start="2024-03-01").tz_localize("UTC").tz_convert("Europe/Paris")
    assert_same(load(local[local.index.hour >= 6]), local[local.index.hour >= 6])


@given(st.integers(0, 1000), st.sampled_from([0.1, 0.4, 0.6]))
def test_rows_lost_at_random_are_never_taken_for_closed_hours(seed, share):
    kept = HOURLY.sample(frac=1 - share, random_state=seed)
    assert_same(load(kept), kept.sort_index().asfreq("h"))


@pytest.mark.parametrize(
    "index",
    [
        pd.bdate_range("2024-01-01", periods=72),
        pd.date_range("2015-01-01", periods=72, freq="MS"),
        pd.date_range("2015-01-01", periods=72, freq="QS"),
        pd.date_range("1950-01-01", periods=72, freq="YS"),
        pd.date_range("2024-01-03", periods=72, freq="W-WED"),
        pd.date_range("2024-03-01", periods=72, freq="D", tz="America/New_York"),
        pd.date_range("2024-03-01", periods=72, freq="D", tz="UTC").tz_convert("America/New_York"),
        pd.date_range("2024-01-01 00:07", periods=72, freq="15min"),
        pd.date_range("2024-01-01", periods=72, freq="20ms"),
        HOURLY.index[HOURLY.index.hour.isin([7, 14, 21])][:72],
        HOURLY.index[HOURLY.index.hour.isin([0, 3, 6, 9, 12, 15, 18, 19, 21])][:72],
    ],
    ids=lambda index: f"{index.freqstr} {index.tz}",
)
def test_calendars_stay_as_they_are(index):
    frame = example().set_axis(index)
    assert_same(load(frame), frame)


@pytest.mark.parametrize("stray", ["1970-01-01", "2099-12-31", "2024-12-01"])
def test_a_stray_time_is_named_and_left_out(stray):
    table = load(pd.concat([HOURLY, HOURLY[:1].set_axis([pd.Timestamp(stray)])]))
    assert_same(table, HOURLY)
    assert f"Left out 1 stray time far from the rest: {stray} 00:00." in table.notes


def test_a_time_centuries_away_is_left_out(tmp_path):
    (tmp_path / "a.csv").write_text(
        HOURLY.to_csv() + "9999-12-31 00:00:00,1,2,3\n0001-01-01 00:00:00,1,2,3\n"
    )
    table = load(tmp_path / "a.csv")
    assert_same(table, HOURLY)
    assert table.notes == ("Rows left out as dated before 1830 or after 2119: 2.",)


def test_many_rows_decades_away_need_a_choice():
    both = pd.concat([example(200, freq="h", start="1970-01-01"), HOURLY])
    with pytest.raises(InputError, match=r"no row between 1970-01-09 07:00 and 2024-01-01 00:00.*--start"):
        load(both)
    assert_same(load(both, start="2000"), HOURLY)


@given(st.integers(0, 1000), st.sampled_from([1, 20, 400]), st.booleans())
def test_jitter_is_rounded_away(seed, seconds, long):
    rows = long_of(HOURLY) if long else HOURLY.reset_index()
    rows["time"] += pd.to_timedelta(
        np.random.default_rng(seed).integers(-seconds, seconds + 1, len(rows)), "s"
    )
    table = load(rows)
    assert_same(table, HOURLY)
    assert table.notes[-1].startswith("Times moved to the nearest step")


def test_sensors_polled_in_turn_share_a_slot():
    rows = long_of(HOURLY)
    rows["time"] += pd.to_timedelta(np.repeat([0, 5, 10], len(HOURLY)), "min")
    assert_same(load(rows), HOURLY)


def test_irregular_times_need_resampling():
    seconds = np.cumsum(np.random.default_rng(0).exponential(300, len(HOURLY)))
    events = HOURLY.set_axis(HOURLY.index[0] + pd.to_timedelta(seconds, "s"))
    with pytest.raises(InputError, match=r"no steady step.*--resample"):
        load(events)
    np.testing.assert_allclose(values(load(events, resample="1h")), events.resample("h").mean().T)
    assert_same(load(events.reset_index(), time_column="none"), events, times=False)


def test_a_change_of_step_needs_resampling():
    with pytest.raises(
        InputError, match=r"15 min, but of 1 h for a long time from 2024-01-01.*--resample 1h"
    ):
        load(pd.concat([HOURLY, example(2000, freq="15min", start="2024-02-05")]))


def test_a_longer_step_shows_through_lost_rows():
    later = example(200, freq="4h", start="2024-02-05").sample(frac=0.75, random_state=0)
    with pytest.raises(InputError, match="1 h, but of 4 h for a long time"):
        load(pd.concat([HOURLY, later]))


def test_sensors_with_different_steps_need_resampling():
    parts = [HOURLY["007"], example(4 * len(HOURLY), ["fast"], "15min", "2024-01-01")]
    with pytest.raises(InputError, match=r"'fast' has a step of 15 min, and '007' of 1 h.*--resample 1h"):
        load(parts)
    assert values(load(parts, resample="1h")).shape == (2, len(HOURLY))
    with pytest.raises(InputError, match="shorter than the data's step of 15 min"):
        load(parts, resample="5min")


@pytest.mark.parametrize("order", ["as logged", "sorted", "newest first", "long"])
@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_a_zone_keeps_every_hour_of_a_clock_change(start, order):
    true = example(200, freq="15min", start=start).tz_localize("UTC").tz_convert("Europe/Berlin")
    shown = true.tz_localize(None)
    rows = {"sorted": shown.sort_index(kind="stable"), "newest first": shown[::-1], "long": long_of(shown)}
    table = load(rows.get(order, shown), timezone="Europe/Berlin")
    assert_same(table, true)
    assert table.timezone == "Europe/Berlin"


def test_without_a_zone_a_doubled_hour_is_averaged():
    shown = (
        example(freq="h", start="2024-10-26").tz_localize("UTC").tz_convert("Europe/Berlin").tz_localize(None)
    )
    table = load(shown)
    assert_same(table, shown.groupby(level=0).mean())
    assert any("--timezone" in note for note in table.notes)


@pytest.mark.parametrize("zone", ["Europe/London", "America/Chicago", "Australia/Adelaide", "Asia/Kathmandu"])
def test_findings_are_dated_by_the_offsets_in_the_file(zone, tmp_path):
    frame = example(1500).tz_localize("UTC").tz_convert(zone)
    frame.to_csv(tmp_path / "a.csv")
    read = frame_of(load(tmp_path / "a.csv"))
    assert list(map(str, read.index)) == list(map(str, frame.index))


def test_tables_with_and_without_a_zone_need_one():
    parts = [HOURLY["007"].tz_localize("Asia/Taipei"), HOURLY["Café"]]
    with pytest.raises(InputError, match="--timezone"):
        load(parts)
    assert_same(load(parts, timezone="Asia/Taipei"), HOURLY[["007", "Café"]].tz_localize("Asia/Taipei"))


def test_small_hours_under_the_day_befores_date():
    true = HOURLY["2024-01-01 06:00":]
    labelled = true.set_axis(true.index - pd.to_timedelta(1 * (true.index.hour < 6), "D"))
    assert_same(load(labelled), true)
    assert_same(load(labelled.sort_index(), day_start=6), true)
    assert_same(load(labelled, day_start=6), true)


@pytest.mark.parametrize(
    ("start", "end"),
    [("2024-01-03", "2024-01-09"), (None, "2024-01"), ("2024-01-03 05:00", "2024-01-04 07:00")],
)
def test_start_and_end_are_inclusive_and_local(start, end):
    local = HOURLY.tz_localize("Asia/Taipei")
    for data in (local, array_of(HOURLY)):
        assert_same(load(data, start=start, end=end, timezone="Asia/Taipei"), local[start:end])


def test_start_and_end_outside_the_data_name_its_span():
    with pytest.raises(InputError, match="runs from 2024-01-01 00:00 to 2024-02-04 23:00"):
        load(array_of(HOURLY), start="2025")
    assert_same(load(HOURLY.to_numpy().T, start=10, end=19), HOURLY[10:20], names=False, times=False)


@pytest.mark.slow
@pytest.mark.parametrize("zone", [None, "Asia/Kolkata", "Europe/Paris"])
@pytest.mark.parametrize(
    ("duration", "rule"), [("15min", "15min"), ("1h", "h"), ("1d", "D"), ("1w", "W-MON")]
)
def test_resampling_agrees_with_pandas_by_either_route(duration, rule, zone, tmp_path, monkeypatch):
    monkeypatch.setattr(cubes, "TILE_CELLS", 40_000)
    monkeypatch.setattr(cubes, "FEWEST_FOR_DASK", 2)
    frame = example(4000, [f"s{i}" for i in range(40)], "5min", "2024-03-24 00:05")
    frame = frame.mask(np.random.default_rng(1).random(frame.shape) < 0.3)
    frame = frame.tz_localize("UTC").tz_convert(zone) if zone else frame
    expected = frame.resample(rule, label="left", closed="left").mean()
    by_rows = load(frame, resample=duration)
    np.testing.assert_allclose(values(by_rows), expected.T, rtol=1e-12, atol=1e-10)
    np.testing.assert_array_equal(by_rows.time, instants(expected.index))
    by_blocks = load(frame.to_xarray().to_dataarray("sensor"), resample=duration)
    assert_same(by_blocks, frame_of(by_rows))
    if not zone:
        parts = [
            write_largest(tmp_path / "a.h5", frame[:1999]),
            write_largest(tmp_path / "b.h5", frame[1999:]),
        ]
        assert_same(load(parts, resample=duration), frame_of(by_rows))


def test_numbered_steps_give_positions_with_their_holes():
    rows = HOURLY.set_axis(np.arange(len(HOURLY)) * 0.1).rename_axis("time")
    table = load(rows.drop(rows.index[7]).reset_index())
    assert table.time.tolist() == list(range(len(HOURLY)))
    assert np.isnan(values(table)[:, 7]).all()
    with pytest.raises(InputError, match="--resample needs dates"):
        load(rows, resample="1h")
