"""Processes, profiles and waiting, for the cluster tests."""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress

import psutil

from tests.support import ROOT, need

# Grid Engine passes no variables on, and the tests may find the package through this one.
ON_SGE = {"system": "sge", "setup": [f"export PYTHONPATH={shlex.quote(str(ROOT))}"]}
_PROGRAMS = {
    "slurm": ("slurmctld", "slurmd", "sbatch", "munged"),
    "sge": ("sge_qmaster", "sge_execd", "qsub", "cc"),
}


@contextmanager
def throwaway(system):
    """Start a real batch system on loopback, and yield the variables that point its commands at it."""
    for name in _PROGRAMS[system]:
        need(shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin"), f"there is no {name}")
    need(os.geteuid() == 0, "a test batch system needs root")
    need(socket.gethostbyname(socket.gethostname()).startswith("127."), "the host name is not on loopback")
    # Not under pytest's own folder, which is too private for munged's socket.
    folder = tempfile.mkdtemp(prefix=f"{system}-", dir="/tmp")
    script = ROOT / "cluster" / f"test-{system}.sh"
    said = subprocess.check_output([script, "start", folder], text=True)
    try:
        yield dict(re.findall(r"(?m)^export (\w+)=(.*)", said))
    finally:
        subprocess.run([script, "stop", folder], check=True)


def install(folder, monkeypatch, name, body):
    """Put a Bash script in front of any other command of that name."""
    folder = folder / "bin"
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f"#!/bin/bash\n{body}\n")
    (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


def printing(out="", err=""):
    """The body of a command that prints this, and fails if it prints an error."""
    return f"printf %s {shlex.quote(out)}; printf %s {shlex.quote(err)} >&2; exit {int(bool(err))}"


def until(condition, seconds=120):
    """Wait for a true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def listening(processes):
    """The (host, port) pairs on which these processes accept connections."""
    found = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found |= {tuple(c.laddr) for c in process.net_connections() if c.status == psutil.CONN_LISTEN}
    return found


def write_profile(folder, cpu=(), gpu=None, **top):
    """A small loopback-only Slurm profile whose job folders go into `folder`/jobs."""
    pool = {"cores": 1, "memory": "1GB", "walltime": "10m"}
    top = {"system": "slurm", "host": "127.0.0.1", "folder": str(folder / "jobs")} | top
    tables = {"": top, "[cpu]": pool | dict(cpu)} | ({} if gpu is None else {"[gpu]": pool | gpu})
    lines = []
    for heading, table in tables.items():
        lines += [heading, *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    path = folder / "profile.toml"
    path.write_text("\n".join(lines))
    return path


def queued():
    """The test Slurm's jobs that have not ended, as {name: id}."""
    done = subprocess.run(
        ["squeue", "--noheader", "--format=%j %i"], capture_output=True, text=True, check=True
    )
    return dict(line.split() for line in done.stdout.splitlines())


def job_state(job):
    query = ["squeue", "--noheader", "--states=all", f"--jobs={job}", "--format=%T"]
    return subprocess.check_output(query, text=True).strip()
