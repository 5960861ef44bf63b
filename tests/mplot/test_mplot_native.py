"""What the native engine adds to the contract: threads, long series and other CPUs."""

import os
import platform
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from mint_dask.errors import InputError
from mint_dask.mplot.compute import mplot
from mint_dask.mplot.direct import check_cells, sample_cells
from mint_dask.mplot.pixels import Grid
from tests.mplot.naive_mplot import correlation_error, hard_series
from tests.support import ROOT

YEAR = hard_series(35_040)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["counts", "many sentinels"])
def test_threads_change_no_bit(name):
    alone = mplot(YEAR[name], 95, 1107)
    for threads in (2, 5):
        assert np.array_equal(mplot(YEAR[name], 95, 1107, threads=threads), alone)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["counts", "noise-free cycle", "offset 1e15", "many sentinels", "fading"])
def test_error_does_not_build_up_over_a_year(name):
    series = YEAR[name].astype(float)
    grid = Grid.pooled(series.size, 95, 1107)
    cells = sample_cells(grid, suspect=series.size - 95)
    assert len(cells) > 300
    check_cells(mplot(series, 95, 1107), series, grid, cells)


@pytest.mark.parametrize("loudness", [1e2, 1e3, 3e3, 1e4, 1e5, 1e6])
def test_repeating_errors_on_either_side_of_a_restart(loudness):
    series = np.random.default_rng(1).normal(size=2500)
    series[:2000] = loudness * np.tile([0.31, -1.17, 0.77, 0.13, 0.911], 400)
    assert correlation_error(mplot(series, 24, 60), series, 24) < 1e-6


def test_a_long_window_that_starts_on_a_spike():
    series = np.random.default_rng(2).normal(size=300_010)
    series[[0, 5]] = 2147483647.1
    assert correlation_error(mplot(series, 300_000, 11), series, 300_000) < 1e-6


def test_memory_follows_the_series_and_the_pixels_and_is_given_back():
    series = YEAR["many sentinels"]
    mplot(series, 95, 300)
    tracemalloc.start()
    try:
        mplot(series, 95, 300)
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * (20 * series.size + 2 * 300**2)
    assert kept < series.size


@pytest.mark.slow
@pytest.mark.parametrize(("features", "lanes"), [("", 2), ("+avx,+avx2,+fma", 4)])
def test_narrower_vectors(features, lanes, tmp_path):
    from mint_dask.mplot.simd import LANES

    if lanes >= LANES or platform.machine() not in ("x86_64", "AMD64"):
        pytest.skip("this CPU's own vectors are no wider, and the other tests cover them")
    program = f"""
from mint_dask.mplot import compute, simd
from mint_dask.mplot.pixels import Grid
from tests.mplot.naive_mplot import correlation_error, hard_series
assert simd.LANES == {lanes}
grid = Grid.strided(400, 23, range(0, 400, 24), 4)
for name, series in hard_series(400).items():
    assert correlation_error(compute.mplot(series, 11, 37), series, 11) < 1e-6, name
    assert correlation_error(compute.mplot_on_grid(series, grid), series, 23, grid) < 1e-6, name
"""
    cpu = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, env={**os.environ, **cpu}, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_numba_switched_off(monkeypatch):
    mplot(np.arange(50.0), 5, 2)
    monkeypatch.setattr("numba.config.DISABLE_JIT", 1)
    with pytest.raises(InputError, match="NUMBA_DISABLE_JIT"):
        mplot(np.arange(50.0), 5, 2)
