"""The CUDA source compiles, and a card's troubles become one line with the remedy."""

import ctypes
import os
import resource
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

from mint_dask.clusters import Worker, profile_check
from mint_dask.mplot import cuda_joint
from mint_dask.mplot.card import CardError, CardFull, has_cupy, open_card
from mint_dask.mplot.compute import mplot
from mint_dask.rpca import batched, batched_steps
from tests.support import ROOT, need

SERIES = np.random.default_rng(0).normal(size=600)


def nvrtc(wheel):
    """NVIDIA's compiler from its wheel. It finds its built-in functions only if they are loaded already."""
    found = next(metadata.distributions(name=wheel), None)
    need(found, f"{wheel} is not installed")
    _, library = (
        ctypes.CDLL(str(next(file.locate() for file in found.files if file.name.startswith(name))))
        for name in ("libnvrtc-builtins.so", "libnvrtc.so")
    )
    return library


def compile_for(library, source, architecture):
    """Compile to machine code, with CuPy's options."""
    program, size = ctypes.c_void_p(), ctypes.c_size_t()
    assert not library.nvrtcCreateProgram(
        ctypes.byref(program), source.encode(), b"kernels.cu", 0, None, None
    )
    options = (ctypes.c_char_p * 3)(f"-arch=sm_{architecture}".encode(), b"-std=c++17", b"-ftz=true")
    status = library.nvrtcCompileProgram(program, 3, options)
    library.nvrtcGetProgramLogSize(program, ctypes.byref(size))
    log = ctypes.create_string_buffer(size.value)
    library.nvrtcGetProgramLog(program, log)
    library.nvrtcGetCUBINSize(program, ctypes.byref(size))
    library.nvrtcDestroyProgram(ctypes.byref(program))
    assert not status and size.value and b"kernels.cu" not in log.value, log.value.decode()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wheel", "architectures"),
    [("nvidia-cuda-nvrtc-cu12", (70, 80, 89)), ("nvidia-cuda-nvrtc", (75, 86, 90, 120))],
    ids=["CUDA 12", "CUDA 13"],
)
def test_the_source_compiles_without_a_warning(wheel, architectures):
    library = nvrtc(wheel)
    for (
        architecture
    ) in architectures:  # the joint source includes the plain one, and its two distances take turns
        for source in (cuda_joint.source(3, architecture % 2 == 1), batched_steps.SOURCE):
            compile_for(library, source, architecture)
    with pytest.raises(AssertionError, match="undefined"):
        compile_for(library, "__global__ void wrong() { unknown(); }", architectures[0])


def refusal(kind=CardError):
    with pytest.raises(kind) as caught:
        mplot(SERIES, 23, 60, "cuda")
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_without_cupy(standin, monkeypatch):
    assert has_cupy()
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert not has_cupy()
    assert "mint-dask[gpu]" in refusal()


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        ("cudaErrorInsufficientDriver: CUDA driver version is insufficient", "Install a driver"),
        ("cudaErrorNoDevice: no CUDA-capable device is detected", "CUDA_VISIBLE_DEVICES"),
    ],
)
def test_without_a_driver_or_a_card(standin, error, remedy):
    standin.absent = error
    assert remedy in refusal()


def test_a_card_too_old_for_cuda_13_is_refused_when_it_is_opened(standin):
    standin.capability = (7, 0)
    with pytest.raises(CardError, match=r"too old .* mint-dask\[gpu-cuda12\]"):
        open_card()


def test_a_cusolver_without_the_batched_routine_is_refused_when_the_card_is_opened(standin, monkeypatch):
    monkeypatch.setenv("CXXFLAGS", "-DcusolverDnXsyevBatched=absent")
    with pytest.raises(CardError, match=r"11\.7\.1.* mint-dask\[gpu\]"):
        open_card()


def test_a_limit_on_addresses_is_blamed_only_if_cuda_lacks_memory(standin):
    before = resource.getrlimit(resource.RLIMIT_AS)
    standin.absent = "cudaErrorMemoryAllocation: out of memory"
    assert "ulimit" not in refusal()
    resource.setrlimit(resource.RLIMIT_AS, (10**13, before[1]))
    try:
        assert "10,000 GB" in refusal() and "ulimit -v" in refusal() and "driver" not in refusal()
        standin.absent = "cudaErrorInsufficientDriver"
        assert "Install a driver" in refusal()
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


@pytest.mark.slow
def test_the_card_opens_where_the_home_folder_cannot_be_written(builds, tmp_path):
    (tmp_path / "file").touch()  # not even root can make a folder inside a file
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "file"))
    standin = {"PYTHONPATH": f"{ROOT}:{Path(__file__).with_name('standin')}", "STANDIN_BUILDS": str(builds)}
    environment = {"PATH": os.environ["PATH"], "TMPDIR": str(tmp_path), **blocked, **standin}
    program = "from mint_dask.mplot.card import open_card; open_card()"
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)
    assert list(tmp_path.glob("mint-dask-kernels-*/*/cupy"))


@pytest.mark.slow
def test_a_card_that_fails_or_is_full(standin):
    standin.launches_left = 1
    assert "The GPU failed (cudaErrorECCUncorrectable" in refusal()
    standin.memory = 1000
    assert "too little free memory" in refusal(CardFull)


def test_the_cluster_check_names_the_card(standin, monkeypatch, tmp_path):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3")
    assert profile_check._look(tmp_path, Worker("", "gpu-0", "", 1, None, True)).endswith("GPU 3 (Stand-in)")


def test_free_memory_heeds_a_limit_on_the_pool(standin):
    assert open_card().free_bytes() == standin.memory - standin.used
    standin.limit = standin.used + batched.bytes_needed(100)
    assert open_card().free_bytes() == batched.bytes_needed(100)
