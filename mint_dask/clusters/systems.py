"""Each batch system's commands, and how to read their answers."""

import re
from dataclasses import dataclass
from typing import Literal

Phase = Literal["waiting", "stuck", "running", "ending", "ended"]

BARE_ID = r"(?m)^(\d+(?:\.[^\s;@]+)?)(?:;(\S+))?\s*$"  # from PBS, and others after --parsable or -terse
_PBS_COMMENT = r"(?:[\s\S]*?comment = (.*))?"
_SLURM_WAITING = r"^(PENDING|CONFIGURING|SUSPENDED|REQUEUE\w*|RESV\w*)\|"
# Slurm's reasons that no amount of other people's jobs ending will clear.
_SLURM_STUCK = (
    r"Partition(?:Down|Inactive|Config|TimeLimit|NodeLimit)|BadConstraints|Invalid(?:Account|QOS)|PerJob|QOSMin"
    r"|(?:Account|QOS)NotAllowed|DependencyNeverSatisfied|launch.failed"
)


@dataclass(frozen=True)
class State:
    """Where a job is, and why in the batch system's words. A `stuck` job waits for someone to step in."""

    phase: Phase
    reason: str = ""


@dataclass(frozen=True)
class System:
    submit: str
    accepted: str  # in the answer to `submit`, with groups for the job's number and its cluster
    cancel: str
    query: tuple[str, ...]
    gone: str  # in the answer to `query`
    phases: dict[Phase, str]  # the first to match that answer decides, and its groups are the reason

    def state(self, answer: str) -> State | None:
        """What the answer says about one job. A busy system may give no clear answer, and so no state."""
        answer = answer.replace("\n\t", "")  # PBS folds long values
        if re.search(self.gone, answer, re.IGNORECASE):
            return State("ended", "no longer in the queue")
        for phase, pattern in self.phases.items():
            if found := re.search(pattern, answer, re.MULTILINE):
                words = [" ".join(group.split()) for group in found.groups("")]
                return State(phase, ", ".join(word for word in words if word not in ("", "-", "None")))
        return None


SYSTEMS = {
    "slurm": System(
        submit="sbatch",
        accepted=r"Submitted batch job (\d+)(?: on cluster (\S+))?",
        cancel="scancel",
        query=("squeue", "--noheader", "--all", "--states=all", "--format=%i|%T|%r"),
        gone="Invalid job id",
        phases={
            "stuck": rf"{_SLURM_WAITING}(.*(?:{_SLURM_STUCK}).*)",
            "waiting": rf"{_SLURM_WAITING}(.*)",
            "running": r"^(RUNNING|RESIZING|SIGNALING|STOPPED)\|(.*)",
            "ending": r"^(COMPLETING|STAGE_OUT)\|(.*)",
            "ended": r"^([A-Z_]+)\|(.*)",
        },
    ),
    "pbs": System(
        submit="qsub",
        accepted=BARE_ID,
        cancel="qdel",
        query=("qstat", "-f"),
        gone="Unknown Job|Job has finished",
        phases={
            "ended": rf"job_state = ([CFX]){_PBS_COMMENT}",
            "stuck": r"job_state = (\w)[\s\S]*?comment = (.*(?i:Can Never Run|too many failed attempts).*)",
            "ending": rf"job_state = (E){_PBS_COMMENT}",
            "running": rf"job_state = (R){_PBS_COMMENT}",
            "waiting": rf"job_state = (\w){_PBS_COMMENT}",
        },
    ),
    "lsf": System(
        submit="bsub",
        accepted=r"Job <(\d+)>()",
        cancel="bkill",
        query=("bjobs", "-noheader", "-o", "stat pend_reason exit_reason delimiter='|'"),
        gone="Job <.*> is not found",
        phases={
            "ended": r"^(DONE|EXIT|ZOMBI)\|(.*)\|(.*)",
            "running": r"^(RUN)\|(.*)\|(.*)",
            "waiting": r"^([A-Z]+)\|(.*)\|(.*)",
        },
    ),
    # Inside an allocation, the script starts its own srun, and the job's id is that of the process.
    "allocation": System(
        submit="bash",
        accepted=BARE_ID,
        cancel="kill",
        query=("bash", "-c", "cat /proc/$0/stat || echo gone"),
        gone=r"(?m)^gone$|\) Z ",
        phases={"running": r"^\d+ \("},
    ),
    "sge": System(
        submit="qsub",
        accepted=r"Your job (\d+)()",
        cancel="qdel",
        query=("qstat", "-j"),
        gone="jobs do not exist",
        phases={
            "stuck": r"^error reason\s*\d*:(.*)",
            "running": r"^usage\s",
            "waiting": r"(?:^job_number[\s\S]*?)?^scheduling info:(.*)|^job_number",
        },
    ),
}
