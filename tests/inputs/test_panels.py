"""Series that lie across the columns or go by numbered steps: a row for each day, panels, and tsf files."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from tests.inputs.forms import assert_same, daily_cycles, frame_of, load, long_of, said

FRAME = daily_cycles(120)


def by_day(frame, names):
    days = frame.index[:: len(names)].strftime("%Y-%m-%d")
    index = pd.MultiIndex.from_product([frame.columns, days], names=["meter", "day"])
    return pd.DataFrame(frame.to_numpy().T.reshape(-1, len(names)), index, names)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "first", "count"),
    [
        ("hh_{}", 0, 48),
        ("HH{:02}", 1, 48),
        ("Q{}", 1, 96),
        ("Period {}", 1, 48),
        ("slot_{}", 0, 144),
        ("{}", 1, 48),
        ("{}", 0, 24),
        ("kWh_{}", 1, 96),
        ("V{:02}", 1, 24),
        ("hour_{}", 0, 24),
        ("INT{:03}", 1, 288),
    ],
)
def test_a_row_for_each_day_with_numbered_parts(lines, name, first, count):
    frame = daily_cycles(14 * count, freq=pd.Timedelta("1D") / count)
    rows = by_day(frame, [name.format(first + i) for i in range(count)])
    assert_same(lines(rows.to_csv()), frame)
    assert_same(load(rows.loc[["Quay"]]), frame[["Quay"]], names=False)


def test_days_of_one_meter_without_its_name_and_with_a_total(lines):
    frame = daily_cycles(14 * 48, ["Mill"], "30min")
    rows = by_day(frame, [f"hh_{i}" for i in range(48)]).loc["Mill"]
    assert_same(lines(rows.assign(total=rows.sum(axis=1)).to_csv()), frame, names=False)


def test_days_as_a_spreadsheet_saves_them(lines):
    frame = daily_cycles(14 * 48, freq="30min")
    rows = by_day(frame, [f"hh_{i}" for i in range(48)]).reset_index()
    rows["day"] = (pd.to_datetime(rows.day) - pd.Timestamp("1899-12-30")).dt.days
    assert_same(lines(rows.to_csv(index=False), ["," * 49] * 5), frame)


def test_numbered_parts_go_on_through_a_clock_change(lines):
    frame = daily_cycles(6 * 48 + 2, ["Mill"], "30min", "2024-10-24").tz_localize("Etc/GMT-1")
    frame = frame.tz_convert("Europe/London")
    rows = (
        f"Mill,{day}," + ",".join([*map(str, x), "", ""][:50])
        for day, x in frame.Mill.groupby(frame.index.date)
    )
    header = "meter,date," + ",".join(f"SP{i + 1}" for i in range(50))
    assert_same(lines(header, rows, timezone="Europe/London"), frame, names=False)


@pytest.mark.parametrize("name", ["sensor_{}", "s{}", "MT_{:03}"])
def test_48_daily_sensors_stay_sensors(name):
    frame = daily_cycles(60, [name.format(i + 1) for i in range(48)], "D")
    assert_same(load(frame), frame)


def panel(names, ids=(7, 8, 12), first=0, step=1):
    frame = FRAME.set_axis(ids, axis=1).set_axis(first + step * np.arange(len(FRAME))).rename_axis("time")
    return long_of(frame).iloc[:, [1, 0, 2]].set_axis(names, axis=1).infer_objects()


@pytest.mark.slow
@pytest.mark.parametrize(
    "names",
    [
        ("series", "time_idx", "value"),
        ("unique_id", "ds", "y"),
        ("id", "t", "x"),
        ("unit", "cycle", "s1"),
        "abc",
    ],
)
@pytest.mark.parametrize(("first", "step"), [(0, 1), (1, 1), (100, 5)])
def test_a_panel_of_whole_numbers(lines, names, first, step):
    rows, expected = panel(list(names), first=first, step=step), FRAME.set_axis(["7", "8", "12"], axis=1)
    by_time = rows.sort_values(names[1], kind="stable").iloc[:, [1, 0, 2]]
    for table in (
        lines(rows.to_csv(index=False)),
        lines(by_time.to_csv(index=False)),
        lines(rows.to_csv()),
        load(rows.set_index(list(names[:2]))),
        load(rows.set_index(list(names[:2])).rename_axis([None, None]).iloc[:, 0]),
    ):
        assert_same(table, expected, times=False)


def test_a_panel_of_counts_with_more_series_than_steps():
    counts = np.random.default_rng(0).poisson(5, (60, 20))
    index = pd.MultiIndex.from_product([range(60), range(20)], names=["store", "week"])
    table = load(pd.DataFrame({"sales": counts.reshape(-1)}, index))
    np.testing.assert_array_equal(frame_of(table).T, counts)


def test_a_panel_whose_series_start_and_end_apart():
    rows = panel(["id", "step", "value"])[10:-20]
    expected = rows.pivot(index="step", columns="id", values="value")
    assert_same(load(rows), expected, names=False, times=False)


def test_a_panel_of_years():
    frame = (
        FRAME[:40].set_axis(["1", "2", "3"], axis=1).set_axis(pd.date_range("1980", periods=40, freq="YS"))
    )
    rows = panel(["firm", "year", "invest"], (1, 2, 3), 1980).query("year < 2020")
    assert_same(load(rows), frame)


def test_whole_readings_are_no_panel():
    counts = pd.DataFrame(np.random.default_rng(0).poisson([1, 4, 30], (200, 3)), columns=list("abc"))
    assert_same(load(counts), counts, times=False)


@pytest.mark.parametrize(
    ("frequency", "step"),
    [
        ("hourly", "h"),
        ("half_hourly", "30min"),
        ("10_minutes", "10min"),
        ("4_seconds", "4s"),
        ("monthly", "MS"),
    ],
)
def test_a_tsf_file(lines, frequency, step):
    frame = daily_cycles(60, freq=step, start="2020-01-01")
    frame.iloc[:5, 1] = frame.iloc[20, 0] = np.nan
    header = [
        "# Températures: made up",
        "@relation demo",
        "@attribute series_name string",
        "@attribute state string",
    ]
    header += ["@attribute start_timestamp date", f"@frequency {frequency}", "@missing true", "@data"]
    series = (frame[name][frame[name].first_valid_index() :] for name in frame)
    rows = [
        f"{x.name}:NSW:{x.index[0]:%Y-%m-%d %H-%M-%S}:" + ",".join(map(str, x)).replace("nan", "?")
        for x in series
    ]
    assert_same(table := lines(header, rows, name="demo.tsf"), frame)
    assert table.metadata["state"].tolist() == ["NSW"] * 3


def test_a_tsf_file_without_dates_under_a_long_preamble(lines):
    header = [*["# " + 100 * "words "] * 40, "@relation demo", "@attribute series_name string", "@data"]
    rows = [f"{name}:" + ",".join(map(str, FRAME[name])) for name in FRAME]
    assert_same(lines(header, rows, name="demo.tsf"), FRAME, times=False)


@pytest.mark.parametrize(
    "form", [lambda f: f, lambda f: f.reset_index(), long_of, lambda f: f.tz_localize("UTC")]
)
def test_a_dask_dataframe_keeps_its_labels_and_times(form):
    assert_same(load(dd.from_pandas(form(FRAME), npartitions=7)), FRAME)


@pytest.mark.parametrize("form", [lambda f: f, lambda f: f.set_index("name"), lambda f: dd.from_pandas(f)])
def test_metadata_can_be_a_dataframe(form):
    known = pd.DataFrame({"name": ["Ridge", "Mill"], "lat": [51.5, 50.25], "line": ["007", "B"]})
    table = load(FRAME, metadata=form(known))
    assert list(table.metadata) == ["lat", "line"]
    np.testing.assert_array_equal(table.metadata["lat"], [50.25, np.nan, 51.5])
    assert table.metadata["line"].tolist() == ["B", "", "007"]
    assert "no row for 1 sensor: 'Quay'" in said(table)
