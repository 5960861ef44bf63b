"""The worker processes of one machine. A parent imports everything once, forks them, and replaces them."""

import asyncio
import itertools
import multiprocessing
import os
import shutil
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any, NoReturn

from mint_dask.clusters import mailbox, servers, tuning
from mint_dask.errors import RunError

_CANNOT_START, _CLOSED = 3, 4
_RESTART_SECONDS = 0.2
_REPORT_SECONDS = 2.0
_EXIT_SECONDS = 20.0


@dataclass(frozen=True)
class WorkerSpec:
    """A place for one worker: the start of its name, and its GPU if it has one."""

    prefix: str
    device: str | None = None


class Forks:
    """Child processes that never outlive this one, and their scratch folder."""

    def __init__(self, scratch: str, preload: Sequence[str]) -> None:
        self._scratch, self._preload = scratch, preload
        self._children: list[BaseProcess] = []
        self._lock = threading.RLock()
        self._serial = itertools.count()

    def start(self, target: Callable[..., None], *args: Any) -> BaseProcess:
        """Run `target(*args)` in a child."""
        # Forking is safe here because this process never computes, and never runs an event loop.
        forks = sys.platform == "linux"
        context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        child = context.Process(target=_child, args=(None if forks else self._preload, target, args))
        with self._lock:
            child.start()
            self._children = [*(other for other in self._children if other.is_alive()), child]
        return child

    def keep(
        self, host: servers.HostSpec, specs: Sequence[WorkerSpec], scheduler: BaseProcess | None = None
    ) -> None:
        """Keep a worker for each spec until all have retired. `scheduler` is its process, if that is a child."""

        running: dict[BaseProcess, tuple[WorkerSpec, str]] = {}

        def fill(spec: WorkerSpec) -> None:
            name = f"{spec.prefix}-{next(self._serial)}"
            running[self.start(_work, host, name, spec.device)] = spec, name

        for spec in specs:
            fill(spec)
        while running:
            if wait([child.sentinel for child in (*running, scheduler) if child], _REPORT_SECONDS):
                time.sleep(_RESTART_SECONDS)
            dropped = mailbox.exchange(host.folder, {name: child.pid for child, (_, name) in running.items()})
            with self._lock:
                if scheduler and not scheduler.is_alive():
                    raise RunError(f"the scheduler ended with code {scheduler.exitcode}")
                for child, (spec, name) in list(running.items()):
                    if name in dropped:
                        child.kill()  # and not waited for, since a process that hangs in the kernel stays
                    elif child.is_alive():
                        continue
                    elif child.exitcode == _CANNOT_START:
                        raise RunError("a worker could not start")
                    elif child.exitcode == _CLOSED and not scheduler and time.time() < host.retire_at:
                        raise RunError("the scheduler has gone, or cannot be reached any more")
                    del running[child]
                    if time.time() < host.retire_at:
                        fate = "went silent" if name in dropped else f"ended with code {child.exitcode}"
                        print(f"Worker {name} {fate}, and is replaced.", flush=True)
                        fill(spec)

    def exit(self, code: int = 0) -> NoReturn:
        """End the children and this process, from any thread. Tasks are safe to cut short."""
        with self._lock:
            for child in self._children:
                child.kill()
            deadline = time.monotonic() + _EXIT_SECONDS
            for child in self._children:
                child.join(max(deadline - time.monotonic(), 0))
            shutil.rmtree(self._scratch, ignore_errors=True)
            os._exit(code)


def _child(preload: Sequence[str] | None, target: Callable[..., None], args: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_follow_parent, daemon=True).start()
    if preload is not None:
        tuning.prepare(preload)
    target(*args)


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(host: servers.HostSpec, name: str, device: str | None) -> None:
    os.environ["CUDA_VISIBLE_DEVICES"] = device or ""

    async def serve() -> None:
        closing = asyncio.Event()
        try:
            worker = await servers.start_worker(host, name, device is not None, closing.set)
        except Exception as error:
            traceback.print_exc()
            cause = error.__cause__ or error
            print(f"Cannot join the scheduler at {host.scheduler}: {cause!r}", file=sys.stderr, flush=True)
            os._exit(_CANNOT_START)
        retirement = asyncio.create_task(servers.retire(worker, host))
        retirement.add_done_callback(lambda _: closing.set())
        await closing.wait()
        os._exit(_CLOSED)

    asyncio.run(serve())
