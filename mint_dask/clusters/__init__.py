"""A Dask client from flags or a profile: local processes, an existing cluster or batch jobs."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING

from mint_dask.clusters import machine
from mint_dask.clusters.own import OwnPool
from mint_dask.clusters.pool import Pool, Worker
from mint_dask.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

    from mint_dask.settings import Placement

__all__ = ["Pool", "Worker", "connect"]


@contextmanager
def connect(
    placement: "Placement",
    *,
    client: "Client | None" = None,
    gpu: bool = False,
    tasks: int | None = None,
    preload: Sequence[str] = (),
) -> Iterator[Pool]:
    """Start or join a cluster, without waiting for workers, and undo exactly that on the way out.

    `tasks` caps the workers worth starting, and `preload` names modules that our own workers import first.
    """
    tasks = None if tasks is None else max(tasks, 1)
    if client is not None:
        for name in ("workers", "scheduler", "cluster"):
            if getattr(placement, name) is not None:
                raise InputError(f"client and {name} each say where to run: give only one of them.")
    with ExitStack() as stack:
        if client is not None or placement.scheduler is not None:
            from mint_dask.clusters.existing import ExistingPool, dial

            if client is None:
                client = stack.enter_context(dial(str(placement.scheduler)))
            yield ExistingPool(client, gpu)
        else:
            yield stack.enter_context(closing(_local(placement.workers, gpu, tasks, preload)))


def _local(workers: int | None, gpu: bool, tasks: int | None, preload: Sequence[str]) -> OwnPool:
    gpus = machine.gpus() if gpu else []
    if gpu and not gpus:
        raise InputError(
            "--gpu needs a GPU, and neither CUDA_VISIBLE_DEVICES nor nvidia-smi shows one on this machine. "
            "Leave out --gpu, or reach GPU workers with --cluster or --scheduler."
        )
    return OwnPool("local", gpu, preload=list(preload), workers=workers, tasks=tasks, gpus=gpus)
