"""cuSOLVER's batched symmetric eigendecomposition, which CuPy does not expose.

At a thousand pixels it is several times faster than one call for each matrix. CuPy's own `eigh` of a stack uses
Jacobi's method, and is slower than either.
"""

import ctypes
import functools
from ctypes import POINTER, byref, c_int, c_int64, c_size_t, c_void_p
from typing import Any

import numpy as np

_VECTORS, _LOWER, _FLOAT32 = 1, 0, 0  # CUSOLVER_EIG_MODE_VECTOR, CUBLAS_FILL_MODE_LOWER and CUDA_R_32F
_SUCCESS, _ALLOC_FAILED = 0, 2
_MOST_BYTES = 2**31 - 1  # of the matrices of one call, since the routine counts in 32 bits


def eigh(xp: Any, matrices: Any) -> np.ndarray:
    """See `Card.eigh`. cuSOLVER stores by columns, so its eigenvectors are the rows of our arrays."""
    step = max(1, _MOST_BYTES // matrices[0].nbytes)
    parts = (matrices[first : first + step] for first in range(0, len(matrices), step))
    return np.concatenate([_in_one_call(xp, part) for part in parts]).astype(np.float64)


def _in_one_call(xp: Any, matrices: Any) -> np.ndarray:
    routines, (count, size, _) = library(), matrices.shape
    values, info = xp.empty((count, size), np.float32), xp.zeros(count, np.int32)
    handle, options = xp.cuda.Device().cusolver_handle, c_void_p()
    _check(routines.cusolverDnCreateParams(byref(options)))
    try:
        given = _FLOAT32, matrices.data.ptr, size, _FLOAT32, values.data.ptr, _FLOAT32
        problem = handle, options, _VECTORS, _LOWER, size, *given
        on_card, on_host = c_size_t(), c_size_t()
        _check(routines.cusolverDnXsyevBatched_bufferSize(*problem, byref(on_card), byref(on_host), count))
        # Release 11.7.1 reads parts of its workspace before it has written them.
        card_room, host_room = xp.zeros(on_card.value, np.uint8), np.zeros(on_host.value, np.uint8)
        room = card_room.data.ptr, on_card.value, host_room.ctypes.data, on_host.value
        _check(routines.cusolverDnXsyevBatched(*problem, *room, info.data.ptr, count))
        failed = xp.asnumpy(info) != 0  # the copy also waits until the routine is done with its room
    finally:
        routines.cusolverDnDestroyParams(options)
    return np.where(failed[:, None], np.nan, xp.asnumpy(values))


def _check(status: int) -> None:
    if status != _SUCCESS:
        name = "CUSOLVER_STATUS_ALLOC_FAILED" if status == _ALLOC_FAILED else f"status {status}"
        raise RuntimeError(f"cuSOLVER returned {name}")


@functools.cache
def library() -> Any:
    """The copy of cuSOLVER that CuPy uses."""
    from cuda.pathfinder import load_nvidia_dynamic_lib  # CuPy depends on it, and finds its libraries so

    found = ctypes.CDLL(load_nvidia_dynamic_lib("cusolver").abs_path)
    if not hasattr(found, "cusolverDnXsyevBatched"):
        raise ImportError("this cuSOLVER is older than release 11.7.1, which has the batched eigensolver")
    task = [c_void_p, c_void_p, c_int, c_int, c_int64]  # the handle, options, job, triangle and size
    problem: list[Any] = [*task, c_int, c_void_p, c_int64, c_int, c_void_p, c_int]
    room: list[Any] = [c_void_p, c_size_t, c_void_p, c_size_t]
    found.cusolverDnCreateParams.argtypes = [POINTER(c_void_p)]
    found.cusolverDnDestroyParams.argtypes = [c_void_p]
    found.cusolverDnXsyevBatched_bufferSize.argtypes = [*problem, *[POINTER(c_size_t)] * 2, c_int64]
    found.cusolverDnXsyevBatched.argtypes = [*problem, *room, c_void_p, c_int64]
    return found
