"""A Dask client from flags or a profile: local processes, an existing cluster or batch jobs."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING

from mint_dask.clusters import machine, ulimits
from mint_dask.clusters.own import OwnPool
from mint_dask.clusters.pool import Pool, Worker
from mint_dask.errors import InputError, require
from mint_dask.wording import option

if TYPE_CHECKING:
    from distributed import Client

    from mint_dask.settings import Placement
    from mint_dask.settings.batch_profile import Profile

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
    tasks = None if tasks is None else max(tasks, 1)
    if client is not None:
        for name in ("workers", "scheduler", "cluster"):
            if getattr(placement, name) is not None:
                raise InputError(f"client and {name} each say where to run: give only one of them.")
    ulimits.economise()
    ulimits.check()
    with ExitStack() as stack:
        if client is not None or placement.scheduler is not None:
            from mint_dask.clusters.existing import ExistingPool, dial

            if client is None:
                client = stack.enter_context(dial(str(placement.scheduler)))
            yield ExistingPool(client, gpu)
        elif placement.cluster is not None:
            from mint_dask.settings.batch_profile import read_profile

            pool = submit(read_profile(placement.cluster), gpu, tasks, preload, long_calls)
            yield stack.enter_context(closing(pool))
        else:
            yield stack.enter_context(closing(_local(placement.workers, gpu, tasks, preload, long_calls)))


def foreseen_workers(placement: "Placement", gpu: bool) -> list[Worker]:
    """The workers that a local or batch cluster will have, without starting it."""
    if placement.cluster is None:
        from distributed.system import MEMORY_LIMIT

        count = placement.workers or machine.cores()
        return [Worker("", "cpu", "", 1, ulimits.worker_memory(MEMORY_LIMIT // count), False)] * count
    from mint_dask.settings.batch_profile import read_profile

    return [
        Worker("", name, "", 1, pool.memory // pool.workers, name == "gpu")
        for name, pool in read_profile(placement.cluster).pools(gpu).items()
        for _ in range(pool.jobs * pool.workers)
    ]


def submit(
    profile: "Profile",
    gpu: bool,
    tasks: int | None = None,
    preload: Sequence[str] = (),
    long_calls: bool = False,
    dry_run: bool = False,
) -> OwnPool:
    """Start a scheduler and the profile's jobs. A dry run only writes their scripts. The caller closes it."""
    from mint_dask.clusters.queues import SUBMIT

    profile.pools(gpu)
    if find_spec("dask_jobqueue") is None:  # importing it here would take over Ctrl-C
        require("dask_jobqueue", "hpc")
    if not dry_run and not shutil.which(SUBMIT[profile.system]):
        raise InputError(
            f"There is no {SUBMIT[profile.system]} command here. Run this on the cluster's login node, "
            "or correct `system` in the profile."
        )
    if not dry_run and profile.system == "allocation" and "SLURM_JOB_ID" not in os.environ:
        raise InputError('A profile with system = "allocation" works only inside sbatch or salloc.')
    return OwnPool(
        "batch",
        gpu,
        profile=profile.model_dump(exclude_unset=True),
        with_gpu=gpu,
        tasks=tasks,
        preload=list(preload),
        pythonpath=os.environ.get("PYTHONPATH"),
        long_calls=long_calls,
        dry_run=dry_run,
    )


def _local(
    workers: int | None, gpu: bool, tasks: int | None, preload: Sequence[str], long_calls: bool
) -> OwnPool:
    gpus = machine.gpus() if gpu else []
    if gpu and not gpus:
        raise InputError(
            f"{option('gpu', True)} needs a GPU, and neither CUDA_VISIBLE_DEVICES nor nvidia-smi shows one on this "
            f"machine. Leave it out, or reach GPU workers with {option('cluster')} or {option('scheduler')}."
        )
    return OwnPool(
        "local", gpu, preload=list(preload), workers=workers, tasks=tasks, gpus=gpus, long_calls=long_calls
    )
