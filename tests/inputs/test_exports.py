"""Files laid out as loggers, weather services and statistics programs write them."""

import numpy as np
import pandas as pd
import pytest

from mint_dask.errors import InputError
from tests.inputs.forms import assert_same, example, load, values


@pytest.fixture
def export(tmp_path):
    """Write a frame of sensors a and b under `header`, each row by the template `row`, and read it."""

    def read(frame, header, row, **settings):
        rows = (
            row.format(t=t, a=a, b=b, i=i + 500, unix=t.value // 10**9, quarter=t.quarter)
            for i, (t, a, b) in enumerate(frame.itertuples())
        )
        (path := tmp_path / "export.txt").write_text("\n".join([header, *rows, ""]))
        return load(path, **settings)

    return read


def two(freq="h", start="2024-01-10"):
    return example(96, ["a", "b"], freq, start)


@pytest.mark.parametrize(
    ("freq", "start"), [("10min", "2024-01-10"), ("30min", "2024-01-10"), ("h", "2024-01-10 00:50")]
)
@pytest.mark.parametrize("newest_first", [False, True])
def test_a_buoy_has_its_names_above_its_units(export, freq, start, newest_first):
    frame = two(freq, start)
    header = "#YY  MM DD hh mm WDIR WSPD\n#yr  mo dy hr mn degT m/s"
    table = export(frame[::-1] if newest_first else frame, header, "{t:%Y %m %d %H %M} {a} {b}")
    assert_same(table, frame.set_axis(["WDIR", "WSPD"], axis=1))


@pytest.mark.parametrize(
    ("freq", "header", "row"),
    [
        ("h", "YY MM DD hh a b", "{t:%y %m %d %H} {a} {b}"),
        ("20s", "year,month,day,hour,min,sec,a,b", "{t:%Y,%m,%d,%H,%M,%S},{a},{b}"),
        ("5D", "YEAR,DOY,a,b", "{t:%Y,%j},{a},{b}"),
        ("h", "Year,DoY,Hour,a,b", "{t:%Y,%j,%H},{a},{b}"),
        ("MS", "Year,Month,a,b", "{t:%Y,%b},{a},{b}"),
        ("D", "Year,Month,Day,a,b", "{t:%Y,%B,%d},{a},{b}"),
        ("h", "station_id,YYYYMMDD,HH,a,b", "260,{t:%Y%m%d,%H},{a},{b}"),
        ("h", "Date,Hr_End,a,b", "{t:%Y-%m-%d,%H},{a},{b}"),
        ("h", "time,a,b\nUTC,l/s,degrees C", "{t},{a},{b}"),
        ("h", "Date,Time,AM/PM,a,b", "{t:%Y-%m-%d,%I:%M,%p},{a},{b}"),
        ("h", "Datum;Uhrzeit;a;b", "{t:%d.%m.%Y;%H:%M} Uhr;{a};{b}"),
        ("h", "Date,Time,a,b", "{t:%Y-%m-%d},1899-12-31 {t:%H:%M:%S},{a},{b}"),
        ("h", "time,a,time,b", "{t},{a},{t},{b}"),
        ("h", ",Unnamed: 0.1,Unnamed: 0,time,a,b", "{i},{i},{i},{t},{a},{b}"),
        ("h", "time,epoch,a,b", "{t},{unix},{a},{b}"),
        ("h", "timestamp,datetime,a,b", "{unix}000,{t},{a},{b}"),
        ("h", "Date,Elapsed (s),a,b", "{t},{i}0,{a},{b}"),
        ("h", "TIMESTAMP_START,TIMESTAMP_END,a,b", "{t:%Y%m%d%H%M},{t:%Y%m%d%H}59,{a},{b}"),
        ("h", "TIMESTAMP,RECORD,a,b", "{t},{i},{a},{b}"),
    ],
)
def test_no_part_of_the_time_becomes_a_sensor(export, freq, header, row):
    assert_same(export(two(freq), header, row), two(freq))


@pytest.mark.parametrize("names", [["min", "max"], ["mm", "T"], ["travel_time", "record"]])
def test_readings_with_names_like_times_stay_sensors(export, names):
    frame = (two().fillna(0).round() % 60).set_axis(names, axis=1)
    assert_same(export(frame, ",".join(["date", "hour", *names]), "{t:%Y-%m-%d,%H},{a},{b}"), frame)


def test_a_time_of_day_that_pandas_dated_1900():
    frame = two()
    clock = pd.Timestamp("1900-01-01") + (frame.index - frame.index.normalize())
    assert_same(load(frame.assign(Date=frame.index.normalize(), Time=clock).reset_index(drop=True)), frame)


@pytest.mark.parametrize("newest_first", [False, True])
def test_times_of_day_go_on_past_midnight(export, newest_first):
    frame = two("20min", "2024-01-10 20:00")
    table = export(frame[::-1] if newest_first else frame, "Time,a,b", "{t:%H:%M:%S},{a},{b}")
    np.testing.assert_array_equal(values(table), frame.to_numpy().T)


def test_tables_side_by_side_are_not_given_the_first_ones_times(export):
    layout = two(), "time,a,time.1,b", "{t},{a},2023-{t:%m-%d %H:%M},{b}"
    with pytest.raises(InputError, match=r"side by side.*columns 1 and 3"):
        export(*layout)
    assert_same(export(*layout, time_column="3", value_column="b"), two(start="2023-01-10")[["b"]])


def test_hours_under_an_unknown_name_are_not_taken_for_sensors(export):
    layout = two(), "date,godzina,a,b", "{t:%Y-%m-%d,%H},{a},{b}"
    with pytest.raises(InputError, match="'godzina', which could be hours"):
        export(*layout)
    assert_same(export(*layout, time_column=["date", "godzina"]), two())
    assert len(export(*layout, sensor_column="godzina").sensors) == 48


def test_a_reading_is_dated_by_its_start_and_not_its_end(export):
    header = "TYPE,DATE,START TIME,END TIME,a,b"
    assert_same(export(two(), header, "Electric usage,{t:%Y-%m-%d,%H:00,%H:59},{a},{b}"), two())


@pytest.mark.parametrize(
    ("word", "settings"), [("unavailable", {}), ("unknown", {}), ("MM", {"missing_value": "MM"})]
)
def test_a_loggers_word_for_missing(export, word, settings):
    frame = two().astype(object).where(two().notna(), word)
    assert_same(export(frame, "YY MM DD hh mm a b", "{t:%Y %m %d %H %M} {a} {b}", **settings), two())


@pytest.mark.parametrize(
    ("freq", "stamp"),
    [
        ("h", "{t:%d%b%Y:%H:%M:%S}"),
        ("D", "{t:%d%b%Y}"),
        ("h", "{t:%Y%m%d:%H%M}"),
        ("h", "{t:%Y%m%d-%H%M%S}"),
        ("h", "{t:%Y-%m-%d_%H-%M-%S}"),
        ("h", "{t}:000"),
        ("h", "{t:%B %d, %Y at %I:%M%p}"),
        ("MS", "{t:%m/%Y}"),
        ("QS", "{t:%Y}Q{quarter}"),
    ],
)
def test_times_as_programs_spell_them(export, freq, stamp):
    assert_same(export(two(freq), "time;a;b", stamp + ";{a};{b}"), two(freq))


def test_a_time_of_day_as_a_part_of_the_day():
    frame = two()
    rows = frame.assign(Date=frame.index.normalize(), Time=(frame.index.hour / 24).round(6))
    assert_same(load(rows.reset_index(drop=True)), frame)


def test_a_clock_that_drifts_and_is_set_right_keeps_its_round_step():
    frame = two()
    assert_same(load(frame.set_axis(frame.index - pd.to_timedelta(np.arange(96) % 4, "s"))), frame)


def test_a_sensor_named_once_for_many_rows_is_refused():
    rows = two().melt(var_name="sensor", ignore_index=False)
    rows["sensor"] = rows.sensor.mask(rows.sensor.duplicated().to_numpy(), "")
    with pytest.raises(InputError, match="merged cells"):
        load(rows, sensor_column="sensor")
