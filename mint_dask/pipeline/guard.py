"""What surrounds every task on a worker: one BLAS thread, and a failure as a value.

A scheduler unpickles each graph, and with it this module. So a task's function travels as bytes, and the numerical
libraries are loaded only where it runs.
"""

import errno
import functools
import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

from threadpoolctl import ThreadpoolController

from mint_dask.errors import InputError, RunError, describe_error
from mint_dask.store.location import is_disk_full

_lock = threading.Lock()
_inside = 0
_limiter: Any = None


@dataclass(frozen=True)
class Failure:
    """The error of one task, which the others need not share. Its `kind` is `other` if the data is not to blame."""

    message: str
    kind: Literal["input", "numerical", "other"] = "other"


def call(function: bytes, *args: Any) -> Any:
    """The function's result, its Failure, or an error after which no task should go on.

    Dask neither retries nor logs those, so only what another try may cure is raised.
    """
    for arg in args:
        if isinstance(arg, Failure | Exception):  # from an earlier step
            return arg
    try:
        with one_blas_thread():
            return pickle.loads(function)(*args)
    except InputError as error:
        return Failure(str(error), "input")
    except RunError as error:
        return RunError(str(error))
    except Exception as error:
        message = describe_error(error)  # the error itself may hold a secret
        if is_disk_full(error):
            return OSError(errno.ENOSPC, message)
        if is_numerical(error):
            return Failure(message, "numerical")
    raise RunError(f"{message.rstrip('.')}, on worker {worker_name()}")


def is_numerical(error: Exception) -> bool:
    from numpy.linalg import LinAlgError

    return isinstance(error, LinAlgError | ArithmeticError)


def worker_name() -> str | None:
    """The worker whose task this is, or None outside a task."""
    from distributed import get_worker

    try:
        return str(get_worker().name)
    except ValueError:
        return None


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
