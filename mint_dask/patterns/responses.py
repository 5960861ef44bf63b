"""The sets of an anomaly's members that moved in different shapes."""

import numpy as np

from mint_dask.detect.cycles import median
from mint_dask.patterns.curves import Curves
from mint_dask.patterns.onsets import Onsets, spreads

MOST = 4  # responses to one anomaly
_ALIKE = 0.96  # cosine of two mean curves from which they are one shape, however clean the split
_COHERENT = 0.6  # length of the mean of a response's unit curves


def split(found: Curves, timing: Onsets) -> np.ndarray:
    """(members,) each one's response, from 0 for the largest.

    Size does not count, only shape. One change that takes the same share from sensors with different routines
    gives them different differences, and one that takes the same amount gives them different ratios. So two
    responses have to differ both ways.
    """
    views = [_shapes(found.level - found.usual, found.noise)]
    if found.amount.mean() > 1 / 2:
        base = np.fmax(np.abs(found.usual), found.noise)
        views.insert(0, _shapes((found.level - found.usual) / base, found.noise / base))
    waiting = [np.arange(len(found.amount))]
    done: list[np.ndarray] = []
    while waiting:
        rows = waiting.pop(0)
        room = len(done) + len(waiting) + 2 <= MOST
        side = _halves([view[rows] for view in views], timing.at(rows)) if room else None
        if side is None:
            done.append(rows)
        else:
            waiting += [rows[side], rows[~side]]
    response = np.zeros(len(found.amount), dtype=int)
    for number, rows in enumerate(sorted(done, key=lambda rows: (-len(rows), rows[0]))):
        response[rows] = number
    return response


def _shapes(moves: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Unit curves, in which a bin counts for less if it is noisy. A gap takes the others' shape."""
    weight = np.nan_to_num(1 / median(noise / median(noise.T)[:, None]))
    shapes = _unit(np.nan_to_num(moves) * weight)
    return _unit(np.where(np.isnan(moves), shapes.mean(axis=0), shapes))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def _halves(views: list[np.ndarray], timing: Onsets) -> np.ndarray | None:
    """Which members are on one side, if there are two. Opposite moves always are two, and others need a gap."""
    count = len(views[0])
    if count < 2:
        return None
    for view in views:
        centred = view - view.mean(axis=0)
        along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
        share, cut = best_cut(np.sort(along))
        side = along > cut
        if side.all() or not side.any():
            continue
        means = [np.array([own[side].mean(axis=0), own[~side].mean(axis=0)]) for own in (view, *views)]
        cosine = max(float(np.dot(*_unit(pair))) for pair in means)
        if cosine > _ALIKE or np.linalg.norm(means[0], axis=1).min() < _COHERENT:
            continue
        if cosine < -1 / 2:
            return side
        if min(side.sum(), (~side).sum()) < max(min(3, count // 2), 2, count / 8):
            continue
        is_clear = share > by_chance(count) or cosine < 0
        if is_clear and not any(spreads(timing.at(own)) for own in (side, ~side)):  # or it cuts a wave
            return side
    return None


def best_cut(ordered: np.ndarray) -> tuple[float, float]:
    """The largest share of the variance that two means explain in sorted values, and the last of the lower."""
    count = len(ordered)
    centred, lower = ordered - ordered.mean(), np.arange(1, count)
    between = np.cumsum(centred)[:-1] ** 2 * count / (lower * (count - lower))
    return between.max() / max(centred @ centred, 1e-300), ordered[between.argmax()]


def by_chance(count: int) -> float:
    """The share that a normal cloud of four or more members passes about once in fifty times, as fitted to simulations.

    It falls towards 2/π, but past 100 members a split must still be as clear.
    """
    return 1 - (1 - 2 / np.pi) * np.exp(-2 / (np.sqrt(min(count, 100)) - 1.5))
