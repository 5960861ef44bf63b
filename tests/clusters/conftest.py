import subprocess

import pytest

from tests.clusters.helpers import queued, throwaway, until


@pytest.fixture(scope="session")
def slurm_conf():
    """A throw-away Slurm of this test process's own."""
    with throwaway("slurm") as variables:
        yield variables["SLURM_CONF"]


@pytest.fixture
def slurm(slurm_conf, monkeypatch, tmp_path):
    """Points Slurm's commands at the test Slurm. No test may leave a job or a key behind."""
    monkeypatch.setenv("SLURM_CONF", slurm_conf)
    yield
    left = queued()
    if left:
        subprocess.run(["scancel", *left.values()], check=True)
    assert not left
    assert not list(tmp_path.rglob("*.pem"))


@pytest.fixture(scope="module")
def sge_variables():
    with throwaway("sge") as variables:
        yield variables


@pytest.fixture
def sge(sge_variables, monkeypatch, tmp_path):
    """Points Grid Engine's commands at a throw-away one. No test may leave a job or a key behind."""
    for name, value in sge_variables.items():
        monkeypatch.setenv(name, value)
    yield
    try:
        until(lambda: not subprocess.check_output(["qstat"]), seconds=30)
    finally:
        subprocess.run(["qdel", "-u", "root"], capture_output=True)
    assert not list(tmp_path.rglob("*.pem"))


@pytest.fixture
def short_silence(monkeypatch):
    """Dask gives up on a silent worker, and then on its nanny, after a few seconds."""
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL", "6s")
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "5s")
