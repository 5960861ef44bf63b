"""The head process of a local cluster: Dask's scheduler and nannies, on loopback.

It is a program of its own, so the user's script is never imported again and needs no `__main__` guard.
"""

import asyncio
import json
import signal
import sys
import traceback
from typing import Any

from mint_dask.clusters import machine, processes, ulimits
from mint_dask.clusters.link import Link


def main(scratch: str, preload: list[str], **shape: Any) -> None:
    """Serve until the driver says stop or dies."""
    link = Link()
    link.on_stop(lambda: processes.leave(scratch))
    signal.signal(signal.SIGTERM, lambda *_: processes.leave(scratch, 1))
    try:
        processes.prepare(scratch, preload)
        asyncio.run(_serve(link, scratch, preload, **shape))
    except Exception as error:
        traceback.print_exception(error.__cause__ or error)
    finally:
        processes.leave(scratch, 1)


async def _serve(
    link: Link,
    scratch: str,
    preload: list[str],
    workers: int | None,
    tasks: int | None,
    gpus: list[str],
    long_calls: bool,
) -> None:
    import dask
    from distributed import SpecCluster
    from distributed.system import MEMORY_LIMIT

    from mint_dask.clusters import keys, servers

    dask.config.set({"distributed.scheduler.no-workers-timeout": "5 minutes"})  # no other worker will come
    devices: dict[str, str | None] = {f"cpu-{n}": None for n in range(workers or machine.cores())[:tasks]}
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
    link.send(address=cluster.scheduler_address, key=key, cpu=True)
    await cluster.scheduler.finished()


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
