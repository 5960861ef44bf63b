"""Try a batch profile with one job from each pool, before a long run depends on it."""

import os
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mint_dask
from mint_dask import feedback
from mint_dask.clusters import machine, submit
from mint_dask.clusters.pool import Pool, Worker
from mint_dask.errors import RunError
from mint_dask.settings.batch_profile import Profile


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
    """Question a worker of each pool. Raise if a run would fail there."""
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
            answer = _ask(pool, worker)
            if isinstance(answer, Exception):
                raise RunError(f"The worker {worker.name} ({worker.host}) cannot do the work: {answer}")
            version, sees_folder, device = answer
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


def _ask(pool: Pool, worker: Worker) -> Any:
    question = _look, str(Path.cwd()), worker.gpu
    answers = pool.call(lambda client: client.run(*question, workers=[worker.address], on_error="return"))
    return answers[worker.address]


def _look(folder: str, gpu: bool) -> tuple[str, bool, str]:
    from mint_dask.mplot.card import has_cupy, open_card

    device = ""
    if gpu and has_cupy():
        device = f"GPU {os.environ['CUDA_VISIBLE_DEVICES']} ({open_card().name})"
    elif gpu:
        try:
            device = f"no CuPy, so only --engine scamp, on the {machine.scamp_device().upper()}"
        except RunError as error:
            raise RunError(f"it lacks the extra mint-dask[gpu], and for --engine scamp it {error}") from None
    return mint_dask.__version__, os.access(folder, os.W_OK), device
