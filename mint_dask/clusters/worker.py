"""The program that a batch job runs: this node's workers, until the walltime nears or the scheduler goes."""

import argparse
import math
import os
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

from mint_dask import wording
from mint_dask.clusters import limits, machine, servers, tuning
from mint_dask.clusters.forks import Forks, WorkerSpec
from mint_dask.errors import RunError


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scheduler")
    # dask-jobqueue writes these three.
    parser.add_argument("--name", required=True)
    parser.add_argument("--nthreads", help="ignored: every worker has one thread")
    parser.add_argument("--memory-limit", required=True, help="of each worker")
    parser.add_argument("--workers", type=int, required=True)
    parser.add_argument("--gpu", action="store_true", help="give each worker a GPU of its own")
    parser.add_argument("--folder", required=True, help="the run's private folder")
    parser.add_argument("--keys", help="the folder with the TLS key and certificate")
    parser.add_argument("--seconds-left", type=float, default=math.inf, help="until the walltime")
    parser.add_argument("--margin", type=float, default=0, help="take no new task in this many last seconds")
    parser.add_argument("--preload", action="append", default=[])
    return parser.parse_args()


def _worker_specs(name: str, workers: int, gpu: bool) -> list[WorkerSpec]:
    if not gpu:
        return [WorkerSpec(name)] * workers
    devices = machine.gpus(pretend=workers)
    needs = f"The job needs {wording.counted(workers, 'GPU')} and sees {len(devices)}"
    if len(devices) < workers:
        raise RunError(f"{needs}. Check the [gpu] pool's queue and directives.")
    if len(devices) > workers and machine.given_gpus() is None:
        raise RunError(
            f"{needs}, but the batch system does not say which are its own. Ask for GPUs in the [gpu] pool, "
            "or set CUDA_VISIBLE_DEVICES in that pool's setup."
        )
    return [WorkerSpec(name, device) for device in devices[:workers]]


def main() -> None:
    """Run the workers. The last line printed says why they could not run, and the driver passes it on."""
    started, args = time.time(), _arguments()
    scratch = tempfile.mkdtemp(prefix="mint-dask-")
    forks, code = Forks(scratch, args.preload), 1
    signal.signal(signal.SIGTERM, lambda *_: forks.exit(128 + signal.SIGTERM))
    try:
        if args.keys and not os.access(Path(args.keys, servers.KEY), os.R_OK):
            raise RunError(
                f"No TLS key in {args.keys}: the run is over, or this node cannot see that folder."
            )
        limits.check(worker=True)
        specs = _worker_specs(args.name, args.workers, args.gpu)
        tuning.prepare(args.preload)
        from dask.utils import parse_bytes

        end = started + args.seconds_left
        retire_at, leave_at = end - args.margin, end - args.margin / 4
        if time.time() >= retire_at:
            raise RunError("Starting up used the job's whole working time. Raise the pool's walltime.")
        memory = limits.worker_memory(parse_bytes(args.memory_limit))
        host = servers.HostSpec(args.scheduler, memory, scratch, args.folder, args.keys, retire_at, leave_at)
        forks.keep(host, specs)
        code = 0
    except RunError as error:
        print(error, file=sys.stderr, flush=True)
    except Exception:
        traceback.print_exc()
    finally:
        forks.exit(code)


if __name__ == "__main__":
    main()
