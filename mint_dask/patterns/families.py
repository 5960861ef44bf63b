"""Families: anomalies in which much the same sensors moved the same way, as far, as long and in the same shape."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mint_dask.patterns.curves import Curves
from mint_dask.patterns.mplot_rows import Query

# How much of each difference alone keeps two anomalies apart.
_WHO = 0.95  # 1 − the cosine of the members' moves
_SIZE = np.log(5)
_LENGTH = np.log(9)
_SHAPE = 2.0  # in `remoteness`
_REMOTE = 1.5  # beyond this, two shapes are no less alike
_DEEPEST = 3.0  # log of the ratio to the usual, past which a move counts for no more


class Signature(NamedTuple):
    """What is compared of an anomaly."""

    rows: np.ndarray  # its members
    moves: np.ndarray  # of each, from `moves`
    length: int  # in samples
    remoteness: np.ndarray  # of every anomaly from it


def moves(found: Curves, bins: np.ndarray) -> np.ndarray:
    """(members,) the log of each one's ratio to the usual. Without a ratio, ten standard deviations count as double."""
    level, usual, noise = (np.nansum(values[:, bins], axis=1) for values in found[:3])
    ratio = np.maximum(level, 1e-300) / np.maximum(usual, 1e-300)
    score = (level - usual) / np.maximum(noise, 1e-300)
    move = np.where(found.amount, np.log(ratio), np.sign(score) * np.log1p(np.abs(score) / 10))
    return move.clip(-_DEEPEST, _DEEPEST)


def remoteness(query: Query, rows: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """How far each of the (anomalies, 2) spans is from the query's stretch, given its mean Mplot rows.

    At 1 it is no nearer to the stretch than to the usual, or than the usual is. A span of another length is judged
    by the nearer quartile of the windows from the one that starts with it to the one that ends with it.
    """
    from_stretch, from_usual = rows
    ratio = from_stretch / np.maximum(np.minimum(from_usual, from_usual[query.own]), 1e-9)
    aligned = query.own + (query.point[spans] - query.point[list(query.span)]) / query.step
    between = np.linspace(aligned[:, 0], aligned[:, 1], 9)
    ratios = ratio[np.rint(between).astype(int).clip(0, len(ratio) - 1)]
    return np.fmin(np.sort(ratios, axis=0)[2], _REMOTE)


def families(signatures: Sequence[Signature], week: int) -> list[int | None]:
    """Each anomaly's family, numbered from 1 in the order of their first members, or None where it has no kin.

    The four differences are the sides of a Euclidean distance, and a family's anomalies are under 1 apart on
    average. All anomalies of over a `week` of samples count as equally long. Of two, the shorter one's remoteness
    counts, since it fits into the other.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    count = len(signatures)
    if count < 2:
        return [None] * count
    who = np.zeros((count, max(int(one.rows.max()) for one in signatures) + 1), np.float32)
    for own, one in zip(who, signatures, strict=True):
        own[one.rows] = np.sign(one.moves) * np.sqrt(np.abs(one.moves) / max(np.abs(one.moves).sum(), 1e-300))
    sizes = np.log([max(np.abs(one.moves).mean(), 1e-9) for one in signatures])
    lengths = np.array([one.length for one in signatures])
    fits = (lengths[:, None] < 1.5 * lengths).astype(float)
    remote = fits * np.array([one.remoteness for one in signatures])
    lengths = np.log(np.minimum(lengths, week))
    sides = (
        (1 - who @ who.T) / _WHO,
        (sizes[:, None] - sizes) / _SIZE,
        (lengths[:, None] - lengths) / _LENGTH,
        (remote + remote.T) / (fits + fits.T) / _SHAPE,
    )
    apart = np.sqrt(sum(side**2 for side in sides))
    cluster = fcluster(linkage(apart[np.triu_indices(count, 1)], "average"), 1, "distance").tolist()
    kept = [one for one in dict.fromkeys(cluster) if cluster.count(one) > 1]
    return [kept.index(one) + 1 if one in kept else None for one in cluster]
