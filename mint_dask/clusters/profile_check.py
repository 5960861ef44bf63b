"""Try a batch profile with one job from each pool, before a long run depends on it."""

import os
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import mint_dask
from mint_dask import feedback, wording
from mint_dask.clusters import machine, scripts
from mint_dask.clusters.own import Orders, OwnPool
from mint_dask.clusters.pool import Pool, Worker
from mint_dask.errors import RunError
from mint_dask.settings.batch_profile import Profile


def job_scripts(profile: Profile) -> dict[str, str]:
    """Each pool's script, with placeholders for what is chosen when a run starts."""
    file = Path(profile.folder, f"{scripts.FOLDER_PREFIX}XXXX", "key.pem").expanduser().absolute()
    protocol, key = ("tls", str(file)) if profile.tls else ("tcp", None)
    address = f"{protocol}://{scripts.scheduler_host(profile)}:PORT"
    pools = profile.pools(profile.gpu is not None)
    return {
        name: scripts.job_script(profile, pool, address, key, (), f"{name}-0") for name, pool in pools.items()
    }


def try_out(profile: Profile) -> Iterator[str]:
    """Question a worker of each pool, and yield a line on what it has. Raise if a run would fail there."""
    started, gpu = time.monotonic(), profile.gpu is not None
    wanted = {name == "gpu" for name in profile.pools(gpu)}
    with closing(OwnPool(Orders(profile, gpu, tasks=1))) as pool:
        while wanted:  # one pool at a time: the first job may reach its walltime while the other still queues
            pool.check()
            if worker := next((worker for worker in pool.workers() if worker.gpu in wanted), None):
                wanted.remove(worker.gpu)
                facts, waited = _ask(pool, worker), wording.duration(time.monotonic() - started)
                yield f"Worker {worker.name} on {worker.host} answered after {waited}: {facts}"
            time.sleep(0.2)


def _ask(pool: Pool, worker: Worker) -> str:
    question = _look, str(Path.cwd()), worker.gpu
    (answer,) = pool.call(lambda c: c.run(*question, workers=[worker.address], on_error="return")).values()
    if isinstance(answer, Exception):
        raise RunError(f"The worker {worker.name} ({worker.host}) cannot do the work: {answer}")
    version, sees_folder, device = answer
    if version != mint_dask.__version__:
        raise RunError(
            f"The worker {worker.name} has mint-dask {version}, and this is "
            f"{mint_dask.__version__}. Point the profile's python at the same installation."
        )
    if not sees_folder:
        feedback.notice(f"Worker {worker.name} cannot write to {Path.cwd()}, so keep the store elsewhere.")
    return ", ".join(filter(None, [f"mint-dask {version}", wording.size(worker.memory or 0), device]))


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
