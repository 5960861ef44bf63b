"""The linear algebra under robust PCA, each piece against its textbook form."""

from types import SimpleNamespace

import numpy as np
import pytest

from mint_dask.rpca import factored, lapack
from mint_dask.rpca.lbfgs import Memory
from mint_dask.rpca.spectrum import Spectrum


def symmetric(size, seed=0):
    half = np.random.default_rng(seed).normal(size=(size, size))
    return half + half.T


@pytest.mark.usefixtures("either_lapack")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "matrix",
    [
        symmetric(1),
        symmetric(2),
        symmetric(250),
        np.zeros((9, 9)),
        np.eye(9),
        np.kron(np.eye(3), symmetric(20)),
    ],
    ids=["one", "two", "random", "zero", "identity", "repeated"],
)
def test_spectrum_gives_orthonormal_eigenvectors(matrix, dtype):
    spectrum = Spectrum(matrix.astype(dtype))
    tolerance = 1e-4 if dtype is np.float32 else 1e-9
    np.testing.assert_allclose(spectrum.values, np.linalg.eigvalsh(matrix), atol=tolerance)
    for wanted in (np.arange(len(matrix)) % 3 != 1, np.zeros(len(matrix), bool)):
        vectors = spectrum.vectors(wanted)
        np.testing.assert_allclose(vectors.T @ vectors, np.eye(wanted.sum()), atol=tolerance)
        np.testing.assert_allclose(matrix @ vectors, vectors * spectrum.values[wanted], atol=tolerance)


def test_memory_gives_the_bfgs_direction_of_its_last_pairs():
    rng = np.random.default_rng(0)
    inverse = np.array([[1.0, 0.2], [0.2, 0.5]], np.float32)
    memory, pairs = Memory(3, 10), []
    point = rng.normal(size=(2, 5)).astype(np.float32)
    for turn in range(8):
        gradient = point + point**3
        estimate = np.kron(inverse, np.eye(5))
        for step, change in pairs[-3:]:
            away = np.eye(10) - np.outer(step, change) / (step @ change)
            estimate = away @ estimate @ away.T + np.outer(step, step) / (step @ change)
        np.testing.assert_allclose(
            memory.direction(gradient, inverse).ravel(), -estimate @ gradient.ravel(), atol=1e-4
        )
        step = rng.normal(0, 0.3, point.shape).astype(np.float32)
        point = point + step
        if turn != 4:  # a step may go unrecorded
            pairs.append((step.ravel(), (point + point**3 - gradient).ravel()))
            memory.add(step, point + point**3, float(np.vdot(*pairs[-1])))


@pytest.mark.usefixtures("either_lapack")
def test_objective_and_gradient_follow_the_formula_where_the_clamp_bites():
    size, cut = 37, 37**-0.5
    matrix = np.abs(symmetric(size)).astype(np.float32) / 4
    factor = np.random.default_rng(1).normal(0, 0.4, (5, size)).astype(np.float32)
    signs = np.array([-1, -1, 1, 1, 1])[:, None]
    product = factor.T @ (signs * factor)
    low_rank = np.maximum(product, 0)
    rest, lifted = matrix - low_rank, low_rank - product
    pull = rest.clip(-cut, cut)
    loss = (
        np.where(np.abs(rest) < cut, rest**2 / 2, cut * np.abs(rest) - cut**2 / 2)
        + lifted * pull
        + lifted**2 / 2
    )

    objective = factored._Objective(matrix, negative=2)
    value, gradient = objective(factor)
    assert value == pytest.approx((loss.sum() + (factor**2).sum()) / 2, rel=1e-5)
    np.testing.assert_allclose(gradient, factor - signs * factor @ (pull + lifted), atol=1e-5)
    np.testing.assert_allclose(lapack.mirrored(objective.low_rank.T), low_rank, atol=1e-6)


@pytest.mark.parametrize("factor", [np.ones((4, 2)), np.ones((4, 2), np.float32, order="F")])
def test_blas_is_never_handed_an_array_that_it_would_misread(factor):
    with pytest.raises(TypeError, match="Fortran-ordered arrays of one precision"):
        lapack.add_outer(np.zeros((4, 4), order="F"), factor, 1)


def test_scipys_c_functions_are_called_only_if_their_integers_are_ints(monkeypatch):
    look_up = lapack._exported.__wrapped__
    assert look_up("ssyrk") and look_up("dsterf")
    assert look_up("no_such_routine") is None
    wide = SimpleNamespace(signature="void (int64_t *, double *, double *, int64_t *)")
    monkeypatch.setattr(lapack.LowLevelCallable, "from_cython", lambda module, name: wide)
    assert look_up("dsterf") is None
