"""Robust PCA against the paper's plain loop, on real Mplots and on awkward ones."""

import doctest
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mint_dask.datasets.synthetic import synthetic
from mint_dask.datasets.traffic import traffic
from mint_dask.errors import InputError
from mint_dask.mplot.compute import mplot, mplot_on_grid
from mint_dask.mplot.pixels import Grid
from mint_dask.rpca import factored, proximal, solve, start
from mint_dask.rpca.noise import signal_threshold
from mint_dask.rpca.solve import robust_pca
from tests.rpca.naive_rpca import objective, plain_noise, plain_robust_pca

TOLERANCE = 2e-3


def centred_error(found, expected):
    expected = expected - expected.mean()
    return np.linalg.norm(found - found.mean() - expected) / np.linalg.norm(expected)


def assert_right(matrix, found, expected, noise):
    """L is near the loop's, or else the loop stopped short of its minimum and L has the lower objective."""
    if centred_error(found, expected) > TOLERANCE:
        assert objective(matrix, found, noise) <= objective(matrix, expected, noise)


def check(matrix):
    """Hold every part of the answer to the plain loop's, with L as in `assert_right`."""
    found, plain = robust_pca(matrix), plain_robust_pca(matrix)
    allowed = (
        TOLERANCE * np.linalg.norm(plain.low_rank - plain.low_rank.mean())
        + 1e-7 * np.linalg.norm(matrix)
        + 1e-9
    )
    distance = np.linalg.norm(found.low_rank - plain.low_rank)
    if distance > allowed:
        assert objective(matrix, found.low_rank, plain.noise) <= objective(
            matrix, plain.low_rank, plain.noise
        )
    assert np.linalg.norm(found.sparse - plain.sparse) <= max(allowed, distance)
    assert found.noise == pytest.approx(plain.noise, rel=3e-3, abs=1e-10)
    assert found.converged == plain.converged
    assert found.low_rank.min() >= 0
    assert np.array_equal(found.low_rank, found.low_rank.T)
    assert np.array_equal(found.sparse, found.sparse.T)
    return found, plain


def every_round(matrix, noise):
    """The paper's rounds, one by one, at a fifth of the oracle's cost. `test_path_is_the_plain_loop` ties the two."""
    tau = noise * (2 * len(matrix)) ** 0.5
    fit = proximal.follow(matrix / tau, proximal.MAX_ROUNDS)
    return fit.low_rank * tau, fit.rounds


def cycle(days=30, noise=0.2, seed=0):
    hours = np.arange(days * 24)
    return np.sin(2 * np.pi * hours / 24) + np.random.default_rng(seed).normal(0, noise, hours.size)


@pytest.fixture(scope="module")
def daily():
    return mplot(cycle(), 23, 94).astype(np.float32)


@pytest.fixture
def factored_only(monkeypatch):
    """Fail if the matrix leaves the fast route."""
    monkeypatch.setattr(solve, "proximal", None)


