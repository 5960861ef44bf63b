"""A cluster that someone else runs: we connect, watch, and change nothing."""

import json
import math
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from distributed import Client

from mint_dask import feedback, wording
from mint_dask.clusters.clients import own_client
from mint_dask.clusters.pool import Pool, Worker
from mint_dask.errors import InputError, RunError

NOTICE_SECONDS = 5.0
FIRST_GPU_SECONDS = 30.0
PATIENCE_SECONDS = 600.0  # the cluster's own workers may be waiting in a batch queue
CONNECT_SECONDS = 10.0
_LOOK_EVERY_SECONDS = 2.0


class ExistingPool(Pool):
    """The workers behind a client that is already connected."""

    def __init__(self, client: Client, gpu: bool) -> None:
        if not isinstance(client, Client):
            raise InputError(
                f"client must be a distributed.Client, not {type(client).__name__}. "
                "Give an address as scheduler=, or a cluster as client=Client(cluster)."
            )
        if client.asynchronous:
            raise InputError("The client is asynchronous. Pass one made with asynchronous=False.")
        if client.status != "running":
            raise InputError(f"The client is {client.status}. Pass one that is connected.")
        self.client, self._gpu = client, gpu
        self._next_look = 0.0
        self._short_since: float | None = None
        self._told, self._patience = False, FIRST_GPU_SECONDS if gpu else PATIENCE_SECONDS

    def workers(self) -> list[Worker]:
        # A nested function is pickled by value, so a worker that lacks this package can still answer.
        def of_dask_cuda(dask_worker: Any) -> bool:
            return any(
                type(each).__module__.startswith("dask_cuda.") for each in dask_worker.plugins.values()
            )

        workers = super().workers()
        if self._gpu and self.gpu_resource and workers and not any(worker.gpu for worker in workers):
            answers = self.call(lambda client: client.run(of_dask_cuda, on_error="return"))
            if answers and all(answer is True for answer in answers.values()):
                self.gpu_resource = None  # dask-cuda gives each of its workers a card, and no resource
        return workers if self.gpu_resource else [replace(worker, gpu=True) for worker in workers]

    def is_ready(self) -> bool:
        return any(worker.gpu or not self._gpu for worker in self.workers())

    def wait(self) -> None:
        """An adaptive cluster starts its first worker only for a task, so it is given one."""
        if not self.is_ready():
            resources = {"GPU": 1} if self._gpu else None
            first = self.client.submit(int, key=f"mint_first_task-{uuid.uuid4().hex}", resources=resources)
            try:
                super().wait()
            finally:
                first.release()
        self._patience = PATIENCE_SECONDS

    def check(self) -> None:
        self._check_connection()
        now = time.monotonic()
        if now < self._next_look:
            return
        self._next_look = math.inf  # `is_ready` checks too, while it waits
        ready = self.is_ready()
        self._next_look = now + _LOOK_EVERY_SECONDS
        if ready or self._short_since is None:
            self._short_since, self._told = None if ready else now, False
            return
        waited, wanted = now - self._short_since, "GPU worker" if self._gpu else "worker"
        if waited >= self._patience:
            start = f"dask worker {self.client.scheduler.address} --nthreads 1"
            remedy = (
                f"Start one for each GPU with `CUDA_VISIBLE_DEVICES=0 {start} --resources GPU=1`, "
                f"or use only dask-cuda's workers, or leave out {wording.option('gpu', True)}."
                if self._gpu
                else f"Start some with `{start} --nworkers auto`, and run again."
            )
            raise RunError(f"The cluster has had no {wanted} for {wording.duration(waited)}. {remedy}")
        if waited >= NOTICE_SECONDS and not self._told:
            self._told = True
            feedback.notice(f"The cluster has no {wanted}. The run is waiting for one.")


@contextmanager
def dial(scheduler: str) -> Iterator[Client]:
    """A client of our own for an address or a scheduler file. TLS comes from Dask's settings."""
    address, connection = _address(scheduler), ExitStack()
    try:
        client = connection.enter_context(own_client(address, timeout=CONNECT_SECONDS))
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        remedy = (
            "Check that it runs, and that Dask's settings distributed.comm.tls.ca-file, .client.cert and "
            ".client.key name its certificates."
            if address.startswith("tls://")
            else "Check that it runs and can be reached from here; one that uses TLS needs tls://HOST:PORT."
        )
        cause = " ".join((str(error.__cause__ or "") or str(error)).split()).rpartition(">: ")[2].rstrip(".")
        raise InputError(f"Cannot connect to a Dask scheduler at {address} ({cause}). {remedy}") from None
    with connection:
        yield client


def _address(scheduler: str) -> str:
    if "://" in scheduler:
        return scheduler
    path = Path(scheduler).expanduser()
    if path.is_file():
        # Dask would wait for ever on a missing file, and start a local cluster on an unreadable one.
        try:
            return str(json.loads(path.read_text())["address"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{path} is not a readable scheduler file. `dask scheduler --scheduler-file FILE` writes one."
            ) from None
    if scheduler.rpartition(":")[2].isdigit() and ":" in scheduler:
        return scheduler
    raise InputError(f"The scheduler {scheduler!r} is neither a file nor an address such as tcp://HOST:8786.")
