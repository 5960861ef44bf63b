"""Grids that leave windows out, on every engine and on both routes of the native one."""

import importlib.util

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mint_dask.errors import InputError
from mint_dask.mplot import native
from mint_dask.mplot.compute import mplot_on_grid
from mint_dask.mplot.direct import check_cells, sample_cells
from mint_dask.mplot.pixels import Grid
from tests.mplot.naive_mplot import correlation_error, hard_series
from tests.support import need

HARD = hard_series(700)
ANCHORS = np.r_[0:300:24, 311:500:24, 504:700:24, 677]  # two clock changes, and both ends cut short
DAILY = Grid.strided(700, 23, ANCHORS, 4)


@pytest.fixture(params=["blocks", "sweep", "scamp"], scope="module")
def route(request):
    if request.param == "scamp":
        need(importlib.util.find_spec("pyscamp"), "pyscamp is not installed")
    return request.param


def by_route(route, series, grid):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(native, "blocks_are_cheaper", lambda grid: route == "blocks")
        return mplot_on_grid(series, grid, "scamp" if route == "scamp" else "native")


def assert_right(route, series, grid):
    try:
        matrix = by_route(route, series, grid)
    except InputError as error:
        assert route == "scamp" and "lose precision" in str(error)
        return False
    assert matrix.shape == (grid.pixels, grid.pixels) and matrix.dtype == np.float32
    assert np.array_equal(matrix, matrix.T) and not matrix.diagonal().any()
    assert correlation_error(matrix, series, grid.window, grid) < (1e-5 if route == "scamp" else 1e-6)
    return True


@pytest.mark.slow
def test_hard_series_match_the_oracle(route):
    answered = {name for name, series in HARD.items() if assert_right(route, series, DAILY)}
    assert answered >= {"plain", "counts", "flat stretches", "offset 1e15", "constant"}


@given(st.integers(0, 2**32), st.integers(3, 40), st.integers(1, 6), st.data())
def test_patchwork_series_on_any_grid(route, seed, window, pieces, data):
    rng = np.random.default_rng(seed)
    sizes = st.sampled_from([0, 1, 1, 1, 1e-3, 1e3, 1e-9, 1e9, 1e-250, 1e250])
    parts = [
        data.draw(sizes) + data.draw(sizes) * rng.normal(size=rng.integers(1, 90)) for _ in range(pieces)
    ]
    series = np.concatenate([*parts, rng.normal(size=window)])
    count = series.size - window + 1
    anchors = np.unique(rng.integers(count, size=rng.integers(1, 30)))
    assert_right(route, series, Grid.strided(series.size, window, anchors, rng.integers(0, 25)))


def test_opposite_pixels_keep_their_negative_correlation(route):
    series = np.sin(2 * np.pi * np.arange(400) / 40)
    grid = Grid.strided(400, 40, np.arange(2, 360, 20), 1)
    assert by_route(route, series, grid)[0, 1] > 12


@pytest.mark.parametrize("loudness", [1e2, 3e3, 1e4, 1e6])
def test_a_loud_window_that_starts_a_pixel(loudness):
    series = np.random.default_rng(1).normal(size=1500)
    series[::96] += loudness * 30
    assert_right("blocks", series, Grid.strided(1500, 60, np.arange(15, 1500, 96), 16))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["counts", "many sentinels"])
def test_a_year_is_right_and_threads_change_no_bit(name):
    series = hard_series(35_040)[name].astype(float)
    grid = Grid.strided(series.size, 95, np.arange(0, series.size, 96), 16)
    alone = mplot_on_grid(series, grid)
    check_cells(alone, series, grid, sample_cells(grid, suspect=series.size - 95))
    assert np.array_equal(mplot_on_grid(series, grid, threads=3), alone)


def test_only_grids_that_skip_enough_go_by_blocks():
    days = np.arange(0, 35_040, 96)
    assert native.blocks_are_cheaper(Grid.strided(35_040, 95, days, 16))
    assert native.blocks_are_cheaper(Grid.strided(3650, 6, np.arange(0, 3650, 7), 1))
    assert not native.blocks_are_cheaper(Grid.strided(35_040, 28 * 96, days, 16))
    assert not any(native.blocks_are_cheaper(Grid.pooled(500, 3, pixels)) for pixels in (1, 30, 498))


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (Grid.pooled(699, 23, 5), "700 samples, but its grid is for 699"),
        (Grid.strided(700, 23, np.array([690]), 4), "no pixel"),
        (Grid.strided(700, 2, ANCHORS, 4), "at least 3"),
        (Grid(700, 23, np.array([0, 670]), np.array([9, 679])), "must hold windows"),
        (Grid(700, 23, np.array([0, 5]), np.array([9, 12])), "without overlap"),
    ],
)
def test_a_grid_that_does_not_fit_is_refused(grid, message):
    with pytest.raises(InputError, match=message):
        mplot_on_grid(HARD["plain"], grid)
