"""Workers that cannot do a run's work are named, before anything is written."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mint_dask
from mint_dask import InputError, RunError
from mint_dask.pipeline.guard import one_blas_thread
from tests.support import sensors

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
            "needs pyscamp",
        ),
    ],
    ids=["other version", "not installed", "no pyscamp"],
)
def test_an_unfit_worker_is_named(client, tmp_path, change, undo, settings, complaint):
    with (
        one_worker_with(client, change, undo) as address,
        pytest.raises(RunError, match=f"{address}.*{complaint}"),
    ):
        mint_dask.run(sensors(), window="1d", store=tmp_path / "z", client=client, **settings)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_worker_with_too_little_memory_is_named(client):
    def set_limit(dask_scheduler, address, limit):
        worker = dask_scheduler.workers[address]
        worker.memory_limit, before = limit, worker.memory_limit
        return before

    little = max(client.nthreads())
    before = client.run_on_scheduler(set_limit, address=little, limit=10**8)
    try:
        with pytest.raises(InputError, match=r"Worker cpu-\d has 100 MB of memory"):
            mint_dask.run(sensors(), window="1d", client=client)
    finally:
        client.run_on_scheduler(set_limit, address=little, limit=before)


@pytest.mark.slow
def test_a_scheduler_that_cannot_load_the_tasks_is_refused(client, tmp_path):
    client.run_on_scheduler(lambda: exec(HIDE[0]))
    try:
        with pytest.raises(RunError, match=r"The Dask scheduler .* cannot import mint-dask .* Install"):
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
