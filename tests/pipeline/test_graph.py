"""A run is an ordinary Dask graph, on real workers that may hang, die or come late."""

import os
import shutil
import time
from contextlib import contextmanager
from functools import partial

import psutil
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin

import mint_dask
from mint_dask import RunError
from mint_dask.clusters import connect
from mint_dask.pipeline import tasks
from mint_dask.pipeline.graph import Runner
from mint_dask.settings import Placement
from mint_dask.store import status
from mint_dask.store.location import Location
from tests.clusters.helpers import alive, until
from tests.pipeline.test_worker_check import one_worker_with, workers_with
from tests.support import assert_same_run, group, sensors

pytestmark = pytest.mark.slow

TASKS = (
    "import os, signal; from mint_dask.pipeline import tasks; from mint_dask.store.location import Location"
)


@contextmanager
def recorded(client):
    """Yield a list that, after the block, has each task's name, the workers it is tied to, resources and last state."""

    class Recorder(SchedulerPlugin):
        def start(self, scheduler):
            self.scheduler, self.tasks = scheduler, {}

        def transition(self, key, start, finish, *_, **__):
            if finish not in ("released", "forgotten"):
                task = self.scheduler.tasks[key]
                tied = task.worker_restrictions or task.host_restrictions
                self.tasks[key] = (task.prefix.name, tied, task.resource_restrictions, finish)

    found = []
    client.register_plugin(Recorder(), name="recorder")
    try:
        yield found
        found += client.run_on_scheduler(
            lambda dask_scheduler: [*dask_scheduler.plugins["recorder"].tasks.values()]
        )
    finally:
        client.unregister_scheduler_plugin("recorder")


def held(client):
    return client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))


def test_every_task_of_a_run_has_a_plain_name_runs_and_is_free_to_go_anywhere(client, tmp_path):
    with recorded(client) as seen:
        mint_dask.run(sensors(), window="1d", rank=2, store=tmp_path / "z", client=client)
    steps = ("make_slices", "time_gram", "add_grams", "compress_slices")
    assert {name for name, *_ in seen} >= {f"mint_{step}" for step in steps}
    assert [task for task in seen if task[1] or task[2] or task[3] != "memory"] == []
    until(lambda: not held(client))


def test_blocks_give_the_same_on_workers_and_in_this_process_and_are_released_as_they_come(client):
    def add_up(store, block, extra):
        return store, sum(block) + extra

    with connect(Placement(), client=client) as pool:
        blocks = Runner(pool).blocks(range(1000), seconds_each=0.1)
        assert [item for block in blocks for item in block] == list(range(1000))
        assert len(blocks) == 100
        stream, found = Runner(pool).map_blocks("", add_up, dict.fromkeys(blocks, (7,)), "store"), {}
        found.update(next(stream) for _ in range(90))
        until(lambda: held(client) == 11)
        found.update(stream)
    assert found == dict(Runner().map_blocks("", add_up, dict.fromkeys(blocks, (7,)), "store"))
    assert found[range(10)] == ("store", 52)


def test_dask_tries_a_failing_task_three_times_and_the_rest_are_withdrawn(client, tmp_path):
    def fail_first(folder, number):
        if number:
            return time.sleep(0.05)
        (folder / str(time.time_ns())).touch()
        raise ConnectionError("scripted fault")

    with (
        connect(Placement(), client=client) as pool,
        pytest.raises(RunError, match=r"^Trying failed .*scripted"),
    ):
        list(Runner(pool).map_blocks("Trying", fail_first, dict.fromkeys(range(200), ()), tmp_path))
    assert len(list(tmp_path.iterdir())) == 3
    until(lambda: not held(client), seconds=3)


@pytest.fixture
def own(monkeypatch):
    """The client of a cluster whose workers may be harmed, and count as hung after a few seconds."""
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL", "6s")
    with connect(Placement(workers=2), preload=["mint_dask.pipeline.warm"]) as pool:
        yield pool.client


def stopping_once(step):
    """The lines that make a worker stop itself when it first comes to this step, and that undo it."""
    undo = f"{TASKS}; {step} = tasks.kept"
    stop = f"def stop(*args):\n    {undo}\n    os.kill(os.getpid(), signal.SIGSTOP)\n    return tasks.kept(*args)\n"
    return f"{stop}{TASKS}; tasks.kept, {step} = {step}, stop", undo


