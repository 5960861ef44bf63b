"""Work within `ulimit -v` or `ulimit -d`, as login nodes and some batch systems set them.

Such a limit counts memory that is reserved and never touched. By default the allocators and thread pools
reserve gigabytes of it, and some libraries hang when they are refused.
"""

import ctypes
import os
import sys
from contextlib import suppress
from dataclasses import dataclass

from mint_dask import wording
from mint_dask.errors import InputError

HEAP_ARRAY_BYTES, HEAP_SPARE_BYTES = 32 << 20, 256 << 20
"""Freed arrays stay in the heap, since handing them back costs a page fault for every 4 kB that is used again."""
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_WORKER_BYTES = 300_000_000
_STACK_BYTES = 2 << 20  # glibc's own choice where `ulimit -s` is unlimited
_BYTES_PER_THREAD = 1 << 30  # BLAS reserves a small part of this for each of its threads


@dataclass(frozen=True)
class Limit:
    """A limit of `size` bytes on each process, and what a run needs of the memory that it counts."""

    flag: str
    size: int
    counted: str  # psutil's name for that memory
    least: int  # what a small run's driver needs
    untouched: int  # what a worker reserves beyond the memory that it uses


def current() -> list[Limit]:
    """The limits on this process."""
    if sys.platform != "linux":
        return []
    import resource

    found = [
        Limit("-v", resource.getrlimit(resource.RLIMIT_AS)[0], "vms", 1_000_000_000, 250_000_000),
        Limit("-d", resource.getrlimit(resource.RLIMIT_DATA)[0], "data", 600_000_000, 0),
    ]
    return [limit for limit in found if limit.size != resource.RLIM_INFINITY]


def economise() -> None:
    """Make this process and its children reserve little. This works best before NumPy is loaded."""
    if not (limits := current()):
        return
    threads = max(min(limit.size for limit in limits) // _BYTES_PER_THREAD - 1, 1)
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        given = os.environ.get(name, os.environ.get("OMP_NUM_THREADS", ""))
        if threads < (int(given) if given.isdecimal() else os.cpu_count() or 1):
            os.environ[name] = str(threads)
    os.environ["ARROW_DEFAULT_MEMORY_POOL"] = "system"  # Arrow's own allocator starts by reserving 1 GB
    libc, attributes = ctypes.CDLL(None), ctypes.create_string_buffer(256)
    with suppress(AttributeError):  # not every C library has these
        libc.mallopt(_M_ARENA_MAX, 1)  # each further arena reserves 64 MB
        # A thread's stack is as large as `ulimit -s`, which Grid Engine may raise to the whole limit.
        libc.pthread_attr_init(attributes)
        libc.pthread_attr_setstacksize(attributes, ctypes.c_size_t(_STACK_BYTES))
        libc.pthread_setattr_default_np(attributes)


def keep_freed_arrays() -> None:
    """Give this process the heap that workers have, unless a limit leaves no room for it."""
    if sys.platform == "linux" and not current():
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, HEAP_ARRAY_BYTES)
            ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, HEAP_SPARE_BYTES)


def check(worker: bool = False) -> None:
    """Refuse to start if a limit leaves the driver, or a `worker`, too little for even a small run."""
    for limit in current():
        needed = limit.untouched + _WORKER_BYTES if worker else limit.least
        if "numpy" in sys.modules:  # it may have been loaded before `economise`, and much else with it
            import psutil

            still_to_load = 0.15 if "numba" in sys.modules else 0.5
            used = getattr(psutil.Process().memory_info(), limit.counted)
            needed = max(needed, int(used + still_to_load * limit.least))
        if limit.size < needed:
            raise InputError(f"mint-dask needs about {wording.size(needed)}, and {remedy(limit)}")


def remedy(limit: Limit) -> str:
    """The end of a message about a limit that is too low."""
    return (
        f"`ulimit {limit.flag}` allows each process only {wording.size(limit.size)} here. "
        "Raise the limit, or run in a batch job or on a machine that allows more."
    )


def worker_memory(share: int) -> int:
    """The memory that a worker can really use, given its `share` of the machine's or the job's."""
    return min([share, *(limit.size - limit.untouched for limit in current())])
