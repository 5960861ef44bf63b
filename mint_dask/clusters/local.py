"""A cluster on this machine: Dask's scheduler and nannies, on loopback."""

from collections.abc import Callable
from typing import Any

import dask
from distributed import SpecCluster
from distributed.system import MEMORY_LIMIT

from mint_dask.clusters import keys, machine, servers, ulimits


async def serve(
    send: Callable[..., None],
    scratch: str,
    workers: int | None,
    gpus: list[str],
    tasks: int | None,
    preload: list[str],
    long_calls: bool,
) -> None:
    dask.config.set({"distributed.scheduler.no-workers-timeout": "5 minutes"})  # no other worker will come
    devices: dict[str, Any] = {f"cpu-{n}": None for n in range(workers or machine.cores())[:tasks]}
    devices |= {f"gpu-{n}": device for n, device in enumerate(gpus[:tasks])}
    key, memory = keys.write_key(scratch), ulimits.worker_memory(MEMORY_LIMIT // len(devices))
    cluster = await SpecCluster(
        scheduler=servers.scheduler_spec(scratch, key, long_calls, host=servers.LOOPBACK, port=0),
        workers={
            name: servers.nanny_spec(scratch, key, memory, device, preload, host=servers.LOOPBACK)
            for name, device in devices.items()
        },
        security=keys.security(key),
        asynchronous=True,
    )
    send(address=cluster.scheduler_address, key=key, cpu=True)
    await cluster.scheduler.finished()
