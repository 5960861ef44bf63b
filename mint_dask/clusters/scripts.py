"""Job scripts, written by dask-jobqueue. A user's own process never loads that, since it changes Dask's settings."""

import functools
import math
import re
import shlex
import signal
import socket
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import dask
from distributed.utils import get_ip_interface

from mint_dask.clusters import environment
from mint_dask.errors import InputError, require
from mint_dask.settings.batch_profile import GpuJobs, Jobs, Profile
from mint_dask.settings.directives import values

FOLDER_PREFIX = "mint-dask-jobs-"
_STEP = """if [[ -z $MINT_DASK_STEP ]]; then  # Run this script on every node, and name the process that does so.
    MINT_DASK_STEP=1 srun {shape} --export=ALL --kill-on-bad-exit=1 --quiet bash "$PWD/{name}.sh" &>{name}.log &
    echo $! && exit
fi"""


@functools.cache
def load_jobqueue() -> ModuleType:
    """Import dask-jobqueue with its own defaults, so that the profile alone describes the jobs.

    The first call must come from the main thread.
    """
    interrupt, settings_folder = signal.getsignal(signal.SIGINT), dask.config.PATH
    dask.config.config.pop("jobqueue", None)
    with tempfile.TemporaryDirectory() as dask.config.PATH:  # it copies its settings file there
        jobqueue = require("dask_jobqueue", "hpc")
    dask.config.PATH = settings_folder
    signal.signal(signal.SIGINT, interrupt)  # its own handler would exit with 0
    return jobqueue


def scheduler_host(profile: Profile) -> str:
    try:
        return (
            get_ip_interface(profile.interface) if profile.interface else profile.host or socket.gethostname()
        )
    except ValueError as error:
        raise InputError(f"The profile's interface does not work here: {error}.") from None


def job_script(
    profile: Profile, pool: Jobs, scheduler: str, key: str | None, preload: Sequence[str], name: str
) -> str:
    """The script of one job. Submit it as `name`.sh from the folder where its log, `name`.log, should go."""
    system = "slurm" if profile.system == "allocation" else profile.system
    job_class = getattr(load_jobqueue(), f"{system.upper()}Cluster").job_cls
    options, directives = _requests(profile, pool, f"{name}.log")
    # Slurm refuses a job that asks for memory in two ways.
    own_memory = system == "slurm" and values(system, pool.directives, "--mem-per-cpu", "--mem-per-gpu")
    job = job_class(
        scheduler=shlex.quote(scheduler),
        name=f"{name}-$SLURM_PROCID" if profile.system == "allocation" else name,
        job_name=f"mint-dask-{name}",
        shebang="#!/bin/bash",
        queue=pool.queue,
        cores=pool.cores,
        processes=pool.workers,
        memory=pool.memory,
        job_extra_directives=[*directives, *pool.directives, *_gpu_request(system, pool)],
        job_directives_skip=[*pool.omit, *(["--mem="] if own_memory else [])],
        job_script_prologue=[f"cd {shlex.quote(str(Path.cwd()))}", *profile.setup, *pool.setup],
        python=f"exec {shlex.quote(str(Path(profile.python or sys.executable).expanduser()))} -P",
        worker_command="mint_dask.clusters.job",
        worker_extra_args=_worker_arguments(pool, key, preload),
        **options,
    )
    if profile.system == "allocation":
        shape = f"--nodes={pool.jobs} --ntasks={pool.jobs} --cpus-per-task={pool.cores}"
        job.job_header = _STEP.format(shape=shape, name=name)
    return str(job.job_script())


def _worker_arguments(pool: Jobs, key: str | None, preload: Sequence[str]) -> list[str]:
    words = ["--workers", str(pool.workers)]
    if isinstance(pool, GpuJobs):
        words += ["--gpu"]
    if key:
        words += ["--key", shlex.quote(key)]
    if pool.walltime:
        # Bash counts SECONDS from the script's start, so a slow `setup` comes off the working time.
        words += [f"--seconds-left=$(({pool.walltime} - SECONDS))", f"--margin={pool.margin:g}"]
    return words + [f"--preload={shlex.quote(module)}" for module in preload]


def _requests(profile: Profile, pool: Jobs, log: str) -> tuple[dict[str, Any], list[str]]:
    """What differs between systems: options of the job class, and directives that it does not write."""
    minutes, seconds = divmod(pool.walltime or 0, 60)
    clock = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    mebibytes = math.ceil(pool.memory / 2**20)
    options: dict[str, Any]
    match profile.system:
        case "pbs":
            resources = pool.resources or f"select=1:ncpus={pool.cores}:mem={mebibytes}MB"
            options = {"account": profile.account, "walltime": clock}
            options["resource_spec"] = _with_pbs_gpus(resources, pool)
            return options, ["-S /bin/bash", "-j oe", f"-o {log}", "-r n"]
        case "lsf":
            minutes += seconds > 0
            options = {"project": profile.account, "walltime": f"{minutes // 60}:{minutes % 60:02}"}
            options["lsf_units"] = "k" if any("-M" in text for text in pool.omit) else environment.lsf_unit()
            return options, [f"-o {log}"]
        case "sge":
            options = {"project": profile.account, "walltime": clock, "resource_spec": pool.resources}
            return options, ["-S /bin/bash", f"-o {log}", "-r n"]
    options = {"account": profile.account, "walltime": clock, "job_mem": f"{mebibytes}M"}
    return options, [f"-o {log}", "--no-requeue"]


def _gpu_request(system: str, pool: Jobs) -> list[str]:
    """The directive that asks for a GPU pool's cards, unless the profile does. It must follow the profile's."""
    if not isinstance(pool, GpuJobs):
        return []
    lines = []
    if system == "lsf" and not values(system, pool.directives, "-gpu"):
        lines = [f'-gpu "num={pool.gpus}"']
    elif system == "pbs":
        given = values(system, pool.directives, "-l")
        lines = [f"-l {whole}" for text in given if (whole := _with_pbs_gpus(text, pool)) != text]
    elif system == "slurm":
        # Only the last --gres counts, so ours repeats what the profile's asks for.
        gres = [text for text in values(system, pool.directives, "--gres")[-1:] if text.lower() != "none"]
        tres = values(system, pool.directives, "--tres-per-task")
        counts = ("-G", "--gpus", "--gpus-per-node", "--gpus-per-socket", "--gpus-per-task")
        named = re.search(r"(^|,)(gres[:/])?(gpu|shard|mps)([:=,]|$)", ",".join(gres + tres))
        if not named and not values(system, pool.directives, *counts):
            lines = ["--gres=" + ",".join([*gres, f"gpu:{pool.gpus}"])]
    return [line for line in lines if not any(text in line for text in pool.omit)]


def _with_pbs_gpus(resources: str, pool: Jobs) -> str:
    """Add a GPU pool's cards to PBS's `select` or Torque's `nodes`, unless the request counts some already."""
    if not isinstance(pool, GpuJobs) or re.search(r"(gpus?|accelerators)=", resources):
        return resources
    resources = re.sub(r"\bselect=[^,+]+", rf"\g<0>:ngpus={pool.gpus}", resources)
    return re.sub(r"\bnodes=[^,+]+", rf"\g<0>:gpus={pool.gpus}", resources)
