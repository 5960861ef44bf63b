"""The head process of a batch cluster: a scheduler, and a supervisor for each pool of jobs."""

import asyncio
import json
import math
import os
import shlex
import shutil
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mint_dask.clusters import environment, processes, scripts
from mint_dask.clusters.link import Link
from mint_dask.clusters.queues import Allocation, Queue
from mint_dask.clusters.supervisor import Supervisor
from mint_dask.errors import InputError, MintError, RunError
from mint_dask.settings.batch_profile import Jobs, Profile

_FOLDER_PREFIX = "mint-dask-jobs-"


def main(scratch: str, profile: dict[str, Any], pythonpath: str | None, dry_run: bool, **work: Any) -> None:
    """Serve until the driver says stop or dies, or the jobs fail for good. Then leave nothing behind."""
    link, stop = Link(), threading.Event()
    link.on_stop(stop.set)
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    # Jobs inherit the user's environment, and may well run another Python.
    os.environ.pop("PYTHONPATH", None)
    os.environ.update({"PYTHONPATH": pythonpath} if pythonpath else {})
    try:
        processes.prepare(scratch)
        scripts.load_jobqueue(scratch)
        if dry_run:
            _show(link, Profile.model_validate(profile), work["with_gpu"])
        else:
            _serve(link, stop, Profile.model_validate(profile), scratch, **work)
    except MintError as error:
        link.send(error=str(error), usage=isinstance(error, InputError))
        stop.wait()  # the scheduler stays up, so that the driver sees this error and not a lost connection
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _show(link: Link, profile: Profile, with_gpu: bool) -> None:
    key = str(_parent(profile) / f"{_FOLDER_PREFIX}XXXX" / "key.pem") if profile.tls else None
    rendezvous = scripts.Rendezvous(f"{'tls' if profile.tls else 'tcp'}://{_host(profile)}:PORT", key, ())
    pools = profile.pools(with_gpu).items()
    link.send(
        scripts={name: scripts.job_script(profile, pool, f"{name}-0", rendezvous) for name, pool in pools}
    )


def _serve(
    link: Link,
    stop: threading.Event,
    profile: Profile,
    scratch: str,
    with_gpu: bool,
    tasks: int | None,
    preload: Sequence[str],
    long_calls: bool,
) -> None:
    from mint_dask.clusters import keys, servers
    from mint_dask.clusters.tracker import JobTracker

    queue = Allocation() if profile.system == "allocation" else Queue(profile.system)
    host, folder = _host(profile), _make_folder(_parent(profile))
    link.send(folder=str(folder))
    supervisors: list[Supervisor] = []

    def notice(text: str) -> None:
        link.send(notice=text)

    def job_ids() -> list[str]:
        return [job.id for supervisor in supervisors for job in supervisor.jobs.values() if job.id]

    try:
        key = keys.write_key(folder) if profile.tls else None
        place = {"host": host, "port": profile.port, "plugins": [JobTracker(supervisors)]}
        spec = servers.scheduler_spec(scratch, key, long_calls, _has_dashboard(profile), **place)
        scheduler, serving = _start_scheduler(spec)
        rendezvous = scripts.Rendezvous(scheduler.address, key, preload)
        for name, pool in profile.pools(with_gpu).items():
            count = 1 if profile.system == "allocation" else _worth_starting(pool, tasks)
            script = partial(scripts.job_script, profile, pool, rendezvous=rendezvous)
            supervisors.append(Supervisor(name, pool, count, queue, script, folder, notice, profile.max_wait))
        if profile.system == "slurm":
            for text in environment.sbatch_notices([each.script(each.name) for each in supervisors]):
                notice(text)
        notice(_announcement(profile, supervisors, scheduler))
        link.send(address=scheduler.address, key=key, cpu=profile.cpu is not None)
        told: list[str] = []
        while not stop.wait(0.1):
            for supervisor in supervisors:
                supervisor.step()
                if told != job_ids():  # for the driver to cancel, should this process be killed
                    told = job_ids()
                    link.send(cancel=queue.cancel_commands(told))
            if not serving.is_alive():
                raise RunError("The Dask scheduler stopped. Run the same command again to resume.")
    finally:
        if commands := queue.cancel_commands(queue.end(job_ids())):
            notice(
                f"Some jobs are still in the queue. Cancel them with: {'; '.join(map(shlex.join, commands))}"
            )
        (folder / "key.pem").unlink(missing_ok=True)
        if not any(supervisor.keep_logs for supervisor in supervisors):
            shutil.rmtree(folder, ignore_errors=True)
        elif stop.is_set():
            notice(f"The jobs' scripts and logs are in {folder}")
        link.send(cancel=[], folder=None)


def _worth_starting(pool: Jobs, tasks: int | None) -> int:
    return min(pool.jobs, math.ceil(tasks / pool.workers)) if tasks else pool.jobs


def _announcement(profile: Profile, supervisors: Sequence[Supervisor], scheduler: Any) -> str:
    jobs = " and ".join(
        f"{each.count} {each.name.upper()} job{'s' * (each.count > 1)}" for each in supervisors
    )
    text = "Starting workers in this allocation." if profile.system == "allocation" else f"Submitting {jobs}."
    if _has_dashboard(profile):
        text += f" Dashboard: http://{scheduler.http_server.address}:{scheduler.http_server.port}/status"
    return text


def _has_dashboard(profile: Profile) -> bool:
    return profile.dashboard and find_spec("bokeh") is not None


def _parent(profile: Profile) -> Path:
    return Path(profile.folder).expanduser().absolute()


def _make_folder(parent: Path) -> Path:
    """A folder that only this user can read."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=_FOLDER_PREFIX, dir=parent))
    except OSError as error:
        raise InputError(
            f"Cannot keep job scripts in {parent}: {error.strerror}. "
            "Set `folder` in the profile to one that you and the compute nodes can write."
        ) from None


def _host(profile: Profile) -> str:
    from distributed.utils import get_ip_interface

    try:
        return (
            get_ip_interface(profile.interface) if profile.interface else profile.host or socket.gethostname()
        )
    except ValueError as error:
        raise InputError(f"The profile's interface does not work here: {error}.") from None


def _start_scheduler(spec: dict[str, Any]) -> tuple[Any, threading.Thread]:
    """The scheduler, and the thread that it runs in while this one waits for the batch system's commands."""
    started: Future[Any] = Future()
    options = spec["options"]

    async def serve() -> None:
        try:
            scheduler = await spec["cls"](**options)
        except Exception as error:
            started.set_exception(error)
        else:
            started.set_result(scheduler)
            await scheduler.finished()

    serving = threading.Thread(target=asyncio.run, args=(serve(),), daemon=True)
    serving.start()
    if error := started.exception():
        raise InputError(
            f"The Dask scheduler cannot listen on {options['host']}, port {options['port'] or 'any'}: "
            f"{error.__cause__ or error}. Set host, interface or port in the profile."
        )
    return started.result(), serving


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
