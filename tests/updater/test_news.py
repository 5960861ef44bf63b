"""A nightly job and the user's labels, through the command and real stores."""

import json
import shutil

import pandas as pd
import pytest
from click.testing import CliRunner

import mint_dask
from mint_dask import InputError
from mint_dask.cli import commands
from tests.detect.fleets import network
from tests.release import fixture

pytestmark = pytest.mark.slow

DATA = network(8, days=52)
for day in ("2024-01-24", "2024-02-07"):
    DATA.loc[day, :"s04"] *= 0.5
DATA.loc["2024-02-19":"2024-02-20", "s07"] = 0


@pytest.fixture(scope="module")
def first(client):
    return mint_dask.run(DATA[:"2024-02-18"], rank=2, client=client, quiet=True)


@pytest.fixture
def store(first, tmp_path):
    return shutil.copytree(first.store, tmp_path / "z")


def command(*words):
    return CliRunner().invoke(commands, list(map(str, words)), catch_exceptions=False)


def test_a_dead_meter_raises_one_alarm_keeps_its_label_and_its_end_is_told(client, store, tmp_path):
    def night(day, *flags):
        DATA.loc[day].to_csv(file := tmp_path / "day.csv")
        return command("update", store, file, "--exit-code", "--scheduler", client.scheduler.address, *flags)

    died = night("2024-02-19")
    assert died.exit_code == 3
    assert all(part in died.stdout.splitlines()[1] for part in ("NEW", "s07", "[2024-02-19-a]"))
    assert command("label", store, "2024-02-19-a", "Cable cut").exit_code == 0
    dead = night("2024-02-20", "--json")
    (fault,) = json.loads(dead.stdout)["faults"]
    assert (dead.exit_code, fault["id"], fault["label"], fault["ongoing"]) == (
        0,
        "2024-02-19-a",
        "Cable cut",
        True,
    )
    assert "No anomaly or fault is new." in dead.stderr
    assert "is new." not in died.stderr
    back = night("2024-02-21")
    assert (back.exit_code, back.stdout.splitlines()[0]) == (0, "Ended")
    assert mint_dask.load(store).to_dict()["ended"] == ["2024-02-19-a"]
    hidden = mint_dask.load(store, unexplained=True).to_dict()
    assert (hidden["faults"], hidden["ended"]) == ([], [])


def test_a_label_names_its_family_and_precedents_and_outlasts_a_refit(store):
    mint_dask.label(store, "2024-01-24-a", " Strike\nday ")
    result = mint_dask.run(store=store, false_alarms=0.01, quiet=True)
    found = {one["id"]: one for one in result.to_dict()["anomalies"]}
    assert (found["2024-01-24-a"]["label"], found["2024-02-07-a"]["label"]) == ("Strike day", None)
    assert found["2024-02-07-a"]["like"][0]["label"] == "Strike day"
    assert result.families.name.tolist() == ["Strike day"]
    assert not result.anomalies.new.any()
    assert set(mint_dask.load(store, unexplained=True).anomalies.id) == found.keys() - {"2024-01-24-a"}
    mint_dask.label(result, "2024-01-24-a", "")
    assert mint_dask.load(store).anomalies.label.isna().all()


def test_a_label_needs_a_store_and_one_of_its_ids(store, tmp_path):
    with pytest.raises(InputError, match="such as 2024-01-24-a"):
        mint_dask.label(store, "2024-01-24", "Strike")
    with pytest.raises(InputError):
        mint_dask.label(tmp_path / "absent", "2024-01-24-a", "Strike")
    assert not (tmp_path / "absent").exists()


def test_a_damaged_ledger_is_reported_and_the_findings_still_open(store, first, capsys):
    mint_dask.label(store, "2024-01-24-a", "Strike")
    (store / "ledger/zarr.json").write_text("{")
    assert mint_dask.load(store).anomalies.equals(first.anomalies)
    assert "labels are lost" in capsys.readouterr().err


@pytest.mark.parametrize("number", [1, 2])
def test_a_released_store_takes_a_label_and_announces_only_the_day_added(client, tmp_path, number):
    store = fixture.unpacked(tmp_path, number)
    data = fixture.later_data() if number == 2 else fixture.data().to_pandas().T
    old = mint_dask.load(store).anomalies
    mint_dask.label(store, old.id[0], "Known")
    day = data[-7 * 24 : -6 * 24].shift(freq=pd.Timedelta(days=7))
    day.iloc[:, :6] *= 3
    result = mint_dask.update(store, day, client=client, quiet=True)
    assert result.anomalies.query("new").start.dt.date.tolist() == [day.index[0].date()]
    assert not result.faults.new.any()
    assert result.anomalies.query("label == 'Known'").start.dt.date.tolist() == [old.start[0].date()]
