"""Real sbatch jobs, without the pipeline. Whole runs are in test_runs.py."""

import os
import signal
import stat
import subprocess
import sys
import time
from urllib.request import urlopen

import psutil
import pytest

from mint_dask.clusters import connect, servers
from mint_dask.errors import InputError, RunError
from mint_dask.settings import Placement
from tests.clusters.helpers import alive, job_state, listening, queued, until, write_profile

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("slurm")]


def test_pools_are_private_and_each_gpu_worker_sees_one_device(tmp_path, capfd):
    folder = tmp_path / "Ann's 100%j"
    folder.mkdir()
    gpu = {"gpus": 2, "cores": 2, "queue": "gpu"}
    profile = write_profile(folder, {"cores": 2, "jobs": 3}, gpu, dashboard=True)
    handler = signal.getsignal(signal.SIGINT)
    with connect(Placement(cluster=profile), gpu=True, tasks=2) as pool:
        pool.wait()
        assert {worker.gpu for worker in pool.workers()} == {False, True}
        until(lambda: len(pool.workers()) == 4)
        assert not pool.local
        assert set(queued()) == {"mint-dask-cpu-0", "mint-dask-gpu-0"}
        seen = pool.client.run(os.getenv, "CUDA_VISIBLE_DEVICES")
        devices = sorted((worker.name[:3], worker.threads, seen[worker.address]) for worker in pool.workers())
        assert devices == [("cpu", 1, ""), ("cpu", 1, ""), ("gpu", 1, "0"), ("gpu", 1, "1")]
        assert all(worker.address.startswith("tls://") for worker in pool.workers())
        (key,) = folder.rglob("key.pem")
        assert [stat.S_IMODE(path.stat().st_mode) for path in (key, key.parent)] == [0o600, 0o700]
        pids = [pool.client.run_on_scheduler(os.getpid), *pool.client.run(os.getpid).values()]
        assert {host for host, _ in listening(map(psutil.Process, pids))} == {"127.0.0.1"}
        pool.check()
        with urlopen(capfd.readouterr().err.split("Dashboard: ")[1].strip()) as page:
            assert b"Dask" in page.read()

        os.kill(pids[1], signal.SIGKILL)
        until(lambda: {worker.address for worker in pool.workers()} - set(seen))
        assert set(queued()) == {"mint-dask-cpu-0", "mint-dask-gpu-0"}
    assert signal.getsignal(signal.SIGINT) is handler
    assert not list((folder / "jobs").iterdir())
    assert capfd.readouterr() == ("", "")


def test_a_worker_finishes_its_task_and_retires_before_the_walltime(tmp_path, capfd):
    def outlast_the_working_time(log):
        from distributed import get_worker

        while not (log.parent / "retiring").exists():
            time.sleep(0.05)
        time.sleep(2)  # a worker that did not wait for its task would leave after one second
        with log.open("a") as file:
            file.write(get_worker().name)

    profile = write_profile(tmp_path, {"walltime": "5m", "retire_before": "285s"}, tls=False)
    with connect(Placement(cluster=profile)) as pool:
        pool.wait()
        (job,) = queued().values()
        in_hand = pool.client.submit(outlast_the_working_time, tmp_path / "ran")
        until(lambda: pool.client.get_events(servers.RETIRING))
        late = pool.client.submit(outlast_the_working_time, tmp_path / "late")
        (tmp_path / "retiring").touch()
        in_hand.result()
        until(lambda: list(queued()) == ["mint-dask-cpu-1"])
        assert not (tmp_path / "late").exists() or (tmp_path / "late").read_text() == "cpu-1-0"
        late.release()
    assert job_state(job) == "COMPLETED"
    assert (tmp_path / "ran").read_text() == "cpu-0-0"
    assert capfd.readouterr().err == "Submitting 1 CPU job.\n"


def test_a_refused_second_pool_cancels_the_first(tmp_path):
    profile = write_profile(tmp_path, gpu={"queue": "nowhere"})
    with connect(Placement(cluster=profile), gpu=True) as pool:  # noqa: SIM117
        with pytest.raises(InputError, match=r"refused a GPU job: .*invalid partition specified: nowhere"):
            pool.wait()


def test_a_killed_head_leaves_no_job(tmp_path):
    profile = write_profile(tmp_path, {"queue": "down"}, max_wait="1h")
    with connect(Placement(cluster=profile)) as pool:
        head = pool.client.run_on_scheduler(os.getpid)
        until(lambda: pool._facts.get("cancel") and queued())
        os.kill(head, signal.SIGKILL)
        with pytest.raises(RunError, match="cluster stopped"):
            pool.wait()
    until(lambda: not queued())
    assert not list((tmp_path / "jobs").iterdir())


def test_the_jobs_of_a_killed_driver_end_even_if_they_never_started(tmp_path):
    profile = write_profile(tmp_path, gpu={"queue": "down"}, max_wait="1h")
    script = f"""
from mint_dask.clusters import connect
from mint_dask.settings import Placement
with connect(Placement(cluster={str(profile)!r}), gpu=True) as pool:
    pool.wait()
"""
    with subprocess.Popen([sys.executable, "-c", script]) as driver:
        try:
            until(lambda: len(queued()) == 2)
            (head,) = psutil.Process(driver.pid).children()
        finally:
            driver.kill()
    until(lambda: not alive(head))
    assert not queued()
    assert not list((tmp_path / "jobs").iterdir())


def test_a_running_job_ends_by_itself_when_nobody_is_left_to_cancel_it(tmp_path):
    with connect(Placement(cluster=write_profile(tmp_path))) as pool:
        pool.wait()
        busy = pool.client.submit(time.sleep, 600)
        until(lambda: any(pool.client.processing().values()))
        os.kill(pool.client.run_on_scheduler(os.getpid), signal.SIGKILL)
        until(lambda: not queued())
        until(busy.cancelled)
