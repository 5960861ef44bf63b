"""The program that a batch job runs: this node's workers, until the walltime nears or the scheduler goes."""

import argparse
import asyncio
import math
import os
import tempfile
import time

from mint_dask import wording
from mint_dask.clusters import machine, processes, ulimits
from mint_dask.errors import RunError


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scheduler")
    parser.add_argument("--name", required=True)
    parser.add_argument("--memory-limit", required=True, help="of each worker")
    parser.add_argument("--workers", type=int, required=True)
    parser.add_argument("--gpu", action="store_true", help="give each worker a GPU of its own")
    parser.add_argument("--key", help="the file with the run's TLS key")
    parser.add_argument("--seconds-left", type=float, default=math.inf, help="until the walltime")
    parser.add_argument("--margin", type=float, default=0, help="take no new task in this many last seconds")
    parser.add_argument("--preload", action="append", default=[])
    return parser.parse_known_args()[0]  # dask-jobqueue adds two options of `dask worker`


def _devices(workers: int, gpu: bool) -> list[str | None]:
    """Each worker's card."""
    if not gpu:
        return [None] * workers
    devices = machine.gpus(pretend=workers)
    needs = f"The job needs {wording.counted(workers, 'GPU')} and sees {len(devices)}"
    if len(devices) < workers:
        raise RunError(f"{needs}. Check the [gpu] pool's queue and directives.")
    if len(devices) > workers and machine.given_gpus() is None:
        raise RunError(
            f"{needs}, but the batch system does not say which are its own. Ask for GPUs in the [gpu] pool, "
            "or set CUDA_VISIBLE_DEVICES in that pool's setup."
        )
    return list(devices[:workers])


async def _work(args: argparse.Namespace, devices: list[str | None], end: float) -> None:
    from dask.utils import parse_bytes
    from distributed import Nanny
    from distributed.comm import get_address_host
    from distributed.utils import get_ip

    from mint_dask.clusters import servers

    retire_at = end - args.margin
    plugins = [servers.Retirement(retire_at, leave_at=end - args.margin / 4)]
    host = get_ip(get_address_host(args.scheduler))  # without one, a worker listens on every network

    async def keep(number: int, device: str | None) -> None:
        options = servers.nanny_spec(args.key, parse_bytes(args.memory_limit), device, host)["options"]
        try:
            nanny = await Nanny(args.scheduler, name=f"{args.name}-{number}", plugins=plugins, **options)
        except Exception as error:
            cause = error.__cause__ or error
            raise RunError(f"Cannot join the scheduler at {args.scheduler}: {cause!r}") from None
        await nanny.finished()

    if time.time() >= retire_at:
        raise RunError("Starting up used the job's whole working time. Raise the pool's walltime.")
    await asyncio.gather(*(keep(number, device) for number, device in enumerate(devices)))
    if time.time() < retire_at:
        raise RunError("The scheduler has gone, or cannot be reached any more.")


def main() -> None:
    started, args = time.time(), _arguments()
    with processes.lifetime(scratch := tempfile.mkdtemp(prefix="mint-dask-")):
        if args.key and not os.access(args.key, os.R_OK):
            raise RunError(f"There is no {args.key}: the run is over, or this node cannot see that folder.")
        ulimits.check(worker=True)
        devices = _devices(args.workers, args.gpu)
        processes.load_dask(scratch, args.preload)
        asyncio.run(_work(args, devices, started + args.seconds_left))


if __name__ == "__main__":
    main()
