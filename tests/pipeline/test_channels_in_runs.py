"""`channels`, from the input to the findings and all that shows them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import mint_dask
from mint_dask import inputs
from mint_dask.errors import InputError
from mint_dask.inputs import channels
from mint_dask.patterns.accounts import Account
from mint_dask.pipeline import pattern_search
from mint_dask.pipeline.detection import StoredFleet
from mint_dask.report import content, entries
from mint_dask.report.export_tables import tables
from mint_dask.result import Findings, Result, findings_of, source_of
from mint_dask.rpca.low_rank_slice import make_slice
from mint_dask.settings import Reading, Settings
from tests.result.stores import anomaly
from tests.support import ROOT, findings, group

CHANNELS = ["power", "heat", "noise"]


def machines():
    """Six sensors with three channels, 70 days, and a fault of each kind. Sensor m5 has no `noise`."""
    rng, hours = np.random.default_rng(0), np.arange(70 * 24)
    values = 10 + np.sin(2 * np.pi * hours / 24) + rng.normal(0, 0.15, (6, 3, hours.size))
    days = values.reshape(6, 3, 70, 24)
    days[[1, 4, 5], 1, 20] *= 1.5  # one channel of three sensors
    days[:4, 0, 40] *= 0.5  # two channels of several
    days[:3, 2, 40] *= 0.9
    days[2, :, 55] *= 2  # every channel of one sensor
    days[3, 1, 8:12] = values[5, 2] = np.nan
    time = pd.date_range("2024-01-01", periods=hours.size, freq="h")
    labels = {"sensor": [f"m{i}" for i in range(6)], "channel": CHANNELS, "time": time}
    return xr.DataArray(values, labels, tuple(labels))


@pytest.fixture(scope="module")
def result(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("channels") / "machines.zarr"
    return mint_dask.run(machines(), channels=True, rank=2, store=store, client=client)


def test_every_form_gives_the_same_sensors_and_channels():
    data = machines()[..., :48]
    wide = data.stack(series=("sensor", "channel")).to_pandas().dropna(axis=1, how="all")
    long = data.to_dataset("channel").to_dataframe().reset_index()
    places = pd.DataFrame({"sensor": data.sensor, "hall": list("aabbcc")})
    for form in (data, data.transpose("channel", "time", "sensor"), wide, long):
        settings = Settings.of(channels=True, metadata=places)
        table = channels.by_sensor(inputs.read(form, settings))
        assert (list(table.sensors), list(table.channels)) == (list(data.sensor), CHANNELS)
        np.testing.assert_array_equal(table.rows(0, 6), data)
        assert "".join(table.metadata["hall"]) == "aabbcc"


@pytest.mark.parametrize(
    ("sensors", "named"), [(("a:1", "a:2"), ("x", "y")), (("a", "b"), ("x", "y:max")), (("a", "b"), ("x",))]
)
def test_either_part_of_a_name_may_hold_a_colon(sensors, named):
    names = channels.series_names(sensors, named)
    table = channels.by_sensor(inputs.read(pd.DataFrame(np.eye(9, len(names)), columns=names), Reading.of()))
    assert (table.sensors, table.channels) == (sensors, named)


def test_the_option_is_pointed_out_and_refused_where_it_cannot_work(capsys):
    mint_dask.run(machines(), dry_run=True)
    assert "look like 6 sensors with the channels 'power', 'heat', 'noise'" in capsys.readouterr().err
    with pytest.raises(InputError, match="'m0' names only one"):
        mint_dask.run(machines()[:, 0], channels=True, dry_run=True)
    with pytest.raises(InputError, match="cannot join channels"):
        mint_dask.run("no such file.csv", channels=True, engine="scamp")
    assert mint_dask.run(machines(), channels=True, dry_run=True).used == 6


@pytest.mark.slow
def test_anomalies_name_their_channels_and_one_sensor_makes_none(result):
    found = {
        a["peak"][:10]: (
            a["channels"],
            {m["sensor"]: m["channels"] for m in a["sensors"] if abs(m["change"]) > 0.05},
        )
        for a in result.to_dict()["anomalies"]
    }
    both = ["power", "noise"]
    assert len(result.anomalies) == 2
    assert found == {
        "2024-01-21": (["heat"], {"m1": ["heat"], "m4": ["heat"], "m5": ["heat"]}),
        "2024-02-10": (both, {"m0": both, "m1": both, "m2": both, "m3": ["power"]}),
    }
    assert result.anomalies.sort_values("start").change.tolist() == pytest.approx([0.5, -0.5], abs=0.02)
    assert "50% lower in power; noise moved too." in " ".join(result.anomalies.headline)


@pytest.mark.slow
def test_a_slice_is_the_joint_mplots_and_the_store_carries_the_channel(client):
    data, shape = machines()[[0, 1, 5], :, :480], {"window": 23, "pixels": 40}
    result = mint_dask.run(data, channels=True, missing="zero", rank=2, client=client, **shape)
    for name in ("m0", "m5"):
        joint = mint_dask.mplot(data.sel(sensor=name).dropna("channel"), **shape)
        np.testing.assert_array_equal(result.mplot(name, pixels=40), joint)
        np.testing.assert_allclose(
            result.tensor.sel(sensor=name), make_slice(joint, np.ones(40, bool)).values
        )
    for stored in (result.series, group(result.store, "input").series):
        np.testing.assert_array_equal(stored.sel(channel="heat"), data.sel(channel="heat"))
    assert group(result.store, "evidence").level.dims == ("sensor", "channel", "cycle")
    projected = mint_dask.project(result, data[:, ::-1], client=client)
    np.testing.assert_allclose(projected.iloc[:, :2], result.factors.sensor_loading, atol=1e-3)


@pytest.mark.slow
def test_questions_go_by_channel(result):
    answer = result.at("2024-01-21")
    furthest = answer.readings[:3]
    assert (set(furthest.sensor), set(furthest.channel)) == ({"m1", "m4", "m5"}, {"heat"})
    assert "m1:heat +50%" in str(answer)
    alone = result.sensor("m2").departures[:3]
    assert (set(alone.channel), set(alone.start.dt.day)) == (set(CHANNELS), {25})
    assert result.similar("m4").sensor[0] == "m5"


@pytest.mark.slow
def test_the_export_and_the_plots_show_the_channel_that_moved(result, tmp_path):
    mint_dask.export(result, tmp_path)
    assert set(pd.read_csv(tmp_path / "anomalies.csv").channels) == {"heat", "power; noise"}
    assert set(pd.read_csv(tmp_path / "interval_subsequences.csv").channel) == set(CHANNELS)
    (number,) = result.at("2024-01-21").anomalies.anomaly
    for plot, words, high in (
        (mint_dask.plot_anomaly, (number, "m1"), True),
        (mint_dask.plot_sensor, ("m1", "2024-01-21"), True),
        (mint_dask.plot_sensor, ("m1:power", "2024-01-21"), False),
    ):
        assert (plot(result, *words, ax=Figure().add_subplot()).lines[1].get_ydata().max() > 14) == high


@pytest.mark.slow
def test_an_update_gives_what_a_fresh_run_does(result, client):
    data = machines()
    begun = mint_dask.run(data[:5, :, : 50 * 24], channels=True, rank=2, client=client)
    updated = mint_dask.update(begun, data.transpose("channel", ...), client=client)
    assert findings(updated) == findings(result)
    assert mint_dask.run(store=updated.store, client=client).computed == 0


@pytest.mark.slow
def test_a_group_names_its_channel(client):
    rng = np.random.default_rng(0)
    days = 10 + np.sin(np.arange(24) * np.pi / 12) + rng.normal(0, 0.15, (12, 2, 105, 24))
    days[:4, 1, rng.choice(105, 10, replace=False), 8:12] += 0.6
    result = mint_dask.run(days.reshape(12, 2, -1), channels=True, stride=24, rank=2, client=client)
    (found,) = result.groups.itertuples()
    assert (sorted(found.sensors), found.channels) == (["0", "1", "2", "3"], ["1"])


@pytest.mark.slow
@pytest.mark.xfail(
    strict=True, reason="two witnesses among four turbines are not rare enough in their weather"
)
def test_a_fault_in_one_channel_of_two_turbines(shared, client, tmp_path):
    data, faulty = pd.read_csv(shared / "data/la_haute_borne_2014.csv.gz"), {"R80736", "R80790"}
    days = data.Date_time.str[:10].between("2014-04-11", "2014-04-13")
    data.loc[days & data.Wind_turbine_name.isin(faulty), "Va_avg"] += 20  # the wind vane is bent
    days = data.Date_time.str[:10].between("2014-06-12", "2014-06-17")
    data.loc[days & ~data.Wind_turbine_name.isin(faulty), "P_avg"] *= 0.3  # as in any calm week
    result = mint_dask.run(
        data, config=ROOT / "workflows/haute_borne.toml", store=tmp_path / "s", client=client
    )
    (found,) = result.at("2014-04-12").to_dict()["anomalies"]
    assert {member["sensor"]: member["channels"] for member in found["sensors"]} == {
        name: ["Va_avg"] for name in faulty
    }
    assert (found["start"][:10], found["end"][:10]) == ("2014-04-11", "2014-04-13")
    (found,) = result.at("2014-06-14").anomalies.query("against == 'channels'").itertuples()
    assert found.headline.startswith("12 to 17 Jun 2014: R807")
    assert found.headline.endswith(" in P_avg (against their other channels).")
    members = result.anomaly_sensors.query(f"anomaly == {found.anomaly}").set_index("sensor").sort_index()
    raw = data[days].groupby("Wind_turbine_name").P_avg.mean().drop(list(faulty))
    np.testing.assert_allclose(members[["level", "usual"]], np.transpose([raw, raw / 0.3]), rtol=0.1)
    usual = result.usual(f"{raw.index[0]}:P_avg")["2014-06-12":"2014-06-17"]
    assert usual.mean() == pytest.approx(raw.iloc[0] / 0.3, rel=0.2)


@pytest.fixture(scope="module")
def beijing(shared, client):
    data = pd.read_parquet(shared / "data/beijing_air_channels_2015.parquet")
    return data, mint_dask.run(data, config=ROOT / "workflows/beijing.toml", client=client)


@pytest.mark.slow
def test_beijings_clean_air_for_the_parade_is_an_anomaly(beijing):
    assert (
        "PM2.5"
        in beijing[1].at("2015-08-25").anomalies.query("direction == 'lower'").channels.explode().values
    )


@pytest.mark.slow
def test_beijings_findings_are_in_its_readings(beijing):
    data, result = beijing
    data, weeks, agree = data.set_index("time").sort_index(), pd.Timedelta("28D"), []
    for one in result.anomalies.query(
        "direction in ('lower', 'higher') and against == 'routine'"
    ).itertuples():
        channel, members = one.channels[0], result.anomaly_sensors.query(f"anomaly == {one.anomaly}")
        own = data[channel][data.station.isin(members.sensor[members.channels.str[0] == channel])]
        around = pd.concat([own[one.start - weeks : one.start], own[one.end : one.end + weeks]])
        rose = own[one.start : one.end].mean() > around.resample("D").mean().median()
        agree.append(rose == (one.direction == "higher"))
    assert np.mean(agree) >= 0.95
    smog = result.at("2015-12-25").anomalies.query("direction == 'higher'")
    assert "PM2.5" in smog.channels.sum()


def test_the_run_names_the_channels_that_it_leaves_out(capsys):
    data = machines()[..., :480]
    data[0, 0, :288], data[1, 0, :384], data[2, 1] = 1, 1, 7
    mint_dask.run(data, channels=True, dry_run=True)
    assert (
        "Left out 4 of 18 channels: 'power' of 'm0', 'm1', flat for 60% to 80% of the time (--max-missing 0.5); "
        "'heat' of 'm2', constant at 7; 'noise' of 'm5', no values."
    ) in " ".join(capsys.readouterr().err.split())


def test_tables_say_why_a_channel_was_left_out(result):
    assert "m5:noise had too few readings to judge." in " ".join(str(result.sensor("m5")).split())
    found = Findings(source_of(result))
    assert tables(found)["excluded"].to_numpy().tolist() == [["m5", "no values", "noise"]]
    assert content.of(found)["excluded"] == [("m5:noise", "no values")]


@pytest.mark.parametrize(
    ("moved", "first", "later"),
    [
        (((0, 1, 2, 3), (3, 4, 5), (0,)), "moved too. Top: m0, m1, m2, m3", "Only in heat: m4, m5"),
        (
            ((0, 1), (0, 1, 2, 3), (2, 4, 5)),
            "moved too.",
            "Only in other channels: m2 (heat and noise), m3 (heat)",
        ),
    ],
)
def test_members_of_later_channels_are_named_apart(result, moved, first, later):
    source = source_of(result)
    one = replace(anomaly(240, 263, range(6)), channels=(0, 1, 2), channel_members=moved)
    stored = replace(source.searched, anomalies=(one,), accounts=(Account.blank((240, 263), 6),), faults=())
    found = Result(replace(source, stored=stored))
    assert f"{first} {later}" in " ".join(str(found).split())
    assert later in found._repr_html_()
    assert later in " ".join(entries.read(findings_of(found))[0]["facts"])
    assert f"m{moved[1][-1]}:heat -40%" in " ".join(str(found.sensor(f"m{moved[1][-1]}")).split())


def test_the_size_of_the_tasks_changes_nothing(result, client, monkeypatch, tmp_path):
    def in_single_sensors(fleet, known=None):
        detected = detect(fleet, known)  # whose own blocks are part of the model
        fleet.blocks = [range(i, i + fleet.channels) for i in range(0, fleet.blocks[-1].stop, fleet.channels)]
        return detected

    detect = StoredFleet.detect
    monkeypatch.setattr(StoredFleet, "detect", in_single_sensors)
    monkeypatch.setattr(pattern_search, "_BATCH_VALUES", 1)
    mint_dask.run(machines(), channels=True, rank=2, store=tmp_path / "z", client=client)
    monkeypatch.undo()
    assert findings(mint_dask.load(tmp_path / "z")) == findings(result)
