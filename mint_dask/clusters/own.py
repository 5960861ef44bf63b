"""A cluster that we start, seen from the driver.

The scheduler and whatever keeps workers alive run in a head process with a session of its own. So the user's
process keeps its Dask settings, logging and signal handlers, Ctrl-C reaches only the driver, and the head
can clean up after a driver that was killed.
"""

import json
import os
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

from mint_dask import feedback
from mint_dask.clusters import environment
from mint_dask.clusters.pool import Pool
from mint_dask.errors import InputError, MintError, RunError

if TYPE_CHECKING:
    from distributed import Client

_STOP_SECONDS = 120


class OwnPool(Pool):
    """Starts the head process `mint_dask.clusters.<head>`, whose `main` takes `orders`."""

    own = True

    def __init__(self, head: str, gpu: bool, **orders: Any) -> None:
        self.local = head == "local"
        self._gpu = gpu
        self._client: Client | None = None
        self._connection = ExitStack()
        self._failure: MintError | None = None
        self._facts: dict[str, Any] = {}
        self._events: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._scratch = tempfile.mkdtemp(prefix="mint-dask-")
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        # The head imports from wherever the driver does.
        path = os.pathsep.join(entry or "." for entry in map(str, sys.path))
        orders["scratch"] = self._scratch
        self._head = subprocess.Popen(
            [sys.executable, "-P", "-m", f"mint_dask.clusters.{head}", json.dumps(orders)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"PYTHONPATH": path},
            start_new_session=True,
        )
        self._reader = threading.Thread(target=self._read, daemon=True, name="mint-dask head")
        self._reader.start()

    def fact(self, name: str) -> Any:
        """Wait until the head has reported `name`, and return it."""
        while name not in self._facts:
            self._raise_failure()
            with suppress(queue.Empty):
                self._note(self._events.get(timeout=0.5))
        return self._facts[name]

    @property
    def client(self) -> "Client":
        if self._client is None:
            from mint_dask.clusters.clients import own_client
            from mint_dask.clusters.keys import security

            address, key = self.fact("address"), self.fact("key")
            self.check()
            try:
                self._client = self._connection.enter_context(own_client(address, security=security(key)))
            except OSError:
                raise self._lost() from None
        return self._client

    def check(self) -> None:
        self._catch_up()
        self._raise_failure()
        if self._client is not None:
            self._check_connection(self._client)

    def is_ready(self) -> bool:
        kinds = {worker.gpu for worker in self.workers()}
        return (False in kinds or not self.fact("cpu")) and (True in kinds or not self._gpu)

    def close(self) -> None:
        """Stop everything. Once told, the head finishes cleaning up even if this wait is interrupted."""
        assert self._head.stdin
        try:
            self._connection.close()
        finally:
            # A byte as well as the end of input, since a fork of the driver would hold the pipe open.
            with suppress(OSError), self._head.stdin as orders:
                orders.write(b"\n")
            try:
                self._head.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                self._head.kill()
                self._head.wait()
            self._reader.join(5)
            self._catch_up()
            self._clean_up()

    def _clean_up(self) -> None:
        """Do what a head that was killed, or was stopped while it started, left undone."""
        if self.local and sys.platform == "linux":
            with suppress(ProcessLookupError):
                os.killpg(self._head.pid, signal.SIGTERM)
        for command in self._facts.get("cancel", ()):
            subprocess.run(command, env=environment.for_command(), capture_output=True)
        if folder := self._facts.get("folder"):
            shutil.rmtree(folder, ignore_errors=True)
        shutil.rmtree(self._scratch, ignore_errors=True)
        self._log.close()

    def _read(self) -> None:
        assert self._head.stdout
        with self._head.stdout as lines:
            for line in lines:
                with suppress(ValueError):  # a site's start-up hook may print before the head takes over
                    if isinstance(event := json.loads(line), dict):
                        self._events.put(event)
        self._events.put({"ended": "its head process ended"})

    def _catch_up(self) -> None:
        while not self._events.empty():
            self._note(self._events.get())

    def _note(self, event: dict[str, Any]) -> None:
        if "notice" in event:
            feedback.notice(event["notice"])
        elif "error" in event:
            self._failure = self._failure or (InputError if event["usage"] else RunError)(event["error"])
        elif "ended" in event:
            self._failure = self._failure or RunError(
                f"The Dask cluster stopped: {event['ended']}{self._end_of_log()}. "
                "Run the same command again to resume."
            )
        else:
            self._facts |= event

    def _end_of_log(self) -> str:
        end = self._log.seek(0, os.SEEK_END)
        self._log.seek(max(end - 2000, 0))
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        return f" (last in its log: {lines[-1].strip()})" if lines else ""

    def _raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def _lost(self) -> RunError:
        self._reader.join(5)  # the head knows why
        self._catch_up()
        self._raise_failure()
        return super()._lost()
