"""Whenever a message names a flag, that flag solves the problem. A flag that does nothing says so."""

import ast
import sqlite3
import traceback
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mint_dask import inputs
from mint_dask.errors import InputError
from mint_dask.wording import flag
from tests.inputs.forms import array_of, assert_same, daily_cycles, instants, load, long_of, said, values

HOURS, DAYS = daily_cycles(48), daily_cycles(12, freq="D", start="2024-01-01")
ONE, ROWS, ARRAY = HOURS[["Mill"]], HOURS.reset_index(drop=True), HOURS.to_numpy()
BARE = pd.DataFrame(ARRAY)
PATCHY = BARE.mask(np.arange(48)[:, None] % 3 == np.arange(3))
THOUSANDS = (HOURS / 10).round(3).map("{:.3f}".format)
FRAMES = Path(__file__).parent / "saved/times.h5"


def stamped(form, frame=HOURS):
    return frame.set_axis(frame.index.strftime(form)).to_csv()


def saved(name, write):
    def make(folder):
        write(folder / name)
        return folder / name

    return make


def npz(**arrays):
    return saved("data.npz", lambda path: np.savez(path, **arrays))


def two_sheets(path):
    with pd.ExcelWriter(path) as book:
        HOURS.to_excel(book, sheet_name="hours")
        DAYS.to_excel(book, sheet_name="days")


def two_tables(path):
    with closing(sqlite3.connect(path)) as database:
        HOURS.to_sql("hours", database, if_exists="replace")
        DAYS.to_sql("days", database, if_exists="replace")


def tree(path):
    xr.DataTree.from_dict({"a": ONE.to_xarray(), "b": ONE.to_xarray()}).to_netcdf(path, engine="h5netcdf")


def with_fields(**fields):
    return pd.concat([pd.DataFrame(fields), ROWS], axis=1)


def case(cause, data, advice, expected=HOURS, **given):
    """`advice` changes the settings that were `given`, and None leaves one out."""
    return pytest.param(cause, data, given, advice, expected, id=f"{cause}: {', '.join(advice)}")


