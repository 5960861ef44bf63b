"""How a process that holds Dask's nannies begins and ends. Nothing here runs in the user's process."""

import gc
import logging
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from multiprocessing import forkserver
from typing import Any, NoReturn

from mint_dask.clusters import ulimits
from mint_dask.errors import MintError

Send = Callable[..., None]

_ENVIRONMENT = {
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(ulimits.HEAP_ARRAY_BYTES),
    "MALLOC_TRIM_THRESHOLD_": str(ulimits.HEAP_SPARE_BYTES),
    "MALLOC_ARENA_MAX": "1",  # a worker's tasks run in a thread, which would have a small heap of its own
    "PYTHONWARNINGS": "ignore:resource_tracker",  # it clears up after `leave`, and need not say so
}
_DASK: dict[str, Any] = {
    # A worker's memory goes to its task, and none of that can be spilled. It is checked before the run.
    **{f"worker.memory.{action}": False for action in ("target", "spill", "pause", "terminate")},
    # Diagnostics that take the GIL from the tasks many times a second.
    "worker.profile.enabled": False,
    "admin.tick.interval": "1s",
    "admin.tick.cycle": "5s",
    "admin.tick.limit": "1h",
    "admin.system-monitor.interval": "5s",
    "admin.system-monitor.disk": False,
    "admin.system-monitor.gil.enabled": False,
    "diagnostics.nvml": False,
    "worker.http.routes": [],
    "scheduler.work-stealing-interval": "200ms",  # a small run's whole stage is shorter than the default
    # The user's settings for other clusters must not reshape this one.
    "scheduler.contact-address": None,
    "scheduler.idle-timeout": None,
    "scheduler.no-workers-timeout": None,
    "worker.lifetime.duration": None,
}
_LONGEST_SCRATCH = 70  # the fork server's socket lies in it, and a socket's path has at most 107 bytes


@contextmanager
def lifetime(scratch: str) -> Iterator[None]:
    """All that is left of this process. If it fails, the last line of its log says why, and the driver quotes that."""
    os.environ.update(_ENVIRONMENT)
    tempfile.tempdir = scratch
    signal.signal(signal.SIGTERM, lambda *_: leave(scratch, 128 + signal.SIGTERM))
    ulimits.economise()
    try:
        yield
        leave(scratch)
    except MintError as error:
        print(error, file=sys.stderr)
    except Exception as error:
        traceback.print_exception(error.__cause__ or error)
    finally:
        leave(scratch, 1)


def load_dask(scratch: str, preload: Sequence[str] | None) -> None:
    """Set up Dask. Given modules to `preload`, workers are forked from a server that imports those once for all."""
    forks = preload is not None and sys.platform == "linux" and len(os.fsencode(scratch)) <= _LONGEST_SCRATCH
    if forks:
        forkserver.set_forkserver_preload([*(preload or ()), "mint_dask.clusters.servers"])
        forkserver.ensure_running()
    gc.set_threshold(100_000)  # imports and a scheduler make many objects and little garbage
    import dask
    import distributed  # noqa: F401

    logging.getLogger("distributed").setLevel(logging.WARNING)
    method = "forkserver" if forks else "spawn"
    settings = _DASK | {"worker.multiprocessing-method": method, "worker.preload": list(preload or ())}
    dask.config.set(
        {f"distributed.{key}": value for key, value in settings.items()}, temporary_directory=scratch
    )


def leave(scratch: str, code: int = 0) -> NoReturn:
    """End the workers and this process at once, from any thread. Tasks are safe to cut short."""
    for worker in multiprocessing.active_children():
        worker.kill()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(code)
