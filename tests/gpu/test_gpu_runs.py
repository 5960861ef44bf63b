"""Whole runs with `gpu=True`, on real worker processes whose card is the stand-in, and on a real card."""

import shutil
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import mint_dask
from mint_dask import RunError
from mint_dask.clusters import connect
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline.slice_costs import mplot_seconds
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.pipeline.workers import WORKER_MODULES
from mint_dask.settings import Placement, Settings
from mint_dask.store import tensor
from mint_dask.store.location import Location
from tests.gpu.common import assert_same_slices, readings
from tests.pipeline.test_graph import recorded
from tests.support import group

pytestmark = pytest.mark.slow

STANDIN = str(Path(__file__).with_name("standin"))


@pytest.fixture(scope="module")
def cluster(builds):
    """One CPU worker and two GPU workers."""
    with ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(STANDIN)
            patch.setenv("STANDIN_BUILDS", str(builds))
            patch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
            pool = stack.enter_context(connect(Placement(workers=1), gpu=True, preload=WORKER_MODULES))
        yield pool.client


@contextmanager
def changed(client, change, undo="cupy.card.reset()"):
    """Run a line of Python on each worker, and another afterwards."""
    start = "import cupy, os, sys; from mint_dask.mplot.card import open_card; open_card.cache_clear(); "
    client.run(exec, start + change, {})
    try:
        yield
    finally:
        client.run(exec, f"import sys; {undo}" if "sys" in undo else start + undo, {})


def without_cupy(client, pretend):
    change = f"sys.modules['kept'], sys.modules['cupy'] = cupy, None; os.environ['MINT_DASK_GPU_ON_CPU'] = '{pretend}'"
    return changed(client, change, "sys.modules['cupy'] = sys.modules.pop('kept')")


@pytest.fixture(scope="module")
def native(client, tmp_path_factory):
    return mint_dask.run(readings(), store=tmp_path_factory.mktemp("native") / "native.zarr", client=client)


def assert_same_findings(found, expected):
    assert_same_slices(found.store, expected.store)
    columns = ["start", "end", "kind"]
    assert len(expected.anomalies) and found.anomalies[columns].equals(expected.anomalies[columns])
    assert found.rank == expected.rank
    for name in ("weight", "relative_error"):
        np.testing.assert_allclose(found.factors[name], expected.factors[name], atol=2e-3)
    for name in ("sensor_loading", "time_b_loading"):
        assert np.abs((found.factors[name].values * expected.factors[name].values).sum(axis=0)).min() > 0.999


def test_gpu_means_the_cuda_engine_and_the_other_way_round():
    for given in ({"gpu": True}, {"engine": "cuda"}):
        assert (Settings.of(**given).engine, Settings.of(**given).gpu) == ("cuda", True)


def test_two_cards_give_the_cpus_findings(cluster, native, tmp_path, capsys):
    with recorded(cluster) as tasks:
        found = mint_dask.run(readings(), store=tmp_path / "z", gpu=True, client=cluster)
    assert {(name.endswith("on_gpu"), bool(tied), str(needs or "")) for name, tied, needs, _ in tasks} == {
        (True, False, "{'GPU': 1}"),
        (False, False, ""),
    }
    assert "left robust PCA to the CPU for 1 of 8 slices" in capsys.readouterr().err
    assert_same_findings(found, native)
    made = group(found.store, "tensor")
    assert set(made.engine.values) == {"cuda"} and list(made.rpca_device.values) == ["gpu"] * 7 + ["cpu"]
    assert sorted(name[:3] for name in {*made.mplot_worker.values, *made.rpca_worker.values}) == ["gpu"] * 2


def test_a_card_joins_channels_as_the_cpu_does(cluster, client):
    data, given = (
        readings().to_numpy().T.reshape(4, 2, -1),
        {"channels": True, "distance": "euclidean", "stride": 24},
    )
    found = mint_dask.run(data, gpu=True, client=cluster, **given)
    assert set(group(found.store, "tensor").engine.values) == {"cuda"}
    assert_same_slices(found.store, mint_dask.run(data, client=client, **given).store, slice(4))


@pytest.mark.parametrize("engines", [("native", "cuda"), ("cuda", "native"), ("cuda", "scamp")])
def test_an_engine_resumes_what_another_began(cluster, native, tmp_path, engines):
    def run(engine):
        return mint_dask.run(
            readings().iloc[:, :4], store=tmp_path / "z", engine=engine, rank=2, client=cluster
        )

    run(engines[0])
    tensor.stored_slices(Location(str(tmp_path / "z"))).discard({2, 3})
    assert run(engines[1]).computed == 2
    assert list(group(tmp_path / "z", "tensor").engine.values) == list(np.repeat(engines, 2))
    assert_same_slices(tmp_path / "z", native.store, slice(4))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            "cupy.card.absent = 'cudaErrorInsufficientDriver'",
            r"Worker gpu.* cannot do the work.*Install a driver",
        ),
        ("cupy.card.launches_left = 5", r"Worker gpu.* stopped. The GPU failed .* nvidia-smi"),
        ("cupy.card.spoiled = 'pool'", r"Worker gpu.* stopped. .* gives wrong results"),
    ],
    ids=["no driver", "failed card", "wrong card"],
)
def test_a_bad_card_stops_the_run_in_one_line_and_the_store_keeps_its_slices(
    cluster, native, tmp_path, change, message
):
    store = Location(str(shutil.copytree(native.store, tmp_path / "z")))
    tensor.stored_slices(store).discard({5})
    with changed(cluster, change), pytest.raises(RunError, match=message) as caught:
        mint_dask.run(readings(), store=tmp_path / "z", gpu=True, client=cluster)
    assert "\n" not in str(caught.value) and tensor.written(store) == set(range(8)) - {5}


def test_scamp_runs_only_when_it_is_named(cluster, native, tmp_path, capsys):
    run = partial(mint_dask.run, readings().iloc[:, :4], store=tmp_path / "z", gpu=True, client=cluster)
    with without_cupy(cluster, pretend=1):
        with pytest.raises(RunError, match=r"Worker gpu.*Install the extra mint-dask\[gpu\]"):
            run()
        found = run(engine="scamp")
    assert capsys.readouterr().err.count("The CPU would be faster") == 1
    made = group(found.store, "tensor")
    assert set(made.engine.values) == {"scamp"} and {name[:3] for name in made.mplot_worker.values} == {"gpu"}
    assert_same_slices(found.store, native.store, slice(4))


def test_scamp_on_a_card_is_foreseen_to_beat_a_core_on_millions_of_samples():
    spec = partial(SliceSpec, Grid.pooled(5 * 10**6, 1439, 1500), "mask")
    assert mplot_seconds(spec("scamp", 0, gpu=True)) < mplot_seconds(spec("native", 0))


@pytest.mark.card
def test_taipei_on_a_real_card_gives_the_cpus_findings(real_card, taipei, shared, tmp_path):
    data = shared / "data/taipei_mrt_entries.csv.gz"
    found = mint_dask.run(data, window="7d", pixels=224, store=tmp_path / "z", gpu=True)
    assert set(group(found.store, "tensor").rpca_device.values) == {"gpu"}
    assert_same_findings(found, taipei)
