"""Workers that hang, as a pool sees them. Whole runs with such workers are in tests/pipeline."""

import ctypes
import os
import time
from types import SimpleNamespace

import psutil
import pytest

from mint_dask.clusters import Survey, connect, silence
from mint_dask.settings import Placement
from tests.clusters.helpers import alive, drop_the_silent, until


def test_silence_counts_only_while_we_watch(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(silence, "time", clock)
    now = 0
    heard = silence.Silence()
    for now in (0, 10, 20, 10_000):
        heard.hear({"talks": now, "hangs": 5, "computes": 5}, {"hangs": 1.0, "computes": now}.get)
    assert [heard.seconds(name) for name in ("talks", "hangs", "computes")] == [0, 35, 0]


@pytest.mark.slow
@pytest.mark.usefixtures("short_silence")
class TestLocalWorkers:
    def test_a_stopped_worker_is_replaced_and_one_that_holds_the_gil_is_not(self, capsys, tmp_path):
        def hold_the_gil(done):
            import sys

            sys.setswitchinterval(1000)
            while ctypes.PyDLL(None).access(done, os.F_OK):  # a PyDLL's calls keep the GIL
                pass
            sys.setswitchinterval(0.005)

        with connect(Placement(workers=2)) as pool:
            pool.wait()
            busy, stopped = pool.workers()
            process = psutil.Process(pool.ask(os.getpid, seconds=120)[stopped.address])
            long = pool.client.submit(hold_the_gil, bytes(tmp_path / "done"), workers=[busy.address])
            until(lambda: not pool.ask(int, seconds=1, workers=[busy]))
            process.suspend()
            stuck = pool.client.submit(abs, -1, workers=[stopped.address], allow_other_workers=True)
            assert drop_the_silent(pool) == [stopped]
            assert stopped not in pool.workers()
            (tmp_path / "done").touch()
            assert (stuck.result(120), long.result(120)) == (1, None)
            until(lambda: len(pool.workers()) == 2 and not alive(process))
            assert busy in pool.workers()
        assert f"Worker '{stopped.name}' has been silent for" in capsys.readouterr().err

    def test_a_worker_that_stops_before_it_connects_is_replaced(self, tmp_path, monkeypatch, capsys):
        (tmp_path / "stop_one.py").write_text(
            "import os, signal\n"
            "from mint_dask.clusters import servers\n"
            "start = servers.start_worker\n"
            "def stop_first(host, name, *rest):\n"
            "    if name == 'cpu-0':\n"
            "        os.kill(os.getpid(), signal.SIGSTOP)\n"
            "    return start(host, name, *rest)\n"
            "servers.start_worker = stop_first\n"
        )
        monkeypatch.syspath_prepend(tmp_path)
        with connect(Placement(workers=1), preload=["stop_one"]) as pool:
            pool.wait()
            assert "cpu-0" not in [worker.name for worker in pool.workers()]
        assert "Worker 'cpu-0' hangs before it has connected" in capsys.readouterr().err

    def test_someone_elses_worker_is_only_set_aside_until_it_wakes(self):
        with connect(Placement(workers=2)) as theirs, connect(Placement(), client=theirs.client) as pool:
            theirs.wait()
            well, stopped = pool.workers()
            process = psutil.Process(pool.ask(os.getpid, seconds=120)[stopped.address])
            process.suspend()
            survey = Survey(pool, time.time)
            assert list(until(lambda: survey.answers([well, stopped], 0.1))) == [well.address]
            until(pool.silent)
            assert pool.silent(task_seconds=600) == []
            assert drop_the_silent(pool) == [stopped]
            assert (pool.workers(), pool.dropped(), len(theirs.workers())) == ([well], [stopped], 2)
            process.resume()
            until(lambda: len(survey.answers(pool.workers(), 0.1)) == 2)
            assert pool.dropped() == []
