"""The workers of one run, as the driver sees them."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mint_dask import feedback, wording
from mint_dask.clusters.servers import RETIRING
from mint_dask.clusters.silence import Silence
from mint_dask.clusters.survey import Survey
from mint_dask.errors import RunError

if TYPE_CHECKING:
    from distributed import Client

SILENT_SECONDS = 40.0  # longer than the time slices for which Slurm's gang scheduling suspends jobs
SCHEDULER_SECONDS = 600.0
_POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Worker:
    """One worker process. `memory` is its limit in bytes, and `gpu` says that it has a card of its own.

    A task reaches a GPU worker by asking for the resource GPU. If `by_address` is set, as for dask-cuda's
    workers, the worker has no such resource and the task must name it. A worker that is paused or about to
    leave is not `accepting` tasks.
    """

    address: str
    name: str
    host: str
    threads: int
    memory: int | None
    gpu: bool
    by_address: bool = False
    accepting: bool = True


class Pool(ABC):
    """A Dask cluster, and a watch on whether it can still do the work."""

    local: bool = False
    """Whether the workers are our own processes on this machine."""

    own: bool = False
    """Whether we started the cluster. Any other cluster may grow when its scheduler sees work waiting."""

    def __init__(self) -> None:
        self._listed: dict[str, Worker] = {}
        self._listed_at = -1.0
        self._silence = Silence()
        self._dropped: set[str] = set()
        self._calls: set[Future[Any]] = set()

    @property
    @abstractmethod
    def client(self) -> "Client":
        """The connection. Its first use may wait for the scheduler to start."""

    @abstractmethod
    def check(self) -> None:
        """Pass on any news, and raise if the work can never go on. Cheap enough to call in a loop."""

    @abstractmethod
    def _enough(self, workers: list[Worker]) -> bool:
        """Whether work can start on these workers."""

    def size(self) -> int:
        """How many workers there will be when all have connected, or 0 if that is unknown."""
        return 0

    def is_ready(self) -> bool:
        """Whether work can start now."""
        return self._enough(self.workers())

    def wait(self) -> None:
        """Return once work can start."""
        pause = 0.01
        while not self.is_ready():
            self.check()
            self.drop(*self.silent())
            time.sleep(pause)
            pause = min(pause * 1.2, 0.5)

    def workers(self) -> list[Worker]:
        """Every worker that is connected now, except those that were dropped and have not spoken since."""
        # Client.scheduler_info would retry a dead scheduler for 30 s, and then answer from its cache.
        found = self.call(lambda client: client.scheduler.identity(n_workers=-1))["workers"]
        self._listed = {
            address: Worker(
                address=address,
                name=str(info["name"]),
                host=info["host"],
                threads=info["nthreads"],
                memory=info["memory_limit"] or None,
                gpu=info["resources"].get("GPU", 0) >= 1,
                accepting=info["status"] in ("init", "running") and not info["metrics"].get(RETIRING),
            )
            for address, info in found.items()
        }
        self._listed_at = time.monotonic()
        self._silence.hear({address: info["last_seen"] for address, info in found.items()}, self._cpu_seconds)
        self._dropped = {address for address in self._dropped if self._silence.seconds(address)}
        return [worker for address, worker in self._listed.items() if address not in self._dropped]

    def dropped(self) -> list[Worker]:
        """The dropped workers that the scheduler still had at the last listing. Tasks must keep off them."""
        return [self._listed[address] for address in self._dropped]

    def silent(self, task_seconds: float = 0.0) -> list[Worker]:
        """The workers that have given no sign of life for too long. Right after `workers`, this costs nothing.

        A task that holds the GIL silences its worker. We can see whether our own workers are computing. Others
        get the time of a few tasks, if the caller knows how long a task takes.
        """
        if time.monotonic() - self._listed_at > _POLL_SECONDS:
            self.workers()
        limit = SILENT_SECONDS if self.own else max(SILENT_SECONDS, 3 * task_seconds)
        return [
            worker
            for address, worker in self._listed.items()
            if address not in self._dropped and self._silence.seconds(address) >= limit
        ]

    def drop(self, *workers: Worker) -> None:
        """Go on without these silent workers, and say so.

        Our own are replaced, and Dask moves their tasks. Someone else's cluster is left as it is, so there the
        caller moves the tasks, and `workers` lists a worker again when it wakes.
        """
        if not workers:
            return
        self._dropped.update(worker.address for worker in workers if worker.address in self._listed)
        names = wording.quoted_names([worker.name for worker in workers])
        seconds = wording.duration(min(self._silence.seconds(worker.address) for worker in workers))
        who, them = (f"Workers {names} have", "them") if workers[1:] else (f"Worker {names} has", "it")
        action = f"replaces {them}" if self.own else f"goes on without {them}"
        feedback.notice(f"{who} been silent for {seconds}, so the run {action} and moves the work elsewhere.")

    def ask(
        self,
        function: Callable[..., Any],
        *args: Any,
        seconds: float,
        workers: Sequence[Worker] | None = None,
    ) -> dict[str, Any]:
        """Call `function(*args)` on these workers or on all, and return by address what comes within `seconds`.

        An exception counts as an answer. Use a `Survey` to collect late answers too.
        """
        survey = Survey(self, function, *args)
        try:
            return survey.answers(self.workers() if workers is None else workers, seconds)
        finally:
            survey.close()

    def start(self, request: Callable[[Any], Awaitable[Any]]) -> Future[Any]:
        """Await `request(client)` on the client's own loop. Closing the pool cancels it."""
        client: Any = self.client
        self._check_connection(client)

        async def run() -> Any:
            return await request(client)

        answer = asyncio.run_coroutine_threadsafe(run(), client.loop.asyncio_loop)
        self._calls.add(answer)
        answer.add_done_callback(self._calls.discard)
        return answer

    def call(self, request: Callable[[Any], Awaitable[Any]]) -> Any:
        """Like `start`, but wait for the result. This is for requests that involve the scheduler and no worker."""
        answer = self.start(request)
        try:
            for _ in range(round(SCHEDULER_SECONDS / _POLL_SECONDS)):  # time asleep does not count
                if wait([answer], _POLL_SECONDS).done:
                    return answer.result()
                self._check_connection(self.client)
        except OSError:
            raise self._lost() from None
        finally:
            answer.cancel()
        raise RunError(
            f"The Dask scheduler has not answered for {wording.duration(SCHEDULER_SECONDS)}. "
            "Run the same command again to resume."
        )

    def close(self) -> None:
        """Give up the requests that are still open."""
        for answer in self._calls.copy():
            answer.cancel()

    def _cpu_seconds(self, address: str) -> float | None:
        """The processor time that a worker has used, if we can learn that without its help."""
        return None

    def _check_connection(self, client: "Client") -> None:
        if client.status != "running":
            raise self._lost()

    def _lost(self) -> RunError:
        return RunError(
            "The connection to the Dask scheduler was lost. Run the same command again to resume."
        )
