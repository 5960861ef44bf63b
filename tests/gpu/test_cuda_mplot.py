"""The Mplot's CUDA kernels against the oracle."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mint_dask.mplot import cuda_joint
from mint_dask.mplot.compute import mplot, mplot_on_grid
from mint_dask.mplot.joint_channels import Channels
from mint_dask.mplot.pixels import Grid
from tests.mplot.naive_mplot import correlation_error, hard_series

pytestmark = pytest.mark.slow

HARD = hard_series(700)
GRIDS = {
    "pooled": Grid.pooled(700, 23, 37),
    "wide pixels": Grid.pooled(700, 70, 3),
    "strided": Grid.strided(700, 23, np.r_[0:300:24, 311:500:24, 504:700:24, 677], 4),
}


def assert_right(series, grid):
    matrix = mplot_on_grid(series, grid, "cuda")
    assert matrix.shape == (grid.pixels, grid.pixels) and matrix.dtype == np.float32
    assert np.array_equal(matrix, matrix.T) and not matrix.diagonal().any()
    assert correlation_error(matrix, series, grid.window, grid) < 1e-6


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_hard_series_match_the_oracle(card, grid):
    for series in HARD.values():
        assert_right(series, grid)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.differing_executors])
@given(st.integers(0, 2**32), st.integers(3, 40), st.lists(st.integers(1, 90), min_size=1, max_size=6))
def test_patchwork_series_on_any_grid(card, seed, window, lengths):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([0, 1, 1, 1, 1e-3, 1e3, 1e-9, 1e9, 1e-250, 1e250], (len(lengths) + 1, 2))
    pieces = zip(sizes, [*lengths, window], strict=True)
    series = np.concatenate([level + size * rng.normal(size=length) for (level, size), length in pieces])
    count = series.size - window + 1
    anchors = np.unique(rng.integers(count, size=rng.integers(1, 30)))
    assert_right(series, Grid.strided(series.size, window, anchors, rng.integers(0, 25)))
    assert_right(series, Grid.pooled(series.size, window, int(rng.integers(1, count + 1))))


@pytest.mark.parametrize("name", ["counts", "many sentinels", "noise-free cycle"])
def test_more_segments_than_a_block_has_threads(card, name):
    series = hard_series(6000)[name]
    found, expected = (mplot(series, 95, 300, engine).astype(float) for engine in ("cuda", "native"))
    assert np.abs(found**2 - expected**2).max() / (2 * 95) < 1e-6


def test_the_order_of_the_threads_changes_no_bit(standin):
    forwards = mplot(HARD["many sentinels"], 70, 9, "cuda")
    standin.backwards = True
    assert np.array_equal(mplot(HARD["many sentinels"], 70, 9, "cuda"), forwards)


def test_block_means_give_the_cpus_mplot(card):
    series, grid = HARD["counts"].astype(float), replace(GRIDS["strided"], block=2)
    launch = cuda_joint.prepare(Channels.of(series, grid), "znorm")
    for found in (card.download(launch(card)), mplot_on_grid(series, grid, "cuda")):
        np.testing.assert_allclose(found, mplot_on_grid(series, grid), atol=1e-4)
