"""Workers that cannot do a run's work are named and skipped, and a run with no others is refused."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mint_dask
from mint_dask import RunError
from mint_dask.clusters import connect
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline.dispatch import Dispatcher
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.settings import Placement
from tests.support import assert_same_run, sensors

SPEC = SliceSpec(Grid.pooled(1000, 23, 100), "mask", "native", 0)
HIDE = (
    "import sys; sys.modules['kept'] = sys.modules['mint_dask']; sys.modules['mint_dask'] = None",
    "import sys; sys.modules['mint_dask'] = sys.modules.pop('kept')",
)


@contextmanager
def workers_with(client, change, undo, addresses=None):
    client.run(lambda: exec(change), workers=addresses)
    try:
        yield
    finally:
        client.run(lambda: exec(undo), workers=addresses)


@contextmanager
def one_worker_with(client, change, undo):
    address = sorted(client.nthreads())[1]
    with workers_with(client, change, undo, [address]):
        yield address


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "undo", "settings", "complaint"),
    [
        (
            "import mint_dask; mint_dask.__version__ += '.old'",
            "import mint_dask; mint_dask.__version__ = mint_dask.__version__[:-4]",
            {},
            r"has mint-dask .*\.old, not",
        ),
        (*HIDE, {}, "cannot import mint-dask"),
        (
            "import sys, pyscamp; sys.modules['kept'] = pyscamp; sys.modules['pyscamp'] = None",
            "import sys; sys.modules['pyscamp'] = sys.modules.pop('kept')",
            {"engine": "scamp"},
            "has no pyscamp",
        ),
    ],
    ids=["other version", "not installed", "no pyscamp"],
)
def test_an_unfit_worker_is_named_and_skipped(client, capsys, change, undo, settings, complaint):
    with one_worker_with(client, change, undo) as address, connect(Placement(), client=client) as pool:
        dispatcher = Dispatcher(pool, None, replace(SPEC, **settings))
        used = {pid for _, pid in dispatcher.gather("", range(8), lambda _: dispatcher.submit(os.getpid))}
    assert used == {pid for worker, pid in client.run(os.getpid).items() if worker != address}
    (said,) = capsys.readouterr().err.splitlines()
    assert re.match(f"The run skips 1 worker. Worker .*{address}.*{complaint}", said)


@pytest.mark.slow
@pytest.mark.parametrize("since", ["the start", "its first task"])
def test_a_run_goes_on_without_a_worker_that_cannot_see_the_store(client, small, tmp_path, capsys, since):
    def blind(at_once):
        from mint_dask.store import lease, series

        def fail(*_):
            lease.prove_access = fail
            raise OSError("Stale file handle")

        lease.kept = lease.prove_access, series.read_row
        series.read_row = fail
        if at_once:
            lease.prove_access = fail

    undo = "from mint_dask.store import lease, series; lease.prove_access, series.read_row = lease.kept"
    with one_worker_with(client, "", undo) as address:
        client.run(blind, since == "the start", workers=[address])
        result = mint_dask.run(sensors(), window="1d", store=tmp_path / "z", client=client)
    assert re.search(f"skips 1 worker.*{address}.* cannot read and write", capsys.readouterr().err)
    assert_same_run(result.store, small.store)


@pytest.mark.slow
def test_a_worker_with_too_little_memory_is_skipped(client, capsys):
    def set_limit(dask_scheduler, address, limit):
        worker = dask_scheduler.workers[address]
        worker.memory_limit, before = limit, worker.memory_limit
        return before

    large, little = sorted(client.nthreads())
    before = client.run_on_scheduler(set_limit, address=little, limit=10**8)
    try:
        with connect(Placement(), client=client) as pool:
            assert [worker.address for worker in Dispatcher(pool, None, SPEC).workers] == [large]
        assert mint_dask.run(sensors(), window="1d", client=client, dry_run=True).workers == 1
    finally:
        client.run_on_scheduler(set_limit, address=little, limit=before)
    assert re.search("skips 1 worker.* 100 MB of memory", capsys.readouterr().err)


@pytest.mark.slow
def test_a_scheduler_that_cannot_load_the_tasks_is_refused(client, tmp_path):
    client.run_on_scheduler(lambda: exec(HIDE[0]))
    try:
        with pytest.raises(RunError, match=r"The Dask scheduler cannot import mint-dask .* Install"):
            mint_dask.run(sensors(), window="1d", store=tmp_path / "z", client=client)
    finally:
        client.run_on_scheduler(lambda: exec(HIDE[1]))
    assert not list(tmp_path.iterdir())


def test_a_store_that_only_the_driver_sees_is_refused(client):
    with pytest.raises(RunError, match=r"Worker .* cannot read and write memory://.*all workers share"):
        mint_dask.run(sensors(), window="1d", store="memory://private.zarr", client=client)


@pytest.mark.slow
def test_a_gpu_worker_without_cuda_is_refused_with_the_remedy(monkeypatch, tmp_path):
    pyscamp = pytest.importorskip("pyscamp")
    if pyscamp.gpu_supported():
        pytest.skip("this pyscamp has a GPU")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    with pytest.raises(RunError, match=r"built without CUDA.*leave out .*gpu"):
        mint_dask.run(sensors(), window="1d", store=tmp_path / "z", gpu=True, engine="scamp", workers=1)


def test_blas_is_limited_until_the_last_task_leaves():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}


def test_any_thread_can_limit_blas_after_another_has():
    def threads():
        with one_blas_thread():
            return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    before = threadpool_info()
    with ThreadPoolExecutor(1) as other:
        assert [threads(), other.submit(threads).result(), threads()] == [{1}] * 3
    assert threadpool_info() == before
