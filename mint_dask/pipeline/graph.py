"""Build task graphs a step at a time, and stream their results. The scheduler places, steals and retries the tasks."""

import math
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, TypeVar

import cloudpickle
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task, TaskRef

from mint_dask import feedback
from mint_dask.clusters import Pool, Worker
from mint_dask.errors import RunError, describe_error
from mint_dask.pipeline import guard
from mint_dask.pipeline.guard import Failure, one_blas_thread
from mint_dask.store.lease import Lease

Block = TypeVar("Block")

_RETRIES = 2
_FAN_IN = 8
_BLOCK_SECONDS = 1.0  # beside which the few milliseconds of scheduling a task are lost
_FEWEST_BLOCKS, _BLOCKS_PER_THREAD = 64, 8  # so that a cluster can grow, and its workers end together
_POLL_SECONDS = 0.01


@dataclass(frozen=True)
class Step:
    """The tasks of one function. `dask` holds them, with all the earlier steps that they need."""

    name: str
    keys: list[Any]
    dask: HighLevelGraph

    @property
    def results(self) -> list[TaskRef]:
        """Arguments that stand for the tasks' results, in a later step."""
        return [TaskRef(key) for key in self.keys]

    def part(self, start: int, stop: int) -> Self:
        keys = self.keys[start:stop]
        return replace(self, keys=keys, dask=self.dask.cull(set(keys)))


def step(
    name: str,
    function: Callable[..., Any],
    calls: Iterable[Sequence[Any]],
    after: Sequence[Any] = (),
    resource: str | None = None,
    token: str | None = None,
    dimensions: int = 1,
) -> Step:
    """A task for each call's arguments, which may stand for results of the steps or Dask arrays that it comes `after`.

    Tasks are the same only if their `token` is. With more `dimensions`, their keys are those of an array's chunks.
    """
    name = f"mint_{name.strip('_')}-{token or uuid.uuid4().hex}"
    tasks = {}
    for number, arguments in enumerate(calls):
        key = (name, number) + (0,) * (dimensions - 1)
        tasks[key] = Task(key, function, *arguments)
    layers: dict[str, Any] = {
        name: MaterializedLayer(tasks, {"resources": {resource: 1}} if resource else None)
    }
    dependencies = {name: {earlier.name for earlier in after}}
    for earlier in after:
        layers |= earlier.dask.layers
        dependencies |= earlier.dask.dependencies
    return Step(name, list(tasks), HighLevelGraph(layers, dependencies))


def groups(results: Sequence[Any]) -> list[Sequence[Any]]:
    """The calls of a step that combines results. They are fixed, so that every scheduler makes the same sums."""
    return [results[first : first + _FAN_IN] for first in range(0, len(results), _FAN_IN)]


class Runner:
    """Runs graphs on a pool, for as long as the `lease` holds. Without a pool, `map_blocks` works in this process."""

    def __init__(self, pool: Pool | None = None, lease: Lease | None = None) -> None:
        self.pool, self._lease = pool, lease

    def workers(self) -> list[Worker]:
        return self.pool.workers() if self.pool else []

    def blocks(self, items: Sequence[Any], seconds_each: float) -> list[Any]:
        """The items, cut into slices that are worth a task and that still keep all workers busy."""
        threads = sum(worker.threads for worker in self.workers())
        fewest = max(_FEWEST_BLOCKS, _BLOCKS_PER_THREAD * threads)
        size = max(1, min(int(_BLOCK_SECONDS / seconds_each), len(items) // fewest))
        return [items[first : first + size] for first in range(0, len(items), size)]

    def map_blocks(
        self, label: str, function: Callable[..., Any], jobs: Mapping[Block, Sequence[Any]], shared: Any
    ) -> Iterator[tuple[Block, Any]]:
        """Yield each block with `function(shared, block, *jobs[block])`, as they finish. Calls may be repeated."""
        blocks = list(jobs)
        if self.pool and blocks:
            calls = [(cloudpickle.dumps((block, *jobs[block])),) for block in blocks]
            tasks = self.step(partial(_on_block, function, shared), calls, name=function.__name__)
            yield from (
                (blocks[number], one) for number, one in self.results(label, [tasks], [1] * len(blocks))
            )
            return
        with feedback.progress(label if blocks else "", len(blocks)) as advance:
            for block in blocks:
                yield block, one_blas_thread()(function)(shared, block, *jobs[block])
                advance(1)

    def step(
        self,
        function: partial[Any],
        calls: Iterable[Sequence[Any]],
        after: Sequence[Step] = (),
        resource: str | None = None,
        name: str | None = None,
    ) -> Step:
        """A `step` for this pool, whose tasks keep to one BLAS thread and turn their errors into a Failure."""
        assert self.pool
        guarded = partial(guard.call, cloudpickle.dumps(function))
        resource = self.pool.gpu_resource if resource == "GPU" else resource
        return step(name or function.func.__name__, guarded, calls, after, resource)

    def outcomes(self, steps: Iterable[Step], ahead: float = math.inf) -> Iterator[tuple[int, Any]]:
        """Hand the steps to the scheduler, and yield each task's number and `outcome` as they finish.

        A step is asked for only while fewer than `ahead` tasks are open.
        """
        from distributed import as_completed

        assert self.pool
        client, to_come = self.pool.client, iter(steps)
        arrivals, unreleased = as_completed(loop=client.loop), set[Any]()
        try:
            while True:
                self.pool.check()
                if self._lease:
                    self._lease.check()
                following = next(to_come, None) if len(unreleased) < ahead else None
                if following and following.keys:
                    self.pool.check()
                    futures = client.get(following.dask, following.keys, sync=False, retries=_RETRIES)
                    unreleased.update(futures)
                    arrivals.update(futures)
                elif not unreleased:
                    return
                elif not arrivals.has_ready():
                    time.sleep(_POLL_SECONDS)
                for future in arrivals.next_batch(block=False):
                    yield future.key[1], self.outcome(future)
                    unreleased.remove(future)
                    future.release()
        finally:
            for future in unreleased:
                future.release()

    def outcome(self, future: Any) -> Any:
        """A finished task's result or Failure. One after which no task should go on is raised."""
        from distributed import KilledWorker

        assert self.pool

        async def fetch(client: Any) -> Any:
            try:
                return await client.gather(future, asynchronous=True)
            except KilledWorker:
                return Failure("its workers kept dying, perhaps for lack of memory or walltime")
            except Exception as error:
                return Failure(str(error) if isinstance(error, RunError) else describe_error(error))

        outcome = self.pool.call(fetch)
        if isinstance(outcome, Failure | Exception):
            self.pool.check()  # a lost scheduler explains the failure better than the task can
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def results(
        self, label: str, steps: Iterable[Step], sizes: Sequence[int], ahead: float = math.inf
    ) -> Iterator[tuple[int, Any]]:
        """Each task's number and result, for work that is worthless if any part fails. `sizes` are for the progress."""
        with feedback.progress(label, sum(sizes)) as advance:
            for number, outcome in self.outcomes(steps, ahead):
                if isinstance(outcome, Failure):
                    raise RunError(f"{label} failed ({outcome.message}). Repeat the run when that is fixed.")
                yield number, outcome
                advance(sizes[number])


def _on_block(function: Callable[..., Any], shared: Any, job: bytes) -> Any:
    return function(shared, *cloudpickle.loads(job))  # as bytes for the reason that `guard` gives