@pytest.mark.slow
def test_oracle_and_kernel_match_the_published_code(shared, factored_only):
    expected = np.load(shared / "expected" / "taipei.npz")
    for matrix, low_rank in zip(expected["sample_mplots"], expected["sample_low_rank"], strict=True):
        assert centred_error(robust_pca(matrix).low_rank, low_rank) < TOLERANCE
    assert (
        centred_error(plain_robust_pca(expected["sample_mplots"][0]).low_rank, expected["sample_low_rank"][0])
        < 1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("country", ["dk", "pt"])
def test_electric_load(shared, country):
    load = pd.read_csv(shared / "data" / "entsoe_load" / f"{country}.csv.gz").iloc[:, 2]
    check(mplot(load.interpolate().bfill().to_numpy(), 167, 300))


@pytest.mark.slow
def test_a_year_of_bicycle_counts(shared, factored_only):
    counts = pd.read_parquet(shared / "data" / "muenster_bikes.parquet").loc["2020"].iloc[:35_040, 5]
    matrix = mplot(counts.interpolate().bfill().to_numpy(), 95, 1107)
    found, noise = robust_pca(matrix), plain_noise(matrix.astype(np.float64))
    expected, rounds = every_round(matrix, noise)
    assert found.noise == pytest.approx(noise, rel=3e-3)
    assert_right(matrix, found.low_rank, expected, noise)
    assert found.iterations < rounds / 2


@pytest.mark.slow
def test_small_first_moves_are_not_taken_for_the_last(factored_only):
    """Ten weeks with next to no noise, in which weekends and two odd days have other shapes."""
    angles, days = 2 * np.pi * np.arange(24) / 24, np.arange(70)
    harmonic = np.where(days % 7 > 4, 2, 1)
    harmonic[30:32] = 3
    series = (np.sin(angles) + np.sin(angles * harmonic[:, None])).ravel()
    series += np.random.default_rng(0).normal(0, 0.003, series.size)
    matrix = mplot_on_grid(series, Grid.strided(series.size, 23, 24 * days, 4))
    found, plain = robust_pca(matrix), plain_robust_pca(matrix)
    assert_right(matrix, found.low_rank, plain.low_rank, plain.noise)


@pytest.mark.slow
def test_traffic_with_incidents(factored_only):
    matrix = mplot(traffic(6, days=60).data.iloc[:, 1].fillna(0).to_numpy(), 95, 182)
    found = robust_pca(matrix)
    expected, rounds = every_round(matrix, found.noise)
    assert_right(matrix, found.low_rank, expected, found.noise)
    assert found.iterations < rounds / 4


@pytest.mark.slow
def test_the_loop_stops_short_on_the_synthetic_set_and_the_solver_goes_on(factored_only):
    matrix = mplot(synthetic().data.iloc[:4380, 0].to_numpy(), 23, 182)
    found, noise = robust_pca(matrix), plain_noise(matrix.astype(np.float64))
    expected, rounds = every_round(matrix, noise)
    assert objective(matrix, found.low_rank, noise) < objective(matrix, expected, noise)
    assert found.iterations < rounds / 3


@pytest.mark.slow
@pytest.mark.parametrize(("days", "stride"), [(70, 1), (150, 3)], ids=["pooled", "strided"])
@pytest.mark.parametrize("name", ["europe_load_2015", "muenster_road_loops_2015", "taipei_mrt_2018_2019"])
def test_hourly_data_at_a_window_of_a_day_takes_one_fit(
    shared, monkeypatch, factored_only, name, days, stride
):
    readings = pd.read_parquet(shared / "events" / f"{name}.parquet").iloc[: 24 * days + 22, 2].astype(float)
    matrix = mplot(readings.interpolate(limit_direction="both").to_numpy(), 23, 3 * days)[::stride, ::stride]
    monkeypatch.setattr(start, "_WIDER", 1)
    found = robust_pca(matrix)
    expected, rounds = every_round(matrix, found.noise)
    assert_right(matrix, found.low_rank, expected, found.noise)
    assert found.iterations < rounds / 2


@pytest.mark.parametrize("pixels", [30, 94])
def test_path_is_the_plain_loop(pixels):
    series = cycle()
    series[300:324] *= -1
    matrix = mplot(series, 23, pixels).astype(np.float64)
    plain = plain_robust_pca(matrix)
    low_rank, rounds = every_round(matrix, plain.noise)
    assert rounds == plain.iterations
    assert centred_error(low_rank, plain.low_rank) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape", [(10_865, 146, 224), (8761, 23, 365), (40_000, 800, 150), (960, 23, 61)], ids=str
)
def test_white_noise(shape):
    samples, window, pixels = shape
    check(mplot(np.random.default_rng(1).normal(size=samples), window, pixels))


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-3, 0.03, 1])
def test_any_level_of_noise(noise):
    check(mplot(cycle(20, noise), 23, 67))


@pytest.mark.parametrize("days", [3, 10, 25])
def test_flat_stretches(days):
    series = cycle()
    series[48 : 48 + 24 * days] = 0
    check(mplot(series, 23, 94))


@pytest.mark.parametrize("solver", ["factored", "proximal"])
def test_each_solver_alone(daily, monkeypatch, solver):
    if solver == "factored":
        monkeypatch.setattr(solve, "proximal", None)
    else:
        monkeypatch.setattr(factored, "minimise", lambda *_: None)
        monkeypatch.setattr(solve, "_PLAIN_ROUNDS", 1)
    check(daily)


def test_the_example_in_the_docstring():
    (example,) = doctest.DocTestFinder().find(robust_pca, globs={})
    assert doctest.DocTestRunner().run(example) == (0, 9)


def test_masked_pixels(daily):
    kept = np.r_[0:20, 35:94]
    check(daily[np.ix_(kept, kept)])


def test_a_large_offset_needs_double_precision(daily):
    check(daily.astype(np.float64) + 1e5)


@given(st.integers(1, 72), st.integers(0, 2**32 - 1), st.sampled_from([0, 0.5]))
def test_low_rank_plus_outliers_plus_noise(size, seed, shift):
    rng = np.random.default_rng(seed)
    factor = rng.random((size, 3)) - shift  # with a shift, half the entries are negative
    noise = rng.normal(0, 0.1, (size, size)) + (rng.random((size, size)) < 0.02)
    matrix = factor @ factor.T + noise + noise.T
    check(matrix if shift else np.abs(matrix))


