"""Where a call's tasks run. This module imports little, so that local workers start while the rest loads."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Self

from mint_dask import feedback
from mint_dask.clusters import Pool, Worker, connect, foreseen_workers
from mint_dask.errors import InputError, MintError
from mint_dask.settings import Placement
from mint_dask.wording import counted

if TYPE_CHECKING:
    from distributed import Client

    from mint_dask.pipeline.spec import SliceSpec
    from mint_dask.store.lease import Lease

WORKER_MODULES = ("mint_dask.pipeline.warm",)
_CURRENT_SECONDS = 30.0  # for one of the current client's workers to answer


class Workers:
    """The pool of one call, which is started or joined on first need and left at the end of the block.

    It is the one that the caller named. Failing that, it is the current Dask client's if that can do the job, and
    otherwise it is made of local processes.
    """

    def __init__(self, placement: Placement, client: "Client | None", gpu: bool = False) -> None:
        self._placement, self._client, self._gpu = placement, client, gpu
        named = client is not None or any(getattr(placement, n) is not None for n in Placement.model_fields)
        self._current = None if named else _current_client()
        self._pool: Pool | None = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def start_early(self) -> None:
        """Let local workers start while the input is read. Batch jobs wait until there is work for them."""
        if self._current is None and (self._client is not None or not self._placement.cluster):
            self._connect(None)

    def pool(self, spec: "SliceSpec", lease: "Lease | None", tasks: int) -> Pool:
        """The pool for at most `tasks` slices at once, whose workers must reach the store of the `lease`."""
        self._try_current(spec, lease)
        return self._pool or self._connect(tasks)

    def submit_jobs(self, tasks: int | None) -> Pool | None:
        """The pool of the batch profile, if one was named, without waiting for its jobs."""
        named = self._client is None and self._placement.cluster
        return (self._pool or self._connect(tasks)) if named else None

    @contextmanager
    def at_hand(self, spec: "SliceSpec", lease: "Lease") -> Iterator[Pool | None]:
        """A pool that can work at once, if there is one. No job is submitted, and the run's choice stays open."""
        if self._current is None:
            yield self._pool if self._pool and (self._pool.local or self._pool.workers()) else None
            return
        with connect(self._placement, client=self._current) as pool:
            _count_fit_workers(pool, spec, lease)
            yield pool

    def foreseen(self, spec: "SliceSpec") -> list[Worker]:
        """The workers that a run would have. No process is started and no job is submitted."""
        from mint_dask.pipeline.estimate import memory_needed

        self._try_current(spec, None)
        if (
            (self._pool and not self._placement.cluster)
            or self._client is not None
            or self._placement.scheduler
        ):
            workers, grid = (self._pool or self._connect(None)).workers(), spec.grid
            needs = partial(memory_needed, grid.samples, grid.pixels)
            return [w for w in workers if not w.memory or w.memory >= needs(w.threads)] or workers
        return foreseen_workers(self._placement, self._gpu)

    def _connect(self, tasks: int | None) -> Pool:
        self._pool = self._stack.enter_context(
            connect(self._placement, client=self._client, gpu=self._gpu, tasks=tasks, preload=WORKER_MODULES)
        )
        return self._pool

    def _try_current(self, spec: "SliceSpec", lease: "Lease | None") -> None:
        client, self._current = self._current, None
        if client is None:
            return
        try:
            pool = self._stack.enter_context(connect(self._placement, client=client, gpu=self._gpu))
            count = _count_fit_workers(pool, spec, lease)
        except MintError as error:
            feedback.notice(f"The current Dask client cannot do this job, so local workers do it. {error}")
        else:
            feedback.notice(f"Using the current Dask client, with {counted(count, 'worker')}.")
            self._pool = pool


def _current_client() -> "Client | None":
    if "distributed" not in sys.modules:  # then nobody has made a client, and the import is slow
        return None
    from distributed import Client

    try:
        return Client.current()
    except ValueError:
        return None


def _count_fit_workers(pool: Pool, spec: "SliceSpec", lease: "Lease | None") -> int:
    """Raise the reason if the pool cannot start on the job right now."""
    from mint_dask.pipeline import tasks, vetting

    if tasks.worker_name() is not None:
        raise InputError(
            "This call is itself a Dask task, and could wait for ever for the thread that it holds."
        )
    workers = pool.workers()
    if not any(worker.gpu or not spec.gpu for worker in workers):
        wanted = "worker with the resource GPU" if spec.gpu else "worker"
        raise InputError(f"It has no {wanted}. To wait for one, pass the client as client=.")
    return len(vetting.Vetting(pool, lease, spec, tell=False).wait(_CURRENT_SECONDS))
