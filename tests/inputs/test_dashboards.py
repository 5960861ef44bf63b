"""Tables as meters, dashboards and archives lay them out: headers, flags, units and decimal commas."""

import numpy as np
import pandas as pd
import pytest

from mint_dask.errors import InputError
from tests.inputs.forms import assert_same, daily_cycles, frame_of, load, long_of, said

FRAME = daily_cycles(96)
CODES = np.random.default_rng(0).choice([0, 0, 0, 1, 4], len(FRAME))


@pytest.mark.parametrize("cut", [2, 30, 94])
@pytest.mark.parametrize("order", [["Ridge", "Mill", "Quay"], ["Quay", "Mill"], ["Quay"]])
def test_a_repeated_header_in_another_order(lines, cut, order):
    expected = FRAME.copy()
    expected.loc[FRAME.index[cut] :, FRAME.columns.difference(order)] = np.nan
    assert_same(lines(FRAME[:cut].to_csv(), FRAME[cut:][order].to_csv()), expected)


def test_a_repeated_header_with_a_new_column_far_down(lines):
    frame = daily_cycles(3000)
    frame.iloc[:2500, 2] = np.nan
    later = frame[2500:][["Ridge", "Quay", "Mill"]]
    assert_same(lines(frame[:2500].iloc[:, :2].to_csv(), "", later.to_csv()), frame)


def test_a_repeated_header_in_a_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        FRAME[:40].to_excel(book)
        FRAME[40:][["Ridge", "Mill", "Quay"]].to_excel(book, startrow=43)
    assert_same(load(tmp_path / "book.xlsx"), FRAME)


def usgs_site(site, readings):
    names = "".join(f"\t{name}\t{name}_cd" for name in readings)
    yield from ("#", f"# Data provided for site {site}", "#    TS   parameter     Description", "#")
    yield f"agency_cd\tsite_no\tdatetime\ttz_cd{names}"
    yield "5s\t15s\t20d\t6s" + "\t14n\t10s" * readings.shape[1]
    for time, *row in readings.itertuples():
        yield f"USGS\t{site}\t{time:%Y-%m-%d %H:%M}\tEST" + "".join(f"\t{x}\tP" for x in row)


def test_several_sites_of_the_usgs(lines):
    frame = FRAME.set_axis(["69928_00060", "69929_00065", "70112_00060"], axis=1)
    sites = usgs_site("01646500", frame.iloc[:, :2]), usgs_site("01647000", frame.iloc[:, 2:])
    assert_same(lines("# retrieved: 2024-02-01 10:00:00 -05:00", *sites, name="sites.rdb"), frame)


def test_sites_under_the_very_same_header(lines):
    sites = (usgs_site(f"0{i}", FRAME[[name]].set_axis(["flow"], axis=1)) for i, name in enumerate(FRAME))
    assert_same(lines(*sites), FRAME.set_axis(["00", "01", "02"], axis=1))


@pytest.mark.parametrize("form", [lambda f: f, lambda f: long_of(f).set_index("time")])
@pytest.mark.parametrize("new", ["Mill north", "Water wheel"])
def test_a_column_that_was_renamed_between_files(tmp_path, form, new):
    renamed = FRAME.rename(columns={"Mill": new})
    form(FRAME[:48]).to_csv(tmp_path / "2024-01.csv")
    form(renamed[48:]).to_csv(tmp_path / "2024-02.csv")
    assert f"renamed. To join them, pass --rename 'Mill={new}'" in said(load(tmp_path))
    assert_same(table := load(tmp_path, rename={"Mill": new}), renamed)
    assert "renamed" not in said(table)
    assert_same(load(tmp_path / "2024-02.csv", rename=f"Mill={new}"), renamed[48:])


def test_a_sensor_that_is_only_added_or_removed_was_not_renamed(tmp_path):
    FRAME[:48].to_csv(tmp_path / "1.csv")
    FRAME[48:].drop(columns="Mill").to_csv(tmp_path / "2.csv")
    assert "renamed" not in said(load(tmp_path))


