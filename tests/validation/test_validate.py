"""Whole validations, on real workers and real stores."""

import errno
import json
import shutil
import signal
import subprocess
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
from distributed import Client

import mint_dask
from mint_dask import InputError, RunError
from mint_dask.decomposition import cpd
from mint_dask.pipeline import estimate, tasks
from mint_dask.pipeline.graph import Runner
from mint_dask.pipeline.guard import Failure
from mint_dask.store import series
from mint_dask.store.location import Location
from mint_dask.validation import trial_folder
from tests.support import COMMAND, cli
from tests.validation.made import QUICK, QUICK_FLAGS, cycles

KEPT = ["trials", "trials.csv", "validation.json"]


@pytest.fixture(scope="module")
def validate(client):
    def call(data=None, **options):
        data = cycles() if data is None else data
        return mint_dask.validate(data, **{"client": client, "trials": 2, **QUICK, **options})

    return call


@pytest.fixture(scope="module")
def two(validate, tmp_path_factory):
    return validate(output=tmp_path_factory.mktemp("two") / "out")


@pytest.fixture
def out(two, tmp_path):
    return shutil.copytree(two.output, tmp_path / "out")


def names(path):
    return sorted(entry.name for entry in path.iterdir())


def test_cycles_meet_the_criteria_and_leave_only_rows(two, out):
    assert two.proportions == {"P1": 1.0, "P2": 1.0, "P3": 1.0, "P4": 1.0}
    assert (two.settings["score"], two.computed, two.failed) == ("magnitude", 2, 0)
    assert names(out) == KEPT
    assert [json.loads(path.read_text()) for path in sorted((out / "trials").iterdir())] == two.rows
    pd.testing.assert_frame_equal(
        pd.read_csv(out / "trials.csv", index_col="trial").drop(columns="error"),
        two.table.drop(columns="error"),
        check_dtype=False,
    )


@pytest.mark.parametrize("distance", ["euclidean", "dtw", "phase"])
def test_the_trials_take_the_distance(validate, two, distance):
    found = validate(trials=1, distance=distance)
    assert (found.settings["distance"], found.failed) == (distance, 0)
    assert found.rows[0]["windows"] == two.rows[0]["windows"]
    assert found.rows[0]["components"] != two.rows[0]["components"]


def test_pure_noise_does_not_pass(validate):
    found = validate(np.random.default_rng(0).normal(size=(12, 480)), trials=12, pixels=60)
    assert not found.passed
    assert not any(found.rejected.values())
    assert found.proportions["P1"] < 0.5
    assert found.output is None


def test_a_trial_on_taipei_meets_every_criterion(shared, client):
    data = shared / "data/taipei_mrt_entries.csv.gz"
    found = mint_dask.validate(data, window="7d", only=1, sample=24, client=client)
    assert (found.planted_windows, found.settings["pixels"]) == (7, 224)
    assert found.summary().startswith("Trial 1 met P1, P2, P3, P4.")


def test_more_trials_extend_and_fewer_reuse(validate, two, out):
    three = validate(output=out, trials=3)
    assert (three.computed, three.rows[:2]) == (1, two.rows)
    one = validate(output=out, trials=1, client=None, scheduler=str(out / "never-opened.json"))
    assert (one.computed, one.rows) == (0, two.rows[:1])
    assert len(pd.read_csv(out / "trials.csv")) == 3


def test_one_trial_alone_gives_the_same_row(validate, two, out):
    again = validate(output=out, only=2)
    assert (again.computed, again.rows) == (1, two.rows[1:])
    ours = validate(only=2, score="deviation").rows[0]
    assert ours["windows"] == two.rows[1]["windows"]
    assert ours["components"] != two.rows[1]["components"]


