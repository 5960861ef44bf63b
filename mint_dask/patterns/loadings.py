"""Which sensors belong to a component."""

import numpy as np
from numpy.typing import NDArray

from mint_dask.decomposition.distinctiveness import largest

# In units of the members' level.
_CUT_RANGE = (0.25, 0.65)
_CLEAR_GAP = 0.2


def members(loading: np.ndarray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Rows of a component's members, and of the sensors that load as strongly with the other sign.

    A member's loading is nearer to the members' level than to 0. That level is the median of |a| weighted by a²,
    so bystanders near 0 leave it alone. Where the loadings have a clear gap near that midpoint, the cut moves
    into the gap. Both lists run from the strongest down.
    """
    order = largest(np.abs(loading), len(loading))
    energy = np.cumsum(loading[order] ** 2)
    if not energy[-1] > 0:
        return order[:0], order[:0]
    level = abs(loading[order[np.searchsorted(energy, energy[-1] / 2)]])
    scaled = loading[order] / level * (1 if loading @ np.abs(loading) >= 0 else -1)
    steps = np.sort(np.clip(np.append(scaled, [0, 1]), *_CUT_RANGE))
    widest = np.diff(steps).argmax()
    low, high = steps[widest : widest + 2]
    cut = (low + high) / 2 if high - low >= _CLEAR_GAP else 0.5
    return order[scaled >= cut], order[scaled <= -max(cut, 0.5)]
