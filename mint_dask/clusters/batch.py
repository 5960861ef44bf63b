"""A cluster of batch jobs: a scheduler, and a supervisor for each pool of jobs."""

import asyncio
import math
import shlex
import shutil
import tempfile
import threading
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from distributed import Scheduler
from distributed.core import Status

from mint_dask.clusters import environment, scripts, servers
from mint_dask.clusters.own import Orders
from mint_dask.clusters.processes import Send
from mint_dask.clusters.queues import Queue
from mint_dask.clusters.supervisor import Supervisor
from mint_dask.clusters.tracker import JobTracker
from mint_dask.errors import InputError, MintError, RunError
from mint_dask.settings.batch_profile import Profile
from mint_dask.wording import counted


async def serve(orders: Orders, profile: Profile, send: Send, stopped: threading.Event) -> None:
    """Keep the profile's jobs in the queue until `stopped`, or until they fail for good. Then leave nothing behind."""
    queue, pools, folder = Queue(profile.system), list[Supervisor](), None

    def notice(text: str) -> None:
        send(notice=text)

    def job_ids() -> list[str]:
        return [job.id for pool in pools for job in pool.jobs.values() if job.id]

    try:
        scripts.load_jobqueue()
        folder = _make_folder(profile)
        send(folder=str(folder))
        key = servers.write_key(folder) if profile.tls else None
        scheduler = await _start_scheduler(profile, key, orders.long_calls, JobTracker(pools))
        for name, pool in profile.pools(orders.gpu).items():
            useful = math.ceil(orders.tasks / pool.workers) if orders.tasks else pool.jobs
            count = 1 if profile.system == "allocation" else min(pool.jobs, useful)
            script = partial(scripts.job_script, profile, pool, scheduler.address, key, orders.preload)
            pools.append(Supervisor(name, count, queue, script, folder, notice, profile.max_wait))
        for text in _opening_notices(profile, pools, scheduler):
            notice(text)
        send(address=scheduler.address, key=key)
        while not stopped.is_set():
            if scheduler.status == Status.closed:
                raise RunError("The Dask scheduler stopped. Run the same command again to resume.")
            for supervisor in pools:
                await asyncio.to_thread(supervisor.step)
                send(cancel=queue.cancel_commands(job_ids()))  # should this process be killed
            await asyncio.sleep(0.1)
    except MintError as error:
        send(error=str(error), usage=isinstance(error, InputError))
    finally:
        if left := "; ".join(map(shlex.join, queue.cancel_commands(queue.end(job_ids())))):
            notice(f"Some jobs are still in the queue. Cancel them with: {left}")
        if folder and any(pool.keep_logs for pool in pools):
            (folder / "key.pem").unlink(missing_ok=True)
            notice(f"The jobs' scripts and logs are in {folder}")
        elif folder:
            shutil.rmtree(folder, ignore_errors=True)
        send(cancel=[], folder=None)
    await asyncio.to_thread(stopped.wait)  # a driver that is connecting would otherwise try for 30 s


def _make_folder(profile: Profile) -> Path:
    """A folder that only this user can read."""
    parent = Path(profile.folder).expanduser().absolute()
    try:
        parent.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=scripts.FOLDER_PREFIX, dir=parent))
    except OSError as error:
        raise InputError(
            f"Cannot keep job scripts in {parent}: {error.strerror}. "
            "Set `folder` in the profile to one that you and the compute nodes can write."
        ) from None


async def _start_scheduler(
    profile: Profile, key: str | None, long_calls: bool, tracker: JobTracker
) -> Scheduler:
    host, dashboard = scripts.scheduler_host(profile), profile.dashboard and find_spec("bokeh") is not None
    spec = servers.scheduler_spec(key, long_calls, host, profile.port, dashboard)
    try:
        return await spec["cls"](**spec["options"], plugins=[tracker])
    except Exception as error:
        raise InputError(
            f"The Dask scheduler cannot listen on {host}, port {profile.port or 'any'}: "
            f"{error.__cause__ or error}. Set host, interface or port in the profile."
        ) from None


def _opening_notices(profile: Profile, pools: list[Supervisor], scheduler: Scheduler) -> list[str]:
    jobs = " and ".join(counted(pool.count, f"{pool.name.upper()} job") for pool in pools)
    text = "Starting workers in this allocation." if profile.system == "allocation" else f"Submitting {jobs}."
    if server := getattr(scheduler, "http_server", None):
        text += f" Dashboard: http://{server.address}:{server.port}/status"
    if profile.system != "slurm":
        return [text]
    return [*environment.sbatch_notices([pool.script(pool.name) for pool in pools]), text]
