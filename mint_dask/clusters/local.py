"""The head process of a local cluster: a scheduler and workers on loopback.

It is a program of its own, so the user's script is never imported again and needs no `__main__` guard.
"""

import asyncio
import json
import multiprocessing
import signal
import sys
import traceback
from typing import Any

from mint_dask.clusters import limits, machine, servers, tuning
from mint_dask.clusters.forks import Forks, WorkerSpec
from mint_dask.clusters.link import Link
from mint_dask.errors import RunError


def main(scratch: str, preload: list[str], workers: int | None, tasks: int | None, gpus: list[str]) -> None:
    """Serve until the driver says stop or dies."""
    link, forks = Link(), Forks(scratch, preload)
    link.on_stop(forks.exit)
    signal.signal(signal.SIGTERM, lambda *_: forks.exit(1))
    try:
        tuning.prepare(preload)
        from distributed.system import MEMORY_LIMIT

        specs = [WorkerSpec("cpu")] * (workers or machine.cores())
        specs = specs[:tasks] + [WorkerSpec("gpu", device) for device in gpus[:tasks]]
        answer, reply = multiprocessing.Pipe(duplex=False)
        scheduler = forks.start(_schedule, reply, scratch)
        reply.close()
        address = answer.recv()
        cpu = sum(spec.device is None for spec in specs)
        link.send(address=address, keys=None, folder=scratch, cpu=cpu, size=len(specs))
        memory = limits.worker_memory(MEMORY_LIMIT // len(specs))
        forks.keep(servers.HostSpec(address, memory, scratch, scratch), specs, scheduler)
    except RunError as error:
        link.send(ended=str(error))
    except EOFError:
        link.send(ended="the scheduler could not start")
    except Exception:
        traceback.print_exc()
    finally:
        forks.exit(1)


def _schedule(reply: Any, scratch: str) -> None:
    asyncio.run(servers.schedule(lambda scheduler: reply.send(scheduler.address), scratch))


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
