"""Members that only echo brief anomalies at other times, which the workers could not know of when they scored.

`level` holds (rows, k) levels, and `normal` the same without the brief anomalies.
"""

import numpy as np

from mint_dask.detect.cycles import median
from mint_dask.findings.levels import compared, usual_levels
from mint_dask.findings.occasions import COMPARABLE
from mint_dask.findings.scores import neighbours


def in_brief(
    sides: np.ndarray, change: np.ndarray, of_peers: np.ndarray, of_neighbours: np.ndarray
) -> np.ndarray:
    """True for the rows that seemed to move to their `sides` mostly because their peers or neighbours moved.

    All three moves are from the normal level. If most rows are echoes, so are those that noise has left with a
    somewhat larger `change`.
    """
    moved = np.abs(sides) == 1
    seeming = np.fmax(np.abs(change - of_peers), sides * (change - of_neighbours))
    echoes = moved & (np.abs(change) < COMPARABLE * seeming)
    if 2 * echoes.sum() > moved.sum():
        echoes |= moved & (sides * change < (1 - COMPARABLE) * seeming)
    return echoes


def beside(level: np.ndarray, normal: np.ndarray, cycles: list[int], week: int) -> np.ndarray:
    """The median move that brief anomalies made in the neighbours of these cycles."""
    lags = neighbours(week)
    moves = np.zeros((len(lags), len(level)))
    for move, cycle in zip(moves, lags + np.where(lags < 0, cycles[0], cycles[-1]), strict=True):
        if 0 <= cycle < level.shape[1] and (odd := np.isnan(normal[:, cycle])).any():
            move[odd] = level[odd, cycle] - usual_levels(normal[odd], cycle, cycle, week)[:, 0]
    return median(moves)


def in_lasting(level: np.ndarray, normal: np.ndarray, first: int, last: int, week: int) -> np.ndarray:
    """True for the rows whose lasting change is mostly that of brief anomalies in or beside it, or if most are.

    Brief anomalies still serve as peers where there are no others.
    """
    inside, peers = level.copy(), np.where(np.isnan(normal), np.nan, level)
    inside[:, first : last + 1] = normal[:, first : last + 1]
    left = np.subtract(*compared(inside, first, last, week, peers))
    echoes = np.abs(left) < COMPARABLE * np.abs(np.subtract(*compared(level, first, last, week)))
    return echoes | (2 * echoes.sum() > len(echoes))
