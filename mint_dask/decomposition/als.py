"""Alternating least squares for a small three-way tensor.

These are the rounds of TensorLy's `parafac`, with its starts and its stopping rule. A run makes over a thousand
rounds on the driver, and TensorLy's dispatch would take several times as long as their arithmetic.
"""

import warnings
from typing import Any

import numpy as np
import tensorly
from tensorly.decomposition import parafac

_TOLERANCE = 1e-8  # on the change in relative error


def alternate(
    tensor: np.ndarray, rank: int, init: Any, seed: int, rounds: int, ridge: float = 0.0
) -> tuple[list[np.ndarray], list[float]]:
    """The factors of a (s, p, q) tensor, and the relative error after each round. `init` is as for `parafac`."""
    with warnings.catch_warnings(action="ignore"), tensorly.backend_context("numpy", True):
        _, (a, b, c) = parafac(tensor, rank, n_iter_max=0, init=init, random_state=seed)
    (s, p, q), energy, lift = tensor.shape, np.vdot(tensor, tensor), ridge * np.eye(rank)
    errors: list[float] = []
    while len(errors) < rounds and not (len(errors) > 1 and abs(errors[-2] - errors[-1]) < _TOLERANCE):
        along_c, cc = (c.T @ tensor.reshape(-1, q).T).reshape(rank, s, p), c.T @ c
        a = np.linalg.solve(b.T @ b * cc + lift, (along_c @ b.T[:, :, None])[..., 0]).T
        aa = a.T @ a
        b = np.linalg.solve(aa * cc + lift, (a.T[:, None] @ along_c)[:, 0]).T
        gram = aa * (b.T @ b)
        target = (b.T[:, None] @ (a.T @ tensor.reshape(s, -1)).reshape(rank, p, q))[:, 0]
        c = np.linalg.solve(gram + lift, target).T
        left = energy + np.vdot(gram, c.T @ c) - 2 * np.vdot(target, c.T)
        errors.append(float(np.sqrt(abs(left) / energy)))
    return [a, b, c], errors
