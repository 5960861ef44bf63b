"""A run's workers, as they share the reading of a large input."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cached_property
from typing import Any

from mint_dask import feedback
from mint_dask.errors import MintError, describe_error
from mint_dask.inputs.grid.sharing import Unshared
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline.dispatch import Dispatcher
from mint_dask.pipeline.guard import Failure, task
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.pipeline.workers import Workers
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
        self.scratch = SharedScratch(lease.store)

    @cached_property
    def _dispatcher(self) -> Dispatcher | None:
        # Whatever is wrong with the workers is said later, when the slices need them.
        with suppress(MintError), feedback.quiet():
            pool = self._stack.enter_context(self._workers.at_hand(_ANY_WORKER, self._lease))
            if pool and (
                self.scratch.store.path or not pool.local
            ):  # or they would share one line to the store
                found = Dispatcher(pool, self._lease, _ANY_WORKER)
                if all(not w.memory or w.memory >= _THREAD_BYTES * w.threads for w in found.workers):
                    self.keep_only([])  # a killed run's
                    self._stack.callback(self._tidy)
                    return found
        return None

    def takes(self, nbytes: int) -> bool:
        if nbytes < LARGE_BYTES:
            return False
        free = self.scratch.store.free_bytes()
        return (free is None or free > _COPIES * nbytes) and self._dispatcher is not None

    def map(self, label: str, function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        dispatcher, early, turn = self._dispatcher, {}, 0
        assert dispatcher

        def start(number: int) -> Any:
            return dispatcher.submit(mint_read, function, self.scratch, *jobs[number])

        try:
            with closing(dispatcher.map(label, range(len(jobs)), start)) as outcomes:
                for number, outcome in outcomes:
                    if isinstance(outcome, Failure):
                        raise Unshared(outcome.message)
                    early[number] = outcome
                    while turn in early:
                        yield early.pop(turn)
                        turn += 1
        except (MintError, OSError) as error:
            raise Unshared(describe_error(error)) from error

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
