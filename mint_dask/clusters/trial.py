"""Try a batch profile with one job from each pool, before a long run depends on it."""

import os
import time
from contextlib import closing
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import mint_dask
from mint_dask import feedback
from mint_dask.clusters import machine, submit
from mint_dask.clusters.pool import Worker
from mint_dask.errors import RunError
from mint_dask.settings.profile import Profile


@dataclass(frozen=True)
class Finding:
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


def try_out(profile: Profile) -> list[Finding]:
    """Run a task on a worker of each pool. Raise if a run would fail there."""
    started, findings = time.monotonic(), []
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
                time.sleep(0.05)
            if answer.done():
                if error := answer.exception():
                    raise RunError(f"A task failed on the worker {worker.name} ({worker.host}): {error}")
                version, sees_folder, device = answer.result()
                findings.append(Finding(worker, version, sees_folder, device, time.monotonic() - started))
                wanted.remove(worker.gpu)
    for finding in findings:
        if finding.version != mint_dask.__version__:
            raise RunError(
                f"The worker {finding.worker.name} has mint-dask {finding.version}, and this is "
                f"{mint_dask.__version__}. Point the profile's python at the same installation."
            )
        if not finding.sees_folder:
            feedback.notice(f"{finding.worker.name} cannot write to {Path.cwd()}: keep the store elsewhere.")
    return findings


def _look(folder: str, gpu: bool) -> tuple[str, bool, str]:
    device = ""
    if gpu:
        remedy = (
            "On a GPU node with the CUDA toolkit, run: pip install --force-reinstall --no-cache-dir pyscamp"
        )
        if find_spec("pyscamp") is None:
            raise RunError(f"pyscamp is not installed there. {remedy}")
        import pyscamp

        if pyscamp.gpu_supported():
            device = f"GPU {os.environ['CUDA_VISIBLE_DEVICES']}"
        elif os.environ.get(machine.REHEARSAL) == "1":
            device = "pyscamp on the CPU, as a rehearsal"
        else:
            raise RunError(f"its pyscamp was built without CUDA, or finds no GPU. {remedy}")
    return mint_dask.__version__, os.access(folder, os.W_OK), device
