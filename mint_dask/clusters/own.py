"""A cluster that we start, seen from the driver.

Its head process has a session of its own. So the user's process keeps its Dask settings, logging and signal handlers,
Ctrl-C reaches only the driver, and the head can clean up after a driver that was killed.
"""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from contextvars import copy_context
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mint_dask import feedback
from mint_dask.clusters import queues
from mint_dask.clusters.pool import Pool
from mint_dask.errors import InputError, MintError, RunError
from mint_dask.settings.batch_profile import Profile

if TYPE_CHECKING:
    from distributed import Client

# The head imports from where the driver does, and never imports the user's script, which so needs no `__main__` guard.
_HEAD = "import sys; sys.path[:] = sys.argv[2:]; from mint_dask.clusters.head import main; main(sys.argv[1])"
_STOP_SECONDS = 120


@dataclass(frozen=True)
class Orders:
    """What the head is to start: the jobs of a `profile`, or else workers on this machine."""

    profile: Profile | None
    gpu: bool
    tasks: int | None  # more workers than this would be idle
    preload: Sequence[str] = ()  # modules that the workers import first
    long_calls: bool = False  # tasks hold the GIL for long, so a worker's silence is no sign of a hang
    workers: int | None = None  # on this machine
    cards: Sequence[str] = ()  # on this machine, as values of CUDA_VISIBLE_DEVICES


class OwnPool(Pool):
    """Starts the head, and hears from it. The caller closes it."""

    own = True

    def __init__(self, orders: Orders) -> None:
        self.local = orders.profile is None
        self._kinds = {"cpu", "gpu"} if orders.gpu else {"cpu"}
        if orders.profile:
            self._kinds = set(orders.profile.pools(orders.gpu))
            queues.check_at_hand(orders.profile.system)
        self._facts: dict[str, Any] = {}
        self._connection = ExitStack()
        self._scratch = tempfile.mkdtemp(prefix="mint-dask-")
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._head = subprocess.Popen(
            [sys.executable, "-P", "-c", _HEAD, self._scratch, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,
        )
        assert self._head.stdin
        pickle.dump(orders, self._head.stdin)
        self._head.stdin.flush()
        self._listener = threading.Thread(target=copy_context().run, args=[self._listen], daemon=True)
        self._listener.start()

    @cached_property
    def client(self) -> "Client":  # type: ignore[override]
        from mint_dask.clusters.clients import own_client
        from mint_dask.clusters.servers import security

        while "address" not in self._facts and "error" not in self._facts:
            time.sleep(0.02)
        self.check()
        try:
            connecting = own_client(self._facts["address"], security=security(self._facts["key"]))
            return self._connection.enter_context(connecting)
        except OSError:
            raise self._lost() from None

    def check(self) -> None:
        if "error" in self._facts:
            raise (InputError if self._facts.get("usage") else RunError)(self._facts["error"])
        if "client" in vars(self):
            self._check_connection()

    def is_ready(self) -> bool:
        return {"gpu" if worker.gpu else "cpu" for worker in self.workers()} >= self._kinds

    def close(self) -> None:
        """Stop everything. Once told, the head finishes cleaning up even if this wait is interrupted."""
        assert self._head.stdin
        try:
            self._connection.close()
        finally:
            # A byte as well as the end of input, since a fork of the driver would hold the pipe open.
            with suppress(OSError), self._head.stdin as head:
                head.write(b"\n")
            with suppress(subprocess.TimeoutExpired):
                self._head.wait(_STOP_SECONDS)
            self._head.kill()
            self._head.wait()
            self._listener.join(5)
            self._clean_up()

    def _clean_up(self) -> None:
        """Do what a head that was killed, or was stopped while it started, left undone."""
        if self.local and sys.platform == "linux":
            with suppress(ProcessLookupError):
                os.killpg(self._head.pid, signal.SIGTERM)
        for command in self._facts.get("cancel", ()):
            queues.call(*command)
        for folder in filter(None, [self._facts.get("folder"), self._scratch]):
            shutil.rmtree(folder, ignore_errors=True)
        self._log.close()

    def _listen(self) -> None:
        assert self._head.stdout
        with self._head.stdout as lines:
            for line in lines:
                with suppress(ValueError, TypeError):  # a site's start-up hook may print before the head does
                    self._facts |= json.loads(line)
                if notice := self._facts.pop("notice", None):
                    feedback.notice(notice)
        said = "".join(f" (last in its log: {line})" for line in queues.last_lines(self._log, 1))
        stopped = f"The Dask cluster stopped: its head process ended{said}."
        self._facts.setdefault("error", f"{stopped} Run the same command again to resume.")

    def _lost(self) -> MintError:
        self._listener.join(5)  # the head knows why
        return RunError(self._facts["error"]) if "error" in self._facts else super()._lost()
