"""Job scripts, and answers from stand-in commands. Nothing here shows that a real PBS or LSF agrees."""

import subprocess
import sys

import pytest

from mint_dask.clusters import connect, environment, profile_check
from mint_dask.clusters.queues import Queue, RefusedError
from mint_dask.clusters.systems import State
from mint_dask.errors import InputError, RunError
from mint_dask.settings import Placement
from mint_dask.settings.batch_profile import read_profile
from tests.clusters.helpers import install, printing, write_profile


@pytest.fixture
def command(tmp_path, monkeypatch):
    return lambda name, out="", err="": install(tmp_path, monkeypatch, name, printing(out, err))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "lines"),
    [
        ("pbs", ["#PBS -l select=1:ncpus=4:mem=2048MB:ngpus=2", "#PBS -l walltime=26:00:30", "#PBS -A lab"]),
        (
            "lsf",
            [
                "#BSUB -n 4",
                '#BSUB -gpu "num=2"',
                "#BSUB -W 26:01",
                '#BSUB -P "lab"',
                "#BSUB -o gpu-0.log",
                "#BSUB -M 2148",
            ],
        ),
        ("sge", ["#$ -pe smp 4", "#$ -l h_rt=26:00:30", "#$ -P lab", "#$ -S /bin/bash"]),
    ],
)
def test_scripts_ask_for_the_pool_and_keep_odd_paths_whole(tmp_path, monkeypatch, system, lines):
    odd = tmp_path / "Ann's $HOME (100%)"
    odd.mkdir()
    monkeypatch.chdir(odd)
    (tmp_path / "lsf.conf").write_text('LSF_UNIT_FOR_LIMITS="MB"')
    monkeypatch.setenv("LSF_ENVDIR", str(tmp_path))
    monkeypatch.setenv("HOME", str(odd))
    python = odd / "python"
    python.write_text('#!/bin/sh\npwd\nprintf "%s\\n" "$@"')
    python.chmod(0o755)
    gpu = {"gpus": 2, "cores": 4, "memory": "2GiB", "walltime": "1-02:00:30"}
    gpu |= {"directives": ["-pe smp 4"]} if system == "sge" else {}
    profile = read_profile(write_profile(odd, gpu=gpu, system=system, account="lab", python=str(python)))
    script = profile_check.job_scripts(profile)["gpu"]
    assert set(lines) <= set(script.splitlines())
    words = subprocess.run(
        ["bash"], input=script, cwd="/", capture_output=True, text=True
    ).stdout.splitlines()
    assert words[0] == str(odd)
    assert words[words.index("--key") + 1] == str(odd / "jobs" / "mint-dask-jobs-XXXX" / "key.pem")
    assert words[words.index("--workers") + 1] == "2"
    assert sorted(path.name for path in odd.iterdir()) == ["profile.toml", "python"]


@pytest.mark.parametrize(
    ("system", "name", "answer", "job"),
    [
        ("slurm", "sbatch", "Charging project 77\nSubmitted batch job 12\n", "12"),
        ("slurm", "sbatch", "Submitted batch job 12 on cluster far\n", "12@far"),
        ("slurm", "sbatch", "77\n12;far\n", "12@far"),
        ("pbs", "qsub", "12.head.example\n", "12.head.example"),
        ("lsf", "bsub", "Job <12> is submitted to queue <q1>.\n", "12"),
        ("sge", "qsub", 'Your job 12 ("mint-dask-cpu-0") has been submitted\n', "12"),
    ],
)
def test_submit_gives_the_id_or_the_systems_own_words(tmp_path, command, system, name, answer, job):
    script = tmp_path / "cpu-0.sh"
    script.touch()
    command(name, out=answer)
    assert Queue(system).submit(script) == job
    command(name, err="Unknown queue 7\nJob not submitted.\n")
    with pytest.raises(RefusedError, match=r"^Unknown queue 7; Job not submitted$"):
        Queue(system).submit(script)
    command(name)
    with pytest.raises(RunError, match=r"named no job.*Cancel the job mint-dask-cpu-0"):
        Queue(system).submit(script)


@pytest.mark.parametrize(
    ("system", "name", "variable"), [("lsf", "bsub", "BSUB_QUIET"), ("pbs", "qsub", "PBS_DPREFIX")]
)
def test_variables_that_hide_the_id_or_the_header_are_withheld(tmp_path, monkeypatch, system, name, variable):
    (tmp_path / "cpu-0.sh").touch()
    install(tmp_path, monkeypatch, name, f'[[ -z ${variable} ]] && printf "Job <12>\\n12\\n"')
    monkeypatch.setenv(variable, "1")
    assert Queue(system).submit(tmp_path / "cpu-0.sh") == "12"


