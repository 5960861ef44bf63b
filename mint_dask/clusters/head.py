"""The head process of a cluster that we start, which holds Dask's scheduler.

Its orders come on standard input, and whatever follows them means stop. Facts go to the driver as lines of JSON.
"""

import asyncio
import json
import os
import pickle
import signal
import threading
from contextlib import suppress
from typing import Any

from mint_dask.clusters import machine, processes
from mint_dask.clusters.own import Orders


def main(scratch: str) -> None:
    """Serve until the driver says stop or dies."""
    inbox, outbox, stopped = open(0, "rb", closefd=False), os.dup(1), threading.Event()  # noqa: SIM115
    os.dup2(2, 1)  # whatever else is printed goes to the log

    def send(**facts: Any) -> None:
        with suppress(OSError), open(outbox, "w", closefd=False) as driver:
            print(json.dumps(facts), file=driver)

    def stop(*_: Any) -> None:
        stopped.set()
        if orders.profile is None:  # there are no jobs to cancel
            processes.leave(scratch)

    with processes.lifetime(scratch):
        orders: Orders = pickle.load(inbox)
        threading.Thread(target=lambda: stop(inbox.read(1)), daemon=True).start()
        signal.signal(signal.SIGTERM, stop)
        processes.load_dask(scratch, None if orders.profile else orders.preload)
        run = asyncio.new_event_loop().run_until_complete  # `asyncio.run` would wait for Dask's tasks to end
        if orders.profile:
            from mint_dask.clusters import batch

            run(batch.serve(orders, orders.profile, send, stopped))
        else:
            run(_serve_here(orders, scratch, send))


async def _serve_here(orders: Orders, scratch: str, send: processes.Send) -> None:
    import dask
    from distributed import SpecCluster
    from distributed.system import MEMORY_LIMIT

    from mint_dask.clusters import servers

    dask.config.set({"distributed.scheduler.no-workers-timeout": "5 minutes"})  # no other worker will come
    cores = range(orders.workers or machine.cores())
    devices: dict[str, str | None] = {f"cpu-{number}": None for number in cores[: orders.tasks]}
    devices |= {f"gpu-{number}": card for number, card in enumerate(orders.cards[: orders.tasks])}
    key, memory = servers.write_key(scratch), MEMORY_LIMIT // len(devices)
    cluster = await SpecCluster(
        scheduler=servers.scheduler_spec(key, orders.long_calls),
        workers={name: servers.nanny_spec(key, memory, device) for name, device in devices.items()},
        security=servers.security(key),
        asynchronous=True,
    )
    send(address=cluster.scheduler_address, key=key)
    await cluster.scheduler.finished()
