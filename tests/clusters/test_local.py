import asyncio
import logging
import os
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from pathlib import Path

import dask
import psutil
import pytest
from distributed import default_client

from mint_dask.clusters import connect, machine
from mint_dask.errors import InputError, RunError
from mint_dask.settings import Placement
from tests.clusters.helpers import alive, listening, until


@pytest.fixture
def scratch(monkeypatch):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setenv("TMPDIR", folder)
        monkeypatch.setattr(tempfile, "tempdir", None)
        yield Path(folder)


def family(pool):
    """The head process, which holds the scheduler and the nannies, and all that it has started."""
    head = psutil.Process(pool.client.run_on_scheduler(os.getpid))
    return [head, *head.children(recursive=True)]


def process_state():
    loggers = [logging.getLogger(name) for name in ("", "distributed", "distributed.client", "asyncio")]
    return (
        deepcopy(dask.config.config),
        dict(os.environ),
        list(sys.path),
        [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        [(logger.level, list(logger.handlers), list(logger.filters)) for logger in loggers],
    )


@pytest.mark.slow
def test_workers_are_single_threaded_private_and_leave_no_trace(scratch, capfd, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION", "True")

    def look():
        import numpy  # noqa: F401
        import threadpoolctl

        return "colorsys" in sys.modules, {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    before = process_state()
    with connect(Placement(workers=9), tasks=3, preload=["colorsys"]) as pool:
        pool.wait()
        assert pool.local
        assert [(w.host, w.threads, w.gpu) for w in pool.workers()] == [("127.0.0.1", 1, False)] * 3
        assert pool.client.submit(look).result() == (True, {1})
        processes = family(pool)
        assert {host for host, _ in listening(processes)} == {"127.0.0.1"}
        with pytest.raises(ValueError, match="No clients found"):
            default_client()
    assert process_state() == before
    until(lambda: not any(map(alive, processes)), seconds=5)
    assert not list(scratch.iterdir())
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_each_gpu_gets_one_worker_from_a_notebook_cell_off_the_main_thread(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5,3")

    async def cell():
        with connect(Placement(), gpu=True) as pool:
            pool.wait()
            until(lambda: len(pool.workers()) == machine.cores() + 2)
            seen = pool.client.run(os.getenv, "CUDA_VISIBLE_DEVICES")
            return sorted((w.name[:3], w.gpu, seen[w.address]) for w in pool.workers())

    with ThreadPoolExecutor() as threads:
        workers = threads.submit(asyncio.run, cell()).result()
    assert workers == [("cpu", False, "")] * machine.cores() + [("gpu", True, "3"), ("gpu", True, "5")]


def test_gpu_without_one_is_refused(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    with pytest.raises(InputError, match="--gpu needs a GPU"), connect(Placement(), gpu=True):
        pass


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity masks here")
def test_cores_follow_the_affinity_mask():
    mask = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(mask)})
    try:
        assert machine.cores() == 1
    finally:
        os.sched_setaffinity(0, mask)


@pytest.mark.slow
def test_a_dead_scheduler_is_one_error_and_no_log(scratch, capfd, caplog):
    with connect(Placement(workers=1)) as pool:
        pool.wait()
        processes = family(pool)
        processes[0].kill()
        with pytest.raises(RunError, match=r"stopped: .*head.*resume"):
            until(pool.check)
        with pytest.raises(RunError):
            until(lambda: pool.workers() is None)
    until(lambda: not any(map(alive, processes)))
    assert not list(scratch.iterdir())
    assert capfd.readouterr() == ("", "")
    assert not caplog.records


@pytest.mark.slow
def test_killed_workers_are_replaced_again_and_again():
    with connect(Placement(workers=2)) as pool:
        for _ in range(2):
            until(lambda: len(pool.workers()) == 2)
            doomed = pool.client.run(os.getpid)
            for pid in doomed.values():
                os.kill(pid, signal.SIGKILL)
            until(lambda doomed=doomed: not any(worker.address in doomed for worker in pool.workers()))
        pool.check()
        assert pool.client.submit(abs, -1).result() == 1


@pytest.mark.slow
def test_a_failed_start_gives_its_cause():
    with connect(Placement(), preload=["no_such_module"]) as pool:  # noqa: SIM117
        with pytest.raises(RunError, match="No module named 'no_such_module'"):
            pool.wait()


@pytest.mark.slow
def test_a_temporary_folder_whose_path_is_too_long_for_a_socket(tmp_path, monkeypatch):
    (deep := tmp_path / ("deep" * 20)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(deep))
    with connect(Placement(workers=1)) as pool:
        assert pool.client.submit(abs, -1).result() == 1


def test_leaving_at_once_leaves_nothing(scratch):
    before = set(psutil.Process().children(recursive=True))
    with connect(Placement()):
        pass
    assert set(psutil.Process().children(recursive=True)) <= before
    assert not list(scratch.iterdir())


@pytest.mark.slow
def test_busy_workers_die_with_a_killed_driver_that_came_from_stdin(scratch):
    script = """
import time
from mint_dask.clusters import connect
from mint_dask.settings import Placement
with connect(Placement(workers=2)) as pool:
    pool.wait()
    busy = pool.client.submit(time.sleep, 600)
    print("ready", flush=True)
    busy.result()
"""
    with subprocess.Popen([sys.executable, "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as driver:
        try:
            driver.stdin.write(script.encode())
            driver.stdin.close()
            assert driver.stdout.readline() == b"ready\n"
            processes = psutil.Process(driver.pid).children(recursive=True)
        finally:
            driver.kill()
    assert len(processes) >= 4
    until(lambda: not any(map(alive, processes)))
    assert not list(scratch.iterdir())
