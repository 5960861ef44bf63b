"""Nonnegative robust PCA of a symmetric matrix, such as an Mplot.

The answer is that of the paper's loop. With σ from `noise`, τ = σ sqrt(2k) and λ = 1 / sqrt(k), it repeats

    L = max(SVT(M − S, τ), 0),    S = soft(M − L, λτ)

from zero until L changes by under 1e-5. One tridiagonal reduction gives both σ and a start. From there
`factored` fits most matrices in a few cheap rounds, and `proximal` takes those that it declines.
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
from mint_dask.rpca.noise import noise_level, signal_threshold
from mint_dask.rpca.spectrum import Spectrum

_ASYMMETRY = 1e-4  # of the Frobenius norm: more is not rounding
_NOISE_FLOOR = 1e-12  # of the largest entry, give or take a factor of two
_SMALL = 48  # pixels, below which the paper's own rounds cost next to nothing
_SINGLE_RANGE = 1e5  # ‖M‖ / τ beyond which float32 blurs the threshold

# τ lies inside the noise's spectrum, so L's rank comes to a fifth or a quarter of k whatever the data. Beside a
# strong pattern, with a centred norm of over 1,500 τ, the faintest of those components do not show.
_COLUMNS, _SPARE_COLUMNS = 0.22, 12
_STRONG, _STRONG_COLUMNS = 1500, 0.17

# The paper's tolerance is relative to ‖L‖. Where that is many times the centred norm, as for white noise, the
# loop stops after ten or twenty rounds, visibly short of its fixed point. Only those same rounds agree with it.
_FAINT = 110
_FAINT_ROUNDS = 25
_TRACKABLE = 100  # centred norm of L, in units of τ, above which a tracked subspace's lag does not show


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
    given, exponent = _normalised(matrix)
    start = _Start(given.astype(np.float32, copy=False))
    if start.needs_double():
        start = _Start(given.astype(np.float64, copy=False))
    fit = _fit(start)
    low_rank = fit.low_rank.astype(given.dtype, copy=False)
    low_rank *= start.tau
    sparse = given - low_rank
    cut = start.noise * math.sqrt(2)
    sparse -= sparse.clip(-cut, cut, out=given)
    noise = math.ldexp(start.noise, exponent) if start.values.any() else 0.0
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


class _Start:
    """What M's spectrum tells: σ and τ, and a first guess at L in units of τ."""

    def __init__(self, matrix: Array) -> None:
        spectrum = Spectrum(matrix)
        self.matrix, self.values = matrix, spectrum.values
        signal = np.abs(self.values) > signal_threshold(self.values)
        # An Mplot's zero diagonal is all outliers, and shifts every eigenvalue alike. The guess undoes that.
        shifted = self.values - np.median(self.values)
        guess = _strongest(shifted, _COLUMNS)
        either = signal | guess
        vectors = spectrum.vectors(either)
        del spectrum
        noise = noise_level(matrix, self.values[signal], vectors[:, signal[either]])
        self.noise = max(noise, _NOISE_FLOOR)
        self.tau = self.noise * math.sqrt(2 * len(matrix))
        shrunk = np.sort(np.maximum(np.abs(shifted) / self.tau - 1, 0))
        self.norm = float(np.linalg.norm(self.values)) / self.tau
        self.spread = float(np.linalg.norm(shrunk[:-1]))  # the largest component is mostly the mean
        if self.spread > _STRONG:
            guess &= _strongest(shifted, _STRONG_COLUMNS)
        self.guess = shifted[guess] / self.tau, vectors[:, guess[either]]

    @property
    def faint(self) -> bool:
        return self.norm > _FAINT * self.spread

    def needs_double(self) -> bool:
        """Whether float32's rounding of the eigenvalues could show in L."""
        if self.norm > min(_SINGLE_RANGE, 20 * _FAINT * self.spread):
            return True
        # One eigenvalue on the wrong side of the noise estimate's threshold moves L by about τ / 10.
        sizes = np.abs(self.values)
        margin = np.abs(sizes - signal_threshold(self.values)).min()
        return bool(self.spread < 300 and margin < np.finfo(np.float32).eps * sizes.max())


def _strongest(values: Array, share: float) -> NDArray[np.bool_]:
    """A mask of the ascending values that get a column of the factor: a share of them, and some to spare."""
    # Shedding outliers costs L more positive components than negative ones.
    sizes = np.abs(values) * np.where(values < 0, 1.1, 1)
    chosen = sizes > np.quantile(sizes, 1 - share)
    chosen[: np.count_nonzero(chosen & (values < 0)) + _SPARE_COLUMNS] = True
    chosen[::-1][: np.count_nonzero(chosen & (values > 0)) + _SPARE_COLUMNS] = True
    return chosen


def _fit(start: _Start) -> Fit:
    size = len(start.matrix)
    matrix = start.matrix / start.tau
    # Without noise there is nothing to remove: a round moves L by about τ sqrt(k) at most.
    if not start.norm or math.sqrt(size) < 1e-8 * start.norm:
        rank = int(np.count_nonzero(np.abs(start.values) > start.tau))
        return Fit(np.maximum(matrix, 0, out=matrix), rank, 1, True)
    if size < _SMALL:
        return proximal.follow(matrix, proximal.MAX_ROUNDS)
    # Negative entries are no distances: the clamp removes much of the start, which then says little about L.
    if start.faint or matrix.min() < 0:
        return proximal.follow(matrix, _FAINT_ROUNDS)
    values, vectors = start.guess
    fit = None
    if start.norm < _SINGLE_RANGE and values[0] < 0 < values[-1]:
        fit = factored.minimise(matrix.astype(np.float32, copy=False), values, vectors, start.spread)
    return fit or proximal.follow(matrix, 1 if start.spread > _TRACKABLE else _FAINT_ROUNDS)
