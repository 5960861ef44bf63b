"""CUDA source, compiled for the CPU. STANDIN_BUILDS is the folder of the builds, and CXXFLAGS is heeded."""

import ctypes
import functools
import hashlib
import os
import re
import subprocess
import uuid
from pathlib import Path

import numpy as np

from .arrays import ndarray
from .state import card

FOLDER = Path(__file__).parent.parent


def built(code):
    # Without -Bsymbolic, a kernel's name would yield to a function of the C library, such as `advance`.
    flags = [
        "-std=c++17",
        "-O2",
        "-march=native",
        "-shared",
        "-fPIC",
        "-Wl,-Bsymbolic",
        *os.environ.get("CXXFLAGS", "").split(),
    ]
    path = Path(os.environ["STANDIN_BUILDS"], hashlib.sha256(f"{flags}{code}".encode()).hexdigest() + ".so")
    if not path.exists():
        draft = path.with_name(uuid.uuid4().hex)
        subprocess.run(["g++", *flags, "-x", "c++", "-", "-o", draft], input=code, text=True, check=True)
        draft.replace(path)
    return path


@functools.cache
def _library(code):
    exports = "".join(f"EXPORT({name})\n" for name in re.findall(r"__global__.* (\w+)\($", code, re.M))
    return ctypes.CDLL(str(built((FOLDER / "threads.h").read_text() + code + exports)))


class RawKernel:
    def __init__(self, code, name):
        card.calls["compiled"] += 1
        self.name, self._run = name, getattr(_library(code), f"run_{name}")
        describe = getattr(_library(code), f"describe_{name}")
        describe.restype = ctypes.c_char_p
        self._types = describe().decode().split()

    def __call__(self, grid, block, args):
        assert all(type(size) is int for size in (*grid, *block))
        assert 0 < grid[0] < 2**31 and 0 < grid[1] < 2**16 and 0 < block[0] <= 1024
        assert all(isinstance(arg, ndarray | np.generic) for arg in args)
        assert [arg.dtype.name + "*" * isinstance(arg, ndarray) for arg in args] == self._types
        card.launch(self.name)
        values = [np.array(arg.data.ptr if isinstance(arg, ndarray) else arg) for arg in args]
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        self._run(*grid, *block, card.backwards, pointers)
        if self.name == card.spoiled:
            args[-1].values *= 1.05
