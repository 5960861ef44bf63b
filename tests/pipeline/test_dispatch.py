"""Real workers that hang, die, fall behind or come late, and how tasks are shared out among them."""

import heapq
import os
import random
import shutil
import signal
import time
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import psutil
import pytest
from distributed import Client, LocalCluster

import mint_dask
from mint_dask.clusters import Worker, connect, pool
from mint_dask.pipeline import backlog, dispatch, vetting
from mint_dask.pipeline.batches import Call
from mint_dask.pipeline.dispatch import Dispatcher
from mint_dask.pipeline.guard import Failure
from mint_dask.pipeline.routing import Router
from mint_dask.settings import Placement
from tests.clusters.helpers import until
from tests.pipeline.test_vetting import SPEC, one_worker_with
from tests.support import assert_same_run, sensors

slow = pytest.mark.slow


@pytest.fixture
def theirs(client):
    """A dispatcher on the shared workers, which it takes for someone else's."""
    with connect(Placement(), client=client) as existing:
        yield Dispatcher(existing, None, SPEC)


@pytest.fixture(scope="module")
def ours():
    with connect(Placement(workers=2), preload=["mint_dask.pipeline.batches"]) as own:
        yield Dispatcher(own, None, SPEC)


def outcomes(dispatcher, function, items):
    pairs = list(dispatcher.map("", items, lambda item: dispatcher.submit(function, item)))
    assert sorted(item for item, _ in pairs) == sorted(items)
    return dict(pairs)


def first_time(flag):
    """A function, sent by value, that is true only for the first of all its callers."""

    def first():
        try:
            flag.touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    return first


@contextmanager
def stopped_in_its_first_slice(client, step="tasks.make_slice"):
    """One worker stops itself at this step. It wakes after the block, and finishes what it holds."""
    imports = "import os, signal; from mint_dask.pipeline import tasks; from mint_dask.store import tensor"
    undo = f"{imports}; {step} = tasks.kept"
    stop_once = (
        f"def stop(*args):\n    {undo}\n"
        "    os.kill(os.getpid(), signal.SIGSTOP)\n"
        "    return tasks.kept(*args)\n"
        f"{imports}; tasks.kept, {step} = {step}, stop"
    )
    with one_worker_with(client, stop_once, undo) as address:
        process = psutil.Process(client.run(os.getpid, workers=[address])[address])
        try:
            yield process
        finally:
            process.resume()
    client.submit(int, workers=[address], pure=False).result(120)