def test_a_damaged_row_is_made_again(validate, two, out, capsys):
    (out / "trials/0001.json").write_text('{"trial": 1, "P1"')
    again = validate(output=out)
    assert (again.computed, again.rows) == (1, two.rows)
    assert "trial 1 is damaged" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"window": 20}, "window=23, not 20"),
        ({"seed": 5}, "seed=0, not 5"),
        ({"rank": "2:4"}, "rank=2, not 2:4"),
        ({"score": "deviation", "top": 4}, "top=6, not 4; score='magnitude', not deviation"),
        ({"data": cycles(seed=1)}, r"other input \(other values\)\."),
        ({"data": cycles(14)}, r"other input \(12 sensors, not 14\)\."),
    ],
)
def test_another_experiment_is_refused_by_name(validate, out, change, message):
    with pytest.raises(InputError, match=message):
        validate(output=out, **change)
    assert (names(out), names(out / "trials")) == (KEPT, ["0001.json", "0002.json"])


def test_overwrite_resumes_unfinished_trials_and_redoes_finished_ones(validate, out):
    assert validate(output=out, trials=3, overwrite=True).computed == 1
    assert validate(output=out, trials=1, overwrite=True).computed == 1


def test_overwrite_replaces_our_files_only(validate, out):
    (out / "notes.txt").write_text("mine")
    assert validate(cycles(14), output=out, trials=1, sample=12, overwrite=True).computed == 1
    assert (names(out), names(out / "trials")) == (["notes.txt", *KEPT], ["0001.json"])
    with pytest.raises(InputError, match="sample=12, not 14"):
        validate(cycles(14), output=out)


@pytest.mark.parametrize("name", ["notes.txt", "validation.json", "lock", "trials"])
def test_a_folder_of_other_things_is_left_alone(validate, tmp_path, name):
    (tmp_path / name).write_text("{}")
    for output in (tmp_path, tmp_path / name):
        with pytest.raises(InputError, match="holds something other than a validation"):
            validate(output=output, overwrite=True)
    assert (names(tmp_path), (tmp_path / name).read_text()) == ([name], "{}")


def test_a_setting_that_a_folder_lacks_takes_its_released_default(validate, out):
    root = json.loads((out / "validation.json").read_text())
    for name in ("flat", "score"):
        del root["settings"][name]
    (out / "validation.json").write_text(json.dumps(root))
    assert validate(output=out).computed == 0
    with pytest.raises(InputError, match="score='magnitude', not deviation"):
        validate(output=out, score="deviation")


def test_a_newer_format_is_refused(validate, out):
    (out / "validation.json").write_text(
        json.dumps({"generator": trial_folder.KIND.generator, "format_version": 2})
    )
    with pytest.raises(InputError, match="Upgrade"):
        validate(output=out)


def test_two_runs_cannot_share_a_folder(validate, out):
    with trial_folder.hold(Location.of(out)), pytest.raises(InputError, match="out is in use by another run"):
        validate(output=out)


def test_refused_input_leaves_no_folder(validate, tmp_path):
    with pytest.raises(InputError, match="Too few sensors"):
        validate(cycles(8), output=tmp_path / "out")
    assert names(tmp_path) == []


def test_gaps_and_dead_sensors_do_not_stop_a_trial(validate):
    data = cycles(14)
    data.iloc[100:200], data.iloc[::37, 3], data["s00"], data["s01"] = np.nan, np.nan, 0.0, np.nan
    found = validate(data, trials=1)
    assert list(found.sensors["excluded"]) == ["s00", "s01"]
    assert not found.failed
    assert found.rows[0]["P1"]


def break_driver(monkeypatch, error, module=cpd, name="decompose"):
    def broken(*_):
        raise error

    monkeypatch.setattr(module, name, broken)


def break_workers(monkeypatch, *failure):
    step = Runner.step

    def faulty(runner, function, *args, **options):
        if function.func is tasks.make_slices:
            function = partial(lambda _: Failure(*failure))
        return step(runner, function, *args, **options)

    monkeypatch.setattr(Runner, "step", faulty)


