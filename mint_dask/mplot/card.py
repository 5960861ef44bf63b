"""The GPU of this process, through CuPy, and its failures as one-line errors.

A process uses the first card in CUDA_VISIBLE_DEVICES. Nothing starts CUDA before `open_card` is called, because
a process that has started it cannot be forked.
"""

import functools
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mint_dask.errors import MintError, RunError
from mint_dask.mplot import cusolver
from mint_dask.wording import option_both_ways

CardArray = Any  # a cupy.ndarray

THREADS = 256  # in each block of every kernel

_INSTALL = (
    "Install the extra mint-dask[gpu], or mint-dask[gpu-cuda12] if the driver is older than release 580"
)
_OLDEST_FOR_CUDA_13 = (7, 5)  # compute capability
_PACKAGES = {"cupy", "cupy_backends", "cuda", "nvmath"}  # whose errors CuPy passes on
_NO_MEMORY = ("cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY", "STATUS_ALLOC_FAILED", "bad_alloc")


class CardError(RunError):
    """There is no usable card, or it has failed."""


class CardFull(CardError):
    """The card ran out of memory, so a smaller batch may succeed."""


class Card:
    """What the engine needs beyond the array functions of `xp`, which is CuPy. Work runs on the default stream."""

    def __init__(self, cupy: Any) -> None:
        self.xp = cupy
        properties = cupy.cuda.runtime.getDeviceProperties(0)
        self.name: str = properties["name"].decode()
        self.capability: tuple[int, int] = properties["major"], properties["minor"]
        self._copies = cupy.cuda.Stream(non_blocking=True)
        self._kernels: dict[tuple[str, str], Any] = {}

    def upload(self, array: Any, dtype: Any = None) -> CardArray:
        return self.xp.asarray(np.ascontiguousarray(array, dtype))

    def download(self, array: CardArray) -> np.ndarray:
        """A copy on the host, once the work that was asked for so far is done."""
        return self.xp.asnumpy(array)

    def wait(self) -> None:
        self.xp.cuda.get_current_stream().synchronize()

    def download_finished(self, array: CardArray) -> np.ndarray:
        """A copy of a contiguous array that was finished before a `wait`. It does not hold up later kernels."""
        return self.xp.asnumpy(array, stream=self._copies)

    def launch(self, source: str, name: str, blocks: tuple[int, int], *args: Any) -> None:
        """Run a kernel of this CUDA source. Numbers must have the NumPy type of their parameter."""
        if not all(arg.flags.c_contiguous for arg in args):
            raise ValueError(
                f"The kernel {name} takes only contiguous arrays."
            )  # CuPy would ignore the strides
        if (source, name) not in self._kernels:
            self._kernels[source, name] = self.xp.RawKernel(source, name)
        self._kernels[source, name](blocks, (THREADS,), args)

    def eigh(self, matrices: CardArray) -> np.ndarray:
        """Replace symmetric float32 (b, k, k) matrices by their eigenvectors, as rows.

        Returns the (b, k) ascending eigenvalues on the host. They are NaN where the decomposition failed.
        """
        return cusolver.eigh(self.xp, matrices)

    def free_bytes(self) -> int:
        """What the driver has free and what CuPy holds unused, within any limit set on CuPy's pool."""
        pool = self.xp.get_default_memory_pool()
        free = self.xp.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        return int(min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free)

    def release(self) -> None:
        """Give CuPy's unused memory back to the driver, from which its libraries allocate."""
        self.xp.get_default_memory_pool().free_all_blocks()


def has_cupy() -> bool:
    """Whether CuPy is installed. This does not import it."""
    return importlib.util.find_spec("cupy") is not None


@functools.cache
def open_card() -> Card:
    """This process's card, once it has run a kernel, or a CardError that says what is missing."""
    _choose_cache_folder()
    try:
        import cupy
    except ImportError as error:
        _check_address_space(error)
        raise CardError(f"The CUDA engine cannot import CuPy ({_gist(error)}). {_INSTALL}.") from error
    try:
        cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        _check_address_space(error)
        if "cudaErrorNoDevice" in str(error):
            raise CardError(
                "CUDA finds no GPU. Check nvidia-smi and CUDA_VISIBLE_DEVICES, or run on the CPU."
            ) from error
        raise CardError(
            f"The NVIDIA driver is missing, or does not suit this CuPy ({_gist(error)}). Install a driver that "
            "nvidia-smi accepts, use mint-dask[gpu-cuda12] if it is older than release 580, or run on the CPU."
        ) from error
    with card_errors():
        try:
            card = Card(cupy)
            _run_a_kernel(card)
            cusolver.library()
        except Exception as error:
            _check_address_space(error)
            raise
    return card


def _choose_cache_folder() -> None:
    """CuPy makes its cache folder on import, by default in a home folder that a node may be unable to write."""
    from mint_dask.compiled import writable_folder

    if "CUPY_CACHE_DIR" in os.environ:
        return
    folder = writable_folder("cupy")
    if folder is None:
        os.environ["CUPY_CACHE_IN_MEMORY"] = "1"  # then any folder that exists will do
    os.environ["CUPY_CACHE_DIR"] = str(folder or os.curdir)


def _run_a_kernel(card: Card) -> None:
    """The driver opens cards for which CUDA's compiler has no code, so only a launch shows that one is usable."""
    try:
        card.download(card.xp.abs(card.upload([-1], np.float32)))
    except Exception as error:
        if card.capability < _OLDEST_FOR_CUDA_13 and card.xp.cuda.runtime.runtimeGetVersion() >= 13_000:
            raise CardError(
                f"The GPU ({card.name}) is too old for CUDA 13. Uninstall cupy-cuda13x and install the extra "
                "mint-dask[gpu-cuda12], or run on the CPU."
            ) from error
        raise


def _check_address_space(error: Exception) -> None:
    """CUDA reserves far more addresses than it uses, so under `ulimit -v` it runs out of them as it starts."""
    if sys.platform != "linux":
        return
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    refused = any(word in str(error) for word in (*_NO_MEMORY, "failed to map segment"))
    if refused and limit != resource.RLIM_INFINITY:
        raise CardError(
            f"CUDA cannot start ({_gist(error)}), and this process may address only {limit / 1e9:,.0f} GB. Lift "
            "that limit (ulimit -v, or a job's vmem or h_vmem), or run on the CPU."
        ) from error


@contextmanager
def card_errors() -> Iterator[None]:
    """Turn what CuPy and its libraries raise in the block into a CardError."""
    try:
        yield
    except MintError:
        raise
    except Exception as error:
        from_cupy = not _PACKAGES.isdisjoint(type(error).__module__.split("."))
        if (from_cupy and isinstance(error, MemoryError)) or any(word in str(error) for word in _NO_MEMORY):
            raise CardFull(
                f"The GPU has too little free memory ({_gist(error)}). Stop other programs that use it, lower "
                f"{option_both_ways('pixels')}, or run on the CPU."
            ) from None
        if isinstance(error, ImportError) or "DynamicLibNotFound" in type(error).__name__:
            raise CardError(f"CuPy lacks a CUDA library ({_gist(error)}). {_INSTALL}.") from error
        if from_cupy or isinstance(error, RuntimeError):
            raise CardError(
                f"The GPU failed ({_gist(error)}). Check it with nvidia-smi and repeat the command, or run "
                "on the CPU."
            ) from error
        raise


def _gist(error: Exception) -> str:
    """The first line that says something. CuPy's own messages can fill a page."""
    lines = (line.strip() for line in str(error).splitlines())
    return next((line for line in lines if line.strip("=")), type(error).__name__).rstrip(".")[:200]
