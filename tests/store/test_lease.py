"""One run at a time, and no lock that outlives its run."""

import threading
import time

import pytest

import mint_dask
from mint_dask import InputError, RunError
from mint_dask.store import groups, lease, status
from mint_dask.store.location import Location, describe_error
from tests.support import cli, sensors


@pytest.fixture
def store(tmp_path):
    return Location.of(tmp_path / "run.zarr")


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(lease, "BEAT_SECONDS", 0.2)


def beat_elsewhere(store):
    record = {
        "generator": "mint-dask",
        "token": "t",
        "host": "node7",
        "pid": 1,
        "started": 0,
        "beat": time.time(),
    }
    groups.set_attributes(store / "lease", record)


def test_a_second_run_is_refused_from_this_process_and_from_another(client, store, tmp_path):
    sensors().to_csv(tmp_path / "in.csv")
    with lease.hold(store):
        assert status.read(store).state == "running"
        with pytest.raises(InputError, match="in use by another run"):
            mint_dask.run(sensors(), window="1d", store=store.address, client=client)
        assert "in use" in cli("run", tmp_path / "in.csv", "-o", store, "--overwrite", code=2).stderr
        assert status.read(store).state == "running"
    assert not store.path.exists()


def test_a_live_run_on_another_host_is_respected(store, quick):
    stop = threading.Event()

    def beat():
        while not stop.wait(0.02):
            beat_elsewhere(store)

    beat_elsewhere(store)
    threading.Thread(target=beat).start()
    try:
        with pytest.raises(InputError, match="process 1 on node7"), lease.hold(store):
            pass
    finally:
        stop.set()


def test_a_dead_run_on_another_host_is_taken_over(store, quick):
    beat_elsewhere(store)
    with lease.hold(store) as held:
        assert groups.attributes(store / "lease")["token"] == held.token


def test_a_run_that_was_taken_over_stops_and_leaves_the_new_lease(store, quick):
    with lease.hold(store) as held:
        for _ in range(100):
            beat_elsewhere(store)
            if held.lost.wait(0.1):
                break
        with pytest.raises(RunError, match="took over"):
            held.check()
    assert lease.holder(store) == "process 1 on node7"


def test_secrets_in_the_environment_are_kept_out_of_messages(monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "hunter2hunter2")
    assert describe_error(OSError("signed\nwith hunter2hunter2")) == "OSError: signed with ***"
