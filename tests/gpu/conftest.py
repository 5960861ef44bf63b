"""Most tests here run twice: on the stand-in for CuPy, and on a real card if there is one."""

import os
import shutil
import sys

import pytest

from mint_dask.mplot import cusolver
from mint_dask.mplot.card import CardError, open_card
from tests.gpu.standin import cupy
from tests.gpu.standin.cupy import pathfinder
from tests.support import need


def forget_the_card():
    open_card.cache_clear()
    cusolver.library.cache_clear()


@pytest.fixture(scope="session")
def builds(tmp_path_factory):
    need(shutil.which("g++"), "the stand-in for a GPU needs g++")
    return tmp_path_factory.mktemp("kernels")


@pytest.fixture
def standin(monkeypatch, builds):
    """The state of a stand-in card, which is this process's card during the test."""
    monkeypatch.setenv("STANDIN_BUILDS", str(builds))
    monkeypatch.setenv("CUPY_CACHE_DIR", str(builds))
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    monkeypatch.setitem(sys.modules, "cuda.pathfinder", pathfinder)
    cupy.card.reset()
    forget_the_card()
    yield cupy.card
    forget_the_card()


@pytest.fixture
def real_card():
    """A card is the one prerequisite that CI may lack."""
    try:
        found = open_card()
    except CardError as error:
        pytest.skip(f"needs a GPU. {error}")
    if os.environ.get("WITHOUT_MEMORY_POOL"):  # inside the pool, compute-sanitizer cannot see an array's ends
        found.xp.cuda.set_allocator(None)
    return found


@pytest.fixture(params=["standin", pytest.param("real_card", marks=pytest.mark.card)])
def card(request):
    request.getfixturevalue(request.param)
    return open_card()
