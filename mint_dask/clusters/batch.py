"""A cluster of batch jobs: a scheduler, and a supervisor for each pool of jobs."""

import asyncio
import math
import os
import shlex
import shutil
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from distributed.core import Status

from mint_dask.clusters import environment, keys, scripts, servers
from mint_dask.clusters.queues import Allocation, Queue
from mint_dask.clusters.supervisor import Supervisor
from mint_dask.clusters.tracker import JobTracker
from mint_dask.errors import InputError, MintError, RunError
from mint_dask.settings.batch_profile import Profile
from mint_dask.wording import counted

Send = Callable[..., None]


async def serve(
    send: Send,
    stopped: threading.Event,
    scratch: str,
    described: dict[str, Any],
    gpu: bool,
    tasks: int | None,
    preload: list[str],
    long_calls: bool,
    pythonpath: str,
) -> None:
    """Keep the profile's jobs in the queue until `stopped`, or until they fail for good. Then leave nothing behind."""
    os.environ["PYTHONPATH"] = pythonpath  # jobs inherit the user's own, and may well run another Python
    profile, supervisors = Profile.model_validate(described), list[Supervisor]()
    inside = profile.system == "allocation"
    queue = Allocation() if inside else Queue(profile.system)

    def notice(text: str) -> None:
        send(notice=text)

    try:
        with ExitStack() as stack:
            scripts.load_jobqueue()
            folder = _make_folder(profile)
            send(folder=str(folder))
            stack.callback(_clean_up, send, queue, supervisors, folder, stopped)
            key = keys.write_key(folder) if profile.tls else None
            scheduler = await _start_scheduler(profile, scratch, key, long_calls, JobTracker(supervisors))
            rendezvous = scripts.Rendezvous(scheduler.address, key, preload)
            for name, pool in profile.pools(gpu).items():
                count = (
                    1 if inside else min(pool.jobs, math.ceil(tasks / pool.workers) if tasks else pool.jobs)
                )
                script = partial(scripts.job_script, profile, pool, rendezvous=rendezvous)
                supervisors.append(
                    Supervisor(name, pool, count, queue, script, folder, notice, profile.max_wait)
                )
            _announce(notice, profile, supervisors, scheduler)
            send(address=scheduler.address, key=key, cpu=profile.cpu is not None)
            while not stopped.is_set():
                if scheduler.status == Status.closed:
                    raise RunError("The Dask scheduler stopped. Run the same command again to resume.")
                for supervisor in supervisors:
                    await asyncio.to_thread(supervisor.step)
                    send(cancel=queue.cancel_commands(_job_ids(supervisors)))  # should this process be killed
                await asyncio.sleep(0.1)
    except MintError as error:
        send(error=str(error), usage=isinstance(error, InputError))
        await asyncio.to_thread(stopped.wait)  # so that the driver sees this error, and not a lost connection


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
    profile: Profile, scratch: str, key: str | None, long_calls: bool, tracker: JobTracker
) -> Any:
    host, dashboard = scripts.scheduler_host(profile), profile.dashboard and find_spec("bokeh") is not None
    spec = servers.scheduler_spec(scratch, key, long_calls, dashboard, host=host, port=profile.port)
    try:
        return await spec["cls"](**spec["options"], plugins=[tracker])
    except Exception as error:
        raise InputError(
            f"The Dask scheduler cannot listen on {host}, port {profile.port or 'any'}: "
            f"{error.__cause__ or error}. Set host, interface or port in the profile."
        ) from None


def _announce(
    notice: Callable[[str], None], profile: Profile, pools: list[Supervisor], scheduler: Any
) -> None:
    if profile.system == "slurm":
        for text in environment.sbatch_notices([each.script(each.name) for each in pools]):
            notice(text)
    jobs = " and ".join(counted(each.count, f"{each.name.upper()} job") for each in pools)
    text = "Starting workers in this allocation." if profile.system == "allocation" else f"Submitting {jobs}."
    if server := getattr(scheduler, "http_server", None):
        text += f" Dashboard: http://{server.address}:{server.port}/status"
    notice(text)


def _job_ids(supervisors: list[Supervisor]) -> list[str]:
    return [job.id for supervisor in supervisors for job in supervisor.jobs.values() if job.id]


def _clean_up(
    send: Send, queue: Queue, supervisors: list[Supervisor], folder: Path, stopped: threading.Event
) -> None:
    if commands := queue.cancel_commands(queue.end(_job_ids(supervisors))):
        send(
            notice=f"Some jobs are still in the queue. Cancel them with: {'; '.join(map(shlex.join, commands))}"
        )
    (folder / "key.pem").unlink(missing_ok=True)
    if not any(supervisor.keep_logs for supervisor in supervisors):
        shutil.rmtree(folder, ignore_errors=True)
    elif stopped.is_set():
        send(notice=f"The jobs' scripts and logs are in {folder}")
    send(cancel=[], folder=None)
