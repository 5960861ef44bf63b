"""Text as people save it: what is plain is read, and what is ambiguous is refused with the flag that settles it."""

import numpy as np
import pandas as pd
import pytest

from mint_dask.errors import InputError
from mint_dask.inputs.formats import unpack
from tests.inputs.forms import assert_same, example, load, long_of, values

NAN = np.nan


@pytest.fixture
def text(tmp_path):
    def read(content, saved_as="utf-8", **settings):
        (path := tmp_path / "data.csv").write_bytes(content.encode(saved_as))
        return load(path, **settings)

    return read


def column(cells, separator=";"):
    return f"time{separator}a\n" + "".join(
        f"2024-01-{i + 1:02}{separator}{cell}\n" for i, cell in enumerate(cells)
    )


def stamped(stamps):
    return "time;a\n" + "".join(f"{stamp};{i}\n" for i, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "1.234", "1.234.567,25"], [1.5, 1234, 1234567.25]),
        (["1.5", "1,234", "12,34,567"], [1.5, 1234, 1234567]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1'234.5", "1 234", "1\u202f234"], [1234.5, 1234, 1234]),
        (["(1.5)", "2.5-", "−3", "+4", " 5 ", "１２"], [-1.5, -2.5, -3, 4, 5, 12]),
        (["12%", "$3.50", "4 €"], [12, 3.5, 4]),
        (["1", "", "NA", "n/a", "NULL", "-", "?", "#DIV/0!", "inf", "-Infinity"], [1, *[NAN] * 9]),
        (["0.1", "2.2250738585072011e-308", "9007199254740993"], [0.1, 2.2250738585072011e-308, 2.0**53]),
    ],
)
def test_numbers(text, cells, expected):
    np.testing.assert_array_equal(values(text(column(cells)))[0], expected)


@pytest.mark.parametrize("cells", [["1,234", "2,500"], ["1.234", "987"], ["1,234", "987"]])
def test_a_mark_that_could_be_either_needs_the_flag(text, cells):
    with pytest.raises(InputError, match=r"1[.,]234 could be.*--decimal"):
        text(column(cells))
    mark = cells[0][1]
    assert values(text(column(cells), decimal=mark))[0, 0] == 1.234
    assert values(text(column(cells), decimal=".,".replace(mark, "")))[0, 0] == 1234


def test_commas_among_whole_numbers_in_a_comma_file_are_thousands(text):
    table = text(column(['"1,234"', "987"], ","))
    assert values(table).tolist() == [[1234, 987]]
    assert "thousands" in table.notes[0]


def test_the_last_row_of_a_long_file_settles_the_mark_and_the_date_order(text, monkeypatch):
    monkeypatch.setattr(unpack, "PIECE_BYTES", 1024)
    index = pd.date_range("2024-03-01", "2024-03-13", freq="h")
    rows = [f"{stamp:%d/%m/%Y %H:%M};1.250\n" for stamp in index]
    table = text("".join(["time;a\n", *rows[:-1], rows[-1].replace("1.250", "7,5")]))
    assert_same(table, pd.DataFrame({"a": [1250] * (index.size - 1) + [7.5]}, index))


def test_one_column_with_decimal_commas(text):
    assert values(text("a\n1,5\n7,25\n3\n")).tolist() == [[1.5, 7.25, 3]]


def test_a_word_among_numbers_is_named(text):
    content = column(["1", "2", "offline", "-999", "5", "300"])
    with pytest.raises(InputError, match=r"'offline' in column 'a', row 3 .*--missing-value"):
        text(content)
    table = text(content, missing_value=["Offline", -999], min_value=2, max_value=200)
    np.testing.assert_array_equal(values(table)[0], [NAN, 2, NAN, NAN, 5, NAN])
    assert "Readings above 200 taken as missing: 1." in table.notes


