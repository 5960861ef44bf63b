"""Settings for the processes that we start. Nothing here runs in the user's process."""

import ctypes
import gc
import importlib
import logging
import os
import platform
from collections.abc import Sequence
from typing import Any

from mint_dask.clusters import limits

_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8

_DASK: dict[str, Any] = {
    # pyscamp holds the GIL for a whole call, so silence alone proves nothing. The driver decides.
    "scheduler.worker-ttl": None,
    # Results are small, and without a nanny a worker that pauses for memory would never resume.
    "worker.memory.target": False,
    "worker.memory.spill": False,
    "worker.memory.pause": False,
    "worker.memory.terminate": False,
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
    # The user's settings for other clusters must not reshape this one.
    "scheduler.contact-address": None,
    "scheduler.idle-timeout": None,
    "scheduler.no-workers-timeout": None,
    "worker.lifetime.duration": None,
    "worker.resources": {},
}


def prepare(preload: Sequence[str]) -> None:
    """Make this process single-threaded and quiet, and import what tasks need. Call it before NumPy loads."""
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in _THREAD_LIMITS}, VECLIB_MAXIMUM_THREADS="1")
    limits.economise()
    if platform.libc_ver()[0] == "glibc":
        # Keep freed matrices in the heap: handing them back costs a page fault for every 4 kB reused.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
        mallopt(_M_ARENA_MAX, 1)
    gc.disable()  # imports make many objects and no garbage
    import dask
    import distributed  # noqa: F401

    dask.config.set({f"distributed.{key}": value for key, value in _DASK.items()})
    logging.getLogger("distributed").setLevel(logging.WARNING)
    for module in preload:
        importlib.import_module(module)
    gc.freeze()  # and the collector leaves their pages shared between forked workers
    gc.enable()
