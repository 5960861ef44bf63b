import os
import shutil
import socket
import subprocess
import tempfile

import pytest

from tests.clusters.helpers import queued
from tests.support import ROOT, need


@pytest.fixture(scope="session")
def slurm_conf():
    """A throw-away Slurm of this test process's own."""
    path = os.environ["PATH"] + ":/usr/sbin"
    need(
        all(shutil.which(name, path=path) for name in ("slurmctld", "slurmd", "sbatch", "munged")), "no Slurm"
    )
    need(os.geteuid() == 0, "the test Slurm needs root")
    need(socket.gethostbyname(socket.gethostname()).startswith("127."), "the host name is not on loopback")
    # Not under pytest's own folder, which is too private for munged's socket.
    folder = tempfile.mkdtemp(prefix="slurm-", dir="/tmp")
    script = ROOT / "cluster" / "test-slurm.sh"
    subprocess.run([script, "start", folder], check=True)
    yield f"{folder}/slurm.conf"
    subprocess.run([script, "stop", folder], check=True)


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
