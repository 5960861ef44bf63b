"""Submit, query and cancel jobs. dask-jobqueue has no query, and only logs why a job was refused.

A Slurm job's number means something only on its own cluster, so a job that went to a named cluster has an id
such as 12@name.
"""

import os
import re
import shutil
import subprocess
import time
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import IO

from mint_dask.clusters import environment
from mint_dask.clusters.systems import BARE_ID, SYSTEMS, State
from mint_dask.errors import InputError, RunError, require

_COMMAND_SECONDS = 90
_LEAVE_SECONDS = 15.0


class RefusedError(Exception):
    """The batch system did not take a job. The message is its own."""


def check_at_hand(system: str) -> None:
    """Raise unless this process can submit to the batch system."""
    if find_spec("dask_jobqueue") is None:  # importing it here would take over Ctrl-C
        require("dask_jobqueue", "hpc")
    command = "srun" if system == "allocation" else SYSTEMS[system].submit
    if not shutil.which(command):
        raise InputError(
            f"There is no {command} command here. Run this on the cluster's login node, "
            "or correct `system` in the profile."
        )
    if system == "allocation" and "SLURM_JOB_ID" not in os.environ:
        raise InputError('A profile with system = "allocation" works only inside sbatch or salloc.')


def last_lines(log: IO[bytes], count: int) -> list[str]:
    log.seek(max(log.seek(0, os.SEEK_END) - 4000, 0))
    lines = map(str.strip, log.read().decode(errors="replace").splitlines())
    return [line for line in lines if line][-count:]


def call(*command: str, script: str = "", folder: Path | None = None) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            input=script,
            cwd=folder,
            env=environment.for_command(script) | ({"PWD": str(folder)} if folder else {}),
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMMAND_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))


class Queue:
    """One batch system's commands."""

    def __init__(self, system: str) -> None:
        self._system, self._is_slurm = SYSTEMS[system], system == "slurm"

    def submit(self, script: Path) -> str:
        """Submit `script` from its folder, and return the job's id."""
        command = [self._system.submit]
        if self._is_slurm and "%" in str(script):  # Slurm expands % in the folder's name too
            command.append("--output=" + str(script.with_suffix(".log")).replace("%", "%%"))
        done = call(*command, script=script.read_text(), folder=script.parent)
        found = re.findall(self._system.accepted, done.stdout)
        if not found and not done.returncode:
            found = re.findall(BARE_ID, done.stdout)
        if found:  # a site's banner comes before the id
            return "@".join(filter(None, found[-1]))
        said = "; ".join(line.strip() for line in (done.stderr + done.stdout).splitlines() if line.strip())
        if done.returncode:
            raise RefusedError(said.rstrip(".") or f"{command[0]} ended with code {done.returncode}")
        raise RunError(
            f"{command[0]} reported no error, but named no job either (it said {said!r}). Cancel the job "
            f"mint-dask-{script.stem} if it is in the queue, and remove the option that hides its id."
        )

    def states(self, ids: Sequence[str]) -> dict[str, State]:
        """The state of each job. One is left out if the system gives no clear answer, as a busy one may."""
        answers: dict[str, str] = {}
        if self._is_slurm:  # which is asked about all jobs at once
            for where, jobs in _by_cluster(ids).items():
                done = call(*self._system.query, *where, f"--jobs={','.join(jobs)}")
                lines = dict(re.findall(r"(?m)^\s*(\d+)\|(.*)", done.stdout))
                unlisted = done.stderr if done.returncode else self._system.gone
                answers |= {job: lines.get(number, unlisted) for number, job in jobs.items()}
        else:
            for job in ids:
                done = call(*self._system.query, job)
                answers[job] = done.stdout + done.stderr
        return {job: state for job, text in answers.items() if (state := self._system.state(text))}

    def cancel_commands(self, ids: Sequence[str]) -> list[list[str]]:
        """The commands that cancel these jobs."""
        return [[self._system.cancel, *where, *jobs] for where, jobs in _by_cluster(ids).items()]

    def cancel(self, ids: Sequence[str]) -> None:
        """Cancel these jobs, including any that have just ended."""
        for command in self.cancel_commands(ids):
            call(*command)

    def end(self, ids: Sequence[str]) -> list[str]:
        """Cancel the jobs, see them leave the queue, and return any that still wait or give no answer."""
        deadline, pause = time.monotonic() + _LEAVE_SECONDS, 0.1
        alive = list(ids)
        while ids and time.monotonic() < deadline:
            self.cancel(alive)
            time.sleep(pause)
            pause *= 1.5
            phases = {job: state.phase for job, state in self.states(ids).items()}
            ids = [job for job in ids if phases.get(job) != "ended"]
            alive = [job for job in ids if phases.get(job) != "ending"]
        return alive


def _by_cluster(ids: Sequence[str]) -> dict[tuple[str, ...], dict[str, str]]:
    """The jobs as {Slurm's option that names a cluster, if any: {a job's number: its id}}."""
    found: dict[tuple[str, ...], dict[str, str]] = {}
    for job in ids:
        number, _, cluster = job.partition("@")
        found.setdefault((f"--clusters={cluster}",) if cluster else (), {})[number] = job
    return found
