"""The Euclidean distance and the joint Mplot on the CUDA engine, against the oracle of the CPU's."""

import numpy as np
import pytest

from mint_dask.errors import InputError
from mint_dask.mplot.compute import mplot, mplot_on_grid
from mint_dask.mplot.pixels import Grid
from tests.mplot.test_distances import HARD, POOLED, STRIDED, THREE
from tests.mplot.test_distances import assert_right as assert_right_on

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("distance", ["znorm", "euclidean"])]


def assert_right(distance, series, grid):
    assert_right_on(distance, series, grid, engine="cuda")


def test_hard_series_alone_and_as_channels(card, distance):
    names = list(HARD)
    for name, other in zip(names, names[7:] + names[:7], strict=True):
        grid = POOLED if len(name) % 2 else STRIDED
        assert_right(distance, HARD[name], grid)
        assert_right(distance, np.array([HARD[name], HARD[other]]), grid)


def test_patchwork_channels_with_gaps_on_any_grid(card, distance):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        window = int(rng.integers(3, 30))
        samples = window + int(rng.integers(130))
        piece = np.cumsum(rng.random((2, samples)) < 0.02, axis=1)
        level, size = (rng.choice([0, 1, 1, 1, 1e-3, 1e3, 1e9], samples)[piece] for _ in range(2))
        series = np.where(rng.random(piece.shape) < 0.01, np.nan, level + size * rng.normal(size=piece.shape))
        anchors = np.unique(rng.integers(samples - window + 1, size=rng.integers(1, 30)))
        assert_right(distance, series, Grid.pooled(samples, window, anchors.size))
        assert_right(distance, series, Grid.strided(samples, window, anchors, seed % 20))


def test_pixels_with_no_channel_in_common_get_what_the_cpu_gives_them(card, distance):
    series = THREE[:2].copy()
    series[0, 40:120], series[1, 90:200], series[1, 220:250] = np.nan, np.nan, 7
    found, expected = (
        mplot_on_grid(series, POOLED, engine, distance=distance) for engine in ("cuda", "native")
    )
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_several_threads_share_a_wide_block(card, distance):
    assert_right(distance, THREE[:2], Grid.pooled(260, 70, 3))


def test_a_distance_that_the_engine_lacks_is_refused_without_a_card(distance):
    lacking = {"znorm": "dtw", "euclidean": "phase"}[distance]
    with pytest.raises(
        InputError, match=f"'cuda' lacks the distance '{lacking}'. Choose the engine 'native'"
    ):
        mplot(THREE, 15, 19, "cuda", distance=lacking)
