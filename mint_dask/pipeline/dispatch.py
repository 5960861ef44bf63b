"""Feed tasks to a pool's fit workers, and move the work of any that fail, vanish or hang."""

import math
import queue
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from mint_dask import feedback, wording
from mint_dask.clusters import Pool, Worker
from mint_dask.clusters.demand import Demand
from mint_dask.errors import RunError
from mint_dask.pipeline import batches
from mint_dask.pipeline.backlog import LOSSES, Backlog, Entry
from mint_dask.pipeline.batches import Batch, Call, Outcomes
from mint_dask.pipeline.guard import Failure
from mint_dask.pipeline.routing import Router
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.pipeline.vetting import Vetting
from mint_dask.store.lease import Lease

Item = TypeVar("Item")

LATE_SECONDS = 20.0  # the least that a task gets before an idle worker runs it too
_LATE_LENGTHS = 4
_WATCH_SECONDS = 0.5


@dataclass
class _Attempt:
    entries: list[Entry]
    workers: list[Worker]  # one for each stage
    future: Any
    started: float
    relieved: bool = False  # its items have been queued again, and only a success of its own still counts

    @property
    def addresses(self) -> set[str]:
        return {worker.address for worker in self.workers}


class Dispatcher:
    """A pool's workers, once they have been checked for one run. It serves one `map` at a time."""

    def __init__(self, pool: Pool, lease: Lease | None, spec: SliceSpec) -> None:
        self.pool, self._lease = pool, lease
        self._router, self._demand = Router(spec.gpu), Demand(pool)
        self._running: dict[Future[Any], _Attempt] = {}
        self._done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._retiring: set[str] = set()
        self._next_watch = 0.0
        pool.wait()
        self._vetting = Vetting(pool, lease, spec)
        self.spec, self.workers = self._vetting.spec, self._vetting.wait()

    def submit(self, function: Callable[..., Any], *args: Any, on_gpu: bool = False) -> Call:
        """A call for the `start` of `map` to return, or to give to a later call as an argument."""
        return Call(function, args, on_gpu)

    def map(
        self, label: str, items: Sequence[Item], start: Callable[[Item], Call]
    ) -> Generator[tuple[Item, Any]]:
        """Yield each item once, with its result or with its last Failure, as they finish.

        `start` returns an item's last call, and every call must be safe to make twice, even at the same time. An
        item that is a range or a list counts as that many in the progress shown.
        """
        backlog = Backlog(items, start)
        try:
            with feedback.progress(label, sum(map(_size, items))) as advance:
                self._look(backlog)
                self._feed(backlog)
                while backlog.unfinished:
                    ended: list[tuple[Entry, Any]] = []
                    with suppress(queue.Empty):
                        done = self._done.get(timeout=_WATCH_SECONDS)
                        if done in self._running:
                            ended += self._collect(done, backlog)
                    if time.monotonic() >= self._next_watch:
                        ended += self._watch(backlog)
                    self._feed(backlog)  # first, since the caller may be slow to deal with a result
                    for entry, outcome in ended:
                        advance(_size(entry.item))
                        yield entry.item, outcome
                self._withdraw_needless()
        finally:
            self._demand.show(0)
            for pending in list(self._running):
                self._withdraw(pending)

    def gather(
        self, label: str, items: Sequence[Item], start: Callable[[Item], Call]
    ) -> Iterator[tuple[Item, Any]]:
        """Like `map`, for work that is worthless if any part fails."""
        for item, outcome in self.map(label, items, start):
            if isinstance(outcome, Failure):
                raise RunError(f"{label} failed ({outcome.message}). Repeat the run when that is fixed.")
            yield item, outcome

    def _feed(self, backlog: Backlog) -> None:
        while (first := backlog.first()) and (workers := self._router.route(first, len(backlog))):
            entries, earlier = backlog.take(self._router.threads), list[Any]()
            for calls, worker in zip(zip(*(e.stages for e in entries), strict=True), workers, strict=True):
                earlier = [self._send(worker, calls, *earlier)]
            pending = self.pool.start(partial(batches.fetch, earlier[0]))
            self._running[pending] = _Attempt(entries, workers, earlier[0], time.monotonic())
            self._router.load.update(self._running[pending].addresses)
            pending.add_done_callback(self._done.put)

    def _send(self, worker: Worker, calls: Sequence[Call], *earlier: Any) -> Any:
        resources = {"GPU": 1} if calls[0].on_gpu and not worker.by_address else None
        key, args = f"{calls[0].name}-{uuid.uuid4().hex}", (Batch(calls), *earlier)
        try:
            return self.pool.client.submit(
                batches.run, *args, key=key, workers=[worker.address], resources=resources
            )
        except Exception:
            self.pool.check()  # says so if the scheduler has gone
            raise

    def _withdraw(self, pending: Future[Any]) -> _Attempt:
        attempt = self._running.pop(pending)
        pending.cancel()
        attempt.future.release()
        self._router.load.subtract(attempt.addresses)
        return attempt

    def _collect(self, done: Future[Any], backlog: Backlog) -> Iterator[tuple[Entry, Any]]:
        attempt = self._withdraw(done)
        found = None if done.cancelled() else done.result()
        if found is None:
            self._next_watch = 0.0
            yield from self._lose(attempt, backlog)
            return
        values = found.values if isinstance(found, Outcomes) else [found] * len(attempt.entries)
        if any(isinstance(value, Failure) for value in values):
            self.pool.check()  # a lost scheduler explains the failure better than the task can
        else:
            backlog.timed(len(values), found.seconds)
        for entry, value in zip(attempt.entries, values, strict=True):
            if entry.finished or (isinstance(value, Failure) and attempt.relieved):
                continue
            if isinstance(value, Failure) and backlog.retry(entry, value, attempt.addresses):
                if self._vetting.doubt(attempt.workers):
                    self._next_watch = 0.0
                continue
            backlog.finish(entry)
            yield entry, value

    def _lose(self, attempt: _Attempt, backlog: Backlog) -> Iterator[tuple[Entry, Any]]:
        """Queue the items of a worker that has gone, but give up on one that seems to kill its workers."""
        if attempt.relieved:
            return
        for entry in attempt.entries:
            entry.losses += not attempt.addresses & self._retiring
            if entry.losses >= LOSSES and not entry.finished:
                backlog.finish(entry)
                yield entry, batches.KILLER
        backlog.put_first(attempt.entries)

    def _look(self, backlog: Backlog) -> set[str]:
        """Learn which workers can take tasks, and return the addresses of all that are awake."""
        start = time.monotonic()
        self.pool.check()
        if self._lease:
            self._lease.check()
        listed = self.pool.workers()
        # Listing a thousand workers is dear, so it gets a small share of the time. Long work can wait a little.
        least = min(max(_WATCH_SECONDS, (start - backlog.began) / 20), 4 * _WATCH_SECONDS)
        pause = min(max(least, 20 * (time.monotonic() - start)), 10.0)
        self.pool.drop(*(silent := self.pool.silent(backlog.longest)))
        awake = [worker for worker in listed if worker not in silent]
        self._retiring |= {worker.address for worker in listed if self.pool.own and not worker.accepting}
        self.workers = self._vetting.fit(awake)
        self._router.update(self.workers)
        self._next_watch = time.monotonic() + pause
        return {worker.address for worker in awake}

    def _watch(self, backlog: Backlog) -> Iterator[tuple[Entry, Any]]:
        awake = self._look(backlog)
        # Someone else's silent worker may only be in a long call, so its tasks may yet finish first.
        asleep = set() if self.pool.own else {worker.address for worker in self.pool.dropped()}
        self._withdraw_needless()
        for pending, attempt in list(self._running.items()):
            missing = attempt.addresses - awake
            if pending.done():
                continue
            if missing - asleep:
                yield from self._lose(self._withdraw(pending), backlog)
            elif not attempt.relieved and (missing or self._is_late(attempt, backlog)):
                attempt.relieved = True
                for entry in attempt.entries:
                    entry.copies += 1
                backlog.put_first(attempt.entries)
                self._feed(backlog)
        name = first.stages[-1].name if (first := backlog.first()) else ""
        self._demand.show(math.ceil(len(backlog) / backlog.batch_size(self._router.threads)), name)

    def _is_late(self, attempt: _Attempt, backlog: Backlog) -> bool:
        """Whether an idle worker should run it too, as when its worker hangs on a disk or serves someone else."""
        if backlog.first() or (self.pool.own and not backlog.longest):
            return False
        entry = next(entry for entry in attempt.entries if not entry.finished)
        patience = max(LATE_SECONDS, _LATE_LENGTHS * backlog.longest) if backlog.longest else 3 * LATE_SECONDS
        waited = time.monotonic() - attempt.started
        if waited < patience * 2**entry.copies or not self._router.has_idle(entry, attempt.workers):
            return False
        feedback.notice(
            f"Worker {attempt.workers[0].name!r} has not finished a task in {wording.duration(waited)}, "
            "so the run moves that work to an idle worker."
        )
        return True

    def _withdraw_needless(self) -> None:
        """Give up the tasks whose items others have finished. A worker that was outrun must first catch up."""
        for pending, attempt in list(self._running.items()):
            if all(entry.finished for entry in attempt.entries):
                for worker in self._withdraw(pending).workers:
                    self._router.behind[worker.address] = self._send(worker, [Call(int, ())])


def _size(item: Any) -> int:
    return len(item) if isinstance(item, range | list) else 1
