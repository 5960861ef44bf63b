"""Shrink N symmetric (k, k) slices to a small core that has the same CP decomposition, nearly.

Both time modes are projected on the leading eigenvectors U of Σ LᵢLᵢᵀ, and the sensor mode on its own leading
singular vectors. Orthogonal projections keep inner products, so a model's true error follows from the core.
"""

import numpy as np
import scipy.linalg

from mint_dask.decomposition.fitted import Compressed

_NEGLIGIBLE = 1e-6  # of the largest eigenvalue: the level of the slices' rounding and of float32 sums
_ROWS = 512  # sensors converted to float64 at a time
_SPARE, _SKETCH_ROUNDS = 3, 4  # the core then keeps its energy to 1e-4 even if singular values fall as 1 / √j


def time_vectors(pixels: int, highest_rank: int) -> int:
    """Size of the time basis. The floor keeps the error within 1e-3 of a fit to the whole tensor."""
    return min(pixels, max(64, 3 * highest_rank))


class GramSum:
    """Σ of (k, k) partial sums in 64-bit fixed point, so that the order of arrival changes no bit."""

    def __init__(self, pixels: int, bound: float) -> None:
        """`bound` is an upper limit on any cell of the total."""
        self._scale = 2.0 ** (61 - int(np.ceil(np.log2(bound))))
        self._total = np.zeros((pixels, pixels), dtype=np.int64)

    def add(self, part: "np.ndarray | GramSum") -> None:
        """Add a matrix, or another sum that has the same bound."""
        if isinstance(part, GramSum):
            self._total += part._total
        else:
            self._total += np.rint(part.astype(np.float64) * self._scale).astype(np.int64)

    def basis(self, vectors: int) -> np.ndarray:
        """The (k, vectors) leading eigenvectors."""
        return _leading(self._total / self._scale, vectors)[1]


def _leading(gram: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    size = len(gram)
    values, vectors = scipy.linalg.eigh(gram, subset_by_index=(max(size - count, 0), size - 1))
    return values[::-1], np.ascontiguousarray(vectors[:, ::-1])


def _pairs(vectors: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows, columns = np.triu_indices(vectors)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2.0))


def pack(matrix: np.ndarray) -> np.ndarray:
    """The upper triangle of the symmetric part of (..., p, p), scaled so that inner products are kept."""
    rows, columns, scale = _pairs(matrix.shape[-1])
    return (matrix[..., rows, columns] + matrix[..., columns, rows]) * (scale / 2)


def unpack(packed: np.ndarray, vectors: int) -> np.ndarray:
    """The inverse of `pack`."""
    rows, columns, scale = _pairs(vectors)
    matrix = np.empty((*packed.shape[:-1], vectors, vectors))
    matrix[..., rows, columns] = matrix[..., columns, rows] = packed / scale
    return matrix


def project(values: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, float]:
    """One slice's packed UᵀLU, and its ‖L‖²."""
    packed = pack(basis.T @ (values @ basis.astype(values.dtype)))
    return packed.astype(np.float32), float(np.einsum("ij,ij->i", values, values).sum(dtype=np.float64))


def times(coefficients: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`coefficients @ matrix` in float64, without a float64 copy of all the coefficients."""
    return np.concatenate([coefficients[i : i + _ROWS] @ matrix for i in range(0, len(coefficients), _ROWS)])


def core(compressed: Compressed, sensor_vectors: int) -> np.ndarray:
    """The (s, q, q) core, with s ≤ `sensor_vectors` and q ≤ p: directions that hold nothing are cut off."""
    rows = compressed.coefficients
    rows = rows.astype(np.float64) if len(rows) <= _ROWS else _sketch(rows, _SPARE * sensor_vectors)
    energy, vectors = _leading(rows @ rows.T, sensor_vectors)
    packed = vectors.T @ rows
    full = unpack(packed[energy > _NEGLIGIBLE * energy[0]], compressed.basis.shape[1])
    along_time = np.einsum("sij,sij->i", full, full)
    kept = np.flatnonzero(along_time > _NEGLIGIBLE * along_time.max())[-1] + 1
    return np.ascontiguousarray(full[:, :kept, :kept])


def _sketch(coefficients: np.ndarray, count: int) -> np.ndarray:
    """At most `count` orthonormal mixtures of the sensors, which span the leading ones.

    This is subspace iteration (Halko, Martinsson and Tropp, 2011), which costs a few passes over the coefficients.
    """
    mixed = np.random.default_rng(0).normal(size=(coefficients.shape[1], count))
    for _ in range(_SKETCH_ROUNDS):
        mixed = times(coefficients.T, np.linalg.qr(times(coefficients, mixed))[0])
    return mixed.T
