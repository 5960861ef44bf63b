"""The program that a batch job runs: this node's workers, until the walltime nears or the scheduler goes."""

import argparse
import asyncio
import math
import os
import signal
import sys
import tempfile
import time
import traceback

from mint_dask import wording
from mint_dask.clusters import machine, processes, ulimits
from mint_dask.errors import MintError, RunError


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scheduler")
    # dask-jobqueue writes these three.
    parser.add_argument("--name", required=True)
    parser.add_argument("--nthreads", help="ignored: every worker has one thread")
    parser.add_argument("--memory-limit", required=True, help="of each worker")
    parser.add_argument("--workers", type=int, required=True)
    parser.add_argument("--gpu", action="store_true", help="give each worker a GPU of its own")
    parser.add_argument("--key", help="the file with the run's TLS key")
    parser.add_argument("--seconds-left", type=float, default=math.inf, help="until the walltime")
    parser.add_argument("--margin", type=float, default=0, help="take no new task in this many last seconds")
    parser.add_argument("--preload", action="append", default=[])
    return parser.parse_args()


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


async def _work(args: argparse.Namespace, scratch: str, devices: list[str | None], end: float) -> None:
    from dask.utils import parse_bytes
    from distributed.comm import get_address_host
    from distributed.utils import get_ip

    from mint_dask.clusters import servers

    retire_at, memory = end - args.margin, ulimits.worker_memory(parse_bytes(args.memory_limit))
    plugins = [servers.Retirement(retire_at, leave_at=end - args.margin / 4)]
    host = get_ip(get_address_host(args.scheduler))  # without one, a worker listens on every network

    async def keep(number: int, device: str | None) -> None:
        spec = servers.nanny_spec(scratch, args.key, memory, device, args.preload, host=host, plugins=plugins)
        try:
            nanny = await spec["cls"](args.scheduler, name=f"{args.name}-{number}", **spec["options"])
        except Exception as error:
            raise RunError(
                f"Cannot join the scheduler at {args.scheduler}: {error.__cause__ or error!r}"
            ) from None
        await nanny.finished()

    if time.time() >= retire_at:
        raise RunError("Starting up used the job's whole working time. Raise the pool's walltime.")
    await asyncio.gather(*(keep(number, device) for number, device in enumerate(devices)))
    if time.time() < retire_at:
        raise RunError("The scheduler has gone, or cannot be reached any more.")


def main() -> None:
    """Run the workers. The last line printed says why they could not run, and the driver passes it on."""
    started, args = time.time(), _arguments()
    scratch, code = tempfile.mkdtemp(prefix="mint-dask-"), 1
    signal.signal(signal.SIGTERM, lambda *_: processes.leave(scratch, 128 + signal.SIGTERM))
    try:
        if args.key and not os.access(args.key, os.R_OK):
            raise RunError(f"There is no {args.key}: the run is over, or this node cannot see that folder.")
        ulimits.check(worker=True)
        devices = _devices(args.workers, args.gpu)
        processes.prepare(scratch, args.preload)
        asyncio.run(_work(args, scratch, devices, started + args.seconds_left))
        code = 0
    except MintError as error:
        print(error, file=sys.stderr, flush=True)
    except Exception:
        traceback.print_exc()
    finally:
        processes.leave(scratch, code)


if __name__ == "__main__":
    main()