@pytest.mark.parametrize("size", [1, 2, 3, 100])
@pytest.mark.parametrize("level", [0, 7])
def test_constant_matrices_come_back_whole(size, level):
    found = robust_pca(np.full((size, size), level))
    assert found.converged
    assert found.rank == bool(level)
    np.testing.assert_allclose(found.low_rank, level, rtol=1e-9)
    np.testing.assert_allclose(found.sparse, 0, atol=1e-9)
    assert found.noise <= 1e-11 * level


@pytest.mark.parametrize("shares", [(0.02, 0.122), (0.17, 0.0), (0.0, 0.0)])
def test_too_few_columns_are_noticed(daily, monkeypatch, shares):
    monkeypatch.setattr(start, "_SHARES", shares)
    monkeypatch.setattr(start, "_SPARE_COLUMNS", 2)
    check(daily)


def test_more_columns_are_tried_before_the_slow_solver(daily, monkeypatch, factored_only):
    monkeypatch.setattr(start, "_SHARES", (0.02, 0.02))
    monkeypatch.setattr(start, "_WIDER", 4)
    check(daily)


def test_an_eigenvalue_on_the_noise_threshold_is_settled_in_double_precision():
    values, vectors = np.linalg.eigh(
        mplot(np.random.default_rng(0).normal(size=2000), 23, 100).astype(np.float64)
    )
    for side in (1 - 1e-9, 1 + 1e-9):
        values[0] = -side * signal_threshold(values)
        matrix = (vectors * values) @ vectors.T
        assert robust_pca(matrix).noise == pytest.approx(plain_noise(matrix), rel=1e-6)


def test_running_out_of_rounds_is_reported(daily, monkeypatch):
    monkeypatch.setattr(factored, "MAX_ROUNDS", 3)
    monkeypatch.setattr(proximal, "MAX_ROUNDS", 4)
    found = robust_pca(daily)
    assert (found.converged, found.iterations) == (False, 4)


def test_rank_counts_the_components(daily):
    found, plain = check(daily)
    assert abs(found.rank - np.linalg.matrix_rank(plain.low_rank, tol=1e-6)) <= 2


@pytest.mark.parametrize(
    ("dtype", "scale"),
    [("float32", 1e-30), ("float32", 1e30), ("float64", 1e-300), ("float64", 3), ("float64", 1e300)],
)
def test_the_answer_scales_with_the_matrix(daily, dtype, scale):
    unit, scaled = robust_pca(daily), robust_pca(daily.astype(dtype) * scale)
    assert scaled.low_rank.dtype == scaled.sparse.dtype == dtype
    assert centred_error(scaled.low_rank / scale, unit.low_rank) < 3e-4
    assert scaled.noise / scale == pytest.approx(unit.noise, rel=1e-3)


def test_same_bits_from_any_layout_or_thread_and_the_input_untouched(daily):
    frozen = daily.copy()
    frozen.flags.writeable = False
    strided = np.repeat(daily, 2, axis=1)[:, ::2]
    inputs = [daily.copy(), frozen, np.asfortranarray(daily), strided, pd.DataFrame(daily)]
    with ThreadPoolExecutor(2) as pool:
        answers = list(pool.map(robust_pca, inputs))
    for matrix, answer in zip(inputs, answers, strict=True):
        assert np.array_equal(matrix, daily)
        assert np.array_equal(answer.low_rank, answers[0].low_rank)


def test_rounding_may_break_the_symmetry(daily):
    rounded = daily * (1 + np.random.default_rng(0).normal(0, 1e-6, daily.shape))
    check(rounded)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.zeros((3, 4)), r"square.*\(3, 4\)"),
        (np.zeros(4), "square"),
        (np.zeros((0, 0)), "square"),
        ([[1, 2], [3]], "rows differ"),
        ([["a"]], "real numbers"),
        (np.eye(2, dtype=complex), "real numbers"),
        ([[0, np.nan], [np.nan, 0]], "missing or infinite"),
        ([[0, -np.inf], [-np.inf, 0]], "missing or infinite"),
        (np.ma.masked_equal(np.eye(2), 1), "missing or infinite"),
        ([[0, 1], [2, 0]], "symmetric"),
    ],
)
def test_bad_matrices_get_a_clear_error(matrix, message):
    with pytest.raises(InputError, match=message):
        robust_pca(matrix)


def test_a_factored_fit_that_runs_away_is_left_to_the_other_solver(monkeypatch):
    """A dead sensor's block of zeros can make it overflow."""
    matrix = mplot(np.sin(np.arange(2400) / 4) + np.random.default_rng(0).normal(0, 0.3, 2400), 24, 100)
    steps, step = [], factored.factored_steps.conjugate_step

    def overflowing(factor, *rest):
        steps.append(step(factor, *rest))
        factor[:] = np.inf
        return np.inf

    monkeypatch.setattr(factored.factored_steps, "conjugate_step", overflowing)
    check(matrix)
    assert steps
