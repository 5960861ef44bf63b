"""Whole runs of the command on real processes. Each must end with the tensor of an undisturbed run."""

import itertools
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, Security

import mint_dask
from mint_dask.pipeline.graph import Runner
from mint_dask.store import tensor
from mint_dask.store.location import Location
from tests.clusters.helpers import ON_SGE, alive, job_state, queued, until, write_profile
from tests.support import COMMAND, ROOT, cli, sensors

pytestmark = pytest.mark.slow

SENSORS = 24
SETTINGS = ["--window", "24", "--pixels", "300", "--rank", "2"]


def slices(store):
    with xr.open_zarr(store, group="tensor", consolidated=False, chunks=None) as group:
        return group.load()


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "sensors.csv"
    sensors(SENSORS, days=100).to_csv(path)
    return path


@pytest.fixture(scope="session")
def undisturbed(data):
    cli("run", data, "-o", data.with_suffix(".zarr"), *SETTINGS)
    return slices(data.with_suffix(".zarr")).low_rank.values


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.zarr"


@pytest.fixture
def run(data, store):
    return ["run", str(data), "-o", str(store), *SETTINGS]


@pytest.fixture
def finished(store, undisturbed):
    def check(tolerance=0):
        made = slices(store)
        assert made.done.all()
        assert np.linalg.norm(made.low_rank.values - undisturbed) <= tolerance * np.linalg.norm(undisturbed)
        return made

    return check


@contextmanager
def midway(arguments, store, code=0):
    """Start the command as a shell would, and yield it once it has made a slice. `.said` is its stderr."""
    driver = subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    )
    with driver:
        try:
            until(
                lambda: driver.poll() is not None or (store.exists() and tensor.written(Location.of(store)))
            )
            assert driver.poll() is None, driver.stderr.read()
            yield driver
            driver.said = driver.communicate(timeout=300)[1]
        finally:
            driver.kill()
    assert driver.returncode == code, driver.said
    assert not re.search("Traceback|Warning|distributed", driver.said), driver.said


def jobs_of(names):
    return {name.rsplit("-", 1)[0] for name in names.values}


def test_a_run_survives_killed_local_workers(run, store, finished):
    with midway([*run, "--workers", 2], store) as driver:
        (head,) = psutil.Process(driver.pid).children()
        workers = [worker for server in head.children() for worker in server.children()]
        assert len(workers) == 2
        for worker in workers:
            worker.kill()
        assert len(tensor.written(Location.of(store))) < SENSORS
    finished()


def test_ctrl_c_stops_a_local_run_quietly(run, store):
    with midway(run, store, code=130) as driver:
        family = psutil.Process(driver.pid).children(recursive=True)
        os.killpg(driver.pid, signal.SIGINT)
    until(lambda: not any(map(alive, family)), seconds=5)


def test_a_script_needs_no_main_guard(data, store, finished, tmp_path):
    script = tmp_path / "plain.py"
    script.write_text(
        "import mint_dask\nprint('started')\n"
        f"mint_dask.run({str(data)!r}, window=24, pixels=300, rank=2, store='out.zarr', quiet=True)\n"
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "started\n", "")
    finished()


@contextmanager
def dask_cluster(folder, protocol, env):
    """`dask scheduler` and one two-threaded `dask worker`, on loopback. Yields the scheduler file."""
    file = folder / "scheduler.json"
    common = ["--scheduler-file", file, "--host", "127.0.0.1", "--protocol", protocol]
    common += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    env = env | {"OPENBLAS_NUM_THREADS": "1", "TMPDIR": str(folder)}
    with (folder / "dask.log").open("w") as log:
        servers = [
            subprocess.Popen([sys.executable, "-m", module, *common, *own], env=env, stderr=log)
            for module, own in {
                "distributed.cli.dask_scheduler": ["--port", "0"],
                "distributed.cli.dask_worker": ["--no-nanny", "--nthreads", "2", "--name", "theirs"],
            }.items()
        ]
    try:
        until(lambda: file.exists() and file.read_text().endswith("}"))
        yield file
    finally:
        for server in servers:
            server.kill()
            server.wait()


