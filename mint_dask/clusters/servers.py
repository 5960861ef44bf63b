"""Dask's scheduler and worker, as we run them."""

import asyncio
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distributed import Scheduler, Security, Worker

LOOPBACK = "127.0.0.1"
KEY, CERTIFICATE = "key.pem", "certificate.pem"
RETIRING, DROPPED = "mint-dask-retiring", "mint-dask-dropped"
_CONNECT_SECONDS = 60


@dataclass(frozen=True)
class HostSpec:
    """What the workers of one machine share. Times are on the clock of `time.time`."""

    scheduler: str
    memory: int
    scratch: str
    folder: str  # which the driver sees too
    keys: str | None = None
    retire_at: float = math.inf  # take no new task
    leave_at: float = math.inf  # give up the task in hand


def security(keys: str | None) -> "Security":
    """Mutual TLS with the key and certificate in the folder `keys`, or plain TCP."""
    from distributed import Security

    if keys is None:
        return Security(require_encryption=False, tls_ca_file=None)
    key, certificate = str(Path(keys, KEY)), str(Path(keys, CERTIFICATE))
    files = {"tls_ca_file": certificate}
    for role in ("client", "scheduler", "worker"):
        files |= {f"tls_{role}_key": key, f"tls_{role}_cert": certificate}
    return Security(require_encryption=True, **files)


async def schedule(
    started: Callable[["Scheduler"], None],
    scratch: str,
    host: str = LOOPBACK,
    port: int = 0,
    keys: str | None = None,
    dashboard: bool = False,
    **options: Any,
) -> None:
    """Run a scheduler until it closes. Dask always opens an HTTP port: ours is on loopback."""
    import dask
    from distributed import Scheduler

    if not dashboard:
        dask.config.set({"distributed.scheduler.http.routes": []})
    async with Scheduler(
        host=host,
        port=port,
        protocol="tls" if keys else "tcp",
        security=security(keys),
        dashboard=dashboard,
        dashboard_address=f"{LOOPBACK}:{8787 if dashboard else 0}",
        local_directory=scratch,
        **options,
    ) as scheduler:
        started(scheduler)
        await scheduler.finished()


async def remove_workers(addresses: Sequence[str], dask_scheduler: "Scheduler") -> None:
    """Give hung workers' tasks to others. Retiring them would wait for them to hand over their results."""
    for address in addresses:
        dask_scheduler.log_event(DROPPED, address)
        await dask_scheduler.remove_worker(address, stimulus_id=f"{DROPPED}-{time.time()}")


async def start_worker(host: HostSpec, name: str, gpu: bool, closing: Callable[[], None]) -> "Worker":
    """Connect a single-threaded worker, which listens only on the network that leads to the scheduler.

    It calls `closing` when it begins to close. `Worker.finished` would first wait half a minute for a task
    that nobody wants any more.
    """
    import dask
    from distributed import Worker, WorkerPlugin
    from distributed.comm import get_address_host
    from distributed.utils import get_ip

    class OnClose(WorkerPlugin):
        def teardown(self, worker: Worker) -> None:
            closing()

    # A GPU worker hands over an Mplot only between pyscamp's calls.
    dask.config.set({"distributed.comm.timeouts.connect": "5 minutes"})
    return await Worker(
        host.scheduler,
        name=name,
        nthreads=1,
        memory_limit=host.memory,
        resources={"GPU": 1} if gpu else {},
        host=get_ip(get_address_host(host.scheduler)),
        protocol="tls" if host.keys else "tcp",
        security=security(host.keys),
        dashboard=False,
        dashboard_address=f"{LOOPBACK}:0",
        local_directory=host.scratch,
        death_timeout=_CONNECT_SECONDS,
        plugins=(OnClose(),),
        metrics={RETIRING: lambda _: time.time() >= host.retire_at},
    )


async def retire(worker: "Worker", host: HostSpec) -> None:
    """Finish the task in hand, pass results on, and leave. Dask's own `lifetime` would drop that task."""
    await asyncio.sleep(host.retire_at - time.time())
    worker.log_event(RETIRING, worker.address)
    idle = threading.Event()

    def occupy() -> None:
        idle.set()
        threading.Event().wait()

    # The worker has one thread, so this starts when the task in hand ends, and no task starts after it.
    worker.executors["default"].submit(occupy)
    while not idle.is_set() and time.time() < host.leave_at:
        await asyncio.sleep(0.1)
    await asyncio.sleep(1)  # for the driver to fetch the last result, in case no other worker can take it
    await worker.close_gracefully()
