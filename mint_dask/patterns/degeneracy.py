"""How the components of a CP model stand to one another."""

import numpy as np

from mint_dask.patterns.time_factors import is_level

# The usual limit in the CP literature: past it, two components mostly undo each other.
CANCELLING = -0.85


def shares(weight: np.ndarray) -> np.ndarray:
    """(R,) wᵣ² / Σw². Components overlap, so this compares their sizes and is no split of the variance."""
    total = np.sum(weight**2)
    return weight**2 / total if total > 0 else np.zeros_like(weight)


def congruence(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """(R, R) cosines between the rank-one terms of unit-norm factors: (AᵀA) ∘ (BᵀB) ∘ (CᵀC)."""
    return (a.T @ a) * (b.T @ b) * (c.T @ c)


def mirrored(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """(R, R) which components are one pattern: the same in all three factors but for a sign, or with B and C swapped.

    The slices are symmetric, so a term b ⊗ c needs its mirror image c ⊗ b.
    """
    swapped = (a.T @ a) * (b.T @ c) * (c.T @ b)
    return np.maximum(np.abs(swapped), np.abs(congruence(a, b, c))) > -CANCELLING


def cancelling(weight: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> list[int]:
    """The components that mostly undo one another, in a fit to a tensor of norm 1.

    Those are the pairs with a congruence under `CANCELLING`. Three or more can cancel with no such pair, so a
    component also counts if it outweighs the whole tensor and others take back half of it, and so do the chief
    of those. A component that is constant in time is left aside: it offsets the others' levels, which moves none
    of their dates or sensors.
    """
    varies = np.array([not (is_level(x) and is_level(y)) for x, y in zip(b.T, c.T, strict=True)])
    cosines = congruence(a, b, c) * np.outer(varies, varies)
    found = (cosines < CANCELLING).any(axis=1)
    for heavy in np.flatnonzero(weight > 1):
        offsets = np.maximum(-cosines[heavy] * weight, 0)
        if offsets.sum() >= weight[heavy] / 2:
            found |= offsets >= offsets.max() / 3
            found[heavy] = True
    return np.flatnonzero(found).tolist()
