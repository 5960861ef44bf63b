"""The compressed fit against TensorLy on the whole tensor."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tensorly import cp_to_tensor
from tensorly.decomposition import parafac

from mint_dask.decomposition import compress, cpd, fit_quality
from mint_dask.decomposition.fitted import Compressed
from mint_dask.errors import InputError
from mint_dask.rpca.low_rank_slice import rounded
from tests.decomposition.tensors import compressed, planted

seeds = st.integers(0, 2**31)


def rebuilt(fit):
    return fit.norm * cp_to_tensor((fit.weight, [fit.sensor_loading, fit.time_a_loading, fit.time_b_loading]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sensors", "vectors"), [(40, 64), (90, 8)], ids=["few sensors", "more sensors than pairs"]
)
def test_errors_match_the_whole_tensor(sensors, vectors):
    tensor = planted(sensors, 70, rank=4, noise=0.1).astype(np.float64)
    fit = cpd.decompose(compressed(tensor, vectors), (2, 8), seed=0)
    whole = [np.linalg.norm(tensor - cp_to_tensor(parafac(tensor, rank))) for rank in range(2, 9)]
    np.testing.assert_allclose(fit.relative_error, np.array(whole) / np.linalg.norm(tensor), atol=1e-3)
    assert (fit.rank, fit.knee_found) == (4, True)


@pytest.mark.slow
@given(seeds, st.integers(1, 12), st.integers(1, 3))
def test_reported_errors_are_the_true_ones_and_the_form_is_fixed(seed, sensors, rank):
    tensor = planted(sensors, 12, rank=3, seed=seed, noise=0.3)
    fit = cpd.decompose(compressed(tensor, vectors=6), (rank, rank), seed=0)
    residual = tensor - rebuilt(fit)
    assert fit.relative_error[0] == pytest.approx(np.linalg.norm(residual) / np.linalg.norm(tensor), abs=1e-4)
    own = np.linalg.norm(residual, axis=(1, 2)) / np.linalg.norm(tensor, axis=(1, 2))
    np.testing.assert_allclose(fit.sensor_error, own, atol=1e-4)
    assert (np.diff(fit.weight) <= 0).all()
    for factor in (fit.sensor_loading, fit.time_a_loading, fit.time_b_loading):
        np.testing.assert_allclose(np.linalg.norm(factor, axis=0), 1)
    for factor in (fit.sensor_loading, fit.time_b_loading):
        assert (factor.max(axis=0) >= -factor.min(axis=0)).all()


@given(seeds)
def test_the_order_of_partial_sums_changes_no_bit(seed):
    rng = np.random.default_rng(seed)
    parts = [(x @ x.T * 10.0 ** rng.integers(-6, 3)).astype(np.float32) for x in rng.normal(size=(9, 6, 6))]
    bases = []
    for order in (range(9), rng.permutation(9)):
        gram = compress.GramSum(6, bound=1e6)
        for index in order:
            gram.add(parts[index])
        bases.append(gram.basis(3))
    np.testing.assert_array_equal(*bases)
    expected = np.linalg.eigh(np.sum(parts, axis=0, dtype=np.float64))[1][:, :-4:-1]
    np.testing.assert_allclose(np.abs(expected.T @ bases[0]), np.eye(3), atol=1e-5)


@given(seeds, st.integers(-3, 3))
def test_rounding_stays_within_its_stated_error(seed, exponent):
    values = (np.random.default_rng(seed).standard_t(3, (100, 100)) * 10.0**exponent).astype(np.float32)
    assert (np.abs(rounded(values) - values) <= 2.0**-11 * np.abs(values)).all()
    assert not (rounded(values).view(np.int32) % 2**13).any()


def test_ranks_that_the_tensor_cannot_hold_are_skipped_or_refused():
    exact = compressed(planted(1, 20, rank=3, noise=0))
    assert list(cpd.decompose(exact, (2, 8), seed=0).ranks) == [2, 3]
    with pytest.raises(InputError, match="--rank 3"):
        cpd.decompose(exact, (5, 5), seed=0)
    with pytest.raises(InputError, match="no pattern"):
        cpd.decompose(compressed(np.zeros((3, 8, 8), np.float32)), (2, 8), seed=0)


@pytest.mark.slow
def test_a_large_tensor_is_fitted_no_worse_than_from_the_svd_start_and_sometimes_better():
    gains = []
    for seed in range(8):
        small = compressed(planted(12, 12, rank=7, seed=seed))
        large = replace(small, basis=np.pad(small.basis, ((0, cpd.SEARCH_ABOVE_PIXELS), (0, 0))))
        plain, searched = (cpd.decompose(tensor, (2, 7), seed=0).relative_error for tensor in (small, large))
        gains.extend(plain - searched)
    assert min(gains) > -1e-9
    assert max(gains) > 1e-3


def test_a_deep_fit_is_that_of_the_whole_tensor_and_one_that_is_too_deep_is_declined():
    tensor = planted(40, 30, rank=16, noise=0).astype(np.float64)
    fits = (None, cpd.factors_at_rank(compressed(tensor), 16, seed=0)), parafac(tensor, 16)
    ours, whole = (np.linalg.norm(cp_to_tensor(fit) - tensor) / np.linalg.norm(tensor) for fit in fits)
    assert ours == pytest.approx(whole, abs=1e-3)
    assert cpd.factors_at_rank(compressed(planted(1, 20, rank=3, noise=0)), 16, seed=0) is None


def test_knee():
    assert cpd.knee([2, 3, 4, 5, 6], np.array([0.9, 0.6, 0.3, 0.29, 0.28])) == 4
    assert cpd.knee([2, 3, 4, 5, 6], np.array([0.5, 0.375, 0.25, 0.125, 0.0]) ** 1.05) is None
    assert cpd.knee([2, 3, 4], np.zeros(3)) is None


def test_diagnostics_tell_a_true_model_from_one_with_too_many_components():
    tensor = compressed(planted(20, 30, rank=3, noise=0.2))
    right, wrong = (cpd.decompose(tensor, (rank, rank), seed=0) for rank in (3, 6))
    assert right.converged
    assert right.core_consistency > 99
    assert right.stability.min() > 0.95
    assert wrong.stability.min() < 0.7


@pytest.mark.parametrize(("vectors", "held"), [(24, 300), (24, 3), (6, 21)])
def test_the_core_of_many_sensors_has_the_singular_values_of_all_of_them(vectors, held):
    rng = np.random.default_rng(held)
    left, right = (np.linalg.qr(rng.normal(size=(n, held)))[0] for n in (700, vectors * (vectors + 1) // 2))
    singular = np.arange(1, held + 1) ** -0.5
    tensor = Compressed(np.eye(vectors), (left * singular @ right.T).astype(np.float32), np.ones(700))
    core = compress.core(tensor, 32)
    found = np.linalg.svd(core.reshape(len(core), -1), compute_uv=False)
    np.testing.assert_allclose(found, singular[:32], rtol=2e-3)
    assert np.sum(found**2) == pytest.approx(np.sum(singular[:32] ** 2), rel=1e-4)


def test_core_consistency_is_that_of_the_least_squares_core():
    rng = np.random.default_rng(0)
    factors = [rng.normal(size=(size, 2)) for size in (4, 5, 5)]
    core = rng.normal(size=(2, 2, 2))
    ideal = np.zeros((2, 2, 2))
    ideal[0, 0, 0] = ideal[1, 1, 1] = 1
    tensor = np.einsum("pqr,ip,jq,kr->ijk", core, *factors)
    assert fit_quality.core_consistency(tensor, factors) == pytest.approx(
        100 * (1 - np.sum((core - ideal) ** 2) / 2)
    )


def test_fits_side_by_side_neither_warn_nor_change_the_warning_filters():
    small, filters = compressed(planted(3, 12, rank=3, noise=0.3), vectors=6), list(warnings.filters)
    with ThreadPoolExecutor(4) as threads:
        fits = list(threads.map(lambda seed: cpd.factors_at_rank(small, 4, seed, rounds=5), range(40)))
    assert all(fit is not None for fit in fits)
    assert warnings.filters == filters
