"""What each batch system's answer says about a job. A busy system may give no clear answer, and so no state."""

import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Answer = subprocess.CompletedProcess[str]

# Slurm's reasons that no amount of other people's jobs ending will clear.
_STUCK = re.compile(
    r"Partition(Down|Inactive|Config|TimeLimit|NodeLimit)|BadConstraints|Invalid(Account|QOS)|PerJob|QOSMin"
    r"|(Account|QOS)NotAllowed|DependencyNeverSatisfied|launch.failed"
)


@dataclass(frozen=True)
class State:
    """Where a job is, and why in the batch system's words. A `stuck` job waits for someone to step in."""

    phase: Literal["waiting", "stuck", "running", "ending", "ended"]
    reason: str = ""


_GONE = State("ended", "no longer in the queue")


def slurm(done: Answer, ids: Sequence[str]) -> dict[str, State]:
    """Read the answer of `squeue`, which has a line with the id, state and reason of each job."""
    if done.returncode and "Invalid job id" not in done.stderr:
        return {}
    states = dict.fromkeys(ids, _GONE)
    for job, state, reason in re.findall(r"(?m)^\s*(\d+)\|(\w+)\|(.*)$", done.stdout):
        if job not in states:
            continue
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


def pbs(done: Answer) -> State | None:
    """Read the answer of `qstat -f`."""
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


def lsf(done: Answer) -> State | None:
    """Read the answer of `bjobs -o`, which has the state and then the reasons."""
    if "is not found" in done.stderr + done.stdout:
        return _GONE
    fields = [field for field in _field(r"^([A-Z]+\|.*)", done.stdout).split("|") if field not in ("", "-")]
    if not fields:
        return None
    said = ", ".join(fields)
    if fields[0] in ("DONE", "EXIT", "ZOMBI"):
        return State("ended", said)
    return State("running" if fields[0] == "RUN" else "waiting", said)


def sge(done: Answer) -> State | None:
    """Read the answer of `qstat -j`."""
    if "do not exist" in done.stderr + done.stdout:
        return _GONE
    if done.returncode:
        return None
    if error := _field(r"^error reason\s*\d*:(.*)", done.stdout):
        return State("stuck", error)
    if re.search(r"(?m)^usage\s", done.stdout):
        return State("running")
    return State("waiting", _field(r"^scheduling info:(.*)", done.stdout) or "qw")
