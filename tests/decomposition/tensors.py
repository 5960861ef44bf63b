"""Small symmetric tensors, and their compression as a run does it."""

import numpy as np

from mint_dask.decomposition import compress
from mint_dask.decomposition.fitted import Compressed


def planted(sensors, pixels, rank, seed=0, noise=0.01):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(sensors, rank)), rng.normal(size=(pixels, rank))
    extra = rng.normal(0, noise, (sensors, pixels, pixels))
    return (np.einsum("ir,jr,kr->ijk", a, b, b) + extra + extra.transpose(0, 2, 1)).astype(np.float32)


def compressed(tensor, vectors=64):
    gram = compress.GramSum(tensor.shape[1], bound=float(np.sum(tensor**2)) + 1)
    for values in tensor:
        gram.add(values @ values.T)
    basis = gram.basis(min(vectors, tensor.shape[1]))
    packed, energy = zip(*(compress.project(values, basis) for values in tensor), strict=True)
    return Compressed(basis, np.array(packed), np.array(energy))
