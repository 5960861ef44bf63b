"""Precedents, families, responses, order and groups, and the usual, through a run with no flags."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy.stats import spearmanr

import mint_dask
from mint_dask.cli import commands
from mint_dask.result import source_of
from mint_dask.store import findings

HOLIDAYS = ["2024-02-14", "2024-03-29", "2024-05-01"]
WORKS = ["2024-01-16", "2024-02-07", "2024-03-05", "2024-04-04", "2024-04-23"]
TIME = pd.date_range("2024-01-01", "2024-05-19 23:00", freq="h", name="time")
NAMES = [f"s{i:02}" for i in range(20)]


def on(*days):
    return TIME.normalize().isin(pd.to_datetime(days))[:, None]


@pytest.fixture(scope="module")
def expected():
    hour = TIME.hour.to_numpy()[:, None]
    morning, noon, evening = (
        np.exp(-0.5 * ((hour - at) / wide) ** 2) for at, wide in ((8, 1.5), (14, 4), (17, 2))
    )
    lean = np.random.default_rng(0).uniform(0.7, 1.3, 20)
    weekday, sunday = 0.3 + lean * morning + (2 - lean) * evening + 0.3 * noon, 0.3 + 0.5 * noon + 0 * lean
    usual = np.where((TIME.day_of_week == 6)[:, None], sunday, weekday)
    values, place = np.where(on(*HOLIDAYS), sunday, usual), np.arange(20)
    values = values * (1 - 0.6 * (on(*WORKS) & (hour >= 10) & (hour < 14) & (place >= 15)))
    ramp = 0.8 * (hour - 7.5) / 12
    values *= 1 - (on("2024-03-14") & (hour >= 8) & (hour < 20) & (place < 12)) * np.where(
        place < 7, ramp, 0.8 - ramp
    )
    values *= 1 + (on("2024-01-25") & (hour >= 6 + place) & (hour < 21) & (place < 10))
    return pd.DataFrame(100 * usual, TIME, NAMES), pd.DataFrame(100 * values, TIME, NAMES)


@pytest.fixture(scope="module")
def result(expected, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("patterns")
    (folder / "days.csv").write_text("2024-02-14,Feast of winter\n2024-03-29,Feast of spring")
    data = expected[1] * np.random.default_rng(1).normal(1, 0.06, expected[1].shape)
    return mint_dask.run(data, store=folder / "run.zarr", calendar=folder / "days.csv", client=client)


def anomaly_on(result, day):
    return result.at(day).to_dict()["anomalies"][0]


def test_holidays_are_like_sundays_and_one_named_family(result):
    found = [anomaly_on(result, day) for day in HOLIDAYS]
    assert all(one["looked"].startswith("like a Sunday") for one in found)
    (family,) = (one for one in result.to_dict()["families"] if one["family"] == found[0]["family"])
    assert family["name"] == "Feast" and {one["anomaly"] for one in found} <= set(family["anomalies"])
    assert found[0]["family"] not in [anomaly_on(result, day)["family"] for day in (WORKS[0], "2024-01-25")]
    assert "more like it (Feast): " in str(result)


def test_like_ranks_every_other_day_here_and_on_the_command_line(result):
    table = result.like(HOLIDAYS[0])
    assert sorted(table.start) == [day for day in TIME[::24] if day != pd.Timestamp(HOLIDAYS[0])]
    assert table.distance.is_monotonic_increasing and (table.end - table.start == pd.Timedelta("23h")).all()
    near = table.head(22).set_index("start")
    assert (near.index.day_of_week == 6).sum() == 20
    assert near.loc[HOLIDAYS[1], ["anomaly", "label"]].tolist() == [
        anomaly_on(result, HOLIDAYS[1])["anomaly"],
        "Feast of spring",
    ]

    words = ["show", result.store, "--like", WORKS[0], "--sensor", "s1[5-9]"]
    printed = json.loads(CliRunner().invoke(commands, [*words, "--json"]).stdout)["like"]
    assert sorted(one["start"][:10] for one in printed[:4]) == WORKS[1:]
    assert "7 Feb 2024" in CliRunner().invoke(commands, words).stdout


def test_members_are_split_by_shape(result):
    found = anomaly_on(result, "2024-03-14")
    assert [sorted(one["sensors"]) for one in found["responses"]] == [NAMES[:7], NAMES[7:12]]
    late, early = (one["hours"][0]["start"] for one in found["responses"])
    assert early < "10" and late > "12" and found["spread"] is None


def test_a_wave_has_its_order(result):
    found = anomaly_on(result, "2024-01-25")
    members = result.anomaly_sensors.query(f"anomaly == {found['anomaly']}")
    assert (
        spearmanr(members.order.astype(int), [NAMES.index(name) for name in members.sensor]).statistic > 0.95
    )
    assert members.start.min() == pd.Timestamp("2024-01-25 06:00")
    assert found["spread"].startswith("s00 led") and len(found["responses"]) == 1


def test_a_group_has_its_days_its_hours_and_each_members_change(result):
    (group,) = result.to_dict()["groups"]
    assert sorted(one["sensor"] for one in group["sensors"]) == NAMES[15:]
    assert [one["start"][:10] for one in group["times"]] == WORKS
    assert group["hours"] == [{"start": "10:00:00", "end": "13:00:00"}]
    assert [one["change"] for one in group["sensors"]] == pytest.approx([-0.6] * 5, abs=0.03)
    usual, typical = (
        line.get_ydata() for line in mint_dask.plot_group(result, ax=Figure().add_subplot()).lines
    )
    np.testing.assert_allclose(typical / usual, np.where((np.arange(24) - 10) // 4 == 0, 0.4, 1), atol=0.07)


def test_the_usual_the_residuals_and_the_scores_lie_on_the_datas_axis(result, expected):
    assert (result.usual("s03") / expected[0].s03 - 1).abs().mean() < 0.04
    residuals = result.residuals(WORKS[1], WORKS[1])
    assert residuals.index.equals(TIME[on(WORKS[1])[:, 0]]) and list(residuals) == NAMES
    assert list(residuals.columns[residuals.iloc[10:14].mean() < -3]) == NAMES[15:]
    assert result.scores.index.equals(TIME)
    assert result.scores[HOLIDAYS[0]].mean() > result.scores.quantile(0.9)


def test_stored_findings_come_back_as_they_were(result, tmp_path):
    source, before = source_of(result), result.to_dict()
    findings.write(source.store, source.searched)
    assert mint_dask.load(result.store).to_dict() | {"sensors": before["sensors"]} == before


def test_a_lasting_change_of_shape_is_no_group(expected, client):
    data = expected[0] * np.random.default_rng(2).lognormal(0, 0.1, expected[0].shape)
    data.iloc[50 * 24 : 85 * 24, :5] = data.iloc[50 * 24 - 6 : 85 * 24 - 6, :5].to_numpy()
    result = mint_dask.run(data, rank=2, client=client)
    told = result.at("2024-03-05").sensor("s00")
    assert len(told.anomalies) + len(told.faults) > 0 and result.groups.empty