@pytest.mark.parametrize(
    ("stamps", "first", "step"),
    [
        (["12/01/2024", "13/01/2024"], "2024-01-12", "1D"),
        (["1/12/2024", "1/13/2024"], "2024-01-12", "1D"),
        (["01.02.2024", "02.02.2024"], "2024-02-01", "1D"),
        (["24/01/14", "24/01/15", "24/01/16"], "2024-01-14", "1D"),
        (["14/01/24", "15/01/24", "16/01/24"], "2024-01-14", "1D"),
        (["05-Jan-24", "06-Jan-24"], "2024-01-05", "1D"),
        (["March 1st, 2024 12:30 am", "March 1st, 2024 12:30 pm"], "2024-03-01 00:30", "12h"),
        (["1. März 2024", "2. März 2024"], "2024-03-01", "1D"),
        (["2024年1月5日", "2024年1月6日"], "2024-01-05", "1D"),
        (["2024-01-01 23:00", "2024-01-01 24:00"], "2024-01-01 23:00", "1h"),
        (["2024-01-01", "2024-01-01 01:00"], "2024-01-01", "1h"),
        (["2024-01-01 00:00:00,25", "2024-01-01 00:00:00,5"], "2024-01-01 00:00:00.25", "250ms"),
        (["20240101T010000Z", "20240101T020000Z"], "2024-01-01 01:00", "1h"),
        (["2024-07-01 02:00 CEST", "2024-07-01 03:00 CEST"], "2024-07-01", "1h"),
        (["2024-07-01T02:00-0330", "2024-07-01T03:00-0330"], "2024-07-01 05:30", "1h"),
        (["15.01.2015 00:00 - 15.01.2015 01:00", "15.01.2015 01:00 - 15.01.2015 02:00"], "2015-01-15", "1h"),
        (["Wed Jan 10 06:00:00 2024", "Wed Jan 10 07:00:00 2024"], "2024-01-10 06:00", "1h"),
        (["06:00 15.01.2024", "07:00 15.01.2024"], "2024-01-15 06:00", "1h"),
        (["2024-01", "2024-02"], "2024-01-01", "31D"),
        (["Jan 2024", "Feb 2024"], "2024-01-01", "31D"),
        (["20240131", "20240201"], "2024-01-31", "1D"),
        (["2018020123", "2018020200"], "2018-02-01 23:00", "1h"),
        (["1700000000.25", "1700000000.5"], "2023-11-14 22:13:20.25", "250ms"),
    ],
)
def test_times(text, stamps, first, step):
    table = text(stamped(stamps))
    assert (table.time[0], table.step, table.time.size) == (
        pd.Timestamp(first),
        pd.Timedelta(step),
        len(stamps),
    )


def test_dates_that_could_be_either_need_the_flag(text):
    content = stamped(["01/02/2024", "01/03/2024", "01/04/2024"])
    with pytest.raises(InputError, match="--date-order dmy or --date-order mdy"):
        text(content)
    assert text(content, date_order="mdy").time[-1] == np.datetime64("2024-01-04")
    assert text(content, date_order="dmy").time[-1] == np.datetime64("2024-04-01")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,a,007\n", "only one row"),
        ("name,colour\nx,red\ny,blue\n", "no rows of numbers"),
        ('{"time": [1, 2]}\n', "JSON"),
        ("100,NEM12,202306010300,A,B\n200,QX00000001,E1,E1,E1,N1,M1,kWh,30,\n300,20230501,1,2\n", "NEM12"),
        ("200,QX00000001,E1,E1,E1,N1,M1,kWh,30,\n300,20230501,1,2\n300,20230502,1,2\n", "NEM12"),
        (stamped(["2200-01-01", "2200-01-02"]), "years 1830 to 2119"),
        (stamped(["2024-02-28", "2024-02-29", "2024-02-30"]), "'2024-02-30' is not a date"),
        (stamped(["13/01/2024", "14/01/2024", "01/15/2024"]), "'01/15/2024' is not a date.*no order fits"),
        (stamped(["2024-01-01 00:00Z", "2024-01-01 01:00"]), "some do not"),
        (stamped(["week one", "week two"]), "--time-format"),
        (stamped(["2024-01-01"] * 9 + ["2024-01-02"] * 9), "different readings for one time.*--time-column"),
        (column([1, 2, 3, "4;5", 6]), "has 3 fields"),
        (column([1, '"2', 3]), "never closed"),
        ("a,b\n1,5,2,5\n7,25,3,1\n3,5,4,0\n", "decimal commas"),
        ("a,b\nabout 1,2\n3,4\n5,6\n7,8\n", "'about 1' in column 'a'"),
        (column(["", "", "NA"]), "Every reading is missing"),
    ],
)
def test_refusals_are_one_line_with_the_cause(text, content, message):
    with pytest.raises(InputError, match=message) as caught:
        text(content)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("time,NA,007,1.50", ("NA", "007", "1.50")),
        ("time,a,a,b", ("a", "a (2)", "b")),
        ("time,a,,b", ("a", "column_3", "b")),
        ("a,b,c", ("a", "b", "c")),
        ("# time, a, b, c", ("a", "b", "c")),
        ("time,HR,ID,NO", ("HR", "ID", "NO")),
        ("time,a,b,c\n,kW,°C,m/s", ("a", "b", "c")),
        (",North,,South\ntime,a,b,c", ("a", "b", "c")),
        ("site,N,N,S\nkind,in,out,in\ntime,,,", ("N:in", "N:out", "S:in")),
        ("TOA5,logger,CR1000,5\nTIMESTAMP,a,b,c\nTS,V,Deg C,mm\n,Avg,Smp,Tot", ("a", "b", "c")),
        ("2024-05-01,1 of 2,3\ntime,a,b,c", ("a", "b", "c")),
    ],
)
def test_headers(text, header, names):
    frame = example(freq="D").round().abs()
    assert_same(text(header + "\n" + frame.to_csv(header=False)), frame.set_axis(names, axis=1))


