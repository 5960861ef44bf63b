"""The L-BFGS direction for large float32 variables, in four passes over its memory."""

import numpy as np

from mint_dask.rpca.lapack import Array


class Memory:
    """The last few steps s and changes y of the gradient, each kind stacked so that one product reads all.

    It gives the two-loop recursion's direction. The recursion needs sᵢ · yⱼ only for i ≤ j, and those are
    differences of the products sᵢ · g that it takes anyway. So call `direction` at every point accepted.
    """

    def __init__(self, pairs: int, size: int) -> None:
        # The last row of each holds the vector that the others are added to.
        self._steps = np.zeros((pairs + 1, size), np.float32)
        self._changes = np.zeros((pairs + 1, size), np.float32)
        self._slots: list[int] = []  # rows in use, oldest first
        self._cross = np.zeros((pairs, pairs))  # sᵢ · yⱼ
        self._along = np.zeros(pairs)  # sᵢ · g at the last point
        self._curvature = 0.0  # of the newest pair, until `direction` has filed it

    def add(self, step: Array, gradient: Array, curvature: float) -> None:
        """Note a step from the last point, the gradient where it ended, and s · y > 0."""
        slots = self._slots
        slots.append(len(slots) if len(slots) < len(self._along) else slots.pop(0))
        self._steps[slots[-1]] = step.ravel()
        np.subtract(gradient.ravel(), self._changes[-1], out=self._changes[slots[-1]])
        self._curvature = curvature

    def direction(self, gradient: Array, inverse: Array) -> Array:
        """−H g for an (r, k) gradient, where H starts from multiplication by the (r, r) `inverse`."""
        steps, changes, cross, slots = self._steps, self._changes, self._cross, self._slots
        changes[-1] = gradient.ravel()
        along = (steps[:-1] @ changes[-1]).astype(np.float64)
        if self._curvature:
            cross[:, slots[-1]] = along - self._along
            cross[slots[-1]] = 0
            cross[slots[-1], slots[-1]] = self._curvature
        self._along, self._curvature = along, 0.0

        first, second = np.zeros((2, len(along)))
        for slot in reversed(slots):
            first[slot] = (along[slot] - cross[slot] @ first) / cross[slot, slot]
        rest = np.array([*first, -1], np.float32) @ changes
        np.matmul(inverse, rest.reshape(gradient.shape), out=steps[-1].reshape(gradient.shape))
        against = changes[:-1] @ steps[-1]
        for slot in slots:
            second[slot] = -first[slot] - (against[slot] + second @ cross[:, slot]) / cross[slot, slot]
        return (np.array([*second, 1], np.float32) @ steps).reshape(gradient.shape)