def test_the_unit_of_lsf_is_read_as_a_shell_would(tmp_path, monkeypatch):
    monkeypatch.setenv("LSF_ENVDIR", str(tmp_path))
    assert environment.lsf_unit() == "k"
    for text, unit in {
        "# LSF_UNIT_FOR_LIMITS=GB": "k",
        "LSF_UNIT_FOR_LIMITS=\nLSF_TOP=/lsf": "k",
        "LSF_UNIT_FOR_LIMITS=MB # since May": "m",
        "LSF_UNIT_FOR_LIMITS=MB\n  LSF_UNIT_FOR_LIMITS = 'G'": "g",
    }.items():
        (tmp_path / "lsf.conf").write_text(text)
        assert environment.lsf_unit() == unit
    (tmp_path / "lsf.conf").write_text("LSF_UNIT_FOR_LIMITS=$UNIT")
    with pytest.raises(InputError, match=r"lsf\.conf gives LSF_UNIT_FOR_LIMITS as '\$UNIT'"):
        environment.lsf_unit()


GONE = State("ended", "no longer in the queue")


@pytest.mark.parametrize(
    ("system", "out", "err", "state"),
    [
        ("slurm", "", "slurm_load_jobs error: Invalid job id specified", GONE),
        ("slurm", "", "slurm_load_jobs error: Socket timed out on send/recv operation", None),
        ("slurm", "12|OUT_OF_MEMORY|None\n", "", State("ended", "OUT_OF_MEMORY")),
        ("slurm", "12|PENDING|PartitionDown\n", "", State("stuck", "PENDING, PartitionDown")),
        ("slurm", "12|COMPLETING|None\n", "", State("ending", "COMPLETING")),
        ("slurm", "112|RUNNING|None\n", "", GONE),
        ("pbs", " job_state = Q\n comment = No fr\n\tee nodes\n", "", State("waiting", "Q, No free nodes")),
        ("pbs", " job_state = Q\n comment = Can Never Run\n", "", State("stuck", "Q, Can Never Run")),
        ("pbs", " job_state = R\n", "", State("running", "R")),
        ("pbs", "", "qstat: 12.head Job has finished, use -x or -H", GONE),
        ("pbs", "", "qstat: cannot connect to server", None),
        ("lsf", "PEND|Job slot limit reached|-\n", "", State("waiting", "PEND, Job slot limit reached")),
        ("lsf", "EXIT|-|TERM_MEMLIMIT\n", "", State("ended", "EXIT, TERM_MEMLIMIT")),
        ("lsf", "", "Job <12> is not found", GONE),
        ("lsf", "", "LSF is down. Please wait", None),
        ("sge", "scheduling info:    all queues full\n", "", State("waiting", "all queues full")),
        ("sge", "error reason    1:   can't chdir\n", "", State("stuck", "can't chdir")),
        ("sge", "job_number: 12\nscheduling info:  full\n", "", State("waiting", "full")),
        ("sge", "job_number: 12\n", "", State("waiting")),
        ("sge", "", "error: unable to contact qmaster", None),
        ("sge", "usage    1:   cpu=00:00:01\n", "", State("running")),
        ("sge", "", "Following jobs do not exist:\n12", GONE),
    ],
)
def test_states(command, system, out, err, state):
    command({"slurm": "squeue", "lsf": "bjobs"}.get(system, "qstat"), out, err)
    assert Queue(system).states(["12"]).get("12") == state


def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    with (
        pytest.raises(InputError, match=r"pip install .*hpc"),
        connect(Placement(cluster=write_profile(tmp_path))),
    ):
        pass


def test_a_machine_without_the_batch_system(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    placement = Placement(cluster=write_profile(tmp_path, system="lsf"))
    with pytest.raises(InputError, match="no bsub command here"), connect(placement):
        pass


@pytest.mark.slow
def test_steps_of_an_allocation_that_fail_give_their_log(tmp_path, monkeypatch, command):
    command("srun", err="srun: error: Memory specification can not be satisfied")
    profile = tmp_path / "profile.toml"
    top = f'system = "allocation"\nhost = "127.0.0.1"\nfolder = "{tmp_path}"'
    profile.write_text(f'{top}\n[cpu]\ncores = 1\nmemory = "1GB"')
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    with pytest.raises(InputError, match="only inside sbatch"), connect(Placement(cluster=profile)):
        pass
    monkeypatch.setenv("SLURM_JOB_ID", "12")
    with connect(Placement(cluster=profile)) as pool, pytest.raises(RunError, match=r"3 jobs.*Memory spec"):
        pool.wait()
    assert not list(tmp_path.rglob("*.pem"))


def test_the_end_of_a_step_is_seen_in_any_language(command):
    command("cat", err="cat: /proc/12/stat: Datei oder Verzeichnis nicht gefunden")
    assert Queue("allocation").states(["0"]) == {"0": GONE}
