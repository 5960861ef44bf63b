import datetime
import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from rich.cells import cell_len

import mint_dask
from mint_dask import InputError
from mint_dask.cli import commands
from mint_dask.mplot.compute import comparable
from mint_dask.plan.clock import Clock
from mint_dask.plan.when import span_of
from mint_dask.result import source_of, zoom
from tests.mplot.naive_mplot import naive_mplot
from tests.result.stores import anomaly, eventful, group, planted, with_findings
from tests.support import need, sensors


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return planted(tmp_path_factory.mktemp("asked"), eventful(), excluded={"s12": "constant"})


def shown(store, *words):
    return CliRunner().invoke(commands, ["show", store, *words], catch_exceptions=False).stdout


def words(answer):
    return " ".join(str(answer).split())


def clock(step="h", zone=None, start="2024-03-01", periods=2000):
    index = pd.date_range(start, periods=periods, freq=step, tz=zone).as_unit("ns")
    return Clock(index.asi8.view("M8[ns]"), zone, 23), index


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize(
    ("when", "start", "end"),
    [
        ("2024-03-31", "2024-03-31", "2024-03-31"),
        ("2024-04", "2024-04", "2024-04"),
        ("2024", "2024", "2024"),
        ("5 April 2024", "2024-04-05", "2024-04-05"),
        ("2024-04-05 08:00", "2024-04-05 08", "2024-04-05 08"),
        ("2024-04-05T08:30", "2024-04-05 08", "2024-04-05 08"),
        *((f"2024-03-30{mark}2024-04-02", "2024-03-30", "2024-04-02") for mark in ("..", "/", ":", " to ")),
        ("2024-03-30 06:00:2024-03-30 09:00", "2024-03-30 06", "2024-03-30 09"),
        ("2024-05-02..", "2024-05-02", None),
        ("..2024-03-02", None, "2024-03-02"),
        (("2023", "2024-03-02"), None, "2024-03-02"),
        (slice(datetime.date(2024, 4, 1), "2024-04"), "2024-04", "2024-04"),
        (pd.Timestamp("2024-04-05"), "2024-04-05", "2024-04-05"),
        (datetime.datetime(2024, 4, 5, 8), "2024-04-05 08", "2024-04-05 08"),
        (np.datetime64("2024-04-05", "ns"), "2024-04-05", "2024-04-05"),
    ],
)
def test_times_pick_the_samples_that_pandas_would(zone, when, start, end):
    on, index = clock(zone=zone)
    expected = pd.Series(range(len(index)), index)[start:end]
    assert span_of(on, when) == (expected.iloc[0], expected.iloc[-1])


def test_an_offset_is_converted_to_the_datas_zone():
    on, index = clock(zone="Europe/Berlin")
    for when in ("2024-04-05T06:00Z", pd.Timestamp("2024-04-05 15:00", tz="Asia/Tokyo")):
        assert index[list(span_of(on, when))].hour.tolist() == [8, 8]


@pytest.mark.parametrize("day", ["2024-03-31", "2024-04-15", "2024-05-31"])
def test_a_day_lies_in_its_month(day):
    on, index = clock("MS", periods=24)
    assert index[list(span_of(on, day))].month.tolist() == [int(day[5:7])] * 2


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ("05/04/2024", "year first"),
        ("2024-02-30", "not a date"),
        ("", "not a date"),
        (None, "not a date"),
        (17, "not a date"),
        ("2030", "runs from 1 Mar 2024"),
        ("2024-02-29", "runs from 1 Mar 2024"),
        ("2024-04-02..2024-04-01", "ends before it starts"),
        ("2024..2025..2026", "not 3 parts"),
    ],
)
def test_a_bad_time_is_refused(when, message):
    with pytest.raises(InputError, match=message):
        span_of(clock()[0], when)


def test_only_the_findings_that_touch_the_question(tmp_path):
    found = [anomaly(48, 71), anomaly(72, 95, (4, 5)), anomaly(60, 959, (3, 4), kind="lasting")]
    result = with_findings(tmp_path, found, [group((0, 7), (0, 23), (72, 95))])
    for answer, anomalies, groups in (
        (result.at("2024-01-01"), [], [1]),
        (result.at("2024-01-03 11:00"), [1], []),
        (result.at("2024-01-03"), [1, 3], []),
        (result.at("2024-01-04"), [2, 3], [1]),
        (result.sensor("s00"), [1], [1]),
        (result.sensor("s0[56]"), [2], []),
        (result.sensor(["S06", "s07"]), [], [1]),
        (result.sensor("s04").at("2024-01-03"), [3], []),
        (result.at("2024-01-04").sensor("s00"), [], [1]),
    ):
        printed, whole = answer.to_dict(), result.to_dict()
        assert printed["anomalies"] == [whole["anomalies"][number - 1] for number in anomalies]
        assert printed["groups"] == [whole["groups"][number - 1] for number in groups]
        assert (answer.anomalies.anomaly.tolist(), answer.groups.group.tolist()) == (anomalies, groups)
        assert set(answer.anomaly_sensors.anomaly) == set(anomalies)
        assert list(answer.anomalies) == list(result.anomalies)
        assert str(answer) == answer.summary()


