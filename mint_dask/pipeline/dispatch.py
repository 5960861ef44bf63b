"""Feed tasks to a pool: a bounded number at a time, with retries, while watching the workers."""

import asyncio
import errno
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any, TypeVar

from mint_dask import feedback
from mint_dask.clusters import Pool, Worker
from mint_dask.errors import RunError
from mint_dask.pipeline.guard import Failure
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.pipeline.vetting import vet
from mint_dask.store.lease import Lease
from mint_dask.store.location import describe_error

Item = TypeVar("Item")

ATTEMPTS = 3
_TASKS_PER_THREAD = 3  # enough to hide the round trip, and few enough that GPU Mplots do not pile up
_WATCH_SECONDS = 0.5
_CPU_PATIENCE_SECONDS = 60.0


@dataclass
class _Attempt:
    item: Any
    number: int
    future: Any
    confined_to: frozenset[str]


class Dispatcher:
    """A pool's workers, once they have been checked for one run."""

    def __init__(self, pool: Pool, lease: Lease | None, spec: SliceSpec) -> None:
        self.pool, self.spec, self._lease = pool, spec, lease
        self.workers: list[Worker] = []
        self._vetted: set[str] = set()
        self._next_watch = 0.0
        self._await_cpu_until = 0.0
        pool.wait()
        self._watch()

    def submit(self, function: Callable[..., Any], *args: Any, on_gpu: bool = False) -> Any:
        """Submit one task. A GPU run keeps all but its Mplots off the GPU workers, if it has others."""
        where = {"resources": {"GPU": 1}} if on_gpu else {"workers": sorted(self._cpu_workers()) or None}
        try:
            return self.pool.client.submit(function, *args, pure=False, **where)
        except Exception:
            self.pool.check()  # says so if the scheduler has gone
            raise

    def map(
        self, label: str, items: Sequence[Item], start: Callable[[Item], Any]
    ) -> Iterator[tuple[Item, Any]]:
        """Yield each item with its result, or with its last Failure, as they finish.

        `start` submits an item's tasks and returns the last future. An item that is a range or a list counts
        as that many in the progress shown.
        """
        waiting = deque((item, 1) for item in items)
        running: dict[futures.Future[Any], _Attempt] = {}
        try:
            with feedback.progress(label, sum(map(_size, items))) as advance:
                while waiting or running:
                    while waiting and len(running) < self._room():
                        item, number = waiting.popleft()
                        attempt = _Attempt(item, number, start(item), self._cpu_workers())
                        loop = self.pool.client.loop.asyncio_loop  # type: ignore[union-attr]
                        running[asyncio.run_coroutine_threadsafe(_outcome(attempt.future), loop)] = attempt
                    if not running:
                        time.sleep(_WATCH_SECONDS)
                    for done in futures.wait(running, _WATCH_SECONDS, futures.FIRST_COMPLETED).done:
                        attempt, outcome = running.pop(done), done.result()
                        attempt.future.release()
                        if isinstance(outcome, Failure) and self._worth_retrying(outcome, attempt.number):
                            waiting.append((attempt.item, attempt.number + 1))
                            continue
                        advance(_size(attempt.item))
                        yield attempt.item, outcome
                    if time.monotonic() >= self._next_watch:
                        self._watch()
                        waiting.extendleft((a.item, a.number) for a in self._stranded(running))
        finally:
            for pending, attempt in running.items():
                pending.cancel()
                attempt.future.release()

    def gather(
        self, label: str, items: Sequence[Item], start: Callable[[Item], Any]
    ) -> Iterator[tuple[Item, Any]]:
        """Like `map`, for work that is worthless if any part fails."""
        for item, outcome in self.map(label, items, start):
            if isinstance(outcome, Failure):
                raise RunError(f"{label} failed ({outcome.message}). Repeat the run when that is fixed.")
            yield item, outcome

    def _cpu_workers(self) -> frozenset[str]:
        return frozenset(w.address for w in self.workers if self.spec.gpu and not w.gpu)

    def _room(self) -> int:
        if self._await_cpu_until and not self._cpu_workers():
            return 0
        return _TASKS_PER_THREAD * sum(worker.threads for worker in self.workers)

    def _watch(self) -> None:
        start = time.monotonic()
        self.pool.check()
        if self._lease:
            self._lease.check()
        self.workers = self.pool.workers()
        listing = time.monotonic() - start
        if self._cpu_workers():
            self._await_cpu_until = start + _CPU_PATIENCE_SECONDS
        elif 0 < self._await_cpu_until < start:
            self._await_cpu_until = 0.0
            feedback.notice("No CPU worker is left, so the GPU workers also run robust PCA until one joins.")
        if new := [worker for worker in self.workers if worker.address not in self._vetted]:
            vet(self.pool, new, self._lease, self.spec)
            self._vetted.update(worker.address for worker in new)
        # Listing a thousand workers is dear, so it gets a small share of the time.
        self._next_watch = time.monotonic() + min(max(_WATCH_SECONDS, 20 * listing), 10.0)

    def _worth_retrying(self, failure: Failure, number: int) -> bool:
        if failure.kind == "disk":
            raise OSError(errno.ENOSPC, failure.message)
        self.pool.check()  # a lost scheduler explains the failure better than the task can
        if failure.kind == "fatal":
            raise RunError(failure.message)
        return failure.kind == "other" and number < ATTEMPTS

    def _stranded(self, running: "dict[futures.Future[Any], _Attempt]") -> Iterator[_Attempt]:
        """Withdraw the tasks that are confined to workers that have all gone: Dask would hold them for ever."""
        alive = self._cpu_workers()
        for pending, attempt in list(running.items()):
            if attempt.confined_to and not attempt.confined_to & alive:
                pending.cancel()
                attempt.future.release()
                yield running.pop(pending)


def _size(item: Any) -> int:
    return len(item) if isinstance(item, range | list) else 1


async def _outcome(future: Any) -> Any:
    """Awaited on the client's own loop, so that a result lost with its worker never blocks the driver."""
    from distributed import KilledWorker

    try:
        return await future
    except KilledWorker:
        return Failure("its workers kept dying, perhaps for lack of memory or walltime")
    except (Exception, futures.CancelledError) as error:
        return Failure(describe_error(error))