@pytest.mark.parametrize("names", [["0", "1", "2"], ["317802", "312134", "312133"], ["a", "007", "NA"]])
def test_names_of_a_table_without_times(text, names):
    frame = example(names=names)
    assert_same(text(frame.to_csv(index=False)), frame, times=False)
    assert_same(text(frame.reset_index(drop=True).to_csv()), frame, times=False)


def test_header_row_and_separator_can_be_given(text):
    table = text("1!2\n7!9\n8!3\n", separator="!", header_row=0)
    assert values(table).tolist() == [[1, 7, 8], [2, 9, 3]]
    assert text("x\n7!9\n8!3\n1!1\n", separator="!", header_row=2).sensors == ("7", "9")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Größe", "Côte-Sainte-Catherine", "µg/m³"]),
        ("cp1251", ["Центральный вокзал", "Северная станция", "Южный порт"]),
        ("cp932", ["東京駅の入口", "新宿の改札口", "渋谷センター街"]),
        ("gb18030", ["北京市朝阳区", "上海市中心", "广州火车站"]),
    ],
)
def test_encodings_are_detected(text, encoding, names):
    frame = example(names=names)
    assert_same(text(frame.to_csv(), encoding), frame)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_an_encoding_that_shows_only_far_down(text, monkeypatch, encoding):
    monkeypatch.setattr(unpack, "PIECE_BYTES", 1024)
    frame = example(names=["North", "Außentemperatur Süd"])
    assert_same(text(long_of(frame).to_csv(index=False), encoding), frame)


def test_an_encoding_can_be_given(text):
    frame = example(names=["Łódź", "Gdańsk"])
    assert_same(text(frame.to_csv(), "cp1250", encoding="cp1250"), frame)


def test_a_repeated_header_and_a_broken_last_row_are_left_out_and_named(text):
    frame = example()
    table = text(frame[:30].to_csv() + frame[30:].to_csv() + "2024-01-28 00:00:00,12")
    assert_same(table, frame)
    assert "breaks off" in " ".join(table.notes)
    assert "Skipped the repeats of the header." in table.notes


def test_a_clock_with_dots(text):
    frame = example()
    assert_same(
        text(frame.to_csv(date_format="%d/%m/%Y,%H.%M.%S").replace('"', "").replace("time", "Date,Time")),
        frame,
    )


def test_a_row_a_day_with_numbered_hours(text):
    days = example(10, [f"H{hour}" for hour in range(1, 25)], "D")
    table = text(days.to_csv())
    np.testing.assert_array_equal(values(table)[0], days.to_numpy().ravel())
    assert (table.time[0], table.time[-1]) == (pd.Timestamp("2024-01-10 01:00"), pd.Timestamp("2024-01-20"))


def test_a_row_a_sensor_without_times_needs_the_axis(text):
    frame = example(names=["a", "b", "c"])
    content = frame.set_axis([f"t{i}" for i in range(72)]).T.to_csv()
    with pytest.raises(InputError, match="--time-axis 1"):
        text(content)
    assert_same(text(content, time_axis=1), frame, times=False)


def test_a_total_under_the_hours_does_not_make_them_minutes(text):
    frame = example()
    rows = frame.set_axis(
        pd.MultiIndex.from_arrays([frame.index.date, frame.index.hour], names=["date", "hour"])
    )
    assert_same(text(rows.to_csv() + "Total,648,1,2,3\n"), frame)


def test_a_long_table_with_day_numbers_and_numeric_names_loses_no_row(text):
    frame = example(names=["North", "007", "12"])
    rows = long_of(frame).assign(time=lambda rows: rows.time.astype("int64") / 86400e9 + 25569)
    assert_same(text(rows.to_csv(index=False)), frame)


def test_names_that_look_the_same_are_one_sensor(text):
    frame = example()
    content = long_of(frame).to_csv(index=False)
    assert_same(text("North\xa0gate".join(content.rsplit("North gate", 1))), frame)


def test_line_ends_inside_quotes_survive_being_read_in_parts(text, monkeypatch):
    monkeypatch.setattr(unpack, "PIECE_BYTES", 333)
    frame = example(names=["two\nlines", "three\nshort\nlines"])
    assert_same(text(long_of(frame).to_csv(index=False)), frame)