@pytest.mark.slow
def test_the_command_prints_the_answer(result):
    answer = result.at("2024-01-31").sensor(["s01", "s1?"])
    asked = ("--at", "2024-01-31", "--sensor", "s01", "--sensor", "s1?")
    assert shown(result.store, *asked) == f"{answer}\n"
    assert json.loads(shown(result.store, *asked, "--json")) == answer.to_dict()
    assert answer.to_dict()["question"]["sensors"] == ["s01", "s10", "s11", "s12"]
    assert "s01 -50%" in str(answer)


def test_an_ordinary_day_is_compared_with_the_one_usual(result):
    answer, means = result.at("2024-02-10"), eventful().resample("D").mean()
    assert answer.anomalies.empty
    table = answer.readings.set_index("sensor").sort_index()
    np.testing.assert_allclose(table.level, means.iloc[40], rtol=1e-6)
    np.testing.assert_allclose(
        table.usual, [result.usual(name)["2024-02-10"].mean() for name in means], rtol=1e-6
    )
    np.testing.assert_allclose(table.change, table.level / table.usual - 1)
    assert "the median sensor was" in words(answer)
    assert "within its normal variation" in words(answer.sensor("s03"))


def test_a_sensors_own_doings_are_told(result):
    assert result.sensor("s1[01]").anomalies.empty
    lone, step = (result.sensor(name).departures.iloc[0] for name in ("s11", "s10"))
    assert (lone.kind, str(lone.start), str(lone.end)) == (
        "brief",
        "2024-02-20 00:00:00",
        "2024-02-21 23:00:00",
    )
    assert (step.kind, str(step.start)) == ("step", "2024-03-11 00:00:00")
    assert (lone.change, step.change) == pytest.approx((0.5, -0.3), abs=0.02)
    assert "From 11 Mar 2024: s10 stepped" in words(result.sensor("s10"))
    assert "2024-01-31" not in result.sensor("s00").departures.start.astype(str).str[:10].tolist()
    assert "too few readings to judge" in words(result.at("2024-03-21").sensor("s09"))
    assert "too few readings on 1 more" in words(result.sensor("s09"))
    assert "s08 read 0" in words(result.at("2024-03-26").sensor("s08"))


def test_a_departure_is_told_by_its_shape_and_never_repeats_an_anomaly(tmp_path):
    frame = eventful().iloc[:, :8].copy()
    frame.loc["2024-03-01":"2024-04-10", :"s05"] *= 0.5
    frame.loc["2024-02-10", "s07"] = frame.loc["2024-02-10", "s07"].to_numpy()[::-1]
    result = with_findings(tmp_path, [anomaly(60 * 24, 101 * 24 - 1, range(6), kind="lasting")], frame=frame)
    assert "step" not in result.sensor("s0[0-5]").departures.kind.tolist()
    assert result.sensor("s07").departures.direction[0] == "shape"
    assert "10 Feb 2024: s07 left its usual pattern" in words(result.sensor("s07"))


def test_departures_are_labelled_too(result, tmp_path):
    (tmp_path / "days.csv").write_text("2024-02-20,Fair")
    labelled, rest = (
        mint_dask.load(result.store, calendar=tmp_path / "days.csv", unexplained=flag)
        .sensor("s11")
        .departures
        for flag in (False, True)
    )
    assert labelled.label[0] == "Fair"
    assert rest.start.tolist() == labelled.start[1:].tolist()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("s3", "Did you mean 's03'"),
        ("11", "Did you mean 's11'"),
        ("nobody", "Choose from 's00'"),
        ("x*", "no sensor 'x"),
    ],
)
def test_a_wrong_name_gets_a_suggestion(result, name, message):
    for ask in (result.sensor, result.similar, result.mplot):
        with pytest.raises(InputError, match=message):
            ask(name)


def test_a_sensor_that_the_tensor_lacks_has_answers_but_no_mplot(result):
    assert result.sensor("s12").readings.level.tolist() == [1]
    with pytest.raises(InputError, match="left out: constant"):
        result.mplot("s12")


def test_a_pattern_has_to_single_out_one_sensor_for_similar(result):
    with pytest.raises(InputError, match="Name one of them"):
        result.similar("s0*")
    assert result.similar("*03").equals(result.similar("s03"))


