"""From an Mplot to the slice that goes into the tensor."""

import math
from dataclasses import dataclass

import numpy as np
from numcodecs import BitRound

from mint_dask.mplot.gaps import spread
from mint_dask.rpca.solve import split

# Cells keep 10 of float32's 23 fraction bits, so that the rest compress away. No cell moves by more than
# 2^-11 = 4.9e-4 of itself, and a slice by about 2e-4 (Frobenius): a tenth of the solver's tolerance.
KEPT_BITS = 10
_NEGLIGIBLE = 1e-4  # distances that vary less than this differ only by the Mplot's own rounding


@dataclass(frozen=True)
class Slice:
    values: np.ndarray  # (k, k) float32, symmetric, mean 0
    mean: float
    noise: float
    iterations: int
    converged: bool


def make_slice(mplot: np.ndarray, usable: np.ndarray, roughly: bool = False) -> Slice:
    """Robust PCA over the `usable` (k,) pixels of a (k, k) Mplot, centred, spread over all pixels and rounded."""
    parts = split(mplot if usable.all() else mplot[np.ix_(usable, usable)], roughly)
    return finished_slice(parts.low_rank, usable, parts.noise, parts.iterations, parts.converged)


def finished_slice(
    low_rank: np.ndarray, usable: np.ndarray, noise: float, iterations: int, converged: bool = True
) -> Slice:
    """The slice of a (u, u) low-rank part, whichever solver found it."""
    mean = float(low_rank.mean(dtype=np.float64))
    centred = spread(np.subtract(low_rank, mean, dtype=np.float32), usable)
    return Slice(rounded(centred), mean, float(noise), int(iterations), bool(converged))


def rounded(values: np.ndarray) -> np.ndarray:
    """`values` (float32) at the nearest numbers with KEPT_BITS fraction bits."""
    if np.linalg.norm(values) < _NEGLIGIBLE * math.sqrt(values.size):
        return np.zeros_like(values)
    # The codec is applied here and not named in the store, so that a reader needs only Zarr's standard codecs.
    return BitRound(KEPT_BITS).encode(values).view(np.float32)