@slow
def test_a_run_outlasts_a_stopped_worker_whose_late_slice_does_no_harm(
    client, small, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(pool, "SILENT_SECONDS", 2)
    run = partial(mint_dask.run, sensors(), window="1d", store=tmp_path / "z", client=client)
    with stopped_in_its_first_slice(client):
        run()
    assert "so the run goes on without it and moves the work" in capsys.readouterr().err
    assert_same_run(tmp_path / "z", small.store)
    assert run().computed == 0


@slow
def test_a_stopped_worker_neither_delays_nor_harms_the_stores_next_run(
    client, small, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(dispatch, "LATE_SECONDS", 1)
    store = tmp_path / "z"
    with stopped_in_its_first_slice(client):
        mint_dask.run(sensors(seed=1), window="1d", store=store, client=client, rank=2)
        monkeypatch.setattr(vetting, "FIRST_SECONDS", 0.5)
        mint_dask.run(sensors(), window="1d", store=store, client=client, overwrite=True)
        assert "starts without the workers that have not answered" in capsys.readouterr().err
        files = {path: path.stat().st_mtime_ns for path in store.rglob("*")}
    assert {path: path.stat().st_mtime_ns for path in store.rglob("*")} == files
    assert_same_run(store, small.store)


@slow
def test_a_worker_stopped_while_writing_leaves_no_slice_in_another_runs_store(
    client, small, tmp_path, monkeypatch
):
    monkeypatch.setattr(dispatch, "LATE_SECONDS", 1)
    run = partial(mint_dask.run, window="1d", store=tmp_path / "z", client=client)
    with stopped_in_its_first_slice(client, "tensor.write_slice") as worker:
        run(sensors(seed=1), rank=2)
        until(lambda: worker.status() == psutil.STATUS_STOPPED)  # the run may have outrun it on its way there
        shutil.rmtree(tmp_path / "z")
        shutil.copytree(small.store, tmp_path / "z")
    assert run(sensors()).computed == 1
    assert_same_run(tmp_path / "z", small.store)


@slow
def test_long_calls_that_silence_someone_elses_workers_still_count(theirs, monkeypatch, capsys):
    def hold_the_gil(item):
        import ctypes

        return ctypes.PyDLL(None).sleep(4) + item

    monkeypatch.setattr(pool, "SILENT_SECONDS", 1.5)
    assert outcomes(theirs, hold_the_gil, [1, 2]) == {1: 1, 2: 2}
    assert "silent" in capsys.readouterr().err


@slow
def test_our_own_stopped_worker_is_replaced(ours, tmp_path, monkeypatch, capsys):
    first = first_time(tmp_path / "stopped")

    def stop_once(item):
        if item == 5 and first():
            os.kill(os.getpid(), signal.SIGSTOP)
        return -item

    monkeypatch.setattr(pool, "SILENT_SECONDS", 3)
    before = set(ours.pool.workers())
    assert outcomes(ours, stop_once, range(40)) == {item: -item for item in range(40)}
    assert "so the run replaces it" in capsys.readouterr().err
    until(lambda: len(ours.pool.workers()) == 2)
    assert len(set(ours.pool.workers()) & before) == 1


@slow
def test_an_item_that_kills_its_workers_fails_alone(ours, tmp_path):
    def fatal_for_one(item):
        if item == 20:
            (tmp_path / str(os.getpid())).touch()
            os._exit(1)
        return item

    found = outcomes(ours, fatal_for_one, range(100))
    assert "kept dying" in found.pop(20).message
    assert all(item == value for item, value in found.items())
    assert len(list(tmp_path.iterdir())) <= backlog.LOSSES


@slow
def test_a_task_that_hangs_on_a_living_worker_is_run_elsewhere(theirs, client, tmp_path, monkeypatch, capsys):
    first, release = first_time(tmp_path / "hung"), tmp_path / "release"

    def hang_once(item):
        if item == 0 and first():
            while not release.exists():
                time.sleep(0.05)
        return os.getpid()

    monkeypatch.setattr(dispatch, "LATE_SECONDS", 1)
    try:
        (other,) = set(outcomes(theirs, hang_once, range(10)).values())
        assert "moves that work to an idle worker" in capsys.readouterr().err
        assert set(outcomes(theirs, hang_once, range(10)).values()) == {other}
        assert capsys.readouterr().err == ""
    finally:
        release.touch()
    until(lambda: len(set(outcomes(theirs, hang_once, range(10)).values())) == 2)


@slow
def test_a_failed_task_is_tried_on_another_worker(theirs, client):
    bad, good = client.run(os.getpid).values()

    def fails_on_one(item):
        return 1 // (os.getpid() != bad) // item and os.getpid()

    found = outcomes(theirs, fails_on_one, [0, 1])
    assert (type(found[0]), found[1]) == (Failure, good)


@slow
def test_short_calls_share_tasks_and_each_gets_its_own_earlier_result(theirs, client):
    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = executed()
    pairs = theirs.gather("", range(2000), lambda i: theirs.submit(divmod, theirs.submit(abs, -i), 7))
    assert sorted(pairs) == [(i, divmod(i, 7)) for i in range(2000)]
    assert executed() - before < 400


@slow
def test_an_adaptive_cluster_grows_to_its_maximum(tmp_path):
    def nap():
        time.sleep(0.2)
        return os.getpid()

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    loopback |= {"worker_dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
        connect(Placement(), client=client) as existing,
    ):
        adaptive = cluster.adapt(minimum=1, maximum=3, interval="100ms")
        dispatcher, used = Dispatcher(existing, None, SPEC), set()
        for _, pid in dispatcher.gather("", range(1000), lambda _: dispatcher.submit(nap)):
            used.add(pid)
            if len(used) == 3:
                break
        adaptive.stop()
        assert len(used) == 3
        until(lambda: not cluster.scheduler.tasks)


@slow
def test_gpu_tasks_reach_dask_cudas_workers_and_no_others_do(client, monkeypatch):
    """The real dask-cuda cannot start without a card, so a plugin with its module's name stands in."""
    worker = "import distributed, os; (worker,) = distributed.Worker._instances; "
    change = "worker.plugins['cuda'] = type('Plugin', (), {'__module__': 'dask_cuda.plugins'})(); "
    change += "os.environ['MINT_DASK_GPU_ON_CPU'] = '1'"
    undo = "del worker.plugins['cuda'], os.environ['MINT_DASK_GPU_ON_CPU']"
    with (
        one_worker_with(client, worker + change, worker + undo) as address,
        connect(Placement(), client=client, gpu=True) as existing,
    ):
        dispatcher = Dispatcher(existing, None, replace(SPEC, gpu=True, engine="scamp"))

        def start(_):
            return dispatcher.submit(
                lambda pid: (pid, os.getpid()), dispatcher.submit(os.getpid, on_gpu=True)
            )

        routes = {route for _, route in dispatcher.gather("", range(8), start)}
    pids = client.run(os.getpid)
    assert routes == {(pids.pop(address), *pids.values())}


def simulated(lengths, workers, seconds_to_send=0.0):
    """When each worker ends, in simulated time, and the number of tasks."""
    queue, router = backlog.Backlog(lengths, lambda length: Call(time.sleep, (length,))), Router(gpu=False)
    router.update([Worker(str(i), str(i), "", 1, None, False) for i in range(workers)])
    free_at, running, now, tasks = {}, [], 0.0, 0
    while queue.first() or running:
        while (entry := queue.first()) and (route := router.route(entry, len(queue))):
            batch, address = [entry.item for entry in queue.take(router.threads)], route[0].address
            now += seconds_to_send
            free_at[address] = max(free_at.get(address, 0), now) + sum(batch)
            heapq.heappush(running, (free_at[address], address, batch))
            router.load[address] += 1
            tasks += 1
        end, address, batch = heapq.heappop(running)
        now = max(now, end)
        router.load[address] -= 1
        queue.timed(len(batch), sum(batch))
    return list(free_at.values()), tasks


@pytest.mark.parametrize("seed", range(5))
def test_no_worker_idles_for_long_while_another_has_work_waiting(seed):
    rng = random.Random(seed)
    lengths = [rng.uniform(0.05, 0.1) for _ in range(3000)]
    ends, tasks = simulated(lengths, rng.randint(2, 32))
    assert max(ends) - min(ends) <= 2 * max(lengths)
    assert tasks < len(lengths) / 3


def test_many_workers_do_not_wait_for_the_scheduler_to_send_them_single_calls():
    lengths, seconds_to_send = [0.1] * 4000, 0.003
    few, many = (max(simulated(lengths, workers, seconds_to_send)[0]) for workers in (50, 500))
    assert many < few < len(lengths) * seconds_to_send


def test_a_worker_that_is_about_to_leave_gets_no_task():
    staying, router = Worker("b", "b", "", 1, None, False), Router(gpu=False)
    router.update([replace(staying, address="a", accepting=False), staying])
    router.load["b"] = 1
    assert router.route(backlog.Entry(0, [Call(int, ())]), waiting=9) == [staying]
