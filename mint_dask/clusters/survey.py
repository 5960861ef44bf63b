"""Put a question to workers without depending on any of them to answer."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from functools import partial
from typing import Any


class Survey:
    """Calls `function(*args)` once on each worker of a `Pool`. `Client.run` alone would wait for the slowest."""

    def __init__(self, pool: Any, function: Callable[..., Any], *args: Any) -> None:
        self._pool, self._question = pool, (function, *args)
        self._asked: dict[str, Future[Any]] = {}

    def answers(self, workers: Sequence[Any], seconds: float) -> dict[str, Any]:
        """Ask the workers that are new, give those up to `seconds`, and return the answers so far by address.

        An exception counts as an answer, except an OSError. That is how a failed connection looks, so the worker
        is asked again at the next call.
        """
        addresses = [worker.address for worker in workers]
        new = [address for address in addresses if address not in self._asked]
        self._asked |= {address: self._pool.start(partial(self._ask, address)) for address in new}
        wait([self._asked[address] for address in new], seconds)
        found = {}
        for address in addresses:
            if (asked := self._asked[address]).done():
                answer = asked.exception() or asked.result()
                if isinstance(answer, OSError):
                    self._asked[address] = self._pool.start(partial(self._ask, address))
                else:
                    found[address] = answer
        return found

    def forget(self, address: str) -> None:
        """Ask this worker afresh if it comes up again."""
        self._asked.pop(address).cancel()

    def close(self) -> None:
        """Give up on the answers that are still missing."""
        for asked in self._asked.values():
            asked.cancel()
        self._asked.clear()

    async def _ask(self, address: str, client: Any) -> Any:
        return (await client.run(*self._question, workers=[address], on_error="return"))[address]
