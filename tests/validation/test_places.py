"""A trial gives the same row wherever it runs, and wherever its folder lies."""

import signal
import subprocess

import pytest
from distributed import Client, LocalCluster

import mint_dask
from tests.clusters.conftest import slurm, slurm_conf  # noqa: F401  (fixtures)
from tests.clusters.helpers import until, write_profile
from tests.support import COMMAND
from tests.validation.made import QUICK, QUICK_FLAGS, cycles


@pytest.fixture(scope="module")
def rows(client):
    return mint_dask.validate(cycles(), trials=2, client=client, **QUICK).rows


@pytest.mark.usefixtures("slurm")
def test_all_trials_share_one_batch_job(rows, tmp_path, capsys):
    found = mint_dask.validate(
        cycles(), trials=2, cluster=write_profile(tmp_path), output=tmp_path / "out", **QUICK
    )
    assert found.rows == rows
    assert capsys.readouterr().err.count("Submitting") == 1


def test_a_folder_at_a_url_resumes(rows):
    # Only workers in this process can see a folder in its memory.
    where = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", protocol="tcp", **where) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        for computed in (1, 0):
            found = mint_dask.validate(cycles(), trials=1, output="memory://trials", client=client, **QUICK)
            assert (found.computed, found.rows) == (computed, rows[:1])


def test_ctrl_c_keeps_the_rows_and_no_store(client, tmp_path):
    cycles().to_parquet(tmp_path / "data.parquet")
    command = [
        *COMMAND,
        "validate",
        "data.parquet",
        "-o",
        "out",
        *QUICK_FLAGS,
        "--scheduler",
        client.scheduler.address,
    ]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        until(lambda: process.poll() is not None or (tmp_path / "out/trials.csv").exists())
        process.send_signal(signal.SIGINT)
        said = process.communicate()[1]
    assert process.returncode == 130, said
    assert sorted(entry.name for entry in (tmp_path / "out").iterdir()) == [
        "trials",
        "trials.csv",
        "validation.json",
    ]
