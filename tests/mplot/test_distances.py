"""Each distance and the joint Mplot against their oracles, on both kinds of grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from mint_dask.errors import InputError
from mint_dask.mplot import dtw, gaps, native, phase
from mint_dask.mplot.compute import comparable, mplot, mplot_on_grid
from mint_dask.mplot.costs import mplot_cost
from mint_dask.mplot.engines import check_engine
from mint_dask.mplot.pixels import Grid
from tests.mplot.naive_distances import naive_squares, standard
from tests.mplot.naive_mplot import hard_series

DISTANCES = ["znorm", "euclidean", "dtw", "phase"]
ROUTES = ["znorm sweep", "znorm blocks", "euclidean sweep", "euclidean blocks", "dtw", "phase"]
HARD = {name: series.astype(float) for name, series in hard_series(260).items()}
THREE = np.array([HARD["plain"], HARD["counts"], HARD["random walk"]])
POOLED, STRIDED = Grid.pooled(260, 15, 19), Grid.strided(260, 15, np.r_[0:120:16, 127:260:16, 244], 3)


def assert_right(route, series, grid, **options):
    """Squared distances are within 1e-6 of their range, or for `euclidean` within 1e-5 of themselves."""
    distance = route.split()[0]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(native, "blocks_are_cheaper", lambda grid: route.endswith("blocks"))
        try:
            matrix = mplot_on_grid(series, grid, distance=distance, **options)
        except InputError as error:
            assert distance == "euclidean" and "too large" in str(error) and np.nanmax(np.abs(series)) > 1e37
            return
    assert matrix.shape == (grid.pixels, grid.pixels) and matrix.dtype == np.float32
    assert np.array_equal(matrix, matrix.T) and not matrix.diagonal().any() and np.isfinite(matrix).all()
    expected = naive_squares(series, grid, distance, options.get("warp"))
    known = ~np.isnan(expected)
    allowed = 4e-6 * grid.window
    if distance == "euclidean":  # an exact repeat is 0 only to within the rounding of ordinary steps
        steps = np.abs(np.diff(np.atleast_2d(np.where(np.isfinite(series), series, np.nan))))
        allowed = 1e-80 + 1e-7 * max(
            (np.median(own[own > 0]) ** 2 for own in steps if (own > 0).any()), default=0
        )
    np.testing.assert_allclose(matrix.astype(float)[known] ** 2, expected[known], rtol=1e-5, atol=allowed)


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
def test_hard_series_alone_and_as_channels(route):
    names = list(HARD)
    for name, other in zip(names, names[7:] + names[:7], strict=True):
        grid = POOLED if route.endswith("sweep") or len(name) % 2 else STRIDED
        assert_right(route, HARD[name], grid)
        assert_right(route, np.array([HARD[name], HARD[other]]), grid)


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
@given(st.integers(0, 2**32), st.integers(3, 30), st.integers(1, 3), st.booleans(), st.booleans())
def test_patchwork_channels_on_any_grid(route, seed, window, depth, pooled, holes):
    rng = np.random.default_rng(seed)
    samples = window + rng.integers(0, 130)
    piece = np.cumsum(rng.random((depth, samples)) < 0.02, axis=1)
    level, size = (
        np.take_along_axis(rng.choice([0, 1, 1, 1, 1e-3, 1e3, 1e9], (depth, 20)), piece, 1) for _ in "ab"
    )
    series = level + size * rng.normal(size=(depth, samples))
    if holes and route != "phase":  # whose delay is chosen after the gaps are bridged
        series[rng.random(series.shape) < 0.01] = np.nan
    count = samples - window + 1
    anchors = np.unique(rng.integers(count, size=rng.integers(1, 30)))
    grid = (
        Grid.pooled(samples, window, anchors.size)
        if pooled
        else Grid.strided(samples, window, anchors, seed % 20)
    )
    assert_right(route, series, grid, **({"warp": seed % 7} if route == "dtw" else {}))


@pytest.mark.parametrize("route", ROUTES)
def test_a_channel_that_is_missing_or_flat_for_a_while(route):
    series = np.vstack([THREE[:2], np.full(260, np.nan)])
    series[0, 30:90], series[1, 60:120], series[1, 150:200], series[0, 190:230] = np.nan, np.inf, 7, 0
    assert_right(route, series, POOLED)
    assert_right(route, series[:1], STRIDED)


@pytest.mark.parametrize("route", ROUTES)
def test_wide_pixels_and_small_tiles(route, monkeypatch):
    for module, name in (
        (dtw, "_COLUMN_SAMPLES"),
        (dtw, "_ROW_SAMPLES"),
        (dtw, "_LEAST_COLUMNS"),
        (phase, "_TILE"),
    ):
        monkeypatch.setattr(module, name, 37)
    assert_right(route, THREE, Grid.pooled(260, 9, 3), threads=2)


@pytest.mark.parametrize("distance", DISTANCES)
def test_one_channel_or_its_copies_give_the_plain_mplot_and_threads_change_nothing(distance):
    plain = mplot(HARD["counts"], 15, 19, distance=distance)
    assert np.array_equal(mplot([HARD["counts"]], 15, 19, distance=distance), plain)
    np.testing.assert_allclose(mplot([HARD["counts"]] * 3, 15, 19, distance=distance), plain, atol=1e-4)
    np.testing.assert_allclose(
        mplot(HARD["counts"], 15, 19, distance=distance, threads=3) ** 2, plain**2, atol=1e-9
    )


@pytest.mark.parametrize(("name", "warp"), [("plain", 1), ("flat stretches", 4), ("random walk", 40)])
def test_dtw_matches_dtaidistance(name, warp):
    from dtaidistance import dtw as dtaidistance  # the tests of a GPU use this module without it

    pairs = dtaidistance.distance_matrix_fast(
        standard(sliding_window_view(HARD[name], 21)), window=warp + 1, parallel=False
    )
    expected = pairs.reshape(30, 8, 30, 8).min(axis=(1, 3))
    np.testing.assert_allclose(mplot(HARD[name], 21, 30, distance="dtw", warp=warp), expected, atol=1e-5)


def test_dtw_without_warping_is_the_default_distance():
    np.testing.assert_allclose(mplot(THREE, 15, 19, distance="dtw", warp=0), mplot(THREE, 15, 19), atol=1e-5)


@pytest.mark.parametrize(
    ("window", "period", "expected"), [(23, 0, (3, 1)), (95, 48, (3, 8)), (120, 400, (4, 10))]
)
def test_the_embedding_follows_the_window_and_the_smoothness(window, period, expected):
    series = np.sin(2 * np.pi * np.arange(2000) / period + 0.1) if period else HARD["random walk"]
    assert phase.embedding(series, window) == expected
    assert_right("phase", series[:260], Grid.strided(260, window, np.arange(0, 260, 30), 2))


def test_phase_ignores_where_a_cycle_starts_and_any_rising_map():
    series = np.tile(HARD["noise"][:10], 20)
    grid = Grid.strided(200, 32, np.array([0, 43, 87]), 0)
    assert mplot_on_grid(series, grid, distance="phase").max() < 1e-6 < 1 < mplot_on_grid(series, grid)[0, 1]
    assert np.array_equal(
        *(mplot(x, 30, 9, distance="phase") for x in (HARD["plain"], np.exp(HARD["plain"])))
    )


def test_comparable_series_keep_within_the_bound_whatever_their_unit():
    for name, series in HARD.items():
        assert mplot(comparable(series, "euclidean"), 15, 40, distance="euclidean").max() <= 2 * 15**0.5, name
    small, large, spiked = comparable(
        np.array([HARD["plain"], 1e6 * HARD["plain"] + 5e7, HARD["spike 1e9"]]), "euclidean"
    )
    np.testing.assert_allclose(large, small, atol=1e-9)
    assert (
        spiked.max() == 1 and np.median(spiked - small) == pytest.approx(0, abs=0.05) and spiked.std() > 0.2
    )
    assert np.ptp(comparable(np.arange(260) == 7, "euclidean")) == 1
    assert np.isnan(comparable(np.array([[np.nan, np.inf], [1, np.nan]]), "euclidean")).sum() == 3
    assert comparable(THREE, "dtw") is THREE


def test_channels_are_filled_apart_and_a_pixel_is_lost_only_with_all_of_them():
    series = THREE[:2].copy()
    series[0, 10], series[0, 40:120], series[1, 90:200] = np.nan, np.nan, np.nan
    filled, usable = gaps.fill(series, 15, "mask", 0), gaps.usable_pixels(series, POOLED, "mask")
    assert np.isnan(filled).sum(axis=1).tolist() == [80, 110]
    first, last = POOLED.spans
    assert np.array_equal(usable, (last < 90) | (first >= 120))
    matrix, whole = mplot_on_grid(filled, POOLED), mplot_on_grid(THREE[:2], POOLED)
    assert whole[0, 1:].min() < matrix[3, 12] < whole.max()  # these two pixels have no channel in common
    noisy = gaps.fill(series[[0, 0]], 15, "noise", (1, 2))
    assert np.isfinite(noisy).all() and not np.array_equal(*noisy)


def test_each_channel_of_large_integers_keeps_its_steps():
    counts = HARD["counts"].astype(np.int64)
    np.testing.assert_allclose(
        mplot([counts + 2**62, counts - 2**62], 15, 19), mplot(counts, 15, 19), atol=1e-4
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"distance": "cosine"}, "'znorm', 'euclidean', 'dtw' or 'phase'"),
        ({"series": THREE[0], "engine": "scamp", "distance": "dtw"}, "'scamp' lacks the distance 'dtw'"),
        ({"engine": "scamp"}, "'scamp' cannot join channels. Choose the engine 'native'"),
        ({"warp": 2}, "'znorm' has no warp"),
        ({"distance": "dtw", "warp": -1}, "warp must be an integer of at least 0"),
        ({"distance": "dtw", "warp": 0.1}, "warp must be an integer"),
        ({"series": THREE.T}, r"transpose the array to \(channel, time\)"),
        ({"series": THREE[:0]}, r"two as \(channel, time\)"),
        ({"series": np.where(np.arange(260) == 5, np.nan, THREE)}, "Every channel .* samples 0 to 26"),
        ({"series": THREE * 1e38, "distance": "euclidean"}, "too large for float32"),
    ],
)
def test_bad_input_gets_one_clear_line(change, message):
    with pytest.raises(InputError, match=message):
        mplot(**{"series": THREE, "window": 15, "pixels": 19, **change})


def test_the_check_needs_no_data():
    check_engine("native", "dtw", 3, channels=True)
    with pytest.raises(InputError, match="lacks the distance 'phase'"):
        check_engine("scamp", "phase")


def test_costs_grow_with_the_pairs_the_channels_and_the_band():
    year, half = (Grid.strided(samples, 95, np.arange(0, samples, 96), 16) for samples in (35_040, 17_520))
    costs = [mplot_cost(year, distance) for distance in ("znorm", "euclidean", "phase", "dtw")]
    assert costs == sorted(set(costs)) and costs[0] < mplot_cost(Grid.pooled(35_040, 95, 365)) / 3
    for distance in DISTANCES:
        assert mplot_cost(year, distance) == pytest.approx(4 * mplot_cost(half, distance), rel=0.02)
        assert mplot_cost(year, distance, channels=3) > 1.5 * mplot_cost(year, distance)
    assert mplot_cost(year, "dtw", 20) > costs[3] and mplot_cost(year, "dtw", 94) == mplot_cost(
        year, "dtw", 500
    )
