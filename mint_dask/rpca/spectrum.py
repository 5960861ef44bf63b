"""All the eigenvalues of a symmetric matrix, and only the eigenvectors that are asked for."""

import numpy as np
from numpy.typing import NDArray

from mint_dask.rpca import lapack
from mint_dask.rpca.lapack import Array

_BATCH = 16_384  # unknowns in one tridiagonal solve, so that its arrays stay in cache


class Spectrum:
    """M = H T Hᵀ with T tridiagonal. `values` are M's eigenvalues, ascending, in float64."""

    def __init__(self, matrix: Array) -> None:
        size, dtype = len(matrix), matrix.dtype
        self._reflectors = matrix.copy().T
        self._scales, diagonal, beside = np.zeros((3, size), dtype)
        work = np.empty(64 * size, dtype)
        lapack.run(
            "sytrd", b"L", size, self._reflectors, size, diagonal, beside, self._scales, work, work.size
        )
        self._diagonal, self._beside = diagonal.astype(np.float64), beside.astype(np.float64)
        self.values = self._diagonal.copy()
        lapack.run("sterf", size, self.values, self._beside.copy())

    def vectors(self, wanted: NDArray[np.bool_]) -> Array:
        """(k, r) orthonormal eigenvectors, in Fortran order, for a mask over `values`."""
        vectors = self._by_inverse_iteration(self.values[wanted])
        if vectors is None:
            vectors = np.asfortranarray(self._by_division()[:, wanted])
        size, count = vectors.shape
        work = np.empty(64 * size + 4200, vectors.dtype)
        reflectors = (self._reflectors, size, self._scales)
        lapack.run("ormtr", b"L", b"L", b"N", size, count, *reflectors, vectors, size, work, work.size)
        return vectors

    @np.errstate(over="ignore", invalid="ignore")  # a solve that overflows fails the probe
    def _by_inverse_iteration(self, values: Array) -> Array | None:
        """T's eigenvectors from one solve each, or None where repeated eigenvalues defeat that.

        The shifts are exact to float64, so no vector needs to be orthogonalised against its neighbours.
        """
        size = len(self.values)
        generator = np.random.default_rng(0)
        vectors = np.empty((len(values), size), self._scales.dtype)
        nudge = 4 * np.finfo(np.float64).eps * np.abs(self.values).max()  # keeps pivots off exact zero
        step = max(1, _BATCH // size)
        for first in range(0, len(values), step):
            shifts = values[first : first + step, None] + nudge
            # `beside` ends in a zero, so end to end the shifted copies of T are one tridiagonal system.
            below, above = np.tile(self._beside, (2, len(shifts)))
            solved = generator.random((len(shifts), size)) - 0.5
            system = (below, (self._diagonal - shifts).ravel(), above)
            if not lapack.succeeds("gtsv", solved.size, 1, *system, solved.ravel(), solved.size):
                return None
            vectors[first : first + step] = solved / np.sqrt(np.vecdot(solved, solved))[:, None]
        probe = (1 + generator.random(len(values))).astype(vectors.dtype)
        overlap = np.abs(vectors @ (probe @ vectors) - probe).max(initial=0)
        return vectors.T if overlap < 0.03 * np.sqrt(np.finfo(vectors.dtype).eps) else None

    def _by_division(self) -> Array:
        """All of T's eigenvectors, by divide and conquer."""
        size, dtype = len(self.values), self._scales.dtype
        vectors = np.empty((size, size), dtype, order="F")
        work, integers = np.empty(size**2 + 4 * size + 1, dtype), np.empty(5 * size + 3, np.intc)
        tridiagonal = (self._diagonal.astype(dtype), self._beside.astype(dtype))
        lapack.run("stedc", b"I", size, *tridiagonal, vectors, size, work, work.size, integers, integers.size)
        return vectors
