"""A stand-in for the finder of CUDA's libraries, which gives a cuSOLVER that runs on NumPy."""

import ctypes
from types import SimpleNamespace

import numpy as np

from .kernels import FOLDER, built
from .state import card


@ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 3, ctypes.c_int64, ctypes.c_int64)
def _decompose(matrices, values, info, size, count):
    def at(address, kind, *shape):
        return np.ctypeslib.as_array(ctypes.cast(address, ctypes.POINTER(kind)), shape)

    card.calls["batched eigh"] += 1
    by_columns = at(matrices, ctypes.c_float, count, size, size).transpose(0, 2, 1)
    at(values, ctypes.c_float, count, size)[:], by_columns[:] = card.eigh(by_columns)
    at(info, ctypes.c_int, count)[:] = [index in card.unconverged for index in range(count)]
    return card.cusolver_status


def load_nvidia_dynamic_lib(libname):
    assert libname == "cusolver"
    path = str(built((FOLDER / "cusolver.cpp").read_text()))
    callback = ctypes.c_void_p.in_dll(ctypes.CDLL(path), "decompose")
    callback.value = ctypes.cast(_decompose, ctypes.c_void_p).value
    return SimpleNamespace(abs_path=path)
