"""A cheaper start for a rough fit: a quarter of the spectrum, from two products with some of the matrix's own rows.

Its σ can be off by a third, which moves L by a few τ. So it serves only where L's pattern is far larger than that.
"""

import math
from typing import NamedTuple

import numpy as np

from mint_dask.rpca import lapack
from mint_dask.rpca.lapack import Array
from mint_dask.rpca.noise import deviation
from mint_dask.rpca.start import CONTRAST, SINGLE_RANGE

# The paper's 2.858 times the median singular value, which is about the root mean square of those left out. It is
# lowered by a fifth, since inexact vectors take less of the signal out of the residual.
_THRESHOLD = 0.8 * 2.858
_CLEAR = 12  # times τ·sqrt(k): the least centred norm of which the sketch's error is about a hundredth


class Sketch(NamedTuple):
    """σ, and the leading eigenpairs as `Start.guesses` gives them."""

    noise: float
    values: Array
    vectors: Array


def sketched(matrix: Array) -> Sketch | None:
    """For a float32 (k, k) matrix. None if its pattern is too faint, or its noise too slight for float32."""
    size, count = len(matrix), len(matrix) // 4
    rows = np.random.default_rng(0).permutation(size)
    basis = _orthonormal(_orthonormal(matrix[rows[:count]]) @ matrix)
    image = basis @ matrix
    values, rotation = lapack.eigh((image @ basis.T).T)
    vectors, image = rotation.T @ basis, rotation.T @ image

    total, found = np.vecdot(matrix, matrix).sum(dtype=float), np.vecdot(image, image).astype(float)
    is_signal = found > _THRESHOLD**2 * (total - found.sum()) / (size - count)
    signal, others = vectors[is_signal], rows[count : 2 * count]
    residual = matrix[others] - signal[:, others].T @ image[is_signal]
    noise = deviation((residual - (residual @ signal.T) @ signal).ravel())

    tau = noise * math.sqrt(2 * size)
    values -= (matrix.trace() - values.sum()) / (size - count)  # as in `Start`, by the mean of the others
    centred = float(np.linalg.norm(values[:-1]))
    if centred > _CLEAR * tau * math.sqrt(size) and total**0.5 < min(SINGLE_RANGE * tau, CONTRAST * centred):
        return Sketch(noise, values / tau, vectors.T)
    return None


def _orthonormal(rows: Array) -> Array:
    """Cholesky QR in float64. The ridge turns a row that repeats the others, as a flat day's does, into zeros."""
    rows, count = rows.astype(float), len(rows)
    gram = (rows @ rows.T).T
    gram += (1e-14 * gram.trace() or 1) * np.eye(count)
    lapack.run("potrf", b"L", count, gram, count)
    lapack.run("trtri", b"L", b"N", count, gram, count)
    lapack.times_transpose(rows.T, gram)
    return rows.astype(np.float32)
