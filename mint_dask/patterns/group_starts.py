"""Where the search for groups starts: the components of a deep CP fit of the tensor.

At the rank that describes the tensor best, a small group has no component of its own. At a far higher one it has,
but mixed with other things. So each component only names some sensors and some days to look at. A few
sensors among thousands leave no trace in the compressed tensor, so the anomalies are starts too.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from mint_dask.decomposition.fitted import Compressed
from mint_dask.detect.cycles import Cycles, phase_median
from mint_dask.detect.found import Anomaly
from mint_dask.mplot.pixels import Grid
from mint_dask.patterns.day_parts import pixel_of_days
from mint_dask.patterns.own_parts import MOST

RANK = 32
_ROUNDS = 12  # a start need not have converged
_SENSORS, _PIXELS, _PAIRS = 16, 24, 2  # taken from each component
_MOST_DAYS = 256

Factors = tuple[np.ndarray, np.ndarray, np.ndarray]
Start = tuple[np.ndarray, np.ndarray]
"""Some rows, and sorted days."""


def deep_fit(compressed: Compressed, seed: int) -> Factors | None:
    """A, B and C at `RANK`, or at the highest of its halves that the tensor holds."""
    from mint_dask.decomposition import cpd

    for rank in (RANK, RANK // 2, RANK // 4, RANK // 8):
        if factors := cpd.factors_at_rank(compressed, rank, seed, rounds=_ROUNDS):
            return factors
    return None


def from_tensor(parts: np.ndarray, factors: Factors, grid: Grid, cycles: Cycles) -> Iterator[Start]:
    """Starts for each component and each sign of its loadings. A has a row for each row of `parts`."""
    pixel = pixel_of_days(grid, cycles)
    count = min(_PIXELS * max(1, round(grid.window / cycles.length)), _MOST_DAYS)
    for loading, *in_time in zip(*(factor.T for factor in factors), strict=True):
        oddness = sum((own[pixel] - phase_median(own[pixel], cycles.week)) ** 2 for own in in_time)
        oddness = oddness * (cycles.edges[:-1] < grid.samples)  # the tensor may lag behind the data
        days = np.sort(np.argsort(-oddness, kind="stable")[:count])
        loading = loading - np.median(loading)
        for signed in (loading, -loading):
            rows = np.argsort(-signed, kind="stable")[: min(_SENSORS, max(2, len(signed) // 2))]
            rows = rows[signed[rows] > np.abs(loading).max() / 4]
            if len(rows) >= 2:
                yield from _likest_pairs(parts, rows, days, cycles.week)


def from_anomalies(anomalies: Iterable[Anomaly], used: np.ndarray, cycles: Cycles) -> Iterator[Start]:
    """The members and the days of each brief anomaly that is not common to all of the `used` rows of the input."""
    for anomaly in anomalies:
        members = np.flatnonzero(np.isin(used, anomaly.members))
        if anomaly.kind == "brief" and 2 <= len(members) <= MOST * len(used):
            yield members, np.arange(cycles.cycle[anomaly.first], cycles.cycle[anomaly.last] + 1)


def _likest_pairs(parts: np.ndarray, rows: np.ndarray, days: np.ndarray, apart: int) -> Iterator[Start]:
    """The pairs of these days on which two or more of the sensors are oddest in the same way, with those sensors."""
    cells = parts[np.ix_(rows, days)]
    alike = cells @ cells.transpose(0, 2, 1)
    shared = (alike.sum(axis=0) - alike.max(axis=0)) * (days - days[:, None] > apart)
    for _ in range(_PAIRS):
        pair = list(np.unravel_index(shared.argmax(), shared.shape))
        if shared[*pair] <= 0:
            return
        own = alike[:, *pair]
        yield rows[own >= np.sort(own)[-2] / 4], days[pair]
        shared[pair] = shared[:, pair] = 0
