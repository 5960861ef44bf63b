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
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mint_dask.clusters import environment, folders, scripts, servers, tuning
from mint_dask.clusters.link import Link
from mint_dask.clusters.queues import Allocation, Queue
from mint_dask.clusters.supervisor import Supervisor
from mint_dask.errors import InputError, MintError, RunError
from mint_dask.settings.profile import Jobs, Profile


def main(scratch: str, profile: dict[str, Any], pythonpath: str | None, dry_run: bool, **work: Any) -> None:
    """Serve until the driver says stop or dies, or the jobs fail for good. Then leave nothing behind."""
    link, stop = Link(), threading.Event()
    link.on_stop(stop.set)
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    # Jobs inherit the user's environment, and may well run another Python.
    os.environ.pop("PYTHONPATH", None)
    os.environ.update({"PYTHONPATH": pythonpath} if pythonpath else {})
    try:
        tuning.prepare(())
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
    folder = str(_parent(profile) / f"{folders.PREFIX}XXXX")
    rendezvous = scripts.Rendezvous(f"{'tls' if profile.tls else 'tcp'}://{_host(profile)}:PORT", folder, ())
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
) -> None:
    queue = Allocation() if profile.system == "allocation" else Queue(profile.system)
    folder = folders.create(_parent(profile))
    link.send(folder=str(folder))
    supervisors: list[Supervisor] = []

    def notice(text: str) -> None:
        link.send(notice=text)

    def job_ids() -> list[str]:
        return [job.id for supervisor in supervisors for job in supervisor.jobs.values() if job.id]

    def keep_logs() -> bool:
        return any(supervisor.keep_logs for supervisor in supervisors)

    def record(ids: list[str]) -> None:
        folders.record(folder, profile.system, ids if queue.cancel_commands(ids) else [], keep_logs())

    try:
        record([])
        for text in folders.sweep(folder):
            notice(text)
        keys = _write_keys(folder) if profile.tls else None
        scheduler, serving = _start_scheduler(profile, scratch, keys, supervisors)
        rendezvous = scripts.Rendezvous(scheduler.address, str(folder), preload)
        for name, pool in profile.pools(with_gpu).items():
            count = 1 if profile.system == "allocation" else _worth_starting(pool, tasks)
            script = partial(scripts.job_script, profile, pool, rendezvous=rendezvous)
            supervisors.append(Supervisor(name, pool, count, queue, script, folder, notice, profile.max_wait))
        if profile.system == "slurm":
            for text in environment.sbatch_notices([each.script(each.name) for each in supervisors]):
                notice(text)
        jobs = {s: s.pool.jobs if profile.system == "allocation" else s.count for s in supervisors}
        size = sum(count * supervisor.pool.workers for supervisor, count in jobs.items())
        link.send(address=scheduler.address, keys=keys, cpu=int(profile.cpu is not None), size=size)
        recorded: list[str] = []
        next_record, announced = 0.0, False
        while not stop.is_set():
            for supervisor in supervisors:
                supervisor.step()
                if recorded != job_ids() or time.monotonic() >= next_record:
                    recorded, next_record = job_ids(), time.monotonic() + folders.RECORD_SECONDS
                    record(recorded)
            if not announced:
                announced = True
                notice(_announcement(profile, supervisors, scheduler.http_server.port))
            if not serving.is_alive():
                raise RunError("The Dask scheduler stopped. Run the same command again to resume.")
            stop.wait(0.1)
    finally:
        left = queue.end(job_ids())
        if commands := queue.cancel_commands(left):
            notice(
                f"Some jobs are still in the queue. Cancel them with: {'; '.join(map(shlex.join, commands))}"
            )
        record(left)
        folders.remove(folder, keep_logs(), jobs_left=bool(commands))
        if keep_logs() and stop.is_set():
            notice(f"The jobs' scripts and logs are in {folder}")


def _worth_starting(pool: Jobs, tasks: int | None) -> int:
    return min(pool.jobs, math.ceil(tasks / pool.workers)) if tasks else pool.jobs


def _announcement(profile: Profile, supervisors: Sequence[Supervisor], port: int) -> str:
    jobs = " and ".join(
        f"{each.count} {each.name.upper()} job{'s' * (each.count > 1)}" for each in supervisors
    )
    text = "Starting workers in this allocation." if profile.system == "allocation" else f"Submitting {jobs}."
    return f"{text} Dashboard: http://{servers.LOOPBACK}:{port}/status" if _has_dashboard(profile) else text


def _has_dashboard(profile: Profile) -> bool:
    return profile.dashboard and find_spec("bokeh") is not None


def _parent(profile: Profile) -> Path:
    return Path(profile.folder).expanduser().absolute()


def _write_keys(folder: Path) -> str:
    from distributed import Security

    made = Security.temporary()
    for name, text in {servers.KEY: made.tls_worker_key, servers.CERTIFICATE: made.tls_ca_file}.items():
        (folder / name).touch(mode=0o600)
        (folder / name).write_text(text)
    return str(folder)


def _host(profile: Profile) -> str:
    from distributed.utils import get_ip_interface

    try:
        return (
            get_ip_interface(profile.interface) if profile.interface else profile.host or socket.gethostname()
        )
    except ValueError as error:
        raise InputError(f"The profile's interface does not work here: {error}.") from None


def _start_scheduler(
    profile: Profile, scratch: str, keys: str | None, supervisors: list[Supervisor]
) -> tuple[Any, threading.Thread]:
    from mint_dask.clusters.tracker import JobTracker

    started: Future[Any] = Future()
    host, dashboard = _host(profile), _has_dashboard(profile)

    def run() -> None:
        options: dict[str, Any] = {"keys": keys, "dashboard": dashboard, "plugins": [JobTracker(supervisors)]}
        try:
            asyncio.run(servers.schedule(started.set_result, scratch, host, profile.port, **options))
        except Exception as error:
            started.set_exception(error)

    serving = threading.Thread(target=run, daemon=True)
    serving.start()
    if error := started.exception():
        raise InputError(
            f"The Dask scheduler cannot listen on {host}, port {profile.port or 'any'}: "
            f"{error.__cause__ or error}. Set host, interface or port in the profile."
        )
    return started.result(), serving


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