DATE, HOUR = HOURS.index.strftime("%Y-%m-%d"), HOURS.index.hour
TWO = xr.Dataset({"a": array_of(HOURS), "b": array_of(HOURS) + 1})
GAP = pd.concat([HOURS, HOURS.shift(400, "D")])
SLOWER = [daily_cycles(80, ["Mill"]), daily_cycles(40, ["Quay"], "2h")]
UNEVEN = HOURS.set_axis(
    HOURS.index[0] + pd.to_timedelta(np.random.default_rng(0).exponential(50, 48).cumsum(), "s")
)
TSF = "@attribute name string\n@attribute start date\n@frequency tidal\n@data\nMill:2024-01-15 00-00-00:"
REFUSALS = [
    case(
        "decimal or a thousands",
        THOUSANDS.to_csv(sep=";").replace(".", ","),
        {"decimal": ","},
        THOUSANDS.astype(float),
    ),
    case("same decimal mark", HOURS.to_csv(), {"decimal": None}, decimal=","),
    case(
        "is not a number",
        HOURS.to_csv().replace("\n2024-01-16 00", "\n2024-01-15 23:00,ERR,,\n2024-01-16 00"),
        {"missing_value": "ERR"},
    ),
    case("is not a number", HOURS.assign(x=[1] * 47 + ["ERR"]).to_csv(), {"value_column": "2:4"}),
    case(
        "no column of readings",
        ONE.assign(Mill="ERR").assign(id=range(48)).to_csv(),
        {"value_column": "id"},
        ONE.assign(Mill=range(48)).set_axis(["id"], axis=1),
    ),
    case("which holds text", HOURS.assign(x="on").to_csv(), {"value_column": "2:4"}, value_column="x"),
    case("picks only columns that give", HOURS.to_csv(), {"value_column": "Mill"}, ONE, value_column="time"),
    case(
        "not all utf-8",
        saved("a.csv", lambda p: HOURS.rename_axis("é").to_csv(p, encoding="cp1252")),
        {"encoding": "cp1252"},
        encoding="utf-8",
    ),
    case("no rows of numbers", ROWS.to_csv(sep="~", index=False), {"separator": "~"}, ROWS),
    case("no column of readings|no rows of", HOURS.to_csv(sep="~"), {"separator": "~"}),
    case(
        "fields, and the others",
        HOURS.assign(x=["a,1"] * 47 + ["a,1,2,3"]).rename(columns={"x": "x,y"}).to_csv(sep="~"),
        {"separator": "~"},
    ),
    case(
        "3 column names but",
        "time,a,b\n" + HOURS[["Mill"] * 4].to_csv(header=False),
        {"header_row": 0},
        BARE[[0] * 4].set_axis(HOURS.index),
    ),
    case(
        "words among its numbers",
        PATCHY.to_csv(header=False, index=False, na_rep="ERR"),
        {"missing_value": "ERR"},
        PATCHY,
    ),
    case("past its end", HOURS.to_csv(), {"header_row": 1}, header_row=500),
    case("looks like", ARRAY, {"time_axis": 0}, BARE),
    case("like .time, sensor, channel", ARRAY[:, :, None], {"time_axis": 0}, BARE, channels=True),
    case("either axis", npz(x=ARRAY[:, [0] * 48]), {"time_axis": 0}, pd.DataFrame(ARRAY[:, [0] * 48])),
    case("fewer than its columns", ROWS.T.to_csv(), {"time_axis": 1}, ROWS),
    case("run down the column", HOURS.to_csv(), {"time_axis": None}, time_axis=1),
    case("several arrays", npz(x=ARRAY, y=ARRAY + 1), {"variable": "x"}, BARE),
    case(
        "differ in length",
        npz(x=ARRAY[:, 0], y=np.arange(9)),
        {"variable": "x"},
        BARE[[0]],
        variable=["x", "y"],
    ),
    case("does not hold numbers", npz(x=ARRAY, y=ARRAY.astype(str)), {"variable": "x"}, BARE, variable="y"),
    case("several tables", saved("a.db", two_tables), {"query": "days"}, DAYS),
    case("no such table", saved("a.db", two_tables), {"query": "days"}, DAYS, query="SELECT * FROM day"),
    case("several sheets", saved("a.xlsx", two_sheets), {"sheet": "days"}, DAYS),
    case(
        "several frames", FRAMES, {"variable": "fixed_dates"}, pd.DataFrame({"a": range(8)}, DAYS.index[:8])
    ),
    case("several variables", TWO, {"variable": "a"}),
    case("no numbers along", TWO.assign(lat=("sensor", [1, 2, 3])), {"variable": "a"}, variable="lat"),
    case("top group", saved("a.nc", tree), {"variable": "a/Mill"}, ONE),
    case("different groups", saved("a.nc", tree), {"variable": "a/Mill"}, ONE, variable=["a/Mill", "b/Mill"]),
    case("along any of", xr.DataArray(ARRAY, dims=("p", "q")), {"time_column": "p"}, BARE),
    case("is not known", TSF + ",".join(map(str, ONE.Mill)), {"time_column": "none"}, ROWS[["Mill"]]),
    case(
        "different readings",
        long_of(HOURS.set_axis([0.5, 1.5, 2.5], axis=1)).set_axis(["time", "depth", "x"], axis=1),
        {"sensor_column": "depth"},
        HOURS.set_axis(["0.5", "1.5", "2.5"], axis=1),
    ),
    case("different readings", with_fields(date=DATE, at=HOUR / 24), {"time_column": ["date", "at"]}),
    case("different readings", with_fields(date=DATE), {"resample": "1d"}, HOURS.resample("D").mean()),
    case("could be hours", with_fields(date=DATE, godzina=HOUR), {"time_column": ["date", "godzina"]}),
    case(
        "not all times of day",
        with_fields(date=DATE, at=HOUR),
        {"time_column": ["date", "at"]},
        time_column=["date", "Mill", "Quay"],
    ),
    case(
        "Give one column of times",
        HOURS.assign(end=HOURS.index),
        {"time_column": "time"},
        time_column=["time", "end"],
    ),
    case(
        "There is no date",
        with_fields(year=2024, month=HOURS.index.day, day=1, h=HOUR),
        {"time_column": ["year", "day", "month", "h"]},
        time_column=["year", "month", "day", "h"],
    ),
    case(
        "two different times",
        ROWS.assign(date="2024-03-01", at=HOURS.index.strftime("%Y%m%d%H")),
        {"time_column": "at"},
    ),
    case(
        "side by side",
        ONE.assign(**{"time.1": HOURS.index.shift(9), "b": 1}).to_csv(),
        {"time_column": "1", "value_column": "Mill"},
        ONE,
    ),
    case("no known form", stamped("%Y day %j %Hh"), {"time_format": "%Y day %j %Hh"}),
    case("no known form", stamped("%Y day %j %Hh"), {"time_column": "none"}, ROWS),
    case("any known form", stamped("%Y-%m-%d / %H Uhr"), {"time_format": "%Y-%m-%d / %H Uhr"}),
    case("does not fit times", HOURS.to_csv(), {"time_format": None}, time_format="%d.%m.%Y"),
    case("cannot be used", HOURS.to_csv(), {"time_format": "%Y-%m-%d %H:%M:%S"}, time_format="%Y-%Q"),
    case(
        "no time that can be read",
        stamped("%Y day %j %Hh"),
        {"time_format": "%Y day %j %Hh"},
        time_column="time",
    ),
    case(
        "cannot be read",
        array_of(HOURS).assign_coords(time=HOURS.index.strftime("%Y day %j %Hh").to_numpy(str)),
        {"time_format": "%Y day %j %Hh"},
    ),
    case(
        "cannot be read",
        array_of(HOURS).assign_coords(time=HOURS.index.strftime("%Y day %j %Hh").to_numpy(str)),
        {"time_column": "none"},
        ROWS,
    ),
    case("none settles it", stamped("%d/%m/%Y", DAYS), {"date_order": "dmy"}, DAYS),
    case(
        "none settles it",
        DAYS.set_axis(DAYS.index.strftime("%m/%d/%Y")).T.to_csv(),
        {"date_order": "mdy"},
        DAYS,
    ),
    case("end with their year", stamped("%d/%m/%Y", DAYS), {"date_order": "dmy"}, DAYS, date_order="ymd"),
    case("Pass --date-order dmy", stamped("%d/%m/%Y %H:%M"), {"date_order": "dmy"}, date_order="mdy"),
    case(
        "Most rows have no sensor",
        long_of(HOURS).assign(note=["x"] + [""] * 143),
        {"sensor_column": "sensor"},
        sensor_column="note",
    ),
    case(
        "sensor column is empty",
        long_of(HOURS).assign(note=""),
        {"sensor_column": "sensor"},
        sensor_column="note",
    ),
    case("has no dates, and", [ONE, ROWS[["Quay"]]], {"time_column": "none"}, ROWS[["Mill", "Quay"]]),
    case("state their zone", [HOURS[:24].tz_localize("UTC"), HOURS[24:]], {"timezone": "UTC"}),
    case("needs dates", ROWS, {"resample": None}, ROWS, resample="1h"),
    case("needs times of day", HOURS.tz_localize("UTC"), {"day_start": None}, day_start=5),
    case("leaves one sample", HOURS, {"resample": "1h"}, resample="7d"),
    case("shorter than the data's", HOURS, {"resample": None}, resample="1min"),
    case(
        "--resample 2h",
        SLOWER,
        {"resample": "2h"},
        pd.concat([x.resample("2h").mean() for x in SLOWER], axis=1),
    ),
    case("has a step of", SLOWER, {"sensors": "Mill"}, SLOWER[0]),
    case("no steady step", UNEVEN, {"time_column": "none"}, ROWS),
    case("no steady step", UNEVEN, {"resample": "3min"}, UNEVEN.resample("3min").mean()),
    case("most of the span", GAP, {"end": "2024-06"}),
    case("leave too little", HOURS, {"start": "2024"}, start="2025"),
    case("comes after", HOURS, {"start": "2023", "end": "2025"}, start="2025", end="2023"),
    case("has dates, so", HOURS, {"end": "2024-01-16"}, end="47"),
    case("has no dates, so", ROWS, {"end": "47"}, ROWS, end="2024-01-16"),
    case(
        "outside the years",
        ROWS.set_axis(
            pd.Index(DATE.str.replace("2024", "1724") + HOURS.index.strftime(" %H:00"), name="time")
        ),
        {"time_column": "none"},
        ROWS,
    ),
    case("mixes the units", long_of(HOURS).assign(unit=["Wh"] * 143 + ["kWh"]), {"ignore_units": True}),
    case("Every reading is missing", HOURS, {"max_value": None}, max_value=0),
    case("leaves no sensor", HOURS, {"exclude": "[QR]*"}, ONE, exclude="*"),
    case("matches no sensor", HOURS, {"sensors": "Mill"}, ONE, sensors="Mil"),
    case("matches no sensor", ONE.rename(columns={"Mill": "M"}), {"rename": "M=Mill"}, ONE, rename="N=Mill"),
    case("No column holds", HOURS, {"metadata": pd.DataFrame({"id": list(HOURS), "x": 1})}, metadata=BARE),
]
NOTICES = [
    case("samples go by row", ROWS.assign(at=HOURS.index.strftime("%Y%m%d%H")), {"time_column": "at"}),
    case(
        "a count with no dates",
        HOURS.set_axis(pd.Index(np.arange(48) * 3600, name="time")),
        {"time_format": "s"},
        HOURS.set_axis(pd.date_range("1970", periods=48, freq="h")),
    ),
    case("a count with no dates", stamped("%y%m%d", DAYS), {"time_format": "%y%m%d"}, DAYS),
    case(
        "a count with no dates",
        stamped("%Y", yearly := daily_cycles(9, freq="YS")),
        {"time_format": "%Y"},
        yearly,
    ),
    case(
        "spreadsheet day numbers",
        HOURS.set_axis(pd.Index(np.arange(48) + 30_000, name="time")),
        {"time_format": "number"},
        ROWS,
    ),
    case(
        "Took the point",
        THOUSANDS.to_csv(sep=";"),
        {"decimal": ","},
        (THOUSANDS.astype(float) * 1000).round(),
    ),
    case(
        "longest axis",
        npz(x=ARRAY[:5].T.repeat(2, axis=0)),
        {"time_axis": 1},
        pd.DataFrame(ARRAY[:5].repeat(2, axis=1)),
    ),
    case(
        "no row of column names",
        BARE.set_axis([0.5, 1.5, 2.5], axis=1).to_csv(index=False),
        {"header_row": 1},
        BARE,
    ),
]


