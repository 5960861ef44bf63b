"""A stand-in for the part of CuPy that the CUDA engine uses, so that the whole engine runs without a card.

Arrays are NumPy's, behind a wrapper that refuses what CuPy refuses. Kernels are the engine's own source, compiled
for the CPU. It cannot show speed, or faults in NVIDIA's libraries.
"""

import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from .arrays import allocated, host, ndarray
from .kernels import RawKernel
from .state import CUDARuntimeError, card

__all__ = ["RawKernel", "ndarray"]
__version__ = "14.2.0"

if __name__ == "cupy":  # as CuPy does on import
    Path(os.environ.get("CUPY_CACHE_DIR", "~/.cupy/kernel_cache")).expanduser().mkdir(
        parents=True, exist_ok=True
    )


def asarray(a):
    return allocated(np.array(a))


def asnumpy(a, stream=None):
    assert stream is None or a.values.flags.c_contiguous
    return host(a).copy()


def full(shape, fill_value, dtype):
    return allocated(np.full(shape, fill_value, dtype))


def zeros(shape, dtype):
    return full(shape, 0, dtype)


def empty(shape, dtype):
    """Full of values that spoil whatever reads them too early."""
    return full(shape, -1e30 if np.dtype(dtype).kind == "f" else 99, dtype)


def sort(a):
    return allocated(np.sort(host(a)))


def abs(x):
    if card.capability < (7, 5):
        raise CUDARuntimeError("nvrtc: error: invalid value for --gpu-architecture (-arch)")
    return allocated(np.abs(host(x)))


def maximum(x1, x2):
    return allocated(np.maximum(host(x1), host(x2)))


def get_default_memory_pool():
    return SimpleNamespace(
        free_bytes=lambda: 0,
        used_bytes=lambda: card.used,
        get_limit=lambda: card.limit,
        free_all_blocks=lambda: None,
    )


def _device_count():
    if card.absent:
        raise CUDARuntimeError(card.absent)
    return 1


def _stream(non_blocking=False):
    return SimpleNamespace(synchronize=lambda: None)


def _properties(device):
    return {"name": b"Stand-in", "major": card.capability[0], "minor": card.capability[1]}


cuda = SimpleNamespace(
    Stream=_stream,
    get_current_stream=lambda: _stream(),
    Device=lambda: SimpleNamespace(cusolver_handle=0x7123456789A0),
    runtime=SimpleNamespace(
        getDeviceCount=_device_count,
        getDeviceProperties=_properties,
        runtimeGetVersion=lambda: 13_000,
        memGetInfo=lambda: (card.memory - card.used, card.memory),
    ),
)
