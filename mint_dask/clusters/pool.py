"""The workers of one run, as the driver sees them."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from concurrent.futures import wait
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mint_dask.errors import MintError, RunError

if TYPE_CHECKING:
    from distributed import Client

_POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Worker:
    """One worker process. `memory` is its limit in bytes, and `gpu` says that it has a card of its own."""

    address: str
    name: str
    host: str
    threads: int
    memory: int | None
    gpu: bool


class Pool(ABC):
    """A Dask client, and a watch on whether its cluster can still do the work."""

    client: "Client"  # its first use may wait for the scheduler to start
    own: bool = False  # whether we started the cluster
    local: bool = False  # whether its workers are our own processes on this machine
    gpu_resource: str | None = "GPU"  # what a task asks for to get a card. None if every worker has one

    @abstractmethod
    def check(self) -> None:
        """Pass on any news, and raise if the work can never go on. Cheap enough to call in a loop."""

    @abstractmethod
    def is_ready(self) -> bool:
        """Whether there are workers of each kind that the run needs."""

    def wait(self) -> None:
        """Return once work can start."""
        while not self.is_ready():
            self.check()
            time.sleep(_POLL_SECONDS)

    def workers(self) -> list[Worker]:
        """Every worker that is connected now."""
        # Client.scheduler_info would retry a dead scheduler for 30 s, and then answer from its cache.
        found = self.call(lambda client: client.scheduler.identity(n_workers=-1))["workers"]
        return [
            Worker(
                address=address,
                name=str(info["name"]),
                host=info["host"],
                threads=info["nthreads"],
                memory=info["memory_limit"] or None,
                gpu=info["resources"].get("GPU", 0) >= 1,
            )
            for address, info in found.items()
        ]

    def call(self, request: Callable[[Any], Awaitable[Any]]) -> Any:
        """The result of `request(client)`. Unlike the client's own calls, this ends if the cluster fails."""
        client: Any = self.client
        self._check_connection()

        async def run() -> Any:
            return await request(client)

        answer = asyncio.run_coroutine_threadsafe(run(), client.loop.asyncio_loop)
        try:
            while not wait([answer], _POLL_SECONDS).done:
                self.check()
            return answer.result()
        except OSError:
            raise self._lost() from None
        finally:
            answer.cancel()

    def _check_connection(self) -> None:
        if self.client.status != "running":
            raise self._lost()

    def _lost(self) -> MintError:
        return RunError(
            "The connection to the Dask scheduler was lost. Run the same command again to resume."
        )