@pytest.mark.parametrize("way", ["file", "tls"])
def test_an_existing_cluster_is_left_as_found(run, finished, tmp_path, way):
    env, security = dict(os.environ), None
    if way == "tls":
        security = Security.temporary()
        pem = tmp_path / "both.pem"
        pem.write_text(security.tls_client_key + security.tls_client_cert)
        for key in ("CA_FILE", "CLIENT__CERT", "SCHEDULER__CERT", "WORKER__CERT"):
            env[f"DASK_DISTRIBUTED__COMM__TLS__{key}"] = str(pem)

    def state(dask_scheduler):
        held = ("workers", "clients", "tasks", "plugins", "worker_plugins")
        return {name: sorted(map(str, getattr(dask_scheduler, name))) for name in held}

    with dask_cluster(tmp_path, "tls" if security else "tcp", env) as file:
        address = json.loads(file.read_text())["address"]
        with Client(address, security=security, set_as_default=False) as owner:
            owner.wait_for_workers(1)
            theirs = owner.submit(abs, -1)
            assert theirs.result() == 1
            before = owner.run_on_scheduler(state)
            cli(*run, "--scheduler", file if way == "file" else address, env=env)
            until(lambda: owner.run_on_scheduler(state) == before, seconds=20)
    assert set(finished().rpca_worker.values) == {"theirs"}


@pytest.mark.usefixtures("sge")
def test_a_run_on_grid_engine_survives_a_deleted_job(run, store, finished, tmp_path):
    # Grid Engine turns h_vmem into limits on each process's address space and stack.
    pool = {"cores": 2, "directives": ["-pe smp 2", "-terse"], "resources": "h_vmem=1G,h_stack=256M"}
    profile = write_profile(tmp_path, pool | {"memory": "2GB"}, **ON_SGE)
    with midway([*run, "--cluster", profile], store) as driver:
        subprocess.run(["qdel", "mint-dask-cpu-0"], check=True)
    assert re.search(r"CPU job \d+ ended", driver.said)
    assert jobs_of(finished().rpca_worker) == {"cpu-0", "cpu-1"}


def limited(flag, kilobytes, *arguments):
    """The command as on a login node with many cores, where every library would start many threads."""
    command = ["bash", "-c", f'ulimit {flag} {kilobytes} && exec "$@"', "-", *map(str, arguments)]
    env = os.environ | {"OPENBLAS_NUM_THREADS": "64", "OMP_NUM_THREADS": "64"}
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=600)


def test_a_run_works_with_little_address_space(run, finished):
    done = limited("-v", 1_100_000, *COMMAND, *run, "--workers", 2)
    assert done.returncode == 0, done.stderr
    finished()


@pytest.mark.parametrize(("flag", "kilobytes"), [("-v", 100_000), ("-v", 800_000), ("-d", 300_000)])
def test_too_low_a_limit_is_refused_in_one_line(run, store, flag, kilobytes):
    done = limited(flag, kilobytes, *COMMAND, *run)
    assert done.returncode == 2
    assert re.fullmatch(f"Error: mint-dask needs about .*`ulimit {flag}`.*Raise the limit.*\n", done.stderr)
    assert not store.exists()