def source(data, folder):
    if isinstance(data, str):
        (folder / "data.csv").write_text(data, "utf-8")
        return folder / "data.csv"
    return data(folder) if callable(data) else data


def follow(advice, message, data, given, expected):
    assert all(flag(name) in message for name in advice), message
    table = load(data, **given | advice)
    dated = isinstance(expected.index, pd.DatetimeIndex)
    named = isinstance(expected.columns[0], str)
    assert table.time.dtype.kind == ("M" if dated else "i")
    np.testing.assert_allclose(values(table), expected.T, rtol=1e-14)
    assert not named or table.sensors == tuple(expected)
    assert not dated or np.array_equal(table.time, instants(expected.index))
    assert "no effect" not in said(table)


@pytest.mark.slow
@pytest.mark.parametrize(("cause", "data", "given", "advice", "expected"), REFUSALS)
def test_following_a_refusal_gives_the_right_reading(cause, data, given, advice, expected, tmp_path):
    data = source(data, tmp_path)
    with pytest.raises(InputError, match=cause) as refusal:
        load(data, **given)
    follow(advice, str(refusal.value), data, given, expected)


@pytest.mark.parametrize(("cause", "data", "given", "advice", "expected"), NOTICES)
def test_following_a_notice_gives_the_other_reading(cause, data, given, advice, expected, tmp_path):
    data = source(data, tmp_path)
    (notice,) = (note for note in load(data, **given).notes if cause in note)
    follow(advice, notice, data, given, expected)


