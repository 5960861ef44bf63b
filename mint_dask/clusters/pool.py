"""The workers of one run, as the driver sees them."""

import asyncio
import time
from abc import ABC, abstractmethod
from concurrent.futures import wait
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mint_dask.errors import RunError

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Worker:
    """One worker process. `memory` is its limit in bytes, and `gpu` says that it has the resource GPU."""

    address: str
    name: str
    host: str
    threads: int
    memory: int | None
    gpu: bool


class Pool(ABC):
    """A Dask cluster, and a watch on whether it can still do the work."""

    local: bool = False
    """Whether the workers are our own processes on this machine."""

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

    def wait(self) -> None:
        """Return once work can start."""
        pause = 0.01
        while not self._enough(self.workers()):
            self.check()
            time.sleep(pause)
            pause = min(pause * 1.2, 0.5)

    def workers(self) -> list[Worker]:
        """Every worker that is connected now."""
        return [
            Worker(
                address=address,
                name=str(info["name"]),
                host=info["host"],
                threads=info["nthreads"],
                memory=info["memory_limit"] or None,
                gpu=info["resources"].get("GPU", 0) >= 1,
            )
            for address, info in self._identity()["workers"].items()
        ]

    def _identity(self) -> dict[str, Any]:
        # Client.scheduler_info would retry a dead scheduler for 30 s, and then answer from its cache.
        client: Any = self.client
        self._check_connection(client)
        call = client.scheduler.identity(n_workers=-1)
        answer = asyncio.run_coroutine_threadsafe(call, client.loop.asyncio_loop)
        try:
            while not wait([answer], timeout=0.2).done:
                self._check_connection(client)
            return answer.result()
        except OSError:
            raise self._lost() from None
        finally:
            answer.cancel()

    def _check_connection(self, client: "Client") -> None:
        if client.status != "running":
            raise self._lost()

    def _lost(self) -> RunError:
        return RunError(
            "The connection to the Dask scheduler was lost. Run the same command again to resume."
        )
