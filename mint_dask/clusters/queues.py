"""Submit, query and cancel jobs. dask-jobqueue has no query, and only logs why a job was refused."""

import os
import re
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from mint_dask.settings.profile import Jobs

SUBMIT = {"slurm": "sbatch", "pbs": "qsub", "lsf": "bsub", "sge": "qsub", "allocation": "srun"}
_CANCEL = {"slurm": "scancel", "pbs": "qdel", "lsf": "bkill", "sge": "qdel"}
_JOB_ID = {
    "slurm": r"Submitted batch job (\d+)",
    "pbs": r"(?m)^(\d+(?:\.\S+)?)\s*$",
    "lsf": r"Job <(\d+)>",
    "sge": r"Your job (\d+)",
}
# Slurm's reasons that no amount of other people's jobs ending will clear.
_STUCK = re.compile(
    r"Partition(Down|Inactive|Config|TimeLimit|NodeLimit)|BadConstraints|Invalid(Account|QOS)|PerJob|QOSMin"
    r"|(Account|QOS)NotAllowed|DependencyNeverSatisfied|launch.failed"
)
_COMMAND_SECONDS = 90


class RefusedError(Exception):
    """The batch system did not take a job. The message is its own."""


@dataclass(frozen=True)
class State:
    """Where a job is, and why in the batch system's words. A `stuck` job waits for someone to step in."""

    phase: Literal["waiting", "stuck", "running", "ending", "ended"]
    reason: str = ""


_GONE = State("ended", "no longer in the queue")


def _call(*command: str, script: str = "", folder: Path | None = None) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            input=script,
            cwd=folder,
            env=os.environ | ({"PWD": str(folder)} if folder else {}),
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
        if found := re.search(_JOB_ID[self._system], done.stdout):
            return found[1]
        said = "; ".join(line.strip() for line in (done.stderr + done.stdout).splitlines() if line.strip())
        raise RefusedError(said.rstrip(".") or f"{done.args[0]} ended with code {done.returncode}")

    def states(self, ids: Sequence[str]) -> dict[str, State]:
        """The state of each job. One is left out if the system gives no clear answer, as a busy one may."""
        if self._system == "slurm":
            return _slurm(ids)
        found = {job: _QUERY[self._system](job) for job in ids}
        return {job: state for job, state in found.items() if state}

    def cancel_command(self, ids: Sequence[str]) -> list[str]:
        """The command that cancels these jobs, if one is needed."""
        return [_CANCEL[self._system], *ids] if ids else []

    def cancel(self, ids: Sequence[str]) -> None:
        """Cancel these jobs, including any that have just ended."""
        if ids:
            _call(*self.cancel_command(ids))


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

    def cancel_command(self, ids: Sequence[str]) -> list[str]:
        return []  # steps end with the scheduler, and at the latest with the allocation

    def cancel(self, ids: Sequence[str]) -> None:
        for step in ids:
            self._steps[step].terminate()
            with suppress(subprocess.TimeoutExpired):
                self._steps[step].wait(10)


def _slurm(ids: Sequence[str]) -> dict[str, State]:
    done = _call("squeue", "--noheader", "--states=all", f"--jobs={','.join(ids)}", "--format=%i|%T|%r")
    if done.returncode and "Invalid job id" not in done.stderr:
        return {}
    states = dict.fromkeys(ids, _GONE)
    for job, state, reason in re.findall(r"(?m)^\s*(\d+)\|(\w+)\|(.*)$", done.stdout):
        said = state if reason == "None" else f"{state}, {reason}"
        if state in ("PENDING", "CONFIGURING", "SUSPENDED") or state.startswith(("REQUEUE", "RESV")):
            states[job] = State("stuck" if _STUCK.search(reason) else "waiting", said)
        elif state in ("RUNNING", "RESIZING", "SIGNALING", "STOPPED"):
            states[job] = State("running", said)
        else:
            states[job] = State("ending" if state in ("COMPLETING", "STAGE_OUT") else "ended", said)
    return states


def _field(pattern: str, text: str) -> str:
    found = re.search(pattern, text, re.MULTILINE)
    return " ".join(found[1].split()) if found else ""


def _pbs(job: str) -> State | None:
    done = _call("qstat", "-f", job)
    if re.search("Unknown Job|has finished", done.stderr, re.IGNORECASE):
        return _GONE
    text = done.stdout.replace("\n\t", "")  # long values are folded
    state, comment = _field(r"job_state = (\w)", text), _field(r"comment = (.*)", text)
    if not state:
        return None
    said = f"{state}, {comment}" if comment else state
    if state in "CFX":
        return State("ended", said)
    if re.search("Can Never Run|too many failed attempts", comment, re.IGNORECASE):
        return State("stuck", said)
    if state == "E":
        return State("ending", said)
    return State("running" if state == "R" else "waiting", said)


def _lsf(job: str) -> State | None:
    done = _call("bjobs", "-noheader", "-o", "stat pend_reason exit_reason delimiter='|'", job)
    if "is not found" in done.stderr + done.stdout:
        return _GONE
    fields = [field for field in _field(r"^([A-Z]+\|.*)", done.stdout).split("|") if field not in ("", "-")]
    if not fields:
        return None
    said = ", ".join(fields)
    if fields[0] in ("DONE", "EXIT", "ZOMBI"):
        return State("ended", said)
    return State("running" if fields[0] == "RUN" else "waiting", said)


def _sge(job: str) -> State | None:
    done = _call("qstat", "-j", job)
    if "do not exist" in done.stderr + done.stdout:
        return _GONE
    if done.returncode:
        return None
    if error := _field(r"^error reason\s*\d*:(.*)", done.stdout):
        return State("stuck", error)
    if re.search(r"(?m)^usage\s", done.stdout):
        return State("running")
    return State("waiting", _field(r"^scheduling info:(.*)", done.stdout) or "qw")


_QUERY: dict[str, Callable[[str], State | None]] = {"pbs": _pbs, "lsf": _lsf, "sge": _sge}
