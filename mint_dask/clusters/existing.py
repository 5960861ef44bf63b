"""A cluster that someone else runs: we connect, watch, and change nothing."""

import json
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from distributed import Client
from distributed.versions import VersionMismatchWarning

from mint_dask import feedback, wording
from mint_dask.clusters.clients import own_client
from mint_dask.clusters.pool import Pool, Worker
from mint_dask.clusters.survey import Survey
from mint_dask.errors import InputError, RunError

NOTICE_SECONDS = 5.0
FIRST_GPU_SECONDS = 30.0
PATIENCE_SECONDS = 600.0  # the cluster's own workers may be waiting in a batch queue
CONNECT_SECONDS = 10.0
_LOOK_EVERY_SECONDS = 2.0
_ANSWER_SECONDS = 5.0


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
        super().__init__()
        self._client, self._gpu = client, gpu
        self._dask_cuda = Survey(self, _dask_cuda_question())
        self._next_look = 0.0
        self._short_since: float | None = None
        self._told = self._started = False

    @property
    def client(self) -> Client:
        return self._client

    def workers(self) -> list[Worker]:
        workers = super().workers()
        if not self._gpu:
            return workers
        answers = self._dask_cuda.answers([worker for worker in workers if not worker.gpu], _ANSWER_SECONDS)
        return [
            replace(w, gpu=True, by_address=True) if answers.get(w.address) is True else w for w in workers
        ]

    def _enough(self, workers: list[Worker]) -> bool:
        enough = any(worker.gpu or not self._gpu for worker in workers)
        if enough:
            self._short_since, self._told, self._started = None, False, True
        return enough

    def wait(self) -> None:
        if self._enough(self.workers()):
            return
        # An adaptive cluster starts workers only when a task is waiting.
        demand = self._client.submit(int, pure=False, resources={"GPU": 1} if self._gpu else None)
        try:
            super().wait()
        finally:
            demand.release()

    def check(self) -> None:
        self._check_connection(self._client)
        now = time.monotonic()
        if now < self._next_look:
            return
        self._next_look = now + _LOOK_EVERY_SECONDS
        if self._enough(self.workers()):
            return
        if self._short_since is None:
            self._short_since = now
        waited = now - self._short_since
        wanted = "GPU worker" if self._gpu else "worker"
        wanted += " that answers" if self._dropped else ""
        if waited >= (FIRST_GPU_SECONDS if self._gpu and not self._started else PATIENCE_SECONDS):
            start = f"dask worker {self._client.scheduler.address} --nthreads 1"
            remedy = (
                f"Start one for each GPU with `CUDA_VISIBLE_DEVICES=0 {start} --resources GPU=1`, "
                "or use dask-cuda's workers, or leave out --gpu."
                if self._gpu
                else f"Start some with `{start} --nworkers auto`, and run again."
            )
            raise RunError(f"The cluster has had no {wanted} for {wording.duration(waited)}. {remedy}")
        if waited >= NOTICE_SECONDS and not self._told:
            self._told = True
            feedback.notice(f"The cluster has no {wanted}. The run is waiting for one.")


def _dask_cuda_question() -> Callable[..., bool]:
    # A nested function is pickled by value, so a worker that lacks this package can still answer.
    def started_by_dask_cuda(dask_worker: Any) -> bool:
        # dask-cuda gives each of its workers plugins of its own, and makes the worker's card device 0.
        return any(
            type(plugin).__module__.startswith("dask_cuda.") for plugin in dask_worker.plugins.values()
        )

    return started_by_dask_cuda


@contextmanager
def dial(scheduler: str) -> Iterator[Client]:
    """A client of our own for an address or a scheduler file. TLS comes from Dask's settings."""
    address, connection = _address(scheduler), ExitStack()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", VersionMismatchWarning)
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
        if any(issubclass(warning.category, VersionMismatchWarning) for warning in caught):
            feedback.notice(
                "The cluster's Python or Dask packages differ from those here. "
                "If tasks fail, compare them with Client.get_versions(check=True)."
            )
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
    raise InputError(f"--scheduler {scheduler!r} is neither a file nor an address such as tcp://HOST:8786.")
