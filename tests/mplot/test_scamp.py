"""What the SCAMP engine adds to the contract. No GPU is used: calls meant for one are run on the CPU."""

import importlib.util
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from mint_dask.errors import InputError, RunError
from mint_dask.mplot import scamp
from mint_dask.mplot.compute import mplot
from mint_dask.mplot.pixels import Grid
from mint_dask.mplot.scamp import has_gpu
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.pipeline.tasks import make_mplot
from tests.mplot.naive_mplot import correlation_error, hard_series
from tests.support import need, scamp_mplot

HARD = hard_series(700)


@pytest.fixture
def spy(monkeypatch):
    """The real pyscamp behind a recorder that claims a GPU, and passes results through `spoil`."""
    need(importlib.util.find_spec("pyscamp"), "pyscamp is not installed")
    import pyscamp

    def recorded(name):
        def call(a, b, window, **options):
            proxy.calls.append(SimpleNamespace(name=name, cells=(a.size - window + 1) * b.size, **options))
            result = getattr(pyscamp, name)(a, b, window, **{**options, "gpus": [], "threads": 1})
            proxy.spoil(name, result[0] if name == "abjoin" else result)
            return result

        return call

    proxy = SimpleNamespace(calls=[], spoil=lambda name, result: None, gpu_supported=lambda: True)
    proxy.abjoin, proxy.abjoin_matrix = recorded("abjoin"), recorded("abjoin_matrix")
    monkeypatch.setitem(sys.modules, "pyscamp", proxy)
    return proxy


@pytest.mark.parametrize(
    ("options", "pixels", "route"),
    [
        ({"threads": 3}, 20, ("abjoin_matrix", [], 3)),
        ({"banded": True}, 20, ("abjoin", [], 1)),
        ({"gpu": 0}, 3, ("abjoin", [0], 0)),
        ({"gpu": 2, "threads": 4}, 2, ("abjoin", [2], 0)),
    ],
)
def test_route_and_device(spy, options, pixels, route):
    series = hard_series(2100)["plain"]
    assert correlation_error(scamp_mplot(series, 23, pixels, **options), series, 23) < 1e-6
    assert spy.calls and all((call.name, call.gpus, call.threads) == route for call in spy.calls)


def test_only_joins_that_repay_a_call_go_to_the_gpu(spy):
    series, cells = HARD["plain"], scamp.band_cells(Grid.pooled(700, 23, 19))
    assert correlation_error(scamp_mplot(series, 23, 19, gpu=0, least_gpu_cells=12_000), series, 23) < 1e-6
    assert [bool(call.gpus) for call in spy.calls] == list(cells >= 12_000)
    assert {(call.name, len(call.gpus)) for call in spy.calls} == {("abjoin", 0), ("abjoin", 1)}


@pytest.mark.parametrize(("worth", "device"), [(2000, "gpu"), (10**9, "cpu")])
def test_a_gpu_worker_serves_a_strided_grid_and_names_the_device(spy, monkeypatch, worth, device):
    monkeypatch.setattr(scamp, "WORTH_A_GPU", worth)
    grid = Grid.strided(700, 23, np.arange(0, 700, 24), 4)
    plotted = make_mplot(HARD["plain"], "", SliceSpec(grid, "mask", "scamp", 0, gpu=True))
    assert correlation_error(plotted.matrix, HARD["plain"], 23, grid) < 1e-6
    assert plotted.figures["device"] == device == ("gpu" if any(call.gpus for call in spy.calls) else "cpu")


def test_no_call_is_long(spy, monkeypatch):
    monkeypatch.setattr(scamp, "_CPU_CELLS", 10_000)
    series = HARD["flat stretches"]
    assert correlation_error(scamp_mplot(series, 23, 4), series, 23) < 1e-6
    assert max(call.cells for call in spy.calls) <= 10_000


def test_a_summary_with_holes_is_done_again_in_bands(spy):
    def spoil(name, result):
        if name == "abjoin_matrix":
            result[2, 5] = np.nan

    spy.spoil = spoil
    assert correlation_error(scamp_mplot(HARD["plain"], 23, 19), HARD["plain"], 23) < 1e-6


def test_bands_with_holes_are_an_error(spy):
    spy.spoil = lambda name, result: result.fill(np.nan)
    with pytest.raises(RunError, match="--engine native"):
        scamp_mplot(HARD["plain"], 23, 19, gpu=0)


@pytest.mark.parametrize("name", ["plain", "flat stretches", "times 1e300", "offset 1e15", "constant"])
def test_verify_passes_a_right_mplot(spy, name):
    assert correlation_error(scamp_mplot(HARD[name], 23, 19, gpu=0, verify=True), HARD[name], 23) < 1e-6


@pytest.mark.parametrize("fault", ["patchy", "imprecise"])
def test_verify_catches_a_faulty_device(spy, fault):
    def spoil(name, result):
        if fault == "patchy":
            result[::7] = -1
        else:
            result -= 5e-5

    spy.spoil = spoil
    with pytest.raises(RunError, match=r"wrong on this device: cell \(\d+, \d+\)"):
        scamp_mplot(HARD["plain"], 23, 19, gpu=0, verify=True)


def test_a_failure_inside_scamp_is_one_line(spy):
    def spoil(name, result):
        raise RuntimeError("out of\nmemory")

    spy.spoil = spoil
    with pytest.raises(RunError, match="SCAMP failed: out of memory"):
        scamp_mplot(HARD["plain"], 23, 19)


def test_without_a_gpu(spy):
    assert has_gpu()
    spy.gpu_supported = lambda: False
    assert not has_gpu()
    with pytest.raises(InputError, match="without CUDA"):
        scamp_mplot(HARD["plain"], 23, 19, gpu=0)


def test_without_pyscamp(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscamp", None)
    with pytest.raises(InputError, match=r"mint-dask\[scamp\]"):
        mplot(HARD["plain"], 23, 19, engine="scamp")


@pytest.mark.parametrize("kind", ["spike", "loud cycle", "level", "loud then flat"])
def test_the_hardest_series_accepted_is_right(spy, kind):
    time = np.arange(3000)
    noise = np.random.default_rng(0).normal(size=time.size)
    shape = {
        "spike": time == 700,
        "loud cycle": np.tile([0.31, -1.17, 0.77, 0.13, 0.911], 600) * (time < 2500),
        "level": time < 2000,
        "loud then flat": np.where(time < 900, noise, 0.37) * (time < 1500),
    }[kind]
    for size in np.logspace(8, 2, 25):
        series = np.where(shape * (kind != "level"), size * shape, noise + size * shape)
        try:
            matrix = scamp_mplot(series, 24, 100)
        except InputError:
            continue
        assert size < 1e8
        assert correlation_error(matrix, series, 24) < 5e-6
        return
    pytest.fail("every size was refused")
