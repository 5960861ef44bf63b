"""Which sensors belong to a component, and what sets them apart from the others."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mint_dask.decomposition.distinctiveness import largest

# In units of the members' level.
_CUT_RANGE = (0.25, 0.65)
_CLEAR_GAP = 0.2

_SIGNIFICANCE = 0.01
_MOST_VALUES = 3
_COVERAGE = 2 / 3


class Enrichment(NamedTuple):
    """Categories that hold `members` of the members, and `sensors` of all sensors."""

    categories: list[int]
    members: int
    sensors: int
    p_value: float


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


def hypergeometric_tail(hits: int, drawn: int, marked: int, total: int) -> float:
    """P(X ≥ hits), where X counts the marked among `drawn` of `total` items taken without replacement.

    SciPy has this too, but importing scipy.stats would take longer than the rest of `show`.
    """

    def log_choose(n: int, k: int) -> float:
        return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)

    x = np.arange(max(hits, drawn + marked - total, 0), min(drawn, marked) + 1, dtype=float)
    if not x.size:
        return 0.0
    least = int(x[0])
    first = log_choose(marked, least) + log_choose(total - marked, drawn - least) - log_choose(total, drawn)
    ratios = ((marked - x) * (drawn - x) / ((x + 1) * (total - marked - drawn + x + 1)))[:-1]
    return min(1.0, float(np.exp(first + np.cumsum(np.log(np.append(1.0, ratios)))).sum()))


def enrichment(codes: np.ndarray, rows: np.ndarray, tests: int) -> Enrichment | None:
    """The few categories that hold most of the sensors in `rows`, each more of them than chance would give.

    `codes` is (N,): each sensor's category from 0, or −1 for none. Each category gets Fisher's one-sided exact
    test, with a Bonferroni correction for `tests` of them. The p-value returned is the largest, corrected.
    """
    overall = np.bincount(codes + 1)[1:]
    inside = np.bincount(codes[rows] + 1, minlength=len(overall) + 1)[1:]
    chosen, worst = [], 0.0
    for category in np.argsort(-inside, kind="stable")[:_MOST_VALUES]:
        hits, marked = int(inside[category]), int(overall[category])
        p_value = tests * hypergeometric_tail(hits, len(rows), marked, len(codes))
        if p_value < _SIGNIFICANCE and hits >= len(rows) / 10:
            chosen.append(int(category))
            worst = max(worst, p_value)
    held, marked = int(inside[chosen].sum()), int(overall[chosen].sum())
    # Among thousands of sensors a slight lean is significant too, but it describes nobody.
    rest = (marked - held) / max(len(codes) - len(rows), 1)
    if not chosen or held < _COVERAGE * len(rows) or held / len(rows) - rest < 0.25:
        return None
    return Enrichment(chosen, held, marked, worst)
