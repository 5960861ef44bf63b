"""A stand-in for the part of CuPy that the CUDA engine uses, so that the whole engine runs without a card.

Arrays are NumPy's, behind a wrapper that refuses what CuPy refuses. Kernels are the engine's own source, compiled
for the CPU. It cannot show speed, or faults in NVIDIA's libraries.
"""

from types import SimpleNamespace

import numpy as np

from .arrays import allocated, host, ndarray
from .kernels import RawKernel
from .state import CUDARuntimeError, card

__all__ = ["RawKernel", "ndarray"]
__version__ = "14.2.0"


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


def _eigh(a):
    card.calls["single eigh"] += 1
    return tuple(allocated(part[0]) for part in card.eigh([host(a)]))


linalg = SimpleNamespace(eigh=_eigh)
cuda = SimpleNamespace(
    Stream=_stream,
    get_current_stream=lambda: _stream(),
    Device=lambda: SimpleNamespace(cusolver_handle=0x7123456789A0),
    runtime=SimpleNamespace(
        getDeviceCount=_device_count,
        getDeviceProperties=lambda device: {"name": b"Stand-in"},
        memGetInfo=lambda: (card.memory - card.used, card.memory),
    ),
)
