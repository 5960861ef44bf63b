import contextlib
import shutil
import subprocess
import sys

import dask
import pytest
from hypothesis import settings

import mint_dask
from mint_dask.clusters import connect
from mint_dask.datasets.synthetic import synthetic as make_synthetic
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.pipeline.workers import WORKER_MODULES
from mint_dask.settings import Placement
from tests.s3_server import s3  # noqa: F401
from tests.support import ROOT, need, sensors

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test is slow if it is marked so, or needs worker processes or the real data."""
    for item in items:
        if {"client", "shared"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def oracles_on_one_core(request):
    """BLAS's threads would fight the other test process for its core. The pipeline's tests keep them, as users do."""
    numerical = request.path.parent.name in ("decomposition", "detect", "mplot", "patterns", "rpca")
    with one_blas_thread() if numerical else contextlib.nullcontext():
        yield


@pytest.fixture(autouse=True)
def no_current_client():
    """`run` takes up the current Dask client, so one that is left open would change what later tests exercise."""
    yield
    if distributed := sys.modules.get("distributed"):
        with pytest.raises(ValueError, match="No clients found"):
            distributed.Client.current()


@pytest.fixture
def tiny_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mounted = shutil.which("mount") and not subprocess.call(
        ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk], stderr=subprocess.DEVNULL
    )
    need(mounted, "mounting a small file system needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.fixture(scope="session")
def shared():
    """The folder beside the checkout that holds real data (`data/`) and the paper's results (`expected/`)."""
    folder = ROOT.parent / "shared"
    need((folder / "data").is_dir(), "the real data in ../shared/data is absent")
    return folder


@pytest.fixture(scope="session")
def client():
    """Two real worker processes, shared by the tests that do not disturb them. It is not the current client."""
    with connect(Placement(workers=2), preload=WORKER_MODULES) as pool:
        # With its key in Dask's settings, this process and the commands that it starts can dial the address.
        keys = dict.fromkeys(("ca-file", "client.cert"), pool.client.security.tls_ca_file)
        settings = {f"distributed.comm.tls.{name}": file for name, file in keys.items()}
        with dask.config.set(settings), pytest.MonkeyPatch.context() as patch:
            for name, file in settings.items():
                patch.setenv("DASK_" + name.upper().replace(".", "__").replace("-", "_"), file)
            yield pool.client


@pytest.fixture(scope="session")
def taipei(shared, client, tmp_path_factory):
    store = tmp_path_factory.mktemp("taipei") / "taipei.zarr"
    data = shared / "data/taipei_mrt_entries.csv.gz"
    return mint_dask.run(data, window="7d", pixels=224, store=store, client=client)


@pytest.fixture(scope="session")
def synthetic(client, tmp_path_factory):
    example = make_synthetic()
    store = tmp_path_factory.mktemp("synthetic") / "synthetic.zarr"
    return mint_dask.run(example.data, store=store, client=client, **example.settings)


@pytest.fixture(scope="session")
def small(client, tmp_path_factory):
    """A run on `sensors()`. Copy its store before changing it."""
    return mint_dask.run(
        sensors(), window="1d", store=tmp_path_factory.mktemp("small") / "small.zarr", client=client
    )
