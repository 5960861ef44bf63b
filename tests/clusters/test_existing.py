import json
import socket

import pytest
from distributed import Client, LocalCluster

from mint_dask.clusters import connect, existing
from mint_dask.errors import InputError, RunError
from mint_dask.settings import Placement
from tests.clusters.helpers import until


@pytest.fixture
def impatient(monkeypatch):
    for name in ("NOTICE_SECONDS", "_LOOK_EVERY_SECONDS"):
        monkeypatch.setattr(existing, name, 0)
    for name in ("FIRST_GPU_SECONDS", "PATIENCE_SECONDS", "CONNECT_SECONDS"):
        monkeypatch.setattr(existing, name, 1)


@pytest.fixture
def cluster(tmp_path):
    with LocalCluster(
        n_workers=0,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "local_directory": str(tmp_path)},
        local_directory=str(tmp_path),
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster.scheduler_address, set_as_default=False) as client:
        yield client


def test_a_callers_client_shows_every_worker_and_stays_open(cluster, client):
    cluster.scale(6)
    cluster.wait_for_workers(6)
    with connect(Placement(), client=client) as pool:
        pool.wait()
        assert pool.client is client
        assert not pool.local
        assert [worker.threads for worker in pool.workers()] == [2] * 6
    assert client.submit(abs, -1).result() == 1


def test_unusable_clients_are_refused(cluster, client):
    def refusal(client, **placement):
        with pytest.raises(InputError) as caught, connect(Placement(**placement), client=client):
            pass
        return str(caught.value)

    assert "only one of them" in refusal(client, workers=2)
    assert "client=Client(cluster)" in refusal(cluster)
    client.close()
    assert "client is closed" in refusal(client)


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(("gpu", "remedy"), [(False, "--nworkers auto"), (True, "--resources GPU=1")])
def test_missing_workers_give_a_notice_and_then_the_remedy(cluster, client, capsys, gpu, remedy):
    cluster.scale(int(gpu))
    with connect(Placement(), client=client, gpu=gpu) as pool, pytest.raises(RunError, match=remedy):
        pool.wait()
    assert capsys.readouterr().err.count("waiting for one") == 1


def test_a_scheduler_that_goes_away(cluster):
    with connect(Placement(scheduler=cluster.scheduler_address)) as pool:
        cluster.close()
        with pytest.raises(RunError, match="scheduler was lost"):
            until(pool.check)


@pytest.mark.usefixtures("impatient")
def test_schedulers_that_cannot_be_reached(tmp_path):
    (tmp_path / "other.json").write_text("[1]")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        (tmp_path / "stale.json").write_text(json.dumps({"address": f"tcp://{address}"}))
        for scheduler, message in {
            tmp_path / "absent.json": "neither a file nor an address",
            tmp_path / "other.json": "not a readable scheduler file",
            tmp_path / "stale.json": f"Cannot connect .* tcp://{address} .*(refused|Timed out)",
            f"tls://{address}": r"distributed\.comm\.tls\.ca-file",
            f"tpc://{address}": "Cannot connect .*tpc",
        }.items():
            with pytest.raises(InputError, match=message), connect(Placement(scheduler=scheduler)):
                pass
