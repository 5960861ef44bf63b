"""Calls, and the Dask task that makes a batch of them, so that short calls share the cost of scheduling."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mint_dask.pipeline.guard import Failure
from mint_dask.store.location import describe_error

KILLER = Failure("its workers kept dying, perhaps for lack of memory or walltime")


@dataclass(frozen=True)
class Call:
    """`function(*args)`, to be made on a worker. One argument may be an earlier Call, standing for its result."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    on_gpu: bool = False

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", "task")

    def stages(self) -> list["Call"]:
        """The calls that lead up to this one, and then this one. In each, `Call` marks the earlier result."""
        earlier = [arg for arg in self.args if isinstance(arg, Call)]
        if not earlier:
            return [self]
        (before,) = earlier
        args = tuple(Call if arg is before else arg for arg in self.args)
        return [*before.stages(), replace(self, args=args)]


@dataclass(frozen=True)
class Batch:
    """The same stage of several items. Dask would search a plain list for futures."""

    calls: Sequence[Call]


@dataclass(frozen=True)
class Outcomes:
    """A result or a Failure for each call of a batch, and the time that all of its stages took."""

    values: Sequence[Any]
    seconds: float


def run(batch: Batch, earlier: Outcomes | None = None) -> Outcomes:
    """Make the calls in turn. One that fails does not stop the others."""
    start, values = time.perf_counter(), []
    earlier = earlier or Outcomes([None] * len(batch.calls), 0.0)
    for call, before in zip(batch.calls, earlier.values, strict=True):
        try:
            values.append(call.function(*(before if arg is Call else arg for arg in call.args)))
        except Exception as error:
            values.append(Failure(describe_error(error)))
    return Outcomes(values, earlier.seconds + time.perf_counter() - start)


async def fetch(future: Any, client: Any) -> Outcomes | Failure | None:
    """A task's result, or None if that was lost with its worker."""
    try:
        if error := await future.exception():
            return KILLER if type(error).__name__ == "KilledWorker" else Failure(describe_error(error))
        # Client.gather joins requests that overlap, so one hung worker would hold up the results of all.
        reply = await client.scheduler.gather(keys=[future.key])
    except Exception as error:
        return Failure(describe_error(error))
    return reply["data"][future.key] if reply["status"] == "OK" else None
