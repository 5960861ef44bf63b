"""Robust PCA of a batch of Mplots on a card, by the method of `factored`.

All the matrices take their rounds together in float32, and each leaves when it has arrived. One that this could
get wrong, or does not finish, is declined and left to the CPU's solver.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot.card import Card, CardArray
from mint_dask.rpca.batched_start import Floats, Start, aligned, start
from mint_dask.rpca.batched_steps import Descent, expand
from mint_dask.rpca.factored import has_arrived, spare_weight

SMALLEST = 48  # pixels, below which the CPU takes next to no time
MAX_ROUNDS = 400

_REGROUP = 0.75  # the share of a batch that is still going when the rest are dropped from its arrays


@dataclass(frozen=True)
class Solution:
    low_rank: CardArray  # (u, u) over the usable pixels: contiguous, exactly symmetric and nonnegative
    noise: float
    rounds: int


def bytes_needed(pixels: int) -> int:
    """The most memory that one matrix of a batch takes on the card, with room for cuSOLVER's own."""
    return 4 * (8 * aligned(pixels) ** 2 + 600 * aligned(pixels))


def robust_pca_batch(
    card: Card, matrices: Sequence[CardArray], usable: Sequence[NDArray[np.bool_]]
) -> list[Solution | None]:
    """Solve each nonnegative, symmetric (k, k) matrix over its `usable` (k,) pixels. None where it is declined."""
    solutions: list[Solution | None] = [None] * len(matrices)
    large = [index for index, mask in enumerate(usable) if mask.sum() >= SMALLEST]
    if not large:
        return solutions
    begun = start(card, [matrices[index] for index in large], [usable[index] for index in large])
    factor, rounds, centred = _minimise(card, begun)
    solved = (rounds > 0) & _has_enough_rows(card, factor, begun, centred)

    fitted = expand(factor, card.upload(begun.signs[:, :, None]))
    fitted = card.xp.maximum(fitted + fitted.transpose(0, 2, 1), np.float32(0))
    fitted *= card.upload(begun.tau[:, None, None] / 2, np.float32)
    for b in np.flatnonzero(solved).tolist():
        size = int(begun.sizes[b])
        solutions[large[b]] = Solution(fitted[b, :size, :size].copy(), float(begun.noise[b]), int(rounds[b]))
    return solutions


def _minimise(card: Card, begun: Start) -> tuple[CardArray, NDArray[np.int64], Floats]:
    """Each matrix's last (r, k) factor, its rounds and L's centred norm. All are 0 unless it has arrived."""
    going = begun.suited.copy()
    factors = card.xp.zeros(begun.factor.shape, np.float32)
    taken, spreads = np.zeros(len(going), np.int64), np.zeros(len(going))
    last_move, last_fall = np.full((2, len(going)), np.inf)
    descent = Descent(card, begun)
    for rounds in range(1, MAX_ROUNDS + 1):
        if not going.any():
            break
        if going.sum() <= _REGROUP * len(descent.members):
            descent.keep(np.flatnonzero(going[descent.members]))
        members = descent.members
        move, norm, centred, fall = descent.step()
        if rounds > 3:
            moves = last_move[members], move
            done = has_arrived(begun.sizes[members], rounds, moves, last_fall[members] + fall, norm, centred)
            places = np.flatnonzero(done & going[members])
            if places.size:
                arrived = members[places]
                factors[card.upload(arrived)] = descent.factor.take(card.upload(places), axis=0)
                taken[arrived], spreads[arrived], going[arrived] = rounds, centred[places], False
        going[members] &= np.isfinite(move)
        last_move[members], last_fall[members] = move, fall
    return factors, taken, spreads


def _has_enough_rows(card: Card, factor: CardArray, begun: Start, centred: Floats) -> NDArray[np.bool_]:
    """Whether each factor has a row of each sign to spare. Otherwise L may lack components."""
    count, rows, _ = factor.shape
    own = begun.signs[:, None, :] == np.array([[-1], [1]])
    mask = card.upload(own, np.float32)
    grams = (factor @ factor.transpose(0, 2, 1))[:, None] * mask[:, :, :, None] * mask[:, :, None, :]
    values = card.eigh(grams.reshape(2 * count, rows, rows)).reshape(count, 2, rows)
    # The other sign's rows are zeros now, and their eigenvalues come first.
    first = np.minimum(rows - own.sum(axis=2, keepdims=True), rows - 1)
    weakest = np.take_along_axis(values, first, 2).max(axis=(1, 2))
    return weakest <= spare_weight(centred, begun.sizes)
