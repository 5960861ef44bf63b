"""Submit, query and cancel jobs. dask-jobqueue has no query, and only logs why a job was refused.

A Slurm job's number means something only on its own cluster, so a job that went to a named cluster has an id
such as 12@name.
"""

import re
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mint_dask.clusters import environment, states
from mint_dask.clusters.states import State
from mint_dask.errors import RunError
from mint_dask.settings.batch_profile import Jobs

SUBMIT = {"slurm": "sbatch", "pbs": "qsub", "lsf": "bsub", "sge": "qsub", "allocation": "srun"}
_CANCEL = {"pbs": "qdel", "lsf": "bkill", "sge": "qdel"}
_QUERY = {
    "pbs": (("qstat", "-f"), states.pbs),
    "lsf": (("bjobs", "-noheader", "-o", "stat pend_reason exit_reason delimiter='|'"), states.lsf),
    "sge": (("qstat", "-j"), states.sge),
}
_SQUEUE = ("squeue", "--noheader", "--all", "--states=all")
# A job's id comes in a sentence, or alone on a line as after --parsable and -terse.
_SENTENCE = {
    "slurm": r"Submitted batch job (\d+)(?: on cluster (\S+))?",
    "lsf": r"Job <(\d+)>()",
    "sge": r"Your job (\d+)()",
}
_BARE = {"slurm": r"(\d+)(?:;(\S+))?", "pbs": r"(\d+(?:\.\S+)?)()", "sge": r"(\d+)()"}
_COMMAND_SECONDS = 90
_LEAVE_SECONDS = 15.0


class RefusedError(Exception):
    """The batch system did not take a job. The message is its own."""


def _call(*command: str, script: str = "", folder: Path | None = None) -> states.Answer:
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
        self._system = system

    def submit(self, script: Path, pool: Jobs) -> str:
        """Submit `script` from its folder, and return the job's id."""
        command = [SUBMIT[self._system]]
        if self._system == "slurm" and "%" in str(script):  # Slurm expands % in the folder's name too
            command.append("--output=" + str(script.with_suffix(".log")).replace("%", "%%"))
        done = _call(*command, script=script.read_text(), folder=script.parent)
        found = re.findall(_SENTENCE[self._system], done.stdout) if self._system in _SENTENCE else []
        if not found and not done.returncode and self._system in _BARE:
            found = re.findall(rf"(?m)^{_BARE[self._system]}\s*$", done.stdout)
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
        if self._system != "slurm":
            command, read = _QUERY[self._system]
            return {job: state for job in ids if (state := read(_call(*command, job)))}
        found: dict[str, State] = {}
        for where, jobs in _by_cluster(ids).items():
            done = _call(*_SQUEUE, *where, f"--jobs={','.join(jobs)}", "--format=%i|%T|%r")
            found |= {jobs[number]: state for number, state in states.slurm(done, list(jobs)).items()}
        return found

    def cancel_commands(self, ids: Sequence[str]) -> list[list[str]]:
        """The commands that cancel these jobs."""
        if self._system == "slurm":
            return [["scancel", *where, *jobs] for where, jobs in _by_cluster(ids).items()]
        return [[_CANCEL[self._system], *ids]] if ids else []

    def cancel(self, ids: Sequence[str]) -> None:
        """Cancel these jobs, including any that have just ended."""
        for command in self.cancel_commands(ids):
            _call(*command)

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
    """Slurm's jobs as {the option that names a cluster: {a job's number: its id}}."""
    found: dict[tuple[str, ...], dict[str, str]] = {}
    for job in ids:
        number, _, cluster = job.partition("@")
        found.setdefault((f"--clusters={cluster}",) if cluster else (), {})[number] = job
    return found


class Allocation(Queue):
    """Job steps inside the Slurm job that the driver runs in. One step spans all of a pool's nodes."""

    def __init__(self) -> None:
        super().__init__("allocation")
        self._steps: dict[str, subprocess.Popen[bytes]] = {}

    def submit(self, script: Path, pool: Jobs) -> str:
        shape = [f"--nodes={pool.jobs}", f"--ntasks={pool.jobs}", f"--cpus-per-task={pool.cores}"]
        with script.with_suffix(".log").open("wb") as log:
            self._steps[script.stem] = subprocess.Popen(
                ["srun", *shape, "--export=ALL", "--kill-on-bad-exit=1", "--quiet", "bash", script],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        return script.stem

    def states(self, ids: Sequence[str]) -> dict[str, State]:
        codes = {step: self._steps[step].poll() for step in ids}
        return {
            step: State("running") if code is None else State("ended", f"srun ended with code {code}")
            for step, code in codes.items()
        }

    def cancel_commands(self, ids: Sequence[str]) -> list[list[str]]:
        return []  # steps end with the scheduler, and at the latest with the allocation

    def cancel(self, ids: Sequence[str]) -> None:
        for step in ids:
            self._steps[step].terminate()
            with suppress(subprocess.TimeoutExpired):
                self._steps[step].wait(10)