@pytest.mark.usefixtures("slurm")
class TestSlurm:
    @pytest.mark.usefixtures("short_silence")
    def test_a_run_outlasts_a_suspended_job(self, data, store, finished, tmp_path, monkeypatch):
        outcome, calls = Runner.outcome, itertools.count(1)

        def suspend_a_busy_job(runner, future):
            found = outcome(runner, future)
            if next(calls) == 3:
                job = "mint-dask-" + runner.workers()[0].name.rsplit("-", 1)[0]
                subprocess.run(["scontrol", "suspend", queued()[job]], check=True)
            return found

        monkeypatch.setattr(Runner, "outcome", suspend_a_busy_job)
        profile = write_profile(tmp_path, {"jobs": 2})
        mint_dask.run(data, window=24, pixels=300, rank=2, store=store, cluster=profile)
        finished()

    def test_a_cancelled_job_is_replaced(self, run, store, finished, tmp_path):
        with midway([*run, "--cluster", write_profile(tmp_path)], store) as driver:
            (job,) = queued().values()
            subprocess.run(["scancel", job], check=True)
        assert f"CPU job {job} ended (CANCELLED)" in driver.said
        assert jobs_of(finished().rpca_worker) == {"cpu-0", "cpu-1"}

    def test_each_stage_runs_in_its_own_pool(self, run, finished, tmp_path):
        gpu = {"queue": "gpu", "setup": ["export MINT_DASK_GPU_ON_CPU=1"]}
        cli(*run, "--gpu", "--engine", "scamp", "--cluster", write_profile(tmp_path, gpu=gpu))
        made = finished(tolerance=2e-3)  # the Mplots come from another engine
        assert (jobs_of(made.mplot_worker), jobs_of(made.rpca_worker)) == ({"gpu-0"}, {"cpu-0"})
        assert set(made.device.values) == {"cpu"}
        assert not list((tmp_path / "jobs").iterdir())

    def test_ctrl_c_cancels_running_and_waiting_jobs(self, run, store, tmp_path):
        # The node has memory for one of the two jobs.
        profile = write_profile(tmp_path, {"jobs": 2, "memory": "10GB"})
        with midway([*run, "--cluster", profile], store, code=130) as driver:
            assert len(queued()) == 2
            os.killpg(driver.pid, signal.SIGINT)
        assert not queued()

    @pytest.mark.parametrize(
        ("cpu", "code", "reason"),
        [
            ({"queue": "nowhere"}, 2, "invalid partition specified: nowhere"),
            ({"queue": "down"}, 1, "PartitionDown"),
            (
                {"setup": ["echo no module python/9 >&2; exit 4"]},
                1,
                "FAILED, NonZeroExitCode.*no module python/9",
            ),
        ],
        ids=["bad partition", "down partition", "dies at start"],
    )
    def test_jobs_that_cannot_work_give_their_reason(self, run, tmp_path, cpu, code, reason):
        said = cli(*run, "--cluster", write_profile(tmp_path, cpu), code=code).stderr
        assert re.match(f"Error: .*{reason}", said.splitlines()[-1]), said
        assert "Traceback" not in said

    def test_everything_inside_one_allocation(self, run, finished, tmp_path):
        env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        script = ROOT / "cluster" / "allocation.sbatch"
        submit = ["sbatch", "--nodes=1", "--cpus-per-task=2", "--mem=4G", script, *run[1:]]
        job = subprocess.check_output(submit, cwd=tmp_path, env=env, text=True).split()[-1]
        until(lambda: not queued(), seconds=300)
        (log,) = tmp_path.glob("mint-dask-*")
        assert job_state(job) == "COMPLETED", log.read_text()
        assert jobs_of(finished().rpca_worker) == {"cpu-0-0"}

    def test_check_shows_the_scripts_and_tries_each_pool(self, tmp_path):
        gpu = {"queue": "gpu", "setup": ["export MINT_DASK_GPU_ON_CPU=1"]}
        shown = cli("cluster", "check", write_profile(tmp_path, {"jobs": 5}, gpu))
        assert "#SBATCH --gres=gpu:1" in shown.stdout
        assert sorted(re.findall(r"Worker (\S+) on 127.0.0.1 answered", shown.stdout)) == [
            "cpu-0-0",
            "gpu-0-0",
        ]
        assert shown.stderr == "Submitting 1 CPU job and 1 GPU job.\n"

    def test_the_manual_leads_from_profile_to_results(self, tmp_path):
        manual = (
            (ROOT / "docs" / "clusters.md").read_text().split("## From login to results")[1].split("\n## ")[0]
        )
        profile = re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1]
        for theirs, ours in {"cores = 16": "cores = 1", "32GB": "1GB", "compute": "cpu"}.items():
            profile = profile.replace(theirs, ours)
        (tmp_path / "slurm.toml").write_text(f'host = "127.0.0.1"\ndashboard = false\n{profile}')
        sensors(2).to_csv(tmp_path / "data.csv")
        for line in re.findall(r"(?m)^\$ mint-dask (.*)", manual):
            cli(*line.split(), cwd=tmp_path)
        assert {path.name for path in tmp_path.iterdir()} == {
            "slurm.toml",
            "data.csv",
            "data.zarr",
            "report.html",
        }

    def test_the_manuals_run_on_a_users_own_slurm_cluster(self, small, tmp_path):
        script = re.search(r"```py\n(.*?)```", (ROOT / "docs" / "clusters.md").read_text(), re.DOTALL)[1]
        ours = {
            "=16": "=1",
            "32GB": "1GB",
            "compute": "cpu",
            "jobs=4": "jobs=2",
            'store="': 'window="1d", store="',
        }
        for theirs, own in (
            ours | {':8787"': ':0", "host": "127.0.0.1"', '["--': '["--host=127.0.0.1", "--'}
        ).items():
            script = script.replace(theirs, own)
        sensors().to_csv(tmp_path / "data.csv")
        env = os.environ | {"DASK_CONFIG": str(tmp_path)}
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=env, check=True, timeout=300)
        until(lambda: not queued())
        np.testing.assert_allclose(slices(tmp_path / "data.zarr").low_rank, small.tensor, atol=1e-2)

    def test_check_finds_a_pyscamp_without_cuda(self, tmp_path):
        said = cli("cluster", "check", write_profile(tmp_path, gpu={"queue": "gpu"}), code=1).stderr
        assert "built without CUDA" in said
