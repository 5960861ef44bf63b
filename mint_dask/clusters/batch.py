"""The head process of a batch cluster: a scheduler, and a supervisor for each pool of jobs."""

import asyncio
import json
import math
import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mint_dask.clusters import scripts, servers, tuning
from mint_dask.clusters.link import Link
from mint_dask.clusters.queues import Allocation, Queue
from mint_dask.clusters.supervisor import Supervisor
from mint_dask.errors import InputError, MintError, RunError
from mint_dask.settings.profile import Jobs, Profile

_LEAVE_SECONDS = 15.0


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
    keys = str(Path(profile.folder, "mint-dask-jobs-XXXX").expanduser().absolute()) if profile.tls else None
    rendezvous = scripts.Rendezvous(f"{'tls' if keys else 'tcp'}://{_host(profile)}:PORT", keys, ())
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
    folder = _private_folder(profile)
    secrets = [folder / servers.KEY, folder / servers.CERTIFICATE]
    link.send(secrets=list(map(str, secrets)))
    supervisors: list[Supervisor] = []

    def notice(text: str) -> None:
        link.send(notice=text)

    def job_ids() -> list[str]:
        return [job.id for supervisor in supervisors for job in supervisor.jobs.values() if job.id]

    try:
        keys = _write_keys(folder) if profile.tls else None
        scheduler, serving = _start_scheduler(profile, scratch, keys, supervisors)
        rendezvous = scripts.Rendezvous(scheduler.address, keys, preload)
        for name, pool in profile.pools(with_gpu).items():
            count = 1 if profile.system == "allocation" else _worth_starting(pool, tasks)
            script = partial(scripts.job_script, profile, pool, rendezvous=rendezvous)
            supervisors.append(Supervisor(name, pool, count, queue, script, folder, notice, profile.max_wait))
        link.send(address=scheduler.address, keys=keys, cpu=int(profile.cpu is not None))
        submitted: list[str] = []
        announced = False
        while not stop.is_set():
            for supervisor in supervisors:
                supervisor.step()
                if submitted != job_ids():
                    submitted = job_ids()
                    link.send(cancel=queue.cancel_command(submitted))
            if not announced:
                announced = True
                notice(_announcement(profile, supervisors, scheduler.http_server.port))
            if not serving.is_alive():
                raise RunError("The Dask scheduler stopped. Run the same command again to resume.")
            stop.wait(0.1)
    finally:
        if left := _cancel(queue, job_ids()):
            notice(
                f"Some jobs are still in the queue. Cancel them with: {' '.join(queue.cancel_command(left))}"
            )
        link.send(cancel=queue.cancel_command(left))
        for path in secrets:
            path.unlink(missing_ok=True)
        if not any(supervisor.keep_logs for supervisor in supervisors):
            shutil.rmtree(folder, ignore_errors=True)
        elif stop.is_set():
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


def _private_folder(profile: Profile) -> Path:
    parent = Path(profile.folder).expanduser().absolute()
    try:
        parent.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix="mint-dask-jobs-", dir=parent))
    except OSError as error:
        raise InputError(
            f"Cannot keep job scripts in {parent}: {error.strerror}. "
            "Set `folder` in the profile to one that you and the compute nodes can write."
        ) from None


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


def _cancel(queue: Queue, ids: list[str]) -> list[str]:
    """Cancel the jobs, see them leave the queue, and return any that still wait or give no answer."""
    deadline, pause = time.monotonic() + _LEAVE_SECONDS, 0.1
    alive = ids
    while ids and time.monotonic() < deadline:
        queue.cancel(alive)
        time.sleep(pause)
        pause *= 1.5
        states = queue.states(ids)
        ids = [job for job in ids if job not in states or states[job].phase != "ended"]
        alive = [job for job in ids if job not in states or states[job].phase != "ending"]
    return alive if ids else []


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
