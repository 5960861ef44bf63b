"""What a machine offers: cores and GPUs."""

import os
import subprocess

from mint_dask.errors import RunError

REHEARSAL = "MINT_DASK_GPU_ON_CPU"


def cores() -> int:
    """Cores that this process may use, within its affinity mask and its cgroup's quota."""
    from dask.system import CPU_COUNT

    # Dask's figure dates from its import, and the mask may have shrunk since.
    return min(CPU_COUNT, len(os.sched_getaffinity(0))) if hasattr(os, "sched_getaffinity") else CPU_COUNT


def gpus(pretend: int = 1) -> list[str]:
    """A value of CUDA_VISIBLE_DEVICES for each GPU in sight. A rehearsal with none gets `pretend` blanks."""
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    if listed is None:
        query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
        try:
            listed = subprocess.run(query, capture_output=True, text=True, check=True, timeout=30).stdout
        except (OSError, subprocess.SubprocessError):
            listed = ""
    devices = []
    for device in listed.replace(",", " ").split():
        if not (device.isdigit() or device.startswith(("GPU-", "MIG-"))):
            break  # CUDA too stops at the first entry that is no device, such as -1
        devices.append(device)
    return devices or ([""] * pretend if os.environ.get(REHEARSAL) == "1" else [])


def scamp_device() -> str:
    """Where this GPU worker's pyscamp runs: "gpu", or in a rehearsal "cpu". An error continues "Worker X ..."."""
    remedy = (
        "With the CUDA toolkit loaded there, run: FORCE_CUDA=1 pip install --no-cache-dir --force-reinstall "
        "--no-deps pyscamp. Or leave out --gpu"
    )
    try:
        import pyscamp
    except ImportError:
        raise RunError(f"has no pyscamp. {remedy}") from None
    if pyscamp.gpu_supported():
        return "gpu"
    if os.environ.get(REHEARSAL) == "1":
        return "cpu"
    raise RunError(f"has a pyscamp that was built without CUDA, or finds no GPU. {remedy}")
