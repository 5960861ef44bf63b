"""Processes, profiles and waiting, for the cluster tests."""

import json
import subprocess
import time
from contextlib import suppress

import psutil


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
    top = {"system": "slurm", "host": "127.0.0.1", "dashboard": False, "folder": str(folder / "jobs")} | top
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
