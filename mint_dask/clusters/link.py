"""A head process's line to the driver: events go out as JSON lines, and the end of input means stop."""

import json
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class Link:
    """Takes over standard input and output. Whatever else is printed goes to the log, on standard error."""

    def __init__(self) -> None:
        self._events, self._orders = os.dup(1), os.dup(0)
        os.dup2(2, 1)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def send(self, **event: Any) -> None:
        """Tell the driver, if it is still there."""
        data = json.dumps(event).encode() + b"\n"
        with suppress(OSError):
            while data:
                data = data[os.write(self._events, data) :]

    def on_stop(self, action: Callable[[], None]) -> None:
        """Call `action`, on another thread, when the driver says stop or dies."""

        def watch() -> None:
            os.read(self._orders, 1)
            action()

        threading.Thread(target=watch, daemon=True).start()
