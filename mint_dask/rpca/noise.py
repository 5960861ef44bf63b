"""The paper's estimate of the noise in a symmetric matrix."""

import numpy as np
from numpy.typing import NDArray

from mint_dask.rpca import lapack
from mint_dask.rpca.lapack import Array


def lower_median(values: Array) -> float:
    """The median, or the lower of the middle two. It reorders `values`."""
    middle = (len(values) - 1) // 2
    values.partition(middle)
    return float(values[middle])


def signal_threshold(eigenvalues: NDArray[np.float64]) -> float:
    """Gavish and Donoho's optimal hard threshold: 2.858 × the median singular value."""
    return 2.858 * lower_median(np.abs(eigenvalues))


def noise_level(matrix: Array, values: Array, vectors: Array) -> float:
    """σ = MAD / 0.6745 over the strict triangle of M − V diag(values) Vᵀ.

    M is (k, k), and V is (k, r): the eigenvectors whose ascending `values` pass `signal_threshold`.
    """
    if len(matrix) == 1:
        return 0.0
    residual = matrix.copy().T
    factor = np.asfortranarray(vectors * np.sqrt(np.abs(values)).astype(matrix.dtype))
    negative = int(np.count_nonzero(values < 0))
    lapack.add_outer(residual, factor[:, :negative], 1)
    lapack.add_outer(residual, factor[:, negative:], -1)
    return deviation(residual.T[~np.tri(len(matrix), dtype=bool)])


def deviation(entries: Array) -> float:
    """MAD / 0.6745. It spoils the entries."""
    entries -= lower_median(entries)
    return lower_median(np.abs(entries, out=entries)) / 0.6745