@pytest.mark.parametrize(
    "name",
    [
        *("quality", "Quality Code", "status", "StatusCode", "flag", "Mill_flag", "Mill_QC", "qc_Mill"),
        *(
            "Mill-status",
            "Mill quality",
            "QN_9",
            "is_valid",
            "error_code",
            "Qualität",
            "flag_Mill",
            "QualityFlag",
        ),
    ],
)
def test_a_flag_is_no_sensor(name):
    table = load(FRAME.assign(**{name: CODES + 1}))
    assert_same(table, FRAME)
    assert f"bookkeeping: {name!r}" in said(table)
    assert load(FRAME.assign(**{name: CODES}), value_column=name).sensors == (name,)


@pytest.mark.parametrize("name", ["quality", "status", "Quality Code", "value_flag"])
@pytest.mark.parametrize("codes", [192, np.tile(CODES, 3), np.tile(CODES == 0, 3)])
def test_a_flag_in_a_long_table(name, codes):
    assert_same(load(long_of(FRAME).assign(**{name: codes})), FRAME)


def test_a_historians_tags_with_a_word_of_status_bits():
    rows = long_of(FRAME).rename(columns={"sensor": "tag"})
    assert_same(load(rows.assign(status_flags=np.random.default_rng(0).integers(256, size=len(rows)))), FRAME)


@pytest.mark.parametrize("name", ["QA", "CD", "Six Flags"])
def test_counts_at_places_with_names_like_flags_stay_sensors(name):
    assert_same(load(frame := FRAME.round().rename(columns={"Quay": name})), frame)


def test_the_status_of_each_counter():
    frame = FRAME.set_axis([f"{7100 + i} ({name})" for i, name in enumerate(FRAME)], axis=1)
    assert_same(load(frame.assign(**{f"{7100 + i}-status": CODES for i in range(3)})), frame)


@pytest.mark.parametrize("name", ["air_quality", "quality", "Flagstaff", "table", "pump_status"])
def test_readings_with_names_like_flags_stay_sensors(name):
    assert_same(load(frame := FRAME.rename(columns={"Quay": name})), frame)


def test_influxdb_writes_its_annotations_again_for_each_table(lines):
    def table(number, name):
        yield "#group,false,false,true,true,false,false,true,true,true"
        yield "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string"
        yield from (
            "#default,_result,,,,,,,,",
            ",result,table,_start,_stop,_time,_value,_field,_measurement,host",
        )
        for time, x in FRAME[name].items():
            yield f",,{number},2024-01-01T00:00:00Z,2024-02-01T00:00:00Z,{time:%FT%TZ},{x},load,cpu,{name}"
        yield ""

    assert_same(lines(*(table(*item) for item in enumerate(FRAME))), FRAME)


@pytest.mark.parametrize("separator", ";\t|")
@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2], [2, 0, 1], [0, 2, 1]])
@pytest.mark.parametrize("header", [True, False])
def test_a_long_table_with_decimal_commas(lines, separator, order, header):
    text = long_of(FRAME).iloc[:, order].to_csv(sep=separator, decimal=",", index=False, header=header)
    assert_same(lines(text), FRAME)


def test_decimal_commas_beside_names_with_commas(lines):
    frame = FRAME.add_suffix(", hall 2")
    assert_same(lines(long_of(frame).assign(unit="kWh").to_csv(sep=";", decimal=",", index=False)), frame)


@pytest.mark.slow
@pytest.mark.parametrize(
    "unit",
    [
        " °C",
        "°C",
        "\xa0°F",
        " kWh",
        "W",
        " m/s",
        " µg/m³",
        " %",
        " hPa",
        " m3/h",
        " req/s",
        " MiB",
        " %H",
        " dBm",
    ],
)
def test_a_unit_after_each_number(lines, unit):
    frame = (FRAME - 45).round(2).mask(FRAME > 70)
    written = frame.map(lambda x: f"{x}{unit}", na_action="ignore")
    assert_same(lines(written.to_csv()), frame)
    assert_same(lines(written.replace(r"\.", ",", regex=True).to_csv(sep=";")), frame)


