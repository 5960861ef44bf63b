"""With no placement option, the current Dask client does the work if it can, and local workers do otherwise."""

import asyncio
from contextlib import nullcontext

import pytest
from distributed import Client, LocalCluster

import mint_dask
from mint_dask import InputError
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline import worker_check
from mint_dask.pipeline import workers as module
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.pipeline.workers import Workers
from mint_dask.settings import Placement
from mint_dask.store import lease
from mint_dask.store.location import Location
from tests.pipeline.test_worker_check import HIDE, one_worker_with, workers_with
from tests.support import assert_same_run, group, sensors
from tests.validation.made import QUICK, cycles

USING = "Using the current Dask client, with 2 workers."
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": "127.0.0.1:0"}


@pytest.fixture
def current(client):
    with Client(client.scheduler.address, security=client.security) as opened:
        yield opened


@pytest.fixture
def choose(monkeypatch, capsys):
    """Whether local workers are asked for, and what is said. They are not started, which saves seconds."""
    connect = module.connect
    monkeypatch.setattr(
        module,
        "connect",
        lambda *args: connect(*args) if args[1] else nullcontext("local"),
    )
    check = worker_check.check_workers
    monkeypatch.setattr(
        worker_check, "check_workers", lambda pool, *rest: pool == "local" or check(pool, *rest)
    )

    def call(pixels=100, gpu=False, held=None, **placement):
        spec = SliceSpec(Grid.pooled(10**6, 23, pixels), "mask", "native", 0, gpu)
        with Workers(Placement.of(**placement), None, gpu) as workers:
            return workers.pool(spec, held, 1) == "local", capsys.readouterr().err

    return call


@pytest.mark.slow
def test_run_project_and_validate_use_it_and_say_so(current, capsys):
    current.run(lambda dask_worker: setattr(dask_worker, "before", dask_worker.state.executed_count))
    for call in (
        lambda: mint_dask.project(mint_dask.run(sensors(2), window="1d", rank=2), sensors(1)),
        lambda: mint_dask.validate(cycles(), trials=1, **QUICK),
    ):
        call()
    assert capsys.readouterr().err.count(USING) == 3
    done = current.run(lambda dask_worker: dask_worker.state.executed_count - dask_worker.before)
    assert sum(done.values()) >= 2 + 1 + 12
    assert current.status == "running"


@pytest.mark.slow
def test_a_run_works_locally_if_the_workers_have_another_version(current, small, tmp_path, capsys):
    old = "import mint_dask; mint_dask.__version__ += '.old'"
    with workers_with(current, old, "import mint_dask; mint_dask.__version__ = mint_dask.__version__[:-4]"):
        before = current.run(lambda dask_worker: dask_worker.state.executed_count)
        result = mint_dask.run(sensors(), window="1d", store=tmp_path / "z")
    said = capsys.readouterr().err
    assert "so local workers do it" in said and ".old, not" in said
    assert current.run(lambda dask_worker: dask_worker.state.executed_count) == before
    assert group(result.store, "tensor").done.all()
    assert_same_run(result.store, small.store)


def test_a_placement_option_wins(current, choose):
    assert choose() == (False, USING + "\n")
    assert choose(workers=1) == (True, "")
    with pytest.raises(InputError, match="only one"):
        mint_dask.run(sensors(), client=current, workers=1)


def test_a_client_with_an_unfit_worker_is_passed_over(current, choose):
    with one_worker_with(current, *HIDE):
        found = {"cannot import mint-dask": choose()}
    with lease.hold(Location.of("memory://only-here.zarr")) as held:
        found["cannot read and write"] = choose(held=held)
    found["of memory"] = choose(pixels=900_000)
    found["no worker with the resource GPU"] = choose(gpu=True)
    assert {reason: local and reason in said for reason, (local, said) in found.items()} == dict.fromkeys(
        found, True
    )


@pytest.mark.slow
def test_an_empty_or_closed_client_is_passed_over(choose):
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster, Client(cluster) as empty:
        local, said = choose()
        assert local and "It has no worker" in said
    with empty.as_current():
        local, said = choose()
    assert local and "closed" in said


def test_an_asynchronous_client_is_passed_over(choose):
    async def inside():
        async with (
            LocalCluster(n_workers=0, asynchronous=True, **LOOPBACK) as cluster,
            Client(cluster, asynchronous=True),
        ):
            return choose()

    local, said = asyncio.run(inside())
    assert local and "asynchronous" in said
