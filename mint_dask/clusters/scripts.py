"""Job scripts, written by dask-jobqueue.

Only a head process may call this. Importing dask-jobqueue replaces the SIGINT handler and changes Dask's
settings.
"""

import importlib
import math
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mint_dask.settings.profile import GpuJobs, Jobs, Profile


@dataclass(frozen=True)
class Rendezvous:
    """What every job must know: the scheduler, the folder with its TLS keys, and the modules to import."""

    scheduler: str
    keys: str | None
    preload: Sequence[str]


def load_jobqueue(scratch: str) -> None:
    """Import dask-jobqueue with its own defaults, so that the profile alone describes the jobs."""
    import dask

    dask.config.PATH = scratch  # it copies its settings file there
    dask.config.config.pop("jobqueue", None)
    importlib.import_module("dask_jobqueue")
    dask.config.set({f"jobqueue.{system}.death-timeout": None for system in ("slurm", "pbs", "lsf", "sge")})


def job_script(profile: Profile, pool: Jobs, name: str, rendezvous: Rendezvous) -> str:
    """The script of one job. Submit it from the folder where its log, `name`.log, should go."""
    system = "slurm" if profile.system == "allocation" else profile.system
    job_class = getattr(importlib.import_module(f"dask_jobqueue.{system}"), f"{system.upper()}Job")
    options, directives = _requests(profile, pool, f"{name}.log")
    job = job_class(
        scheduler=shlex.quote(rendezvous.scheduler),
        name=f"{name}-$SLURM_PROCID" if profile.system == "allocation" else name,
        job_name=f"mint-dask-{name}",
        shebang="#!/bin/bash",
        queue=pool.queue,
        cores=pool.cores,
        processes=pool.workers,
        memory=pool.memory,
        job_extra_directives=[*directives, *pool.directives],
        job_directives_skip=pool.omit,
        job_script_prologue=[f"cd {shlex.quote(str(Path.cwd()))}", *profile.setup, *pool.setup],
        python=f"exec {shlex.quote(str(Path(profile.python or sys.executable).expanduser()))} -P",
        worker_command="mint_dask.clusters.worker",
        worker_extra_args=_worker_arguments(pool, rendezvous),
        **options,
    )
    if profile.system == "allocation":
        job.job_header = ""
    return str(job.job_script())


def _worker_arguments(pool: Jobs, rendezvous: Rendezvous) -> list[str]:
    words = ["--workers", str(pool.workers)]
    if isinstance(pool, GpuJobs):
        words += ["--gpu"]
    if rendezvous.keys:
        words += ["--keys", shlex.quote(rendezvous.keys)]
    if pool.walltime:
        # Bash counts SECONDS from the script's start, so a slow `setup` comes off the working time.
        words += [f"--seconds-left=$(({pool.walltime} - SECONDS))", f"--margin={pool.margin:g}"]
    return words + [f"--preload={shlex.quote(module)}" for module in rendezvous.preload]


def _requests(profile: Profile, pool: Jobs, log: str) -> tuple[dict[str, Any], list[str]]:
    """What differs between systems: options of the job class, and directives that it does not write."""
    minutes, seconds = divmod(pool.walltime or 0, 60)
    clock = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    gpus = pool.gpus if isinstance(pool, GpuJobs) else 0
    mebibytes = math.ceil(pool.memory / 2**20)
    asked = " ".join(pool.directives)
    options: dict[str, Any]
    match profile.system:
        case "pbs":
            select = f"select=1:ncpus={pool.cores}:mem={mebibytes}MB" + (f":ngpus={gpus}" if gpus else "")
            options = {
                "account": profile.account,
                "walltime": clock,
                "resource_spec": pool.resources or select,
            }
            return options, ["-S /bin/bash", "-j oe", f"-o {log}", "-r n"]
        case "lsf":
            minutes += seconds > 0
            options = {"project": profile.account, "walltime": f"{minutes // 60}:{minutes % 60:02}"}
            return options, [f"-o {log}", *([f'-gpu "num={gpus}"'] if gpus and "-gpu" not in asked else [])]
        case "sge":
            options = {"project": profile.account, "walltime": clock, "resource_spec": pool.resources}
            return options, ["-S /bin/bash", f"-o {log}", "-r n"]
    options = {"account": profile.account, "walltime": clock, "job_mem": f"{mebibytes}M"}
    wants_gres = gpus and not any(word in asked for word in ("--gres=", "--gres ", "--gpus", "-G "))
    return options, [f"-o {log}", "--no-requeue", *([f"--gres=gpu:{gpus}"] if wants_gres else [])]
