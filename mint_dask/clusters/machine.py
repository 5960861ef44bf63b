"""What a machine offers: cores and GPUs."""

import os
import re
import subprocess
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from mint_dask import wording
from mint_dask.errors import RunError

GPU_ON_CPU = "MINT_DASK_GPU_ON_CPU"
_UUID = re.compile(r"(GPU|MIG)-\S{8,}")
_DEVICE = re.compile(r"\d+|(GPU|MIG)-\S+")
# Grid Engine names each resource that it grants. What a site calls its GPUs is the site's choice.
_GRANT = re.compile(r"SGE_HGR_(?!TASK_)\w*(gpu|cuda)s?(_?(cards?|devices?|ids?))?", re.IGNORECASE)


def cores() -> int:
    """Cores that this process may use, within its affinity mask and its cgroup's quota."""
    from dask.system import cpu_count

    return int(cpu_count())


def gpus(pretend: int = 1) -> list[str]:
    """A value of CUDA_VISIBLE_DEVICES for each GPU that this process may use.

    Where there is none and MINT_DASK_GPU_ON_CPU is 1, the result is `pretend` blanks.
    """
    devices = given_gpus()
    if devices is None:
        devices = [device for card in _cards() for device in card]
    return devices or ([""] * pretend if os.environ.get(GPU_ON_CPU) == "1" else [])


def given_gpus() -> list[str] | None:
    """The GPUs that the user or the batch system named for this process, or None if nobody named any."""
    if (listed := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        # CUDA too stops at the first entry that is no device, such as -1.
        return list(dict.fromkeys(takewhile(_DEVICE.fullmatch, listed.replace(",", " ").split())))
    names = [name for key, text in os.environ.items() if _GRANT.fullmatch(key) for name in text.split()]
    with suppress(KeyError, OSError):  # Torque's file has lines such as node7-gpu1
        names += Path(os.environ["PBS_GPUFILE"]).read_text().split()
    return _granted(list(dict.fromkeys(names))) if names else None


def _granted(names: list[str]) -> list[str]:
    """The devices behind a batch system's names for them, which are UUIDs or end in nvidia-smi's number."""
    if all(_UUID.fullmatch(name) for name in names):
        return names
    cards = _cards()
    if len(cards) == len(names):  # the job may see only its own cards, and then they are numbered afresh
        return [device for card in cards for device in card]
    numbers = [int(found[0]) for name in names if (found := re.search(r"\d+$", name))]
    if len(set(numbers)) < len(names) or (cards and max(numbers) >= len(cards)):
        raise RunError(
            f"The batch system gave this job the GPUs {wording.quoted_names(names)}, and these names do not "
            "match the numbers that nvidia-smi shows. Set CUDA_VISIBLE_DEVICES to the job's cards."
        )
    # CUDA may number the cards in another order than nvidia-smi does, so UUIDs are safer.
    return [device for number in numbers for device in (cards[number] if cards else [str(number)])]


def _cards() -> list[list[str]]:
    """For each card that nvidia-smi lists, its UUID, or those of the MIG instances that it is split into."""
    try:
        text = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True, timeout=30).stdout
    except (OSError, subprocess.SubprocessError):
        return []
    found = (re.findall(r"\(UUID: (\S+)\)", card) for card in re.split(r"(?m)^GPU ", text)[1:])
    return [uuids[1:] or uuids for uuids in found]


def scamp_device() -> str:
    """Where this GPU worker's pyscamp runs: "gpu", or "cpu" if MINT_DASK_GPU_ON_CPU allows that."""
    with suppress(ImportError):
        import pyscamp

        if pyscamp.gpu_supported():
            return "gpu"
        if os.environ.get(GPU_ON_CPU) == "1":
            return "cpu"
    raise RunError(
        "The GPU worker's pyscamp is missing, was built without CUDA, or finds no GPU. With the CUDA toolkit loaded "
        "there, run: FORCE_CUDA=1 pip install --no-cache-dir --force-reinstall --no-deps pyscamp. "
        f"Or leave out {wording.option_both_ways('gpu', True)}."
    )