@pytest.mark.parametrize(
    "fault",
    [
        lambda patch: break_driver(patch, np.linalg.LinAlgError("no answer")),
        lambda patch: break_driver(patch, InputError("There is no answer.")),
        lambda patch: break_workers(patch, "LinAlgError: no answer", "numerical"),
    ],
)
def test_a_failed_trial_counts_against_and_is_not_redrawn(validate, out, monkeypatch, fault):
    with monkeypatch.context() as patch:
        fault(patch)
        found = validate(output=out, trials=3)
    assert list(found.errors) == ["3"]
    assert "no answer" in found.summary()
    assert set(found.proportions.values()) == {2 / 3}
    again = validate(output=out, trials=3)
    assert (again.computed, again.errors) == (0, found.errors)


@pytest.mark.parametrize(
    ("fault", "kind", "message"),
    [
        (
            lambda p: break_driver(p, OSError(errno.ENOSPC, "full"), series, "writing"),
            RunError,
            "out is full",
        ),
        (
            lambda p: break_driver(p, OSError(errno.ENOSPC, "full"), trial_folder, "write_row"),
            RunError,
            "out is full",
        ),
        (
            lambda p: break_driver(p, InputError("Too little memory."), estimate, "check_memory"),
            InputError,
            "memory",
        ),
        (lambda p: break_workers(p, "its workers kept dying"), RunError, "Trial 3 was cut short.*kept dying"),
    ],
)
def test_trouble_with_the_machines_fails_the_run_and_no_trial(
    validate, out, monkeypatch, fault, kind, message
):
    fault(monkeypatch)
    with pytest.raises(kind, match=message):
        validate(output=out, trials=50)
    assert (names(out), names(out / "trials")) == (KEPT, ["0001.json", "0002.json"])


def test_a_lost_cluster_fails_the_run_and_no_trial(validate, client, out, monkeypatch):
    with Client(client.scheduler.address, security=client.security, set_as_default=False) as second:
        write = series.write_labels
        monkeypatch.setattr(series, "write_labels", lambda *args: (write(*args), second.close()))
        with pytest.raises(RunError, match=r"Trial 3 was cut short.*connection.*Finished trials are kept"):
            validate(output=out, trials=50, client=second)
    assert (names(out), names(out / "trials")) == (KEPT, ["0001.json", "0002.json"])


def test_a_runs_workflow_serves_without_its_store(client, two, out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cycles().to_parquet("data.parquet")
    keys = {"input": "data.parquet", "store": "run.zarr", "metadata": "absent.csv", "trials": 9, **QUICK}
    config = tmp_path / "run.toml"
    config.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
    assert mint_dask.validate(config=config, trials=1, client=client).rows == two.rows[:1]
    assert not (tmp_path / "run.zarr").exists()
    config.write_text(config.read_text().replace('store = "run.zarr"', 'output = "out"'))
    assert mint_dask.validate(config=config, trials=2).computed == 0
    with pytest.raises(InputError, match="Name their folder with output"):
        mint_dask.validate(config=config, store="run.zarr")


def test_the_command_resumes_after_a_kill(client, two, tmp_path):
    cycles().to_parquet(tmp_path / "data.parquet")
    out = tmp_path / "out"
    args = ["validate", str(tmp_path / "data.parquet"), "-o", str(out), *QUICK_FLAGS]
    with subprocess.Popen([*COMMAND, *args, "-q", "--scheduler", client.scheduler.address]) as process:
        while not ((out / "trials/0001.json").exists() and list(out.glob("trial-store/*/tensor"))):
            assert process.poll() is None
            time.sleep(0.005)
        process.send_signal(signal.SIGKILL)
    done = len(list(out.glob("trials/*.json")))

    found = json.loads(cli(*args, "--trials", done + 1, "--json", "--workers", 1).stdout)
    assert (found["trials"], found["computed"], found["rows"][:2]) == (done + 1, 1, two.rows)
    assert found.keys() == two.to_dict().keys() >= {"trials", "proportions", "p_values"}
    assert names(out) == KEPT
