"""With no flags, real sets give their known events and incidents, and what is planted in them."""

import json

import numpy as np
import pandas as pd
import pytest

import mint_dask
from tests.detect.fleets import scaled
from tests.support import script_module


def test_the_sets_with_known_events_reach_their_scores(shared, client):
    scorer, rows = script_module(shared / "events/score.py"), []
    for file in sorted((shared / "events").glob("*.parquet")):
        found = mint_dask.run(file, client=client, rank=2, quiet=True).to_dict()["anomalies"]
        rows.append(scorer.score(json.loads(file.with_suffix(".json").read_text(encoding="utf-8")), found))
    mean = scorer.summary(rows)
    assert len(rows) >= 6
    assert mean["recall"] >= 0.92
    assert mean["precision"] >= 0.95
    assert mean["members"] >= 0.8
    assert mean["unlisted"] <= 0.03


@pytest.mark.parametrize(
    ("name", "least_ap", "least_recall"),
    [("asd-07", 0.5, 1), ("smd-2-8", 0.9, 1), ("batadal-train2", 0.6, 0.4), ("tep-01", 0.95, 1)],
)
def test_labelled_incidents_rank_first(shared, client, name, least_ap, least_recall):
    readings = pd.read_parquet(shared / f"incidents/{name}.parquet")
    truth = json.loads((shared / f"incidents/{name}.json").read_text(encoding="utf-8"))
    result = mint_dask.run(readings, client=client, rank=2, quiet=True)
    scores = result.scores.reindex(readings.index).to_numpy()
    scorer = script_module(shared / "incidents/score.py")
    figures = scorer.score(truth, readings.index, result.to_dict()["anomalies"], scores)
    assert figures["ap"] >= least_ap
    assert figures["recall"] >= least_recall


def test_a_water_network_without_attacks_has_few_anomalies(shared, client):
    result = mint_dask.run(shared / "incidents/batadal-clean.parquet", client=client, rank=2, quiet=True)
    assert len(result.anomalies) <= 12


@pytest.fixture(scope="module")
def europe(shared, client):
    return mint_dask.run(shared / "data/entsoe_load", client=client, rank=2, quiet=True)


def easter_and(*days):
    return {
        day + pd.Timedelta(days=n)
        for day in pd.date_range("2015", "2021", freq=pd.offsets.Easter())
        for n in days
    }


def yearly(*dates):
    return {pd.Timestamp(f"{year}-{date}") for year in range(2015, 2020) for date in dates}


@pytest.mark.parametrize(
    ("members", "others", "holidays"),
    [
        ({"dk", "no", "ch"}, {"it", "es", "pt"}, easter_and(39, 50)),  # Ascension Day and Whit Monday
        ({"it", "es", "pt"}, {"dk", "no", "se"}, yearly("08-15", "11-01", "12-08")),
    ],
)
def test_europes_northern_and_southern_holidays_are_groups(europe, members, others, holidays):
    groups = europe.to_dict()["groups"]
    (group,) = (one for one in groups if members <= {own["sensor"] for own in one["sensors"]})
    assert others.isdisjoint(own["sensor"] for own in group["sensors"])
    days = {day for one in group["times"] for day in pd.date_range(one["start"][:10], one["end"][:10])}
    assert len(days & holidays) >= 2 / 3 * len(holidays)


def test_europes_lockdowns_stand_out_from_other_springs(europe):
    result = europe
    (lockdown,) = result.at("2020-04-20").anomalies.query("kind == 'lasting'").itertuples()
    members = result.anomaly_sensors.query(f"anomaly == {lockdown.anomaly}").set_index("sensor")
    assert "2020-02-20" < str(lockdown.start) < "2020-03-25"
    assert (members.change["it"] < -0.1, members.change["es"] < -0.04) == (True, True)
    assert result.at("2019-03..2019-06").anomalies.query("kind == 'lasting'").empty
    assert abs(result.sensor("it").at("2019-03..2019-06").readings.change.item()) < 0.04


def test_five_loops_halved_for_eight_weeks_are_one_lasting_anomaly(shared, client):
    loops = pd.read_parquet(shared / "events/muenster_road_loops_2015.parquet").astype(float)
    loops = loops.loc[:, loops.notna().mean() > 0.9].iloc[:, :60]
    result = mint_dask.run(scaled(loops, "2015-08-24", "2015-10-18", slice(0, 5), 0.5), client=client, rank=2)
    found = [one for one in result.at("2015-09-20").to_dict()["anomalies"] if one["kind"] == "lasting"]
    (one,) = (
        one for one in found if {member["sensor"] for member in one["sensors"][:5]} == set(loops.columns[:5])
    )
    assert abs(pd.Timestamp(one["start"]) - pd.Timestamp("2015-08-24")) <= pd.Timedelta("3D")
    assert abs(pd.Timestamp(one["end"]) - pd.Timestamp("2015-10-19")) <= pd.Timedelta("3D")
    assert one["change"] == pytest.approx(-0.5, abs=0.07)


def test_air_quality_has_no_routine_and_still_shows_its_smog(shared, client):
    air = pd.read_parquet(shared / "data/beijing_air_channels_2015.parquet")
    result = mint_dask.run(air.pivot(index="time", columns="station", values="PM2.5"), client=client, rank=2)
    for day in ("2015-12-01", "2015-12-25"):  # the year's worst days
        assert "higher" in result.at(day).anomalies.direction.tolist(), day


def test_a_baseline_is_kept_by_the_store_until_it_is_lifted(client, tmp_path):
    time = pd.date_range("2024-01-01", periods=140 * 24, freq="h")
    frame = pd.DataFrame(np.random.default_rng(0).normal(100, 3, (len(time), 8)), time).add_prefix("s")
    frame.iloc[:, :4] *= np.interp(np.arange(len(time)) / 24, [40, 140], [1, 0.6])[:, None]
    options = {"store": tmp_path / "s", "client": client, "quiet": True}
    result = mint_dask.run(frame[:-24], baseline=("2024-01-01", "2024-02-04"), rank=2, **options)
    assert result.usual("s0").iloc[-24:].mean() == pytest.approx(100, abs=1)
    result = mint_dask.update(options.pop("store"), frame[-24:], **options)
    assert result.settings["baseline"] == "2024-01-01..2024-02-04"
    assert result.anomalies.iloc[0][["kind", "ongoing", "members"]].tolist() == ["lasting", True, 4]
    assert result.usual("s0").iloc[-24:].mean() == pytest.approx(100, abs=1)
    with_it, lifted = (
        result.usual("s0"),
        mint_dask.update(result.store, baseline="none", **options).usual("s0"),
    )
    assert lifted.equals(mint_dask.run(frame, rank=2, **options).usual("s0"))
    assert not lifted.equals(with_it)


@pytest.mark.parametrize(
    ("baseline", "remedy"),
    [("2024-01-01..2024-01-09", "14 days or more"), ("2023", "It runs from 1 Jan 2024")],
)
def test_a_baseline_that_cannot_serve_is_refused_before_any_work(baseline, remedy):
    frame = pd.DataFrame(
        np.random.default_rng(0).random((40 * 24, 3)), pd.date_range("2024", periods=960, freq="h")
    )
    with pytest.raises(mint_dask.InputError, match=f"baseline=.*{remedy}"):
        mint_dask.run(frame, baseline=baseline, dry_run=True)
