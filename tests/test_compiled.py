"""The cache of compiled code, in real processes, on a small package of its own."""

import os
import subprocess
import sys

import pytest

from mint_dask import compiled
from tests.support import ROOT

HELPER = """
from numba import types
from numba.extending import intrinsic
from toy.constants import STEP

@intrinsic
def step(typing):
    return types.int64(), lambda context, builder, signature, args: context.get_constant(types.int64, STEP)
"""
MAIN = """
from mint_dask.compiled import kernel
from toy import helper

@kernel
def inner(x):
    return x + helper.step()

@kernel(fastmath=True)
def outer(x):
    return 2 * inner(x)
"""
PROGRAM = "from toy.main import outer; print(outer(1), 'loaded' if outer.stats.cache_hits else 'compiled')"


@pytest.fixture
def toy(tmp_path):
    for folder in ("toy", "home", "tmp"):
        (tmp_path / folder).mkdir()
    for name, text in {"main": MAIN, "helper": HELPER, "constants": "STEP = 1", "unrelated": ""}.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    return tmp_path


def start(toy, program=PROGRAM, **extra):
    env = {key: value for key, value in os.environ.items() if not key.startswith(("NUMBA_", "XDG_"))}
    env |= {"HOME": str(toy / "home"), "TMPDIR": str(toy / "tmp"), "PYTHONPATH": str(ROOT), **extra}
    command = [sys.executable, "-B", "-W", "error", "-c", program]
    return subprocess.Popen(
        command, cwd=toy, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def finish(process):
    return process.communicate(timeout=120)[0].strip()


def run(toy, program=PROGRAM, **extra):
    return finish(start(toy, program, **extra))


def entries(folder):
    return sorted(folder.rglob("*outer*.kernel"))


def block(path):
    """A file where a folder should go stops even root, as permissions would not."""
    path.write_text("")


@pytest.mark.slow
def test_only_a_change_in_what_a_kernel_imports_makes_it_stale(toy):
    assert run(toy) == "4 compiled"
    (toy / "toy" / "unrelated.py").write_text("STEP = 7")
    assert run(toy) == "4 loaded"
    (toy / "toy" / "constants.py").write_text("STEP = 2")
    assert run(toy) == "6 compiled"
    assert len(entries(toy)) == 1


@pytest.mark.slow
def test_a_damaged_entry_is_replaced(toy):
    run(toy)
    (entry,) = entries(toy)
    entry.write_bytes(entry.read_bytes()[:-100])
    assert run(toy) == "4 compiled"
    assert run(toy) == "4 loaded"


@pytest.mark.slow
def test_workers_with_different_cpus_start_at_once(toy):
    cpus = [{}, {"NUMBA_CPU_NAME": "generic"}]
    workers = [start(toy, **cpu) for cpu in cpus * 2]
    assert {finish(worker) for worker in workers} <= {"4 compiled", "4 loaded"}
    assert len(entries(toy)) == 2
    assert not list(toy.rglob("*.tmp"))

    # Each CPU has an entry of its own, and takes no other.
    entries(toy)[0].unlink()
    assert sorted(run(toy, **cpu) for cpu in cpus) == ["4 compiled", "4 loaded"]


@pytest.mark.slow
def test_a_read_only_install_falls_back_step_by_step(toy):
    block(toy / "toy" / "__pycache__")
    assert [run(toy), run(toy)] == ["4 compiled", "4 loaded"]
    assert entries(toy / "home" / ".cache" / "mint-dask")

    block(toy / "no-home")
    homeless = {"HOME": str(toy / "no-home")}
    assert [run(toy, **homeless), run(toy, **homeless)] == ["4 compiled", "4 loaded"]

    # A temporary folder that others could write to is not trusted, which leaves no cache at all.
    (private,) = (toy / "tmp").iterdir()
    private.chmod(0o777)
    assert run(toy, **homeless) == "4 compiled"


@pytest.mark.slow
def test_numba_cache_dir_comes_first(toy):
    assert run(toy, NUMBA_CACHE_DIR=str(toy / "chosen")) == "4 compiled"
    assert entries(toy) == entries(toy / "chosen") != []


@pytest.mark.slow
def test_a_kernel_compiles_against_a_loaded_one(toy):
    run(toy)
    entries(toy)[0].unlink()
    assert (
        run(toy, PROGRAM + "; from toy.main import inner; print(len(inner.stats.cache_hits))")
        == "4 compiled\n1"
    )


def add_one(x):
    return x + 1


@pytest.mark.parametrize(
    ("owner", "name", "replacement"),
    [
        ("caching.NullCache", "load_overload", lambda self, sig, context, flags=None: None),
        ("caching.NullCache", "new_method", lambda self: None),
        ("compiler.CompileResult", "_reduce", None),
        ("compiler.CompileResult", "_rebuild", None),
    ],
)
def test_a_change_in_numbas_private_parts_costs_only_the_cache(
    monkeypatch, tmp_path, owner, name, replacement
):
    monkeypatch.setattr(compiled, "_folders", lambda package: [tmp_path])
    if name == "_rebuild":
        assert compiled.kernel(add_one)(1) == 2  # leaves an entry to load
    monkeypatch.setattr(f"numba.core.{owner}.{name}", replacement, raising=False)
    compiled._warn_once.cache_clear()
    with pytest.warns(RuntimeWarning, match="cannot cache compiled code") as caught:
        function = compiled.kernel(add_one)
        assert function(1) == 2
    assert len(caught) == 1
    assert not function.stats.cache_hits
