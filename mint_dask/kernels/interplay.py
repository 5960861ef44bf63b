"""How the components of a CP model stand to one another."""

import numpy as np

# The usual limit in the CP literature: past it, two components mostly undo each other.
CANCELLING = -0.85


def shares(weight: np.ndarray) -> np.ndarray:
    """(R,) wᵣ² / Σw². Components overlap, so this compares their sizes and is no split of the variance."""
    total = np.sum(weight**2)
    return weight**2 / total if total > 0 else np.zeros_like(weight)


def congruence(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """(R, R) cosines between the rank-one terms of unit-norm factors: (AᵀA) ∘ (BᵀB) ∘ (CᵀC)."""
    return (a.T @ a) * (b.T @ b) * (c.T @ c)


def cancelling(weight: np.ndarray, cosines: np.ndarray) -> list[int]:
    """The components that mostly undo one another, in a fit to a tensor of norm 1.

    Those are the pairs with a cosine under `CANCELLING`. Three or more can cancel with no such pair, so a
    component that outweighs the whole tensor counts too, with the one that offsets it most.
    """
    found = set(np.flatnonzero((cosines < CANCELLING).any(axis=1)).tolist())
    for heavy in np.flatnonzero(weight > 1):
        offsets = cosines[heavy] * weight
        if offsets.min() < 0:
            found |= {int(heavy), int(offsets.argmin())}
    return sorted(found)
