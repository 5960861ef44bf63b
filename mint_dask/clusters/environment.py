"""Keep the user's environment from changing what the batch system's commands do."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from mint_dask import wording
from mint_dask.errors import InputError
from mint_dask.settings import directives

# These filter what a query shows or a cancellation hits, hide a job's id, or make PBS skip the header.
# The cards of the submitting machine say nothing about those of a job.
_WITHHELD = re.compile(
    r"(SBATCH|SQUEUE|SCANCEL)_.*|BSUB_(QUIET2?|STDERR|BLOCK|CHK_RESREQ)|PBS_DPREFIX|CUDA_VISIBLE_DEVICES|SGE_HGR_.*"
)
# Sites set these for their users. sbatch would rank them above the script, and we rank them below it.
_SITE_DEFAULTS = {
    "SBATCH_ACCOUNT": ("-A", "--account"),
    "SBATCH_CLUSTERS": ("-M", "--clusters"),
    "SLURM_CLUSTERS": ("-M", "--clusters"),
    "SBATCH_CONSTRAINT": ("-C", "--constraint"),
    "SBATCH_CONTAINER": ("--container",),
    "SBATCH_EXPORT": ("--export",),
    "SBATCH_NETWORK": ("--network",),
    "SBATCH_PARTITION": ("-p", "--partition"),
    "SBATCH_QOS": ("-q", "--qos"),
    "SBATCH_RESERVATION": ("--reservation",),
    "SBATCH_WCKEY": ("--wckey",),
}


def for_command(script: str = "") -> dict[str, str]:
    """The environment in which to submit `script`, or to query and cancel jobs."""
    header = re.findall(r"(?m)^#SBATCH (.*)", script)

    def passed_on(name: str) -> bool:
        if name in _SITE_DEFAULTS:
            return not directives.values("slurm", header, *_SITE_DEFAULTS[name])
        return not _WITHHELD.fullmatch(name)

    return {name: value for name, value in os.environ.items() if passed_on(name)}


def sbatch_notices(scripts: Sequence[str]) -> list[str]:
    """Say which of the variables that sbatch reads will shape these jobs, and which are ignored."""
    present = sorted(name for name in os.environ if name.startswith("SBATCH_") or name in _SITE_DEFAULTS)
    passed = [for_command(script) for script in scripts]
    used = [f"{name}={os.environ[name]}" for name in present if any(name in each for each in passed)]
    ignored = [name for name in present if not any(name in each for each in passed)]
    notices = []
    if used:
        notices.append(f"Where the profile sets no value, the jobs follow {wording.listed(used)}.")
    if ignored:
        notices.append(f"The profile describes the jobs, so they ignore {wording.listed(ignored)}.")
    return notices


def lsf_unit() -> str:
    """The first letter of the unit in which LSF reads `-M`. Its lsf.conf is written like a shell script."""
    path = Path(os.environ.get("LSF_ENVDIR") or os.environ.get("LSF_CONFDIR") or "/etc", "lsf.conf")
    try:
        text = path.read_text(errors="replace")
    except OSError:
        text = ""
    settings = re.findall(r"""(?m)^[ \t]*(?:export +)?LSF_UNIT_FOR_LIMITS[ \t]*=[ \t"']*([^\s"'#]*)""", text)
    unit = (settings[-1] if settings else "") or "KB"
    if not re.fullmatch(r"[KMGTPEZ]B?", unit, re.IGNORECASE):
        raise InputError(
            f"{path} gives LSF_UNIT_FOR_LIMITS as {unit!r}, which is not a unit such as MB. "
            'Put omit = ["-M"] in the profile\'s pool, and ask for memory in its directives.'
        )
    return unit[0].lower()
