"""Compare a card's first slices with the CPU's, since a faulty card or library gives wrong numbers in silence."""

import math
from typing import NoReturn

import numpy as np

from mint_dask.mplot.card import Card, CardError
from mint_dask.rpca.solve import robust_pca
from mint_dask.wording import option_both_ways

_SQUARES = 2e-5  # of the largest squared distance. Block means in float32 differ by a tenth of this.
_LOW_RANK = 4e-3  # of L's centred norm: each solver may be half of this from the paper's loop
_OBJECTIVE = 2e-4  # on a quiet sensor, two right answers in float32 were 2.8e-5 apart


def check_mplot(card: Card, found: np.ndarray, expected: np.ndarray, window: int) -> None:
    squares = np.square(expected, dtype=np.float64)
    errors = np.nan_to_num(np.abs(np.square(found, dtype=np.float64) - squares), nan=np.inf)
    if errors.max() > _SQUARES * max(squares.max(), window):
        cell = np.unravel_index(errors.argmax(), errors.shape)
        _refuse(card, f"its Mplot has the distance {found[cell]:.6g} where the CPU has {expected[cell]:.6g}")


def check_low_rank(card: Card, matrix: np.ndarray, low_rank: np.ndarray) -> None:
    """Where the objective is nearly flat, two right answers can lie apart. Then the card's must be as low."""
    parts = robust_pca(matrix)
    error = np.linalg.norm(low_rank - parts.low_rank) / np.linalg.norm(parts.low_rank - parts.low_rank.mean())
    if error <= _LOW_RANK:
        return
    if not np.isfinite(error) or _objective(matrix, low_rank, parts.noise) > (1 + _OBJECTIVE) * _objective(
        matrix, parts.low_rank, parts.noise
    ):
        _refuse(card, f"its robust PCA is {error:.2%} from the CPU's")


def _objective(matrix: np.ndarray, low_rank: np.ndarray, noise: float) -> float:
    """‖L‖* + Huber(M − L), as `rpca.factored` defines it."""
    tau, cut = noise * math.sqrt(2 * len(matrix)), len(matrix) ** -0.5
    scaled = low_rank.astype(np.float64) / tau
    rest = np.abs(matrix / tau - scaled)
    dense = np.minimum(rest, cut)
    return float(np.abs(np.linalg.eigvalsh(scaled)).sum() + (dense * (rest - dense / 2)).sum())


def _refuse(card: Card, difference: str) -> NoReturn:
    raise CardError(
        f"The GPU ({card.name}) gives wrong results: {difference}. "
        f"Try another GPU or driver, or leave out {option_both_ways('gpu', True)}."
    )
