"""An update that refits ends where a fresh run on all the data does, and never takes the earlier findings away."""

import itertools
import json
import shutil
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import mint_dask
from mint_dask import InputError, RunError
from mint_dask.pipeline import stages
from mint_dask.store import groups, manifest, status, updates
from mint_dask.store.location import Location
from tests.release import fixture
from tests.support import ROOT, assert_same_run, cli, files, findings, need, sensors

pytestmark = pytest.mark.slow

DATA = sensors(8, days=41)
DATA.iloc[-24:, 2:] -= 2  # on the very last day
OLD, DAY = DATA[:-24], DATA[-24:]


@pytest.fixture(scope="module")
def update(client):
    return partial(mint_dask.update, client=client, refit=True)


@pytest.fixture(scope="module")
def before(run):
    return run(OLD, top=3, false_alarms=0.1)


@pytest.fixture(scope="module")
def after(run):
    return run(DATA, top=3, false_alarms=0.1)


@pytest.fixture
def store(before, tmp_path):
    return shutil.copytree(before.store, tmp_path / "z")


def new_days(result):
    return result.anomalies.query("new").start.dt.strftime("%Y-%m-%d").tolist()


def assert_as_fresh(result, fresh):
    assert findings(result) == findings(fresh)
    assert_same_run(result.store, fresh.store)
    assert not Path(result.store, "update").exists()


def test_a_day_is_added_and_its_anomaly_is_new_once(update, store, before, after):
    earlier = mint_dask.load(store)
    lazy = earlier.series
    result = update(store, DAY)
    assert_as_fresh(result, after)
    assert (len(before.anomalies), new_days(result)) == (1, ["2024-02-10"])
    with pytest.raises(InputError, match="holds another run"):
        lazy.load()
    stored = files(store)
    again = update(store, DATA[-30:])
    assert (again.computed, new_days(again), files(store)) == (0, [], stored)
    assert (
        new_days(mint_dask.load(store))
        == new_days(mint_dask.run(store=store, false_alarms=0.05))
        == ["2024-02-10"]
    )


def test_new_sensors_reuse_every_old_slice(run, update, before):
    result = update(run(OLD.iloc[:, :6], top=3, false_alarms=0.1), OLD.iloc[:, 6:])
    assert (result.computed, new_days(result)) == (2, [])
    assert_as_fresh(result, before)


def test_earlier_time_brings_back_a_sensor_and_the_grid_is_worked_out_afresh(run, update):
    data = OLD.assign(s01=OLD.s01[:"2024-01-23"])
    first = run(data, start="2024-01-11", window="1d")
    result = update(first, data[:"2024-01-10"])
    assert (list(first.excluded), first.pixels, result.excluded, result.pixels) == (["s01"], 94, {}, 126)
    assert_as_fresh(result, run(data, window="1d"))


def test_means_of_registers_continue_across_the_seam(run, update):
    registers = OLD.iloc[:, :3].cumsum()
    options = {"cumulative": True, "resample": "2h"}
    assert_as_fresh(update(run(registers[:-25], **options), registers[-25:]), run(registers, **options))


def test_other_readings_are_refused_unless_they_may_replace(run, update, store):
    other, stored = OLD.assign(s05=OLD.s05.mask(OLD.index == "2024-02-09 03:00", 11.5)), files(store)
    with pytest.raises(InputError, match=r"'s05' at 2024-02-09 03:00: 11\.5, .*replace=True"):
        update(store, other[-48:])
    assert files(store) == stored
    result = update(store, other[-48:], replace=True)
    assert result.computed == 1
    assert_as_fresh(result, run(other, top=3, false_alarms=0.1))


def test_a_refit_needs_no_input_and_an_update_keeps_to_it(update, store):
    refit = mint_dask.run(store=store, rank=3, cluster="never-read.toml")
    assert (refit.computed, refit.rank, refit.settings["top"]) == (0, 3, 3)
    assert update(store, rank=4).computed == 0
    for given, reason in (
        ({"overwrite": True}, "needs the input"),
        ({"start": "2024"}, "how to read"),
        ({"window": 9}, "made with"),
    ):
        with pytest.raises(InputError, match=reason):
            mint_dask.run(store=store, cluster="never-read.toml", **given)
    wider = update(store, window="2d", holidays="DE")
    assert (wider.rank, wider.window, wider.computed) == (4, 47, 8)
    assert (store / "calendar").exists()


def test_a_format_1_store_takes_a_sensor_and_keeps_its_slices(update, tmp_path):
    store, data = fixture.unpacked(tmp_path), fixture.data()
    result = update(store, data[[3]].assign_coords(sensor=["late"]) + 1)
    assert (result.computed, result.pixels, result.settings["top"], new_days(result)) == (1, 39, 3, [])
    assert {"03-22", "04-06"} <= set(result.anomalies.start.dt.strftime("%m-%d"))
    assert result.series.district.values[[0, 16, 17]].tolist() == ["north", "south", "north"]


