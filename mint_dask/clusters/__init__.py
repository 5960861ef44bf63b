"""A Dask client from flags or a profile: local processes, an existing cluster or batch jobs."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from typing import TYPE_CHECKING

from mint_dask.clusters import machine, ulimits
from mint_dask.clusters.own import Orders, OwnPool
from mint_dask.clusters.pool import Pool, Worker
from mint_dask.errors import InputError
from mint_dask.settings import Placement
from mint_dask.settings.batch_profile import read_profile
from mint_dask.wording import option

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["Pool", "Worker", "connect", "foreseen_workers"]


@contextmanager
def connect(
    placement: Placement,
    client: "Client | None" = None,
    gpu: bool = False,
    tasks: int | None = None,
    preload: Sequence[str] = (),
    long_calls: bool = False,
) -> Iterator[Pool]:
    """Start or join a cluster, without waiting for workers, and undo exactly that on the way out."""
    named = [name for name in Placement.model_fields if getattr(placement, name) is not None]
    if client is not None and named:
        raise InputError(f"client and {named[0]} each say where to run: give only one of them.")
    ulimits.economise()
    ulimits.check()
    if client is not None or placement.scheduler is not None:
        from mint_dask.clusters.existing import ExistingPool, dial

        with dial(str(placement.scheduler)) if client is None else nullcontext(client) as connected:
            yield ExistingPool(connected, gpu)
        return
    profile = read_profile(placement.cluster) if placement.cluster else None
    cards = machine.gpus() if gpu and not profile else []
    if gpu and not profile and not cards:
        raise InputError(
            f"{option('gpu', True)} needs a GPU, and neither CUDA_VISIBLE_DEVICES nor nvidia-smi shows one on this "
            f"machine. Leave it out, or reach GPU workers with {option('cluster')} or {option('scheduler')}."
        )
    with closing(OwnPool(Orders(profile, gpu, tasks, preload, long_calls, placement.workers, cards))) as pool:
        yield pool


def foreseen_workers(placement: Placement, gpu: bool) -> list[Worker]:
    """The workers that a local or batch cluster will have, without starting it."""
    if placement.cluster is None:
        from distributed.system import MEMORY_LIMIT

        count = placement.workers or machine.cores()
        return [Worker("", "cpu", "", 1, ulimits.worker_memory(MEMORY_LIMIT // count), False)] * count
    return [
        Worker("", name, "", 1, pool.memory // pool.workers, name == "gpu")
        for name, pool in read_profile(placement.cluster).pools(gpu).items()
        for _ in range(pool.jobs * pool.workers)
    ]