def test_similar_sensors_share_departures(result):
    table, evidence = result.similar("s00"), source_of(result).evidence
    assert list(table) == ["sensor", "similarity"]
    assert sorted(table.sensor[:5]) == ["s01", "s02", "s03", "s04", "s05"]
    assert len(table) == 12
    assert table.similarity[4] > 0.5 > table.similarity[5]

    def departures(row):
        parts = (evidence.level_score[row], evidence.shape_score[row].clip(0), evidence.step_score[row])
        parts = [np.sign(part) * np.maximum(np.minimum(abs(part), 8) - 1, 0) for part in parts]
        joined = np.nan_to_num(np.concatenate([part - np.nanmean(part) for part in parts]))
        return joined / np.linalg.norm(joined)

    expected = [departures(0) @ departures(int(name[1:])) for name in table.sensor if name != "s12"]
    np.testing.assert_allclose(table.query("sensor != 's12'").similarity, expected, atol=1e-5)


def test_a_stretch_of_an_mplot_has_every_window(result):
    found, series = result.mplot("s00", "2024-01-30", "2024-02-01"), eventful().s00["2024-01-30":"2024-02-01"]
    np.testing.assert_allclose(found, naive_mplot(series.to_numpy(), 23, 50), atol=1e-3)
    np.testing.assert_array_equal(found.time_a, series.index[11:-11])
    with pytest.raises(InputError, match="longer one"):
        result.mplot("s00", "2024-01-30 01:00", "2024-01-30 09:00")


def test_an_mplot_has_the_runs_distance(tmp_path):
    found = planted(tmp_path, settings={"distance": "euclidean"}).mplot("s00", end="2024-01-02")
    expected = mint_dask.mplot(
        comparable(sensors().s00.to_numpy(), "euclidean")[:48], 23, 26, distance="euclidean"
    )
    np.testing.assert_array_equal(found, expected)


def test_an_mplot_masks_gaps_and_says_when_it_pools(result, monkeypatch, capsys):
    found = result.mplot("s09", "2024-03-19", "2024-03-23")
    assert np.flatnonzero(np.isnan(found).all("time_a")).tolist() == list(range(48 - 22, 72))
    monkeypatch.setattr(zoom, "MOST_PIXELS", 30)
    assert result.mplot("s00", end="2024-01-05").shape == (30, 30)
    assert "pooled" in capsys.readouterr().err


def test_data_without_dates_takes_positions(tmp_path):
    result = with_findings(tmp_path, [anomaly(48, 71)], frame=sensors().set_axis(range(960)))
    assert [len(result.at(when).anomalies) for when in (47, 48, "0..48", "72:")] == [0, 1, 1, 0]
    assert str(result.at(50)).startswith("sample 50: 1 anomaly")
    with pytest.raises(InputError, match="no dates"):
        result.at("2024-01-01")


def test_names_stay_text_in_answers(tmp_path):
    names = ["<script>a</script>", "\x1b[2Jwipe\nWarning: forged", "a[1]*", "台北車站" * 30, *"wxyz"]
    result = with_findings(
        tmp_path, [anomaly(48, 71)], [group((0, 1), (48, 71))], frame=sensors().set_axis(names, axis=1)
    )
    assert result.sensor("a[1]*").readings.sensor.tolist() == ["a[1]*"]
    for answer in (result.at("2024-01-03"), result.at("2024-01-21"), *map(result.sensor, names[:4])):
        lines = str(answer).splitlines()
        assert max(map(cell_len, lines)) <= 100
        assert not any("\x1b" in line or line.startswith("Warning") for line in lines)
        assert "<script>" not in answer._repr_html_()
        json.dumps(answer.to_dict(), allow_nan=False)


@pytest.mark.slow
def test_europe_keeps_ascension_day_and_germany_its_holidays(shared, client, tmp_path):
    data = shared / "events/europe_load_2015.parquet"
    need(data.is_file(), "Europe's load in ../shared/events is absent")
    store = mint_dask.run(data, store=tmp_path / "europe.zarr", rank=2, client=client, quiet=True).store
    keep = {"AUT", "BEL", "CHE", "DEU", "DNK", "FIN", "FRA", "LUX", "NLD", "NOR", "SWE"}
    found = json.loads(shown(store, "--at", "2015-05-14", "--json"))["anomalies"]
    named = {member["sensor"] for one in found for member in one["sensors"]}
    assert len(named - keep) <= 1
    assert keep - named <= {"FIN", "NOR", "LUX"}  # two are within 5% of the usual, and the third is erratic
    assert all(name in shown(store, "--at", "2015-05-14") for name in named)
    # The routine follows summer time, so its days start an hour before those of the data's clock.
    (germany,) = mint_dask.load(store).sensor("DEU").at("2015-05-14").readings.itertuples()
    assert germany.cycles == 1 and germany.change < -0.2
    text = " ".join(shown(store, "--sensor", "DEU", "--holidays", "DE").split())
    for day in (
        "New Year's Day",
        "Good Friday",
        "Easter Monday",
        "Ascension Day",
        "German Unity Day",
        "Christmas Day",
    ):
        assert day in text
    assert "Ascension Day" not in shown(store, "--sensor", "DEU", "--holidays", "DE", "--unexplained")
