"""The private folder of a run's batch jobs, and clearing up after a run that was killed.

While a run lives, it locks its folder and rewrites a record of its jobs there. On the same machine the lock
tells whether it is alive, and from another machine the record's age does.
"""

import fcntl
import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from mint_dask import wording
from mint_dask.clusters import servers
from mint_dask.clusters.queues import Queue
from mint_dask.errors import InputError

PREFIX = "mint-dask-jobs-"
RECORD_SECONDS = 60.0
_RECORD = "jobs.json"
_ABANDONED_SECONDS = 3600.0


def create(parent: Path) -> Path:
    """Make a folder that only this user can read, and lock it for as long as this process lives."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=PREFIX, dir=parent))
    except OSError as error:
        raise InputError(
            f"Cannot keep job scripts in {parent}: {error.strerror}. "
            "Set `folder` in the profile to one that you and the compute nodes can write."
        ) from None
    with suppress(OSError):  # some file systems have no locks
        fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX)
    return folder


def record(folder: Path, system: str, jobs: Sequence[str], keep_logs: bool) -> None:
    """Write down what would have to be cleared up if the run were killed now."""
    facts = {"boot": _boot(), "system": system, "jobs": list(jobs), "keep_logs": keep_logs}
    with suppress(OSError):  # a full disk is no reason to stop jobs that are working
        draft = folder / f"{_RECORD}.new"
        draft.write_text(json.dumps(facts))
        draft.replace(folder / _RECORD)


def remove(folder: Path, keep_logs: bool, jobs_left: bool = False) -> None:
    """Delete the keys, and the rest unless the logs are wanted or a later run has jobs to cancel."""
    for name in (servers.KEY, servers.CERTIFICATE, *([] if jobs_left else [_RECORD])):
        with suppress(OSError):
            (folder / name).unlink()
    if not keep_logs and not jobs_left:
        shutil.rmtree(folder, ignore_errors=True)


def clear(folder: Path, just_ended: bool) -> int | None:
    """Cancel a dead run's jobs and remove its folder. Return how many there were, or None if it is not done."""
    if (facts := _read(folder)) is None:
        return None
    jobs, unknown = facts["jobs"], False
    if jobs:
        queue = Queue(facts["system"])
        if not just_ended:  # since then, the same ids may have passed to other jobs
            ours = {job: queue.came_from(job, folder) for job in jobs}
            jobs, unknown = [job for job in jobs if ours[job]], None in ours.values()
        unknown |= bool(queue.end(jobs))
    remove(folder, facts["keep_logs"], unknown)
    return None if unknown else len(jobs)


def sweep(ours: Path) -> Iterator[str]:
    """Clear the folders that this user's killed runs left beside `ours`, and yield a notice for each."""
    now = ours.stat().st_mtime  # by the file server's clock, like the records' times
    for folder in sorted(ours.parent.glob(f"{PREFIX}*")):
        with suppress(OSError):
            if _abandoned(folder, now) and (cancelled := clear(folder, just_ended=False)) is not None:
                jobs = f", and cancelled {wording.counted(cancelled, 'job')} of that run" if cancelled else ""
                yield f"Cleared up {folder}, which a killed run left behind{jobs}."


def _abandoned(folder: Path, now: float) -> bool:
    if folder.is_symlink() or folder.stat().st_uid != os.getuid() or (facts := _read(folder)) is None:
        return False
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if facts["boot"] and facts["boot"] == _boot():
            return True
    except BlockingIOError:
        return False
    except OSError:
        pass
    finally:
        os.close(descriptor)
    return now - (folder / _RECORD).stat().st_mtime > _ABANDONED_SECONDS


def _read(folder: Path) -> dict[str, Any] | None:
    try:
        facts = json.loads((folder / _RECORD).read_text())
        return {key: facts[key] for key in ("boot", "system", "jobs", "keep_logs")}
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _boot() -> str:
    """Names the running kernel, whose locks are the only ones that we can be sure to see."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""
