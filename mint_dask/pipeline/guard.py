"""What surrounds every task on a worker: one BLAS thread, and a failure as a value."""

import errno
import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from threadpoolctl import ThreadpoolController

from mint_dask.errors import InputError, MintError, RunError
from mint_dask.store.location import describe_error, is_disk_full

NUMERICAL_ERRORS = (np.linalg.LinAlgError, ArithmeticError)

_lock = threading.Lock()
_inside = 0
_limiter: Any = None


@dataclass(frozen=True)
class Failure:
    """A task's error as a value, which Dask neither retries nor logs.

    `input` and `numerical`: this sensor's numbers would fail on any worker. `fatal` and `disk`: no task should
    go on. `other`: worth another try.
    """

    message: str
    kind: Literal["input", "numerical", "fatal", "disk", "other"] = "other"

    def raise_if_general(self) -> None:
        if self.kind == "disk":
            raise OSError(errno.ENOSPC, self.message)
        if self.kind == "fatal":
            raise RunError(self.message)


@functools.cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which has to be loaded to be found)

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to the calling thread, which also makes its sums the same everywhere.

    The limit is process-wide in some libraries, so every thread sets it and only the last one out restores it.
    """
    global _inside, _limiter
    with _lock:
        limiter = _controller().limit(limits=1, user_api="blas")
        _let_go()
        _limiter = _limiter if _inside else limiter
        _inside += 1
    try:
        yield
    finally:
        with _lock:
            _inside -= 1
            if _inside == 0:
                _limiter.restore_original_limits()
                _let_go()


def _let_go() -> None:
    """From threadpoolctl 3.8, no other thread can limit OpenBLAS until the one that did has left a `with` block."""
    with _controller().limit(limits=None):
        pass


def task(function: Callable[..., Any]) -> Callable[..., Any]:
    """Guard `function`. A Failure among its arguments, from an earlier step, is passed on."""

    @functools.wraps(function)
    def guarded(*args: Any) -> Any:
        for arg in args:
            if isinstance(arg, Failure):
                return arg
        try:
            with one_blas_thread():
                return function(*args)
        except Exception as error:
            message = str(error) if isinstance(error, MintError) else describe_error(error)
            if is_disk_full(error):
                return Failure(message, "disk")
            if isinstance(error, InputError):
                return Failure(message, "input")
            if isinstance(error, NUMERICAL_ERRORS):
                return Failure(message, "numerical")
            return Failure(message, "fatal" if isinstance(error, RunError) else "other")

    return guarded
