"""What a site's settings and a user's environment do to real Slurm and Grid Engine jobs."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import psutil
import pytest

from mint_dask.clusters import connect
from mint_dask.clusters.queues import Queue
from mint_dask.errors import InputError, RunError
from mint_dask.settings import Placement
from mint_dask.settings.batch_profile import read_profile
from tests.clusters.helpers import (
    ON_SGE,
    install,
    job_state,
    listening,
    queued,
    throwaway,
    until,
    write_profile,
)
from tests.support import ROOT

pytestmark = pytest.mark.slow


def output(*command, **options):
    return subprocess.check_output(command, text=True, **options).strip()


@pytest.mark.usefixtures("slurm")
class TestSlurm:
    def test_the_profile_outranks_the_environment(self, tmp_path, monkeypatch, capsys):
        directives = ["--parsable", "--hold", "--mem-per-cpu=300M"]
        profile = write_profile(tmp_path, {"queue": "gpu", "directives": directives})
        variables = {
            "SBATCH": {
                "PARTITION": "down",
                "TIMELIMIT": "1",
                "MEM_PER_NODE": "9G",
                "WAIT": "1",
                "ACCOUNT": "lab",
            },
            "SQUEUE": {"PARTITION": "down", "NAMES": "other", "USERS": "nobody"},
            "SCANCEL": {"PARTITION": "down", "STATE": "RUNNING"},
        }
        with monkeypatch.context() as patch:
            for command, settings in variables.items():
                for name, value in settings.items():
                    patch.setenv(f"{command}_{name}", value)
            with connect(Placement(cluster=profile)) as pool:
                (job,) = until(
                    lambda: (
                        pool.check()
                        or re.findall(r"JobId=(\d+) .*JobHeldUser", output("scontrol", "-o", "show", "job"))
                    )
                )
                assert Queue("slurm").states([job])[job].reason == "PENDING, JobHeldUser"
                shown = output("scontrol", "show", "job", job).split()
        assert {"Partition=gpu", "TimeLimit=00:10:00", "MinMemoryCPU=300M", "Account=lab"} <= set(shown)
        assert job_state(job) == "CANCELLED"
        said = capsys.readouterr().err
        assert "follow SBATCH_ACCOUNT=lab." in said
        assert "ignore SBATCH_MEM_PER_NODE, SBATCH_PARTITION, SBATCH_TIMELIMIT and SBATCH_WAIT." in said

    @pytest.mark.parametrize(
        ("memory", "mebibytes"),
        [(["--mem=4G"], 4096), (["--mem-per-cpu=1G"], 2048), ([], 1000), (["--mem=0"], None)],
    )
    def test_the_allocation_script_takes_any_request_for_memory(
        self, tmp_path, monkeypatch, memory, mebibytes
    ):
        install(tmp_path, monkeypatch, "mint-dask", 'cat "${@: -1}" >draft && mv draft profile.toml')
        script = ROOT / "cluster" / "allocation.sbatch"
        output("sbatch", "--nodes=1", "--cpus-per-task=2", *memory, script, cwd=tmp_path)
        until(lambda: not queued())
        expected = (mebibytes or psutil.virtual_memory().total >> 20) << 20
        assert read_profile(tmp_path / "profile.toml").cpu.memory == expected

    @pytest.mark.usefixtures("short_silence")
    def test_a_stopped_worker_and_then_a_suspended_job_are_replaced(self, tmp_path, capsys):
        with connect(Placement(cluster=write_profile(tmp_path, {"cores": 2}))) as pool:
            stopped, _ = until(lambda: len(workers := pool.workers()) == 2 and workers)
            (job,) = queued().values()
            psutil.Process(pool.client.run(os.getpid)[stopped.address]).suspend()
            until(lambda: len(workers := pool.workers()) == 2 and stopped not in workers)
            assert list(queued().values()) == [job]

            output("scontrol", "suspend", job)
            assert pool.client.submit(os.getenv, "SLURM_JOB_NAME").result(120) == "mint-dask-cpu-1"
            until(lambda: job_state(job) == "CANCELLED")
        assert f"job {job} ended (cancelled because its workers went silent" in capsys.readouterr().err


def test_a_job_on_another_slurm_cluster_is_followed_and_its_namesake_here_is_spared(tmp_path, monkeypatch):
    """Both clusters are real. Wrappers do the look-up for which --clusters needs an accounting database."""
    with throwaway("slurm") as here, throwaway("slurm") as far:
        monkeypatch.setenv("SLURM_CONF", here["SLURM_CONF"])
        namesake = output("sbatch", "--parsable", "--hold", "--wrap=true", cwd=tmp_path)
        there = f"export SLURM_CONF={far['SLURM_CONF']}"
        submit = f"{there}; grep -v -e --clusters | {shutil.which('sbatch')} | sed 's/$/ on cluster far/'"
        install(tmp_path, monkeypatch, "sbatch", submit)
        for name in ("squeue", "scancel"):
            pick = f'for word; do [[ $word == --clusters=far ]] && {there} || words+=("$word"); done'
            install(tmp_path, monkeypatch, name, f'{pick}; exec {shutil.which(name)} "${{words[@]}}"')
        profile = write_profile(tmp_path, {"queue": "down", "directives": ["--clusters=far"]}, max_wait="1s")
        with (
            connect(Placement(cluster=profile)) as pool,
            pytest.raises(RunError, match=f"job {namesake}@far has waited .*PENDING"),
        ):
            pool.wait()
        assert job_state(namesake) == "PENDING"
        monkeypatch.setenv("SLURM_CONF", far["SLURM_CONF"])
        assert job_state(namesake) == "CANCELLED"


@pytest.mark.usefixtures("sge")
class TestGridEngine:
    def test_it_listens_on_loopback_only(self):
        root = Path(os.environ["SGE_ROOT"])
        daemons = [psutil.Process(int(path.read_text())) for path in root.rglob("*.pid")]
        assert [host[:4] for host, _ in listening(daemons)] == ["127."] * 2

    @pytest.mark.parametrize(
        ("cpu", "error", "reason"),
        [
            ({"queue": "nowhere"}, InputError, 'unknown queue "nowhere"'),
            (
                {"directives": ["-terse", "-i /no/such/file"]},
                RunError,
                "can't open.*/no/such/file.*cannot start",
            ),
        ],
        ids=["refused", "error state"],
    )
    def test_jobs_that_cannot_work_give_their_reason(self, tmp_path, cpu, error, reason):
        profile = write_profile(tmp_path, cpu, **ON_SGE)
        with connect(Placement(cluster=profile)) as pool, pytest.raises(error, match=reason):
            pool.wait()

    @pytest.mark.usefixtures("short_silence")
    def test_a_job_keeps_to_its_card_and_is_replaced_when_suspended(self, tmp_path, monkeypatch):
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")  # the login node's, which -V would pass on
        # This Grid Engine has no resource maps, so the job sets the variable that later ones would.
        gpu = {"directives": ["-V"], "setup": ["export SGE_HGR_gpu=gpu3"]}
        install(tmp_path, monkeypatch, "nvidia-smi", "exit 1")
        profile = write_profile(tmp_path, gpu=gpu, **ON_SGE)
        text = profile.read_text()
        profile.write_text(text[: text.index("[cpu]")] + text[text.index("[gpu]") :])
        with connect(Placement(cluster=profile), gpu=True) as pool:
            pool.wait()
            assert list(pool.client.run(os.getenv, "CUDA_VISIBLE_DEVICES").values()) == ["3"]
            output("qmod", "-sj", "mint-dask-gpu-0")
            until(lambda: "mint-dask-gpu-1" in output("qstat", "-xml"))
