"""Nonnegative robust PCA of a symmetric matrix, such as an Mplot.

The problem is that of the paper's loop. With σ from `noise`, τ = σ sqrt(2k) and λ = 1 / sqrt(k), it repeats

    L = max(SVT(M − S, τ), 0),    S = soft(M − L, λτ)

from zero until L changes by under 1e-5. One tridiagonal reduction gives both σ and a start. From there
`factored` fits most matrices in a few cheap rounds, and `proximal` takes those that it declines. The answer is
within 2e-3 of the loop's (relative to the centred norm), or else it has a lower objective, since the loop can
stop well short of its minimum.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mint_dask.errors import InputError
from mint_dask.rpca import factored, proximal
from mint_dask.rpca.factored import Fit
from mint_dask.rpca.lapack import Array
from mint_dask.rpca.sketch import sketched
from mint_dask.rpca.start import CONTRAST, SINGLE_RANGE, Start

_ASYMMETRY = 1e-4  # of the Frobenius norm: more is not rounding
_SMALL = 48  # pixels, below which the paper's own rounds cost next to nothing
_PLAIN_ROUNDS = 25  # see `CONTRAST`


@dataclass(frozen=True)
class RobustPCA:
    """matrix = `low_rank` + `sparse` + dense noise. The arrays are float32 if the matrix was, else float64."""

    low_rank: NDArray[np.floating[Any]]
    """(k, k), exactly symmetric and nonnegative."""
    sparse: NDArray[np.floating[Any]]
    """(k, k), exactly symmetric, and zero wherever `low_rank` is within sqrt(2) · `noise` of the matrix."""
    iterations: int
    """Rounds of the solver that gave the answer. Each does the work of several of the paper's."""
    converged: bool
    """False if L was still moving after what would be 5,000 of the paper's rounds."""
    noise: float
    """σ, the estimated standard deviation of the noise."""
    rank: int
    """The rank of `low_rank` before its negative entries were raised to 0, give or take the faintest."""


def robust_pca(matrix: ArrayLike) -> RobustPCA:
    """Split a symmetric (k, k) matrix into a nonnegative low-rank part, a sparse part and noise.

    It minimises ‖L‖* + λ‖S‖₁ + ‖M − L − S‖² / 2τ over L ≥ 0, with τ and λ set from the matrix's own noise.
    The same matrix gives the same answer, and scaling it scales the answer.

    Parameters
    ----------
    matrix : array_like of shape (k, k)
        A symmetric matrix of finite real numbers, such as an Mplot. It is not changed.

    Returns
    -------
    RobustPCA
        The (k, k) arrays `low_rank` and `sparse`, with the estimated `noise`, the `rank` of the low-rank part,
        the solver's `iterations` and whether it `converged`.

    Raises
    ------
    InputError
        If the matrix is not square, not symmetric or not finite.

    Examples
    --------
    One outlier in a noisy matrix of rank 1 goes to the sparse part.

    >>> import mint_dask
    >>> import numpy as np
    >>> pattern = np.outer(np.linspace(1, 2, 60), np.linspace(1, 2, 60))
    >>> noise = np.random.default_rng(0).normal(0, 0.01, (60, 60))
    >>> matrix = pattern + noise + noise.T
    >>> matrix[3, 7] = matrix[7, 3] = pattern[3, 7] + 5
    >>> parts = mint_dask.robust_pca(matrix)
    >>> round(float(parts.sparse[3, 7]))
    5
    >>> bool(np.abs(parts.low_rank - pattern).max() < 0.1)
    True
    """
    return split(matrix, roughly=False)


def split(matrix: ArrayLike, roughly: bool) -> RobustPCA:
    """As `robust_pca`, or `roughly`, as `factored.minimise` describes."""
    given, exponent = _normalised(matrix)
    single, fit = given.astype(np.float32, copy=False), None
    if roughly and single.min() >= 0 and (sketch := sketched(single)):
        noise, tau = sketch.noise, sketch.noise * math.sqrt(2 * len(given))
        fit = factored.minimise(single / tau, sketch.values, sketch.vectors, roughly)
    if fit is None:
        start = Start(single)
        if start.needs_double():
            start = Start(given.astype(np.float64, copy=False))
        fit, noise, tau = _fit(start, roughly), start.noise if start.values.any() else 0.0, start.tau
    low_rank = fit.low_rank.astype(given.dtype, copy=False)
    low_rank *= tau
    sparse = given - low_rank
    cut = noise * math.sqrt(2)
    sparse -= sparse.clip(-cut, cut, out=given)
    noise = math.ldexp(noise, exponent)
    return RobustPCA(
        _scale(low_rank, exponent), _scale(sparse, exponent), fit.rounds, fit.converged, noise, fit.rank
    )


def _normalised(matrix: ArrayLike) -> tuple[Array, int]:
    """A checked, exactly symmetric copy with entries below 1, and the power of two that it was divided by."""
    try:
        given = np.asarray(matrix)
    except ValueError as error:
        raise InputError("Robust PCA needs a square matrix, but the rows differ in length.") from error
    if given.dtype.kind not in "biuf":
        raise InputError(f"Robust PCA needs real numbers, not {given.dtype}. Convert the matrix to float.")
    if given.ndim != 2 or given.shape[0] != given.shape[1] or given.size == 0:
        raise InputError(f"Robust PCA needs a square matrix, such as an Mplot, not the shape {given.shape}.")
    given = given.astype(np.float32 if given.dtype == np.float32 else np.float64, order="C")
    largest = float(np.maximum(given.max(), -given.min()))
    if np.ma.is_masked(matrix) or not math.isfinite(largest):
        raise InputError(
            "The matrix has missing or infinite entries. Drop their rows and columns, or fill them."
        )
    exponent = math.frexp(largest)[1]
    _scale(given, -exponent)
    if not np.array_equal(given, given.T):
        asymmetry = np.linalg.norm(given - given.T) / np.linalg.norm(given)
        if asymmetry > _ASYMMETRY:
            raise InputError(
                f"Robust PCA needs a symmetric matrix, and this one differs from its transpose by {asymmetry:.2g} "
                "of its norm. Pass the Mplot of one series, or (matrix + matrix.T) / 2."
            )
        given = (given + given.T) / 2
    return given, exponent


def _scale(array: Array, exponent: int) -> Array:
    """Multiply by a power of two in place, in two steps since the power itself may not be representable."""
    array *= 2.0 ** (exponent // 2)
    array *= 2.0 ** (exponent - exponent // 2)
    return array


def _fit(start: Start, roughly: bool) -> Fit:
    size = len(start.matrix)
    matrix = start.matrix / start.tau
    # Without noise there is nothing to remove: a round moves L by about τ sqrt(k) at most.
    if not start.norm or math.sqrt(size) < 1e-8 * start.norm:
        rank = int(np.count_nonzero(np.abs(start.values) > start.tau))
        return Fit(np.maximum(matrix, 0, out=matrix), rank, 1, True)
    if size < _SMALL:
        return proximal.follow(matrix, proximal.MAX_ROUNDS)
    # Negative entries are no distances: the clamp removes much of the start, which then says little about L.
    if start.norm < min(SINGLE_RANGE, CONTRAST * start.centred) and matrix.min() >= 0:
        single = matrix.astype(np.float32, copy=False)
        for guess in start.guesses():
            if fit := factored.minimise(single, *guess, roughly):
                return fit
    return proximal.follow(matrix, _PLAIN_ROUNDS)