class Killed(BaseException):
    pass


def test_an_update_that_stopped_before_it_stored_its_input_asks_for_it(update, store, monkeypatch, capsys):
    def stop(*_):
        raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(groups, "write_array", stop)
        update(store, DAY)
    assert update(store).series.sizes["time"] == len(OLD)
    assert "give that input again" in capsys.readouterr().err


def test_an_update_that_stops_at_any_stage_leaves_findings_and_resumes(
    update, store, before, after, monkeypatch, capsys
):
    """Each attempt gets one stage further than the last, so this also resumes from every stage."""
    stops = [
        (groups, "write_array", 2, before),
        (stages, "make_slices", 1, before),
        (stages, "compress", 1, before),
        (stages, "search", 1, before),
        (updates, "finish", 1, before),
        (manifest, "clear", 2, after),
        (groups, "copy", 4, after),
        (updates, "discard", 1, after),
    ]
    for attempt, (module, name, nth, shown) in enumerate(stops):
        original, calls = getattr(module, name), itertools.count(1)

        def stop(*args, original=original, calls=calls, nth=nth, **more):
            if next(calls) == nth:
                raise Killed
            return original(*args, **more)

        with monkeypatch.context() as patch, pytest.raises(Killed):
            patch.setattr(module, name, stop)
            update(store, DAY if attempt else DAY + 1, quiet=True)  # the first brings a wrong file
        assert ("give them again" in capsys.readouterr().err) == (attempt == 1)
        left, state = mint_dask.load(store), status.read(Location.of(store))
        assert findings(left) == findings(shown), name
        assert left.series.load().equals(shown.series.load())
        assert (state.state, state.update) == ("interrupted", True)
    result = update(store, DAY)
    assert (result.computed, new_days(result)) == (0, ["2024-02-10"])
    assert_as_fresh(result, after)


def test_the_command_is_killed_finished_without_its_input_and_repeated(
    client, store, before, after, tmp_path
):
    DAY.to_csv(tmp_path / "day.csv")
    words = ["update", store, "--scheduler", client.scheduler.address, "--exit-code", "--refit"]
    killer = [
        sys.executable,
        ROOT / "tests" / "killed.py",
        "mint_dask.store.tensor",
        "copy_figures",
        "1",
    ]
    assert (
        subprocess.run([*killer, *words, tmp_path / "day.csv"], capture_output=True).returncode
        == -signal.SIGKILL
    )
    assert findings(mint_dask.load(store)) == findings(before)
    printed = json.loads(cli(*words, "--json", code=3).stdout)
    assert printed["sensors"]["computed"] == 0
    assert [one["start"] for one in printed["anomalies"] if one["new"]] == ["2024-02-10T00:00:00"]
    assert_as_fresh(mint_dask.load(store), after)
    assert "already holds" in cli(*words, tmp_path / "day.csv").stderr


def test_an_update_that_fills_the_disk_leaves_the_findings_and_resumes(
    update, before, after, tiny_disk, monkeypatch
):
    store, ballast, compress = (
        shutil.copytree(before.store, tiny_disk / "z"),
        tiny_disk / "ballast",
        stages.compress,
    )

    def fill_first(job):
        ballast.write_bytes(bytes(shutil.disk_usage(tiny_disk).free - 20_000))
        return compress(job)

    with monkeypatch.context() as patch, pytest.raises(RunError, match=r"is full\. The earlier findings"):
        patch.setattr(stages, "compress", fill_first)
        update(store, DAY)
    assert findings(mint_dask.load(store)) == findings(before)
    ballast.unlink()
    result = update(store, DAY)
    assert result.computed == 0
    assert_as_fresh(result, after)


def test_muensters_snow_storm_is_new_on_its_first_day_only(client, update, shared):
    file = shared / "events/muenster_bikes_2020_2021.parquet"
    need(file.exists(), "the events in ../shared/events are absent")
    data = pd.read_parquet(file)
    result, news = mint_dask.run(data[:"2021-02-06"], client=client), {}
    for day in ("2021-02-07", "2021-02-08", "2021-02-09"):
        result = update(result, data.loc[day], refit=day == "2021-02-09")
        news[day] = [one for one in new_days(result) if one >= "2021-02"]
    assert news == {"2021-02-07": ["2021-02-07"], "2021-02-08": [], "2021-02-09": []}
    assert_as_fresh(result, mint_dask.run(data[:"2021-02-09"], client=client))


def test_a_store_with_nothing_found_is_updated_and_refitted(client, tmp_path):
    quiet, options = sensors(4).iloc[:, 2:], {"client": client, "rank": 2}
    mint_dask.run(quiet[:-24], store=tmp_path / "s", **options)
    assert mint_dask.update(tmp_path / "s", quiet[-24:], **options).anomalies.empty
    assert mint_dask.update(tmp_path / "s", false_alarms=0.01, **options).settings["false_alarms"] == 0.01
