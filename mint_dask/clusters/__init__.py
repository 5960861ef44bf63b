"""A Dask client from flags or a profile: local processes, an existing cluster or batch jobs."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from mint_dask.clusters import machine, ulimits
from mint_dask.clusters.own import OwnPool
from mint_dask.clusters.pool import Pool, Worker
from mint_dask.clusters.queues import SUBMIT
from mint_dask.errors import InputError, require
from mint_dask.settings.batch_profile import Profile, read_profile
from mint_dask.wording import option

if TYPE_CHECKING:
    from distributed import Client

    from mint_dask.settings import Placement

__all__ = ["Pool", "Worker", "connect", "foreseen_workers"]


@contextmanager
def connect(
    placement: "Placement",
    *,
    client: "Client | None" = None,
    gpu: bool = False,
    tasks: int | None = None,
    preload: Sequence[str] = (),
    long_calls: bool = False,
) -> Iterator[Pool]:
    """Start or join a cluster, without waiting for workers, and undo exactly that on the way out.

    `tasks` caps the workers worth starting, and `preload` names modules that our own workers import first.
    With `long_calls`, tasks hold the GIL for long, so our own workers never count as hung.
    """
    named = [name for name in ("workers", "scheduler", "cluster") if getattr(placement, name) is not None]
    if client is not None and named:
        raise InputError(f"client and {named[0]} each say where to run: give only one of them.")
    ulimits.economise()
    ulimits.check()
    if client is not None or placement.scheduler is not None:
        from mint_dask.clusters.existing import ExistingPool, dial

        with dial(str(placement.scheduler)) if client is None else nullcontext(client) as connected:
            yield ExistingPool(connected, gpu)
        return
    needs = {"tasks": tasks, "preload": list(preload), "long_calls": long_calls}
    if placement.cluster is not None:
        pool = submit(read_profile(placement.cluster), gpu, **needs)
    else:
        pool = OwnPool(gpu, None, workers=placement.workers, gpus=_local_gpus() if gpu else [], **needs)
    with closing(pool):
        yield pool


def foreseen_workers(placement: "Placement", gpu: bool) -> list[Worker]:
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


def submit(profile: Profile, gpu: bool, **needs: Any) -> OwnPool:
    """Start a scheduler and the profile's jobs. The caller closes it."""
    profile.pools(gpu)
    if find_spec("dask_jobqueue") is None:  # importing it here would take over Ctrl-C
        require("dask_jobqueue", "hpc")
    if not shutil.which(SUBMIT[profile.system]):
        raise InputError(
            f"There is no {SUBMIT[profile.system]} command here. Run this on the cluster's login node, "
            "or correct `system` in the profile."
        )
    if profile.system == "allocation" and "SLURM_JOB_ID" not in os.environ:
        raise InputError('A profile with system = "allocation" works only inside sbatch or salloc.')
    described = profile.model_dump(exclude_unset=True)
    return OwnPool(gpu, described, gpu=gpu, pythonpath=os.environ.get("PYTHONPATH", ""), **needs)


def _local_gpus() -> list[str]:
    if gpus := machine.gpus():
        return gpus
    raise InputError(
        f"{option('gpu', True)} needs a GPU, and neither CUDA_VISIBLE_DEVICES nor nvidia-smi shows one on this "
        f"machine. Leave it out, or reach GPU workers with {option('cluster')} or {option('scheduler')}."
    )