def test_each_sensor_of_a_long_table_can_have_its_own_unit():
    assert_same(load(long_of(FRAME.astype(str) + pd.Series([" °C", " kW", " V"], FRAME.columns))), FRAME)


@pytest.mark.slow
@pytest.mark.parametrize("rows", [slice(90, 91), slice(0, 1), slice(0, None, 2), slice(48, None)])
@pytest.mark.parametrize(("usual", "other"), [("W", "kW"), ("°C", "°F"), ("%", "ppm"), ("mW", "MW")])
def test_mixed_units_are_refused_by_name(lines, rows, usual, other):
    written = FRAME.astype(str) + f" {usual}"
    written.iloc[rows, 1] = FRAME.Quay[rows].astype(str) + f" {other}"
    with pytest.raises(InputError, match="'Quay' mixes the units") as refusal:
        lines(written.to_csv())
    assert repr(usual) in str(refusal.value)
    assert repr(other) in str(refusal.value)


def test_files_that_continue_each_other_in_another_unit():
    with pytest.raises(InputError, match="'Mill' mixes the units 'W' and 'kW'"):
        load([FRAME[:48].astype(str) + " W", FRAME[48:].astype(str) + " kW"])


@pytest.mark.parametrize("words", [("True", "False"), ("TRUE", "FALSE"), ("on", "off"), ("Yes", "No")])
def test_words_for_true_and_false_are_readings(lines, words):
    states = (FRAME > 50).astype(float).mask(FRAME > 70)
    written = states.replace({1.0: words[0], 0.0: words[1]})
    assert_same(lines(written.to_csv()), states)
    assert_same(lines(long_of(written).to_csv(index=False)), states)
    assert_same(lines(written.assign(Mill=FRAME.Mill).to_csv()), states.assign(Mill=FRAME.Mill))


@pytest.mark.parametrize("kind", [bool, "boolean", object])
def test_boolean_columns(kind, tmp_path):
    (states := (FRAME > 50).astype(kind)).to_parquet(tmp_path / "states.parquet")
    assert_same(load(states), states)
    assert_same(load(tmp_path / "states.parquet"), states)


def test_a_home_that_logs_numbers_and_switches_in_one_column(lines):
    frame = FRAME.assign(Quay=(FRAME.Quay > 50) * 1.0)
    rows = long_of(frame.assign(Quay=frame.Quay.map({1: "on", 0: "off"})))
    assert_same(
        lines(rows.set_axis(["last_changed", "entity_id", "state"], axis=1).to_csv(index=False)), frame
    )


def test_turnstiles_with_ids_like_dates(lines):
    use = daily_cycles(
        120, ["A002:02-00-00", "A002:02-03-01", "A006:02-00-00", "A006:01-06-02"], "4h"
    ).round()
    rows = [
        f"{name[:4]},R051,{name[5:]},59 ST,NQR456W,BMT,{time:%m/%d/%Y,%H:%M:%S},REGULAR,{x:010.0f},{x // 2:010.0f}"
        for name in use
        for time, x in (use[name].cumsum() + 7_000_000).items()
    ]
    header = "C/A,UNIT,SCP,STATION,LINENAME,DIVISION,DATE,TIME,DESC,ENTRIES,EXITS"
    for settings in ({}, {"sensor_column": ["C/A", "SCP"]}):
        table = lines(header, rows, value_column="ENTRIES", cumulative=True, **settings)
        pd.testing.assert_frame_equal(frame_of(table)[1:], use[1:], check_names=False, check_freq=False)


def test_one_column_with_decimal_commas_under_a_title(lines):
    column = FRAME[["Mill"]].to_csv(sep=";", decimal=",", index=False)
    assert_same(lines("Export of the meter", column), FRAME[["Mill"]], times=False)


@pytest.mark.parametrize("typed", ["MILL", "Mill.", "Ｍｉｌｌ"])
def test_a_name_that_is_typed_in_two_ways(typed):
    rows = long_of(FRAME)
    rows.loc[40:50, "sensor"] = typed
    assert f"{typed!r} looks like 'Mill'" in said(load(rows))
    assert_same(table := load(rows, rename={typed: "Mill"}), FRAME)
    assert "looks like" not in said(table)
