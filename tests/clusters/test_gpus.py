"""Which cards a worker may use, and how jobs ask for them. No test here needs or uses a real GPU."""

import os

import pytest

from mint_dask.clusters import job, machine, scripts
from mint_dask.errors import RunError
from mint_dask.settings.batch_profile import GpuJobs
from tests.clusters.helpers import install, printing

A, B, C = (f"GPU-{letter * 8}" for letter in "abc")


@pytest.fixture
def node(tmp_path, monkeypatch):
    """Sets what nvidia-smi lists and what the environment says."""

    def make(cards, **variables):
        for name in [name for name in os.environ if name.startswith(("CUDA_", "SGE_HGR_", "PBS_GPU"))]:
            monkeypatch.delenv(name)
        lines = "".join(f"GPU {number}: NVIDIA A100 (UUID: {card})\n" for number, card in enumerate(cards))
        install(tmp_path, monkeypatch, "nvidia-smi", printing(lines))
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

    return make


@pytest.mark.parametrize(
    ("cards", "variables", "devices"),
    [
        ([A, B, C], {}, [A, B, C]),
        (
            [A, f"{B})\n  MIG 3g.20gb Device 0: (UUID: MIG-1)\n  MIG 3g.20gb Device 1: (UUID: MIG-2"],
            {},
            [A, "MIG-1", "MIG-2"],
        ),
        ([A, B, C], {"CUDA_VISIBLE_DEVICES": "2,1,2"}, ["2", "1"]),
        ([A, B, C], {"CUDA_VISIBLE_DEVICES": "GPU-8f,-1,2"}, ["GPU-8f"]),
        ([A, B, C], {"CUDA_VISIBLE_DEVICES": "NoDevFiles"}, []),
        ([], {"MINT_DASK_GPU_ON_CPU": "1"}, [""]),
        ([A, B, C], {"SGE_HGR_gpu": "2 1", "SGE_HGR_TASK_gpu": "0", "SGE_HGR_gpu_memory": "0"}, [C, B]),
        ([A, B, C], {"SGE_HGR_GPUS": "gpu1"}, [B]),
        ([A, B, C], {"SGE_HGR_gpu_card": C, "SGE_HGR_m_mem_free": "2"}, [C]),
        ([C], {"SGE_HGR_cuda": "2"}, [C]),
        ([A, B, C], {"SGE_HGR_gpu": "2", "CUDA_VISIBLE_DEVICES": "0"}, ["0"]),
    ],
)
def test_the_cards_that_a_process_may_use(node, cards, variables, devices):
    node(cards, **variables)
    assert machine.gpus() == devices


def test_torque_names_its_cards_in_a_file(node, tmp_path):
    (tmp_path / "cards").write_text("node7-gpu2\nnode7-gpu0\n")
    node([A, B, C], PBS_GPUFILE=str(tmp_path / "cards"))
    assert machine.gpus() == [C, A]


@pytest.mark.parametrize("variables", [{}, {"SGE_HGR_gpu": "left"}, {"SGE_HGR_gpu": "GPU2"}])
def test_a_job_never_guesses_which_cards_are_its_own(node, variables):
    node([A, B], **variables)
    with pytest.raises(RunError, match="et CUDA_VISIBLE_DEVICES"):
        job._devices(1, gpu=True)


def test_a_job_that_sees_just_its_cards_uses_them(node):
    node([A, B])
    assert job._devices(2, gpu=True) == [A, B]


@pytest.mark.parametrize(
    ("system", "directives", "request_"),
    [
        ("slurm", [], "--gres=gpu:2"),
        ("slurm", ["--gres=tmpspace:10G"], "--gres=tmpspace:10G,gpu:2"),
        ("slurm", ["--gres gpu:1", "--gres gpumem:8G"], "--gres=gpumem:8G,gpu:2"),
        ("slurm", ["--gres-flags=enforce-binding", "--gpu-bind=closest", "--comment=--gpus"], "--gres=gpu:2"),
        ("slurm", ["--gres=ssd:1,gpu:a100:2"], None),
        ("slurm", ["-G2"], None),
        ("slurm", ["--gpus-per-node 2"], None),
        ("slurm", ["--tres-per-task=gres/gpu=2"], None),
        ("lsf", ["-q long-gpu"], '-gpu "num=2"'),
        ("lsf", ['-gpu "num=2:mode=shared"'], None),
        ("pbs", ["-l select=1:ncpus=4,place=excl"], "-l select=1:ncpus=4:ngpus=2,place=excl"),
        ("pbs", ["-l nodes=1:ppn=4"], "-l nodes=1:ppn=4:gpus=2"),
        ("pbs", ["-l select=1:ngpus=2", "-l place=excl"], None),
    ],
)
def test_only_a_request_for_gpus_replaces_ours(system, directives, request_):
    pool = GpuJobs(gpus=2, cores=2, memory="1GB", directives=directives)
    assert scripts._gpu_request(system, pool) == ([request_] if request_ else [])
