"""Clients of our own: never Dask's default, and silent."""

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from distributed import Client

_LOGGERS = ("distributed.client", "distributed.core", "distributed.batched", "tornado.application", "asyncio")


@contextmanager
def own_client(address: str, **options: Any) -> Iterator[Client]:
    """Connect, and close on the way out.

    A client that loses its scheduler logs tracebacks from its own thread. The pool reports that in one line,
    so that thread's records are dropped, and the user's other clients log as before.
    """
    with ExitStack() as filters, closing(Client(address, set_as_default=False, **options)) as client:
        thread = client.sync(_thread)

        def from_elsewhere(record: logging.LogRecord) -> bool:
            return record.thread != thread

        for logger in map(logging.getLogger, _LOGGERS):
            logger.addFilter(from_elsewhere)
            filters.callback(logger.removeFilter, from_elsewhere)
        yield client


async def _thread() -> int:
    return threading.get_ident()
