"""A round of `factored` for a batch: the long arrays stay on the card, and the host plans from their sums."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot.card import THREADS, Card, CardArray
from mint_dask.rpca.batched_start import Floats, Start

SOURCE = Path(__file__).with_name("batched.cu").read_text(encoding="ascii")

_LANES = 32  # as in the source
_PER_THREAD = 32  # cells: few enough for a float32 sum, and enough that the threads' parts cost little
_DAMPING, _STEP = 3.0, 1.5
_SHORTEST, _LONGEST = 0.3, 2.0


def expand(factor: CardArray, signs: CardArray) -> CardArray:
    """(b, k, k) Σ sign · row rowᵀ, for a (b, r, k) factor and (b, r, 1) signs."""
    return (factor * signs).transpose(0, 2, 1) @ factor


class Descent:
    """The matrices of a batch that are still in the arrays, and the point that each has reached."""

    def __init__(self, card: Card, begun: Start) -> None:
        """It takes over the start's arrays, so that the card's memory is freed as matrices leave."""
        self._card, self.members = card, np.arange(len(begun.sizes))
        self._sizes, self._levels = begun.sizes, begun.levels.astype(np.float32)
        self.matrix, self.factor, begun.matrix, begun.factor = begun.matrix, begun.factor, None, None
        self.signs = card.upload(begun.signs[:, :, None])
        self.sizes, self.levels = card.upload(self._sizes, np.int32), card.upload(self._levels)
        self.low_rank = card.xp.zeros(self.matrix.shape, np.float32)
        self.gradient, self.direction = (card.xp.zeros(self.factor.shape, np.float32) for _ in range(2))

    def keep(self, kept: NDArray[np.intp]) -> None:
        """Drop all but the matrices at these places."""
        places, self.members = self._card.upload(kept), self.members[kept]
        for name in ("matrix", "low_rank", "factor", "gradient", "direction", "signs", "sizes", "levels"):
            setattr(self, name, getattr(self, name).take(places, axis=0))

    def step(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Take a round. Returns each matrix's ‖ΔL‖, ‖L‖ and ‖L − mean(L)‖ before it, and how far 2f fell."""
        card, xp = self._card, self._card.xp
        count, rows, side = self.factor.shape
        shape = np.int32(rows), np.int32(side)

        residual = expand(self.factor, self.signs)
        blocks = -(-(side**2) // (_PER_THREAD * THREADS))
        cells = xp.empty((count, 3, blocks * THREADS), np.float32)
        given = self.matrix, residual, self.low_rank, self.sizes, self.levels
        card.launch(SOURCE, "clip_residual", (blocks, count), *given, np.int32(side), cells)

        change = (self.factor * self.signs) @ residual
        by_rows = -(-rows * _LANES // THREADS), count
        parts = xp.empty((count, 5, rows, _LANES), np.float32)
        state = self.gradient, self.direction
        card.launch(SOURCE, "row_products", by_rows, self.factor, change, *state, *shape, parts)
        sums = parts.sum(axis=3, dtype=np.float64)
        scales = 1 / (sums[:, 0] + _DAMPING)
        sums[:, 3:] *= scales[:, None]
        plans, fall = _plan(*card.download(sums.sum(axis=2))[:, 1:].T)
        moved, total, squares = card.download(cells.sum(axis=2, dtype=np.float64)).T
        plans = card.upload(plans, np.float32)
        card.launch(SOURCE, "advance", by_rows, change, scales, plans, *shape, *state, self.factor)

        sizes, levels = self._sizes[self.members], self._levels[self.members]
        centred = np.sqrt(np.maximum(squares - (total / sizes) ** 2, 0))
        return np.sqrt(moved), np.hypot(centred, total / sizes + levels * sizes), centred, fall


def _plan(gd: Floats, yd: Floats, gy: Floats, yy: Floats) -> tuple[Floats, Floats]:
    """The (b, 3) plans of the kernel `advance`, and how far 2f fell. See `factored_steps.conjugate_step`."""
    curved = yd > 0
    divisor = np.where(curved, yd, 1)
    length = np.where(curved, np.minimum(-gd / divisor, _LONGEST), 1)
    beta = np.where(curved, np.maximum((gy + length * yy) / divisor, 0), 0)
    onward = np.column_stack((length, _STEP * beta, np.full_like(beta, _STEP)))
    # Far past the minimum, try a shorter step from the last point, or none if the direction led uphill.
    overshot = length < _SHORTEST
    retreat = np.outer(np.where(length > 0, np.maximum(length, 0.1), 0), [0, 1, 0])
    fall = np.where(curved & ~overshot, -length * (2 * gd + length * yd), np.inf)
    return np.where(overshot[:, None], retreat, onward), fall
