"""The Tucker fit of the compressed tensor against TensorLy on the whole tensor."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tensorly import tucker_to_tensor
from tensorly.decomposition import tucker as whole_tucker

from mint_dask.decomposition.tucker_fit import tucker
from mint_dask.errors import InputError
from tests.decomposition.tensors import compressed, planted


def error_on_the_whole(tensor, ranks):
    tensor = tensor.astype(np.float64)
    fit = whole_tucker(tensor, [*ranks, ranks[1]])
    return np.linalg.norm(tensor - tucker_to_tensor(fit)) / np.linalg.norm(tensor)


@pytest.mark.parametrize(
    ("sensors", "vectors", "ranks"), [(40, 64, (2, 3)), (40, 64, (4, 6)), (90, 8, (3, 4))]
)
def test_the_error_is_tensorlys_on_the_whole_tensor(sensors, vectors, ranks):
    tensor = planted(sensors, 70, rank=5, noise=0.1)
    found = tucker(compressed(tensor, vectors), ranks).relative_error
    assert found == pytest.approx(error_on_the_whole(tensor, ranks), abs=1e-3)


@pytest.mark.slow
def test_taipei(taipei):
    tensor = taipei.tensor.to_numpy()
    found, whole = tucker(compressed(tensor), (4, 6)).relative_error, error_on_the_whole(tensor, (4, 6))
    assert found == pytest.approx(whole, abs=1e-3)


@given(st.integers(0, 2**31), st.integers(3, 12), st.sampled_from([(1, 1), (1, 3), (3, 2), (2, 5), (3, 6)]))
def test_the_error_is_the_true_one_and_the_form_is_fixed(seed, sensors, ranks):
    tensor = planted(sensors, 12, rank=3, seed=seed, noise=0.3)
    fit = tucker(compressed(tensor, vectors=6), ranks)
    factors = [fit.sensor_loading, fit.time_a_loading, fit.time_b_loading]
    residual = tensor - fit.norm * tucker_to_tensor((fit.core, factors))
    assert fit.core.shape == (*ranks, ranks[1])
    assert fit.relative_error == pytest.approx(np.linalg.norm(residual) / np.linalg.norm(tensor), abs=1e-4)
    for mode, factor in enumerate(factors):
        np.testing.assert_allclose(factor.T @ factor, np.eye(factor.shape[1]), atol=1e-6)
        assert (factor.max(axis=0) >= -factor.min(axis=0)).all()
        assert (np.diff(np.square(np.moveaxis(fit.core, mode, 0)).sum(axis=(1, 2))) < 1e-3).all()


@pytest.mark.parametrize(
    ("ranks", "message"),
    [
        ((0, 2), "sensor rank from 1 to 8"),
        ((9, 5), "sensor rank from 1 to 8"),
        ((2, 13), "time rank from 1 to 12"),
        ((4, 2), "only 3 sets of sensors"),
        ((3, 4), "at most 2,2"),
    ],
)
def test_ranks_that_the_tensor_cannot_have(ranks, message):
    with pytest.raises(InputError, match=message):
        tucker(compressed(planted(8, 12, rank=2, noise=0)), ranks)
