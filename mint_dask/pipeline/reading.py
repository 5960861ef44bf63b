"""A run's workers, as they share the reading of a large input."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from mint_dask import feedback
from mint_dask.clusters import Pool
from mint_dask.errors import MintError, describe_error
from mint_dask.inputs.grid.sharing import Unshared
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline.dispatch import Dispatcher
from mint_dask.pipeline.guard import Failure, task
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.pipeline.workers import Workers
from mint_dask.store import fits
from mint_dask.store.lease import Lease
from mint_dask.store.scratch import SharedScratch

LARGE_BYTES = 128_000_000  # less is read in about the time that workers take to start
_THREAD_BYTES = 500_000_000  # a task holds a few copies of a block
_COPIES = 4  # of the input that the store's disk must hold: as read, aligned, stored, and room for slices
_ANY_WORKER = SliceSpec(Grid.pooled(16, 4, 2), missing="mask", engine="native", seed=0)


class SharingWorkers:
    """See `inputs.grid.sharing.Sharing`. The workers are not looked at until an input turns out to be large."""

    def __init__(self, workers: Workers, lease: Lease, stack: ExitStack) -> None:
        self._workers, self._lease, self._stack = workers, lease, stack
        self.scratch, self.least_bytes = SharedScratch(lease.store), LARGE_BYTES
        self._dispatcher: Dispatcher | None = None
        self._queued: Pool | None = None  # batch jobs of which none has started
        self._shares: bool | None = None

    def takes(self, nbytes: int, series: int | None) -> bool:
        free = self.scratch.store.free_bytes()
        if free is not None and free <= _COPIES * nbytes:
            return False
        if self._shares is None:
            self._shares = self._start(series)
        return self._shares

    def _start(self, series: int | None) -> bool:
        store = self.scratch.store
        # Whatever is wrong with the workers is said later, when the slices need them.
        with suppress(MintError):
            if store.path and not fits.has_fit(store):  # a refit may need no job at all
                self._queued = self._workers.submit_jobs(series)
            with feedback.quiet():
                pool = self._queued or self._stack.enter_context(
                    self._workers.at_hand(_ANY_WORKER, self._lease)
                )
            # Local workers would share one line to a remote store.
            if pool and pool is not self._queued and (store.path or not pool.local):
                self._take_on(pool)
        if not (self._queued or self._dispatcher):
            return False
        self.keep_only([])  # a killed run's
        self._stack.callback(self._tidy)
        return True

    def _take_on(self, pool: Pool) -> None:
        with suppress(MintError), feedback.quiet():
            found = Dispatcher(pool, self._lease, _ANY_WORKER)
            if all(not w.memory or w.memory >= _THREAD_BYTES * w.threads for w in found.workers):
                self._dispatcher = found

    def _arrived(self) -> Dispatcher | None:
        with suppress(MintError):
            if queued := self._queued:
                ready = queued.is_ready()
                queued.check()  # passes on the queue's news
                if ready:
                    self._take_on(queued)
                    self._queued = None
        return self._dispatcher

    def map(self, label: str, function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        early, turn = {}, 0
        try:
            with closing(self._outcomes(label, function, jobs)) as outcomes:
                for number, outcome in outcomes:
                    if isinstance(outcome, Failure):
                        raise Unshared(outcome.message)
                    early[number] = outcome
                    while turn in early:
                        yield early.pop(turn)
                        turn += 1
        except (MintError, OSError) as error:
            raise Unshared(describe_error(error)) from error

    def _outcomes(
        self, label: str, function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]
    ) -> Generator[tuple[int, Any]]:
        """The driver does the tasks itself while the batch jobs wait in their queue."""
        done = 0
        with feedback.progress("" if self._dispatcher else label, len(jobs)) as advance:
            while done < len(jobs) and not self._arrived():
                yield done, mint_read(function, self.scratch, *jobs[done])
                advance(1)
                done += 1
        if done < len(jobs) and (dispatcher := self._dispatcher):
            yield from dispatcher.map(
                label,
                range(done, len(jobs)),
                lambda number: dispatcher.submit(mint_read, function, self.scratch, *jobs[number]),
            )

    def keep_only(self, files: Sequence[Any]) -> None:
        self.scratch.keep_only(files)

    def _tidy(self) -> None:
        with suppress(Exception):  # must not hide why the run ended
            self.keep_only([])


@contextmanager
def shared_reading(workers: Workers, lease: Lease) -> Iterator[SharingWorkers]:
    """A table that the workers have read lasts until the end of the block."""
    with ExitStack() as stack:
        yield SharingWorkers(workers, lease, stack)


@task
def mint_read(function: Callable[..., Any], *args: Any) -> Any:
    with feedback.quiet():
        return function(*args)
