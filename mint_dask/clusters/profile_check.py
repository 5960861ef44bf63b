"""Try a batch profile with one job from each pool, before a long run depends on it."""

import os
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from mint_dask import __version__, wording
from mint_dask.clusters import asking, machine, scripts
from mint_dask.clusters.own import Orders, OwnPool
from mint_dask.clusters.pool import Worker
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
                for facts in asking.ask(pool, [worker], partial(_look, Path.cwd(), worker)):
                    waited = wording.duration(time.monotonic() - started)
                    yield f"Worker {worker.name} on {worker.host} answered after {waited}: {facts}"
                    wanted.remove(worker.gpu)
            time.sleep(0.2)


def _look(folder: Path, worker: Worker) -> str:
    from mint_dask.mplot.card import has_cupy, open_card

    facts = [f"mint-dask {__version__}", wording.size(worker.memory or 0)]
    if worker.gpu and has_cupy():
        facts.append(f"GPU {os.environ['CUDA_VISIBLE_DEVICES']} ({open_card().name})")
    elif worker.gpu:
        try:
            facts.append(f"no CuPy, so only --engine scamp, on the {machine.scamp_device().upper()}")
        except RunError as error:
            raise RunError(f"It lacks the extra mint-dask[gpu], and cannot use SCAMP. {error}") from None
    advice = (
        "" if os.access(folder, os.W_OK) else f". It cannot write to {folder}, so keep the store elsewhere."
    )
    return ", ".join(facts) + advice
