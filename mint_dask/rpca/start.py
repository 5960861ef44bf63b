"""What a matrix's spectrum tells robust PCA: the noise level, the precision needed and a first guess at L."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mint_dask.rpca.lapack import Array
from mint_dask.rpca.noise import noise_level, signal_threshold
from mint_dask.rpca.spectrum import Spectrum

_NOISE_FLOOR = 1e-12  # of the largest entry, give or take a factor of two
SINGLE_RANGE = 1e5  # ‖M‖ / τ beyond which float32 blurs the threshold
_SINGLE_CONTRAST = 2200  # likewise for ‖M‖ over the centred norm of L
# The paper's tolerance is relative to ‖L‖. Where that is over CONTRAST times the centred norm, as for white noise
# under a long window, the loop stops within ten or twenty rounds, and those are the cheapest way to its answer.
CONTRAST = 110

# τ lies inside the noise's spectrum, so L's rank depends little on the data. An Mplot's L has up to these shares
# of k in negative and in positive eigenvalues, and keeps at most about _KEPT of those that M has beyond τ.
_SHARES, _KEPT = (0.17, 0.122), 0.75
_SPARE_COLUMNS = 6
_WIDER = 1.6  # times as many columns, if those prove too few


class Start:
    """σ is `noise` and τ is `tau`. In units of τ, `norm` is ‖M‖ and `centred` is about ‖L − mean(L)‖."""

    def __init__(self, matrix: Array) -> None:
        self._spectrum = Spectrum(matrix)
        self.matrix, self.values = matrix, self._spectrum.values
        signal = np.abs(self.values) > signal_threshold(self.values)
        self._found, self._vectors = signal, self._spectrum.vectors(signal)
        self.noise = max(noise_level(matrix, self.values[signal], self._vectors), _NOISE_FLOOR)
        self.tau = self.noise * math.sqrt(2 * len(matrix))
        # An Mplot's zero diagonal is all outliers, and shifts every eigenvalue alike. The guess undoes that.
        self.shifted = (self.values - self.values[len(matrix) // 2]) / self.tau
        shrunk = np.sort(np.maximum(np.abs(self.shifted) - 1, 0))
        self.norm = float(np.linalg.norm(self.values)) / self.tau
        self.centred = float(np.linalg.norm(shrunk[:-1]))  # the largest component is mostly the mean

    def needs_double(self) -> bool:
        """Whether float32's rounding of the eigenvalues could show in L."""
        if self.norm > min(SINGLE_RANGE, _SINGLE_CONTRAST * self.centred):
            return True
        # One eigenvalue on the wrong side of the noise estimate's threshold moves L by about τ / 10.
        sizes = np.abs(self.values)
        margin = np.abs(sizes - signal_threshold(self.values)).min()
        return bool(self.centred < 300 and margin < np.finfo(np.float32).eps * sizes.max())

    def guesses(self) -> Iterator[tuple[Array, Array]]:
        """Ascending eigenvalues of both signs in units of τ, with their (k, r) vectors: the usual number, then more."""
        size, shifted = len(self.values), self.shifted
        beyond = np.count_nonzero(shifted < -1), np.count_nonzero(shifted > 1)
        counts = np.minimum(np.multiply(_SHARES, size), np.multiply(beyond, _KEPT)) + _SPARE_COLUMNS
        for negative, positive in np.minimum([counts, _WIDER * counts], size // 2 - 1).astype(int):
            wanted = np.zeros(size, bool)
            wanted[:negative] = wanted[-positive:] = True
            if shifted[negative - 1] < 0 < shifted[-positive]:
                yield shifted[wanted], self._eigenvectors(wanted)

    def _eigenvectors(self, wanted: NDArray[np.bool_]) -> Array:
        rows = np.empty((np.count_nonzero(wanted), len(wanted)), self.matrix.dtype)
        known = self._found[wanted]
        rows[known] = self._vectors.T[wanted[self._found]]
        if not known.all():
            rows[~known] = self._spectrum.vectors(wanted & ~self._found).T
        return rows.T
