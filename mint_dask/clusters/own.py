"""A cluster that we start, seen from the driver.

Its head process has a session of its own. So the user's process keeps its Dask settings, logging and signal handlers,
Ctrl-C reaches only the driver, and the head can clean up after a driver that was killed.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from contextvars import copy_context
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mint_dask import feedback
from mint_dask.clusters import environment
from mint_dask.clusters.pool import Pool
from mint_dask.errors import InputError, MintError, RunError

if TYPE_CHECKING:
    from distributed import Client

_STOP_SECONDS = 120


class OwnPool(Pool):
    """Starts `head` on this machine, or with a `profile` for batch jobs. The `needs` are for its `serve`."""

    own = True

    def __init__(self, gpu: bool, profile: dict[str, Any] | None, /, **needs: Any) -> None:
        self.local, self._gpu = profile is None, gpu
        self._connection = ExitStack()
        self._failure: MintError | None = None
        self._facts: dict[str, Any] = {}
        self._scratch = tempfile.mkdtemp(prefix="mint-dask-")
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        path = os.pathsep.join(entry or "." for entry in map(str, sys.path))  # it imports from where we do
        orders = json.dumps({"scratch": self._scratch, "profile": profile, **needs})
        self._head = subprocess.Popen(
            [sys.executable, "-P", "-m", "mint_dask.clusters.head", orders],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"PYTHONPATH": path},
            start_new_session=True,
        )
        self._reader = threading.Thread(target=copy_context().run, args=[self._read], daemon=True)
        self._reader.start()

    def fact(self, name: str) -> Any:
        """Wait until the head has reported `name`, and return it."""
        while name not in self._facts:
            self.check()
            time.sleep(0.02)
        return self._facts[name]

    @cached_property
    def client(self) -> "Client":  # type: ignore[override]
        from mint_dask.clusters.clients import own_client
        from mint_dask.clusters.keys import security

        connecting = own_client(self.fact("address"), security=security(self.fact("key")))
        self.check()
        try:
            return self._connection.enter_context(connecting)
        except OSError:
            raise self._lost() from None

    def check(self) -> None:
        if self._failure:
            raise self._failure
        if "client" in vars(self):
            self._check_connection(self.client)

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
                with suppress(ValueError, TypeError):  # a site's start-up hook may print before the head does
                    self._note(**json.loads(line))
        with suppress(ValueError):  # the pool is closed
            self._log.seek(max(self._log.seek(0, os.SEEK_END) - 2000, 0))
            last = self._log.read().decode(errors="replace").strip().rpartition("\n")[2].strip()
            cause = f"its head process ended (last in its log: {last})" if last else "its head process ended"
            self._note(error=f"The Dask cluster stopped: {cause}. Run the same command again to resume.")

    def _note(self, notice: str = "", error: str = "", usage: bool = False, **facts: Any) -> None:
        if notice:
            feedback.notice(notice)
        if error and not self._failure:
            self._failure = InputError(error) if usage else RunError(error)
        self._facts |= facts

    def _lost(self) -> MintError:
        self._reader.join(5)  # the head knows why
        return self._failure or super()._lost()
