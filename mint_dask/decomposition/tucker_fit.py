"""Tucker decomposition of the compressed tensor."""

import numpy as np
import tensorly
from tensorly.decomposition import tucker as higher_order_iteration

from mint_dask.decomposition import compress
from mint_dask.decomposition.cpd import ROUNDS, peak_sign, total_energy
from mint_dask.decomposition.fitted import Compressed, Tucker, relative_residual
from mint_dask.errors import InputError

_TOLERANCE = 1e-6  # on the change in relative error. TensorLy's own 1e-4 can stop on a plateau


def check_ranks(ranks: tuple[int, int], sensors: int, pixels: int) -> None:
    """Raise an InputError unless a tensor of this size can have this sensor rank and time rank."""
    sensor_rank, time_rank = ranks
    if min(ranks) < 1 or sensor_rank > sensors or time_rank > pixels:
        raise InputError(
            f"The Tucker ranks {sensor_rank},{time_rank} do not fit this tensor. Choose a sensor rank from 1 to "
            f"{sensors} and a time rank from 1 to {pixels}."
        )
    if sensor_rank > (most := time_rank * (time_rank + 1) // 2):
        raise InputError(
            f"A time rank of {time_rank} can tell only {most} sets of sensors apart, not {sensor_rank}. "
            "Lower the first Tucker rank, or raise the second."
        )


def tucker(compressed: Compressed, ranks: tuple[int, int], seed: int = 0) -> Tucker:
    """Fit with a sensor rank and a time rank, in a basis of at least `compress.time_vectors(k, time rank)` vectors."""
    basis, (sensor_rank, time_rank) = compressed.basis, ranks
    check_ranks(ranks, len(compressed.energy), len(basis))
    energy = total_energy(compressed)
    small = compress.core(compressed, max(32, 2 * sensor_rank)) / np.sqrt(energy)
    if sensor_rank > len(small) or time_rank > small.shape[1]:
        raise InputError(
            f"These series do not hold the Tucker ranks {sensor_rank},{time_rank}. "
            f"Choose at most {min(sensor_rank, len(small))},{min(time_rank, small.shape[1])}."
        )
    with tensorly.backend_context("numpy", True):
        _, (_, *times) = higher_order_iteration(
            small, [sensor_rank, time_rank, time_rank], n_iter_max=ROUNDS, tol=_TOLERANCE, random_state=seed
        )
    b, c = (np.pad(f, ((0, basis.shape[1] - len(f)), (0, 0))) for f in times)
    b, c = (f * peak_sign(basis @ f) for f in (b, c))

    # B and C lie in the basis, so these are the true BᵀLᵢC, and the best A and its error are exact.
    pairs = compress.pack(np.einsum("ia,jb->abij", b, c)).reshape(time_rank**2, -1)
    reduced = compress.times(compressed.coefficients, pairs.T) / np.sqrt(energy)
    a = np.linalg.svd(reduced, full_matrices=False)[0][:, :sensor_rank]
    a = a * peak_sign(a)
    core = (a.T @ reduced).reshape(sensor_rank, time_rank, time_rank)
    error = float(relative_residual(1.0, np.sum(core**2)))
    return Tucker(core, a, basis @ b, basis @ c, error, float(np.sqrt(energy)))
