"""Try a batch profile with one job from each pool, before a long run depends on it."""

import os
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import mint_dask
from mint_dask import feedback
from mint_dask.clusters import machine, submit
from mint_dask.clusters.pool import Worker
from mint_dask.errors import RunError
from mint_dask.settings.profile import Profile


@dataclass(frozen=True)
class Answer:
    """One worker that answered, and what it has."""

    worker: Worker
    version: str
    sees_folder: bool
    device: str
    seconds: float


def job_scripts(profile: Profile) -> dict[str, str]:
    """Each pool's script, with placeholders for what is chosen when a run starts."""
    with closing(submit(profile, profile.gpu is not None, dry_run=True)) as pool:
        return dict(pool.fact("scripts"))


def try_out(profile: Profile) -> list[Answer]:
    """Run a task on a worker of each pool. Raise if a run would fail there."""
    started, found = time.monotonic(), []
    with closing(submit(profile, profile.gpu is not None, tasks=1)) as pool:
        wanted = {name == "gpu" for name in profile.pools(profile.gpu is not None)}
        # One pool at a time: the first job may reach its walltime while the other still queues.
        while wanted:
            pool.check()
            worker = next((worker for worker in pool.workers() if worker.gpu in wanted), None)
            if worker is None:
                time.sleep(0.2)
                continue
            answer = pool.client.submit(
                _look, str(Path.cwd()), worker.gpu, workers=[worker.address], pure=False
            )
            while not answer.done() and worker in pool.workers():
                pool.check()
                pool.drop(*pool.silent())
                time.sleep(0.05)
            if answer.done():
                if error := answer.exception():
                    raise RunError(f"A task failed on the worker {worker.name} ({worker.host}): {error}")
                version, sees_folder, device = answer.result()
                found.append(Answer(worker, version, sees_folder, device, time.monotonic() - started))
                wanted.remove(worker.gpu)
    for each in found:
        if each.version != mint_dask.__version__:
            raise RunError(
                f"The worker {each.worker.name} has mint-dask {each.version}, and this is "
                f"{mint_dask.__version__}. Point the profile's python at the same installation."
            )
        if not each.sees_folder:
            feedback.notice(
                f"Worker {each.worker.name} cannot write to {Path.cwd()}, so keep the store elsewhere."
            )
    return found


def _look(folder: str, gpu: bool) -> tuple[str, bool, str]:
    from mint_dask.mplot.card import has_cupy, open_card

    device = ""
    if gpu and has_cupy():
        device = f"GPU {os.environ['CUDA_VISIBLE_DEVICES']} ({open_card().name})"
    elif gpu:
        try:
            on_cpu = machine.scamp_device() == "cpu"
        except RunError as error:
            raise RunError(
                f"it lacks the extra mint-dask[gpu], and SCAMP cannot stand in, since it {error}"
            ) from None
        device = (
            "pyscamp on the CPU in place of a GPU" if on_cpu else f"GPU {os.environ['CUDA_VISIBLE_DEVICES']}"
        )
    return mint_dask.__version__, os.access(folder, os.W_OK), device
