"""A task's function as bytes. A scheduler unpickles each graph, and would otherwise import every numerical library."""

import pickle
from typing import Any

from mint_dask.errors import RunError


def call(function: bytes, *args: Any) -> Any:
    """The function's result or Failure. One that another try may cure is raised, so that Dask tries again."""
    from mint_dask.pipeline.guard import Failure, task
    from mint_dask.pipeline.tasks import worker_name

    outcome = task(pickle.loads(function))(*args)
    if isinstance(outcome, Failure) and outcome.kind == "other":
        raise RunError(f"{outcome.message.rstrip('.')}, on worker {worker_name()}")
    return outcome
