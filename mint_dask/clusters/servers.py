"""Dask's scheduler, nannies and workers, as we start them: with the run's key, and with no other open port.

Anyone who can talk to a Dask scheduler or worker can run code as its owner.
"""

import asyncio
import logging
import time
from pathlib import Path
from typing import Any

import dask
from distributed import Nanny, Scheduler, Security, Worker, WorkerPlugin
from distributed.core import Status

from mint_dask.clusters import ulimits

LOOPBACK = "127.0.0.1"
RETIRING = "mint-dask-retiring"
_HUNG_AFTER = "45s"  # longer than the time slices for which Slurm's gang scheduling suspends jobs
_CONNECT_SECONDS = 60


def write_key(folder: str | Path) -> str:
    """Make a key and its certificate, in one file that only this user can read, and return its path."""
    made, file = Security.temporary(), Path(folder, "key.pem")
    file.touch(mode=0o600)
    file.write_text(made.tls_worker_key + made.tls_ca_file)
    return str(file)


def security(key: str | None) -> Security:
    """Mutual TLS among the holders of this file, or plain TCP without one."""
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_{part}": key for role in roles for part in ("key", "cert")}
    return Security(require_encryption=bool(key), tls_ca_file=key, **files)


class _WithoutHttp:
    """Dask opens an HTTP port that asks for no key, even when the dashboard is off."""

    def start_http_server(self, *_: Any, **__: Any) -> None:
        pass


class _Scheduler(_WithoutHttp, Scheduler):
    pass


class _Worker(_WithoutHttp, Worker):
    async def close(self, *args: Any, **options: Any) -> Any:
        """Do not wait for a task that nobody wants any more."""
        options["executor_wait"] = False
        return await super().close(*args, **options)


def scheduler_spec(
    key: str | None, long_calls: bool, host: str = LOOPBACK, port: int = 0, dashboard: bool = False
) -> dict[str, Any]:
    """The scheduler's class and options."""
    dask.config.update_defaults({"distributed.scheduler.worker-ttl": None if long_calls else _HUNG_AFTER})
    if not dashboard:
        dask.config.set({"distributed.scheduler.http.routes": []})
    options = {
        "host": host,
        "port": port,
        "protocol": "tls" if key else "tcp",
        "security": security(key),
        "dashboard": dashboard,
        "dashboard_address": f"{LOOPBACK}:8787" if dashboard else None,
    }
    return {"cls": Scheduler if dashboard else _Scheduler, "options": options}


def nanny_spec(key: str | None, memory: int, device: str | None, host: str = LOOPBACK) -> dict[str, Any]:
    """The class and options of a nanny for one single-threaded worker, which has the GPU `device` or none."""
    options = {
        "host": host,
        "worker_class": _Worker,
        "nthreads": 1,
        "memory_limit": ulimits.worker_memory(memory),
        "resources": {"CPU": 1} if device is None else {"GPU": 1},
        "env": {"CUDA_VISIBLE_DEVICES": device or ""},
        "security": security(key),
        "death_timeout": _CONNECT_SECONDS,
        "silence_logs": logging.WARNING,
        # A GPU worker hands over an Mplot only between pyscamp's calls.
        "config": {"distributed.comm.timeouts.connect": "5 minutes"},
    }
    return {"cls": Nanny, "options": options}


class Retirement(WorkerPlugin):
    """Take no task after `retire_at`, and finish the one in hand by `leave_at`. Dask's `lifetime` would drop it."""

    def __init__(self, retire_at: float, leave_at: float) -> None:
        self._retire_at, self._leave_at = retire_at, leave_at

    def setup(self, worker: Worker) -> None:
        self._waiting = asyncio.create_task(self._retire(worker))

    async def _retire(self, worker: Worker) -> None:
        await asyncio.sleep(max(self._retire_at - time.time(), 1))
        worker.log_event(RETIRING, worker.address)
        worker.status = Status.paused
        while worker.state.executing and time.time() < self._leave_at:
            await asyncio.sleep(0.1)
        await asyncio.sleep(1)  # for the driver to fetch the last result, in case no other worker can take it
        await worker.close_gracefully()
