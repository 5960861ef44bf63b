"""Workers that cannot do a run's work are named before it starts, and the others are left as they were."""

from contextlib import contextmanager

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mint_dask
from mint_dask import RunError
from mint_dask.pipeline.guard import one_blas_thread
from tests.support import sensors


@contextmanager
def one_worker_with(client, change, undo):
    address = sorted(client.nthreads())[1]
    client.run(lambda: exec(change), workers=[address])
    try:
        yield address
    finally:
        client.run(lambda: exec(undo), workers=[address])


@pytest.mark.parametrize(
    ("change", "undo", "settings", "complaint"),
    [
        (
            "import mint_dask; mint_dask.__version__ += '.old'",
            "import mint_dask; mint_dask.__version__ = mint_dask.__version__[:-4]",
            {},
            r"has mint-dask .*\.old, not",
        ),
        (
            "import sys; sys.modules['kept'] = sys.modules['mint_dask']; sys.modules['mint_dask'] = None",
            "import sys; sys.modules['mint_dask'] = sys.modules.pop('kept')",
            {},
            "cannot import mint-dask",
        ),
        (
            "import sys, pyscamp; sys.modules['kept'] = pyscamp; sys.modules['pyscamp'] = None",
            "import sys; sys.modules['pyscamp'] = sys.modules.pop('kept')",
            {"engine": "scamp"},
            "has no pyscamp",
        ),
    ],
    ids=["other version", "not installed", "no pyscamp"],
)
def test_the_unfit_worker_is_named(client, tmp_path, change, undo, settings, complaint):
    with (
        one_worker_with(client, change, undo) as address,
        pytest.raises(RunError, match=complaint) as refusal,
    ):
        mint_dask.run(sensors(), window="1d", store=tmp_path / "z", client=client, **settings)
    assert [worker for worker in client.nthreads() if worker in str(refusal.value)] == [address]
    assert not list(tmp_path.iterdir())


def test_a_store_that_only_the_driver_sees_is_refused(client):
    with pytest.raises(RunError, match=r"Worker .* cannot read and write memory://.*all workers share"):
        mint_dask.run(sensors(), window="1d", store="memory://private.zarr", client=client)


def test_a_gpu_worker_without_cuda_is_refused_with_the_remedy(monkeypatch, tmp_path):
    pyscamp = pytest.importorskip("pyscamp")
    if pyscamp.gpu_supported():
        pytest.skip("this pyscamp has a GPU")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    with pytest.raises(RunError, match=r"built without CUDA.*leave out gpu=True"):
        mint_dask.run(sensors(), window="1d", store=tmp_path / "z", gpu=True, workers=1)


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
