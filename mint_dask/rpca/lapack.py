"""The symmetric BLAS and LAPACK routines that NumPy lacks, called in place and without the GIL.

NumPy's `eigh` works in float64 whatever it is given, and SciPy's Python wrappers hold the GIL. These calls go
to the routines that SciPy exports for Cython. Matrices are float32 or float64, in Fortran order, and a symmetric
one is read and written in its lower triangle only.
"""

import ctypes
import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import NDArray
from scipy import LowLevelCallable
from scipy.linalg import cython_blas, cython_lapack

from mint_dask.errors import RunError

Array = NDArray[Any]
Argument = bytes | int | float | Array

_BLAS = ("syrk", "symm", "trmm")
# Pointers to characters, C ints and reals. A SciPy built with 64-bit LAPACK integers names another type.
_SIGNATURE = re.compile(r"void \((?:(?:char|int|float|double|\w+_[sd]) \*(?:, )?)+\)")


@functools.cache
def _exported(name: str) -> Callable[..., None]:
    """SciPy's C function for a routine such as "ssyrk"."""
    module = cython_blas if name[1:] in _BLAS else cython_lapack
    if not _SIGNATURE.fullmatch(LowLevelCallable.from_cython(module, name).signature):
        raise RunError(
            "Robust PCA needs a SciPy with 32-bit LAPACK integers. Install one from PyPI or conda-forge."
        )
    return ctypes.CFUNCTYPE(None)(get_cython_function_address(module.__name__, name))


def _call(name: str, *arguments: Argument) -> None:
    """Call a routine in the precision of its first array, passing everything by reference."""
    dtype = next(argument.dtype for argument in arguments if isinstance(argument, np.ndarray))
    prefix, real = {"f": ("s", ctypes.c_float), "d": ("d", ctypes.c_double)}[dtype.char]
    pointers: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            if not argument.flags.f_contiguous or argument.dtype not in (dtype, np.intc):
                raise TypeError(f"{name} needs Fortran-ordered arrays of one precision")
            pointers.append(ctypes.c_void_p(argument.ctypes.data))
        elif isinstance(argument, bytes):
            pointers.append(argument)
        else:
            pointers.append(
                ctypes.byref(ctypes.c_int(argument) if isinstance(argument, int) else real(argument))
            )
    _exported(prefix + name)(*pointers)


def succeeds(name: str, *arguments: Argument) -> bool:
    """Call a LAPACK routine, supplying its last argument, `info`, and say whether that came back as 0."""
    info = np.zeros(1, np.intc)
    _call(name, *arguments, info)
    return not info[0]


def run(name: str, *arguments: Argument) -> None:
    """Call a LAPACK routine that does not fail on finite input."""
    if not succeeds(name, *arguments):
        raise np.linalg.LinAlgError(f"LAPACK's {name} failed")


def add_outer(target: Array, factor: Array, weight: float, keep: float = 1.0) -> None:
    """target = keep · target + weight · F Fᵀ, for a (k, r) factor F and a symmetric (k, k) target."""
    size, columns = factor.shape
    _call("syrk", b"L", b"N", size, columns, float(weight), factor, size, float(keep), target, size)


def add_product(target: Array, symmetric: Array, block: Array, weight: float, keep: float = 1.0) -> None:
    """target = keep · target + weight · A B, for a symmetric (k, k) A and a (k, r) block B."""
    size, columns = block.shape
    operands = symmetric, size, block, size
    _call("symm", b"L", b"L", size, columns, float(weight), *operands, float(keep), target, size)


def mirrored(triangle: Array) -> Array:
    """The whole of a symmetric matrix, in C order, from its lower triangle."""
    whole = triangle.T.copy()
    np.copyto(whole, triangle, where=np.tri(len(triangle), dtype=bool))
    return whole


def eigh(symmetric: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues and their vectors. The vectors overwrite the matrix."""
    size = len(symmetric)
    values = np.empty(size, symmetric.dtype)
    work = np.empty(2 * size**2 + 70 * size + 4200, symmetric.dtype)
    integers = np.empty(5 * size + 3, np.intc)
    run("syevd", b"V", b"L", size, symmetric, size, values, work, work.size, integers, integers.size)
    return values, symmetric


def times_transpose(block: Array, lower: Array) -> None:
    """block = block · Tᵀ, for a (k, r) block and a lower triangular (r, r) T."""
    size, columns = block.shape
    _call("trmm", b"R", b"L", b"T", b"N", size, columns, 1.0, lower, columns, block, size)