@pytest.mark.slow
def test_every_refusal_that_names_a_flag_has_a_case(tmp_path):
    """The limits of size, and the plan of a run, have tests of their own."""
    reached = set()
    for _, data, given, *_ in (refusal.values for refusal in REFUSALS):
        with pytest.raises(InputError) as refusal:
            load(source(data, tmp_path), **given)
        error = refusal.value
        while error:
            reached |= {
                (Path(frame.filename), frame.lineno) for frame in traceback.extract_tb(error.__traceback__)
            }
            error = error.__context__
    refusals = {
        (path, node.lineno)
        for step in ("cells", "formats", "layout", "times", "grid")
        for path in Path(inputs.__file__).with_name(step).glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Raise) and "option(" in ast.unparse(node)
    }
    assert len(refusals) > 40
    assert sorted(refusals - reached) == []


@pytest.mark.parametrize(
    ("data", "idle"),
    [
        (HOURS, {"time_format": "%Y"}),
        (array_of(HOURS), {"time_format": "excel"}),
        (HOURS.to_csv(), {"date_order": "dmy"}),
        (stamped("%d %b %Y %H:%M"), {"date_order": "mdy"}),
        (array_of(HOURS), {"time_axis": 0}),
        (array_of(HOURS), {"value_column": "flow"}),
        (array_of(HOURS), {"sensor_column": "name"}),
        (HOURS.T.to_csv(), {"value_column": "flow"}),
        (HOURS.to_csv(), {"query": "readings"}),
        (HOURS.to_csv(), {"sheet": "data"}),
        (HOURS.to_csv(), {"variable": "flow"}),
        (HOURS.to_csv(), {"missing_value": -999}),
        (HOURS, {"decimal": ","}),
        (HOURS, {"cumulative": True}),
    ],
)
def test_a_flag_that_does_nothing_says_so(data, idle, tmp_path):
    table = load(source(data, tmp_path), **idle)
    assert_same(table, HOURS)
    assert f"{flag(*idle)} had no effect" in said(table)
