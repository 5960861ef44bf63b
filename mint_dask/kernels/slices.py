"""From an Mplot to the slice that goes into the tensor."""

import math
from dataclasses import dataclass

import numpy as np

from mint_dask.kernels.gaps import spread
from mint_dask.kernels.rpca import robust_pca

# Cells are rounded to a power of two of at most 2^-10 of their root mean square. That is a relative
# Frobenius error of about 2^-10 / sqrt(12) = 2.8e-4 at worst, and it leaves bits that compress away.
KEPT_BITS = 10
_NOTHING = 1e-4  # distances that vary less than this differ only by the Mplot's own rounding


@dataclass(frozen=True)
class Slice:
    values: np.ndarray  # (k, k) float32, symmetric, mean 0
    mean: float
    noise: float
    iterations: int
    converged: bool


def make_slice(mplot: np.ndarray, usable: np.ndarray) -> Slice:
    """Robust PCA over the `usable` (k,) pixels of a (k, k) Mplot, centred, spread over all pixels and rounded."""
    parts = robust_pca(mplot if usable.all() else mplot[np.ix_(usable, usable)])
    mean = float(parts.low_rank.mean(dtype=np.float64))
    centred = spread(np.subtract(parts.low_rank, mean, dtype=np.float32), usable)
    return Slice(rounded(centred), mean, float(parts.noise), int(parts.iterations), bool(parts.converged))


def rounded(values: np.ndarray) -> np.ndarray:
    """`values` (float32) at the nearest multiples of the step that KEPT_BITS describes."""
    size = float(np.linalg.norm(values)) / math.sqrt(values.size)
    if size < _NOTHING:
        return np.zeros_like(values)
    step = np.float32(2.0 ** (math.floor(math.log2(size)) - KEPT_BITS))
    steps = np.rint(values / step)
    steps *= step
    return steps
