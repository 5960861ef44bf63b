"""Where a call's tasks run. This module imports little, so that local workers start while the rest loads."""

import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING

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


class Workers(ExitStack):
    """The pool of one call, which is started or joined on first need and left at the end of the block.

    It is the one that the caller named. Failing that, it is the current Dask client's if that can do the job, and
    otherwise it is made of local processes.
    """

    def __init__(
        self, placement: Placement, client: "Client | None", gpu: bool = False, engine: str | None = None
    ) -> None:
        super().__init__()
        self._placement, self._client, self._gpu = placement, client, gpu
        self._long_calls, self._checked = engine == "scamp", False
        named = client is not None or any(getattr(placement, n) is not None for n in Placement.model_fields)
        self._current = None if named else _current_client()
        self._pool: Pool | None = None

    def start_early(self) -> None:
        """Let local workers start while the input is read. Batch jobs wait until there is work for them."""
        if self._current is None and (self._client is not None or not self._placement.cluster):
            self._connect(None)

    def pool(self, spec: "SliceSpec", lease: "Lease | None", tasks: int) -> Pool:
        """The checked pool for at most `tasks` slices at once, whose workers must reach the store of the `lease`."""
        from mint_dask.pipeline.worker_check import check_workers

        self._try_current(spec, lease)
        pool = self._pool or self._connect(tasks)
        if not self._checked:
            check_workers(pool, spec, lease)
            self._checked = True
        return pool

    def foreseen(self, spec: "SliceSpec") -> list[Worker]:
        """The workers that a run would have. No process is started and no job is submitted."""
        self._try_current(spec, None)
        if self._client is not None or self._placement.scheduler:
            return (self._pool or self._connect(None)).workers()
        return foreseen_workers(self._placement, self._gpu)

    def _connect(self, tasks: int | None) -> Pool:
        connecting = connect(
            self._placement, self._client, self._gpu, tasks, WORKER_MODULES, self._long_calls
        )
        self._pool = self.enter_context(connecting)
        return self._pool

    def _try_current(self, spec: "SliceSpec", lease: "Lease | None") -> None:
        from mint_dask.pipeline.guard import worker_name

        if self._current is None:
            return
        self._client, self._current = self._current, None
        try:
            if worker_name() is not None:
                raise InputError(
                    "This call is itself a Dask task, and could wait for ever for its own thread."
                )
            if not self._connect(None).is_ready():
                wanted = "worker with the resource GPU" if spec.gpu else "worker"
                raise InputError(f"It has no {wanted}. To wait for one, pass the client as client=.")
            count = len(self.pool(spec, lease, 0).workers())
            feedback.notice(f"Using the current Dask client, with {counted(count, 'worker')}.")
        except MintError as error:
            feedback.notice(f"The current Dask client cannot do this job, so local workers do it. {error}")
            self._client = self._pool = None


def _current_client() -> "Client | None":
    if "distributed" not in sys.modules:  # then nobody has made a client, and the import is slow
        return None
    from distributed import Client

    try:
        return Client.current()
    except ValueError:
        return None
