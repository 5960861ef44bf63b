"""The linear algebra under robust PCA, each piece against its textbook form."""

from types import SimpleNamespace

import numpy as np
import pytest

from mint_dask.errors import RunError
from mint_dask.rpca import factored, factored_steps, lapack
from mint_dask.rpca.spectrum import Spectrum


def symmetric(size, seed=0):
    half = np.random.default_rng(seed).normal(size=(size, size))
    return half + half.T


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


def test_the_residual_follows_the_formula_where_the_clamp_bites():
    size, cut = 37, 37**-0.5
    matrix, before = np.abs([symmetric(size) / 4, symmetric(size, 1)]).astype(np.float32)
    factor = np.random.default_rng(1).normal(0, 0.4, (5, size)).astype(np.float32)
    fitted = factor.T @ (np.array([-1, -1, 1, 1, 1])[:, None] * factor)
    expected = np.maximum(fitted, 0)

    residual, low_rank = np.zeros_like(matrix), before.copy()
    factored._expand(factor, 2, residual)
    np.testing.assert_allclose(factored_steps.clamped_whole(residual.copy()), expected, atol=1e-6)
    norms = factored_steps.clip_residual(matrix, residual, low_rank, np.float32(0.3))
    assert norms == pytest.approx(
        [np.linalg.norm(part) for part in (expected - before, expected, expected - expected.mean())], rel=1e-5
    )
    np.testing.assert_allclose(np.triu(low_rank), np.triu(expected), atol=1e-6)
    clipped = (matrix - expected).clip(-cut, cut) + expected - fitted
    np.testing.assert_allclose(np.triu(residual), np.triu(clipped), atol=1e-6)


def descend(gradient_at, point, rounds):
    """The points at which `conjugate_step` asks for a gradient, and the falls in 2f that it reports."""
    factor, (gradient, direction) = point.astype(np.float32), np.zeros((2, *point.shape), np.float32)
    points, falls = [], []
    for _ in range(rounds):
        points.append(factor.copy())
        product = (factor - gradient_at(factor)).astype(np.float32)
        falls.append(factored_steps.conjugate_step(factor, 0, product, gradient, direction))
    return points, falls


def test_conjugate_steps_solve_a_quadratic_in_as_many_rounds_as_it_has_curvatures():
    curvatures = np.array([[1.0, 2.0, 3.5, 1.0]])
    point = np.array([[0.01, -0.02, 0.01, 0.02]])  # so small that the preconditioner is a constant
    points, falls = descend(lambda x: curvatures * x, point, 5)
    assert np.abs(points[2]).max() > 1e-3 > 100 * np.abs(points[4]).max()
    assert sum(falls[1:4]) == pytest.approx((curvatures * point**2).sum(), rel=1e-3)


def test_a_step_far_past_the_minimum_is_shortened():
    points, falls = descend(lambda x: 16 * x, np.array([[0.01, 0.02]]), 3)
    assert np.abs(points[1]).max() > 0.1
    assert falls[1] == np.inf
    np.testing.assert_allclose(points[2], 0, atol=1e-6)


@pytest.mark.parametrize("factor", [np.ones((4, 2)), np.ones((4, 2), np.float32, order="F")])
def test_blas_is_never_handed_an_array_that_it_would_misread(factor):
    with pytest.raises(TypeError, match="Fortran-ordered arrays of one precision"):
        lapack.add_outer(np.zeros((4, 4), order="F"), factor, 1)


def test_scipys_c_functions_are_called_only_if_their_integers_are_ints(monkeypatch):
    look_up = lapack._exported.__wrapped__
    assert look_up("ssyrk") and look_up("dsterf")
    wide = SimpleNamespace(signature="void (int64_t *, double *, double *, int64_t *)")
    monkeypatch.setattr(lapack.LowLevelCallable, "from_cython", lambda module, name: wide)
    with pytest.raises(RunError, match="32-bit"):
        look_up("dsterf")
