"""How often sensors and intervals picked at random would meet each criterion: the paper's appendix."""

import math

from scipy.stats import binom, hypergeom

from mint_dask.validation.criteria import significant_majority


def touching_share(samples: int, window: int, planted: int, interval: int) -> float:
    """At most w(m + l) / n of the left endpoints put an interval of length l on one of w windows of length m.

    A padded pixel's windows cover l = m + 3c − 1 samples, for c subsequences a pixel. The appendix writes
    m + 2c and lets c reach m / 2, which at its c = m / 3 comes to the same share: three times the coverage.
    """
    return min(planted * (window + interval) / samples, 1.0)


def bounds(sensors: int, noisy: int, top: int, ranks: tuple[int, int], touching: float) -> dict[str, float]:
    """Upper bounds that hold whichever rank in the inclusive range is chosen."""
    by_rank = [bounds_at(sensors, noisy, top, rank, touching) for rank in range(ranks[0], ranks[1] + 1)]
    return {name: max(found[name] for found in by_rank) for name in by_rank[0]}


def bounds_at(sensors: int, noisy: int, top: int, rank: int, touching: float) -> dict[str, float]:
    """Upper bounds for R components, with b = `noisy` of N sensors in each of the two random groups."""
    random, normal = (_majority_chance(sensors, group, top) for group in (noisy, sensors - 2 * noisy))
    # Drawing without replacement only makes it likelier that a component holds a completely random sensor.
    tainted = 1 - (1 - noisy / sensors) ** top
    return {
        "P1": min(rank * touching**top, 1.0),
        "P2": min(2 * random + normal, 1.0) ** rank,
        "P3": float(binom.cdf(1, rank, tainted)),
        "P4": float(binom.sf(significant_majority(rank) - 1, rank, normal)),
    }


def _majority_chance(sensors: int, group: int, top: int) -> float:
    """A bound on the chance that more than c = floor(s / 2) of s sensors come from the group.

    The binomial tail bounds the hypergeometric one if the group's share is at most c/(s − 1) · N/(N + 1)
    (Uhlmann's condition, as the appendix uses it). Otherwise this is the exact value.
    """
    half = top // 2
    if top > 1 and group * (top - 1) * (sensors + 1) <= half * sensors**2:
        return float(binom.sf(half, top, group / sensors))
    return float(hypergeom.sf(half, sensors, group, top))


def format_bound(bound: float) -> str:
    """Three significant digits, rounded up so that the text is still a bound."""
    if bound < 1e-6:
        return "0.000001"
    decimals = 2 - math.floor(math.log10(bound))
    return f"{math.ceil(round(bound * 10**decimals, 9)) / 10**decimals:.{decimals}f}"
