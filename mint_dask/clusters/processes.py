"""How a process that holds Dask's nannies begins and ends. Nothing here runs in the user's process."""

import gc
import importlib
import logging
import multiprocessing
import os
import shutil
import signal
import socket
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


@contextmanager
def lifetime(scratch: str) -> Iterator[None]:
    """All that is left of this process. If it fails, the last line of its log says why, and the driver quotes that."""
    os.environ.update(_ENVIRONMENT)
    tempfile.tempdir = scratch
    signal.signal(signal.SIGTERM, lambda *_: leave(scratch, 128 + signal.SIGTERM))
    ulimits.economise()
    ulimits.keep_freed_arrays(worker=True)
    try:
        yield
        leave(scratch)
    except MintError as error:
        print(error, file=sys.stderr)
    except Exception as error:
        traceback.print_exception(error.__cause__ or error)
    finally:
        leave(scratch, 1)


def load_dask(scratch: str, preload: Sequence[str] | None, private: Sequence[int] = ()) -> None:
    """Set up Dask. Given modules to `preload`, workers start with all that is imported, and no `private` descriptor."""
    gc.disable()  # imports make many objects and no garbage
    import dask
    import distributed.utils

    for module in ("mint_dask.clusters.servers", *(preload or ())):
        importlib.import_module(module)
    gc.freeze()  # and the collector leaves their pages shared between the workers
    gc.enable()
    logging.getLogger("distributed").setLevel(logging.WARNING)
    forks = preload is not None and sys.platform == "linux"
    method = "forkserver" if forks else "spawn"
    settings = _DASK | {"worker.multiprocessing-method": method, "worker.preload": list(preload or ())}
    dask.config.set(
        {f"distributed.{key}": value for key, value in settings.items()}, temporary_directory=scratch
    )
    if forks:
        distributed.utils._forkserver_preload_set = (
            True  # or Dask imports pandas for a server that runs already
        )
        _fork_the_server(scratch, private)
    gc.set_threshold(100_000)  # a scheduler too makes many objects and little garbage


def _fork_the_server(scratch: str, private: Sequence[int]) -> None:
    """Make multiprocessing's fork server a copy of this process, before Dask has any thread or socket.

    A fresh one would spend a second on the same imports. Python has no public way to name a running one.
    """
    address = f"/proc/self/fd/{os.open(scratch, os.O_RDONLY)}/forks"  # a socket's path has at most 107 bytes
    watched, alive = os.pipe()
    with socket.create_server(address, family=socket.AF_UNIX) as listener:
        if not (pid := os.fork()):
            try:
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                for descriptor in (alive, *private):
                    os.close(descriptor)
                forkserver.main(listener.detach(), watched, [])
            finally:
                os._exit(0)
    server = vars(forkserver)["_forkserver"]
    server._forkserver_address, server._forkserver_alive_fd, server._forkserver_pid = address, alive, pid


def leave(scratch: str, code: int = 0) -> NoReturn:
    """End the workers and this process at once, from any thread. Tasks are safe to cut short."""
    for worker in multiprocessing.active_children():
        worker.kill()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(code)