def test_dask_replaces_a_stopped_worker_and_the_run_is_the_same(own, small, tmp_path):
    address, pid = own.run(os.getpid).popitem()
    process = psutil.Process(pid)
    own.run(exec, stopping_once("tasks.make_slice")[0], {}, workers=[address])
    mint_dask.run(sensors(), window="1d", store=tmp_path / "z", client=own)
    assert not alive(process)
    assert_same_run(tmp_path / "z", small.store)
    until(lambda: len(own.nthreads()) == 2)


@pytest.mark.parametrize("step", ["tasks.make_slice", "Location.write_if"])
def test_a_worker_that_wakes_in_another_runs_store_harms_no_slice(client, small, tmp_path, monkeypatch, step):
    def interrupt(*_):
        until(lambda: process.status() == psutil.STATUS_STOPPED)
        raise KeyboardInterrupt

    run = partial(mint_dask.run, window="1d", store=tmp_path / "z", client=client)
    with one_worker_with(client, *stopping_once(step)) as address:
        process, (other,) = (
            psutil.Process(client.run(os.getpid)[address]),
            client.nthreads().keys() - {address},
        )
        try:
            with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
                patch.setattr(Runner, "outcome", interrupt)
                run(sensors(seed=1))
            client.submit(int, workers=[other], pure=False, priority=-1).result()
            shutil.rmtree(tmp_path / "z")
            shutil.copytree(small.store, tmp_path / "z")
        finally:
            process.resume()
        client.submit(int, workers=[address], pure=False, priority=-1).result()
    assert run(sensors()).computed == 0
    assert_same_run(tmp_path / "z", small.store)


def test_a_sensor_that_kills_its_workers_fails_alone(tmp_path, monkeypatch):
    (tmp_path / "deadly.py").write_text(
        "import os\nfrom mint_dask.pipeline import tasks, warm\nplot = tasks.make_mplot\n"
        "tasks.make_mplot = lambda values, name, spec: os._exit(1) if name == 's02' else plot(values, name, spec)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(Runner, "blocks", lambda _, items, seconds_each: [items[:4], items[4:]])
    with (
        connect(Placement(workers=1), preload=["deadly"]) as pool,
        pytest.raises(RunError, match="kept dying"),
    ):
        mint_dask.run(sensors(), window="1d", store=tmp_path / "z", client=pool.client)
    found = status.read(Location.of(tmp_path / "z"))
    assert (found.done, list(found.errors)) == (7, ["s02"])


def test_an_adaptive_cluster_grows_from_nothing_with_a_runs_own_tasks(tmp_path, monkeypatch):
    def slowly(*args):
        if len(cluster.scheduler.workers) < 3:
            time.sleep(1)
        return plot(*args)

    plot = tasks.make_mplot
    monkeypatch.setattr(tasks, "make_mplot", slowly)
    loopback = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
        "processes": False,
    }
    loopback |= {"scheduler_kwargs": {"dashboard": False}, "local_directory": str(tmp_path)}
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        adaptive = cluster.adapt(
            minimum=0, maximum=3, interval="100ms", target_duration="1s", wait_count=1000
        )
        result = mint_dask.run(sensors(24, days=24), window="1d", rank=2, client=client)
        adaptive.stop()
    assert len(set(group(result.store, "tensor").rpca_worker.values)) == 3


def test_a_cluster_of_dask_cudas_workers_needs_no_resource(client, tmp_path):
    """The real dask-cuda cannot start without a card, so a plugin with its module's name stands in."""
    worker = "import distributed, os; (worker,) = distributed.Worker._instances; "
    change = "worker.plugins['cuda'] = type('Plugin', (), {'__module__': 'dask_cuda.plugins'})(); "
    change += "os.environ['MINT_DASK_GPU_ON_CPU'] = '1'"
    undo = "del worker.plugins['cuda'], os.environ['MINT_DASK_GPU_ON_CPU']"
    with workers_with(client, worker + change, worker + undo):
        result = mint_dask.run(sensors(3), window="1d", rank=2, gpu=True, engine="scamp", client=client)
    assert result.computed == 3
