"""Slow, obviously right distances between all the windows of a series, and the joint Mplot made from them."""

from collections import Counter

import numpy as np

from mint_dask.mplot.phase import embedding
from tests.mplot.naive_mplot import z_normalised


def standard(windows):
    """Mean 0 and variance 1, or zeros for a flat window."""
    unit = [np.zeros(len(w)) if w.min() == w.max() else z_normalised(w) for w in windows]
    return np.array(unit) * np.sqrt(windows.shape[1])


def squared_differences(rows):
    return np.array([((rows - row) ** 2).sum(axis=1) for row in rows])


def warped(windows, warp):
    """The textbook table of DTW, whose every entry holds all the pairs."""
    rows, length = standard(windows), windows.shape[1]
    cost = {(-1, -1): 0.0}
    for t in range(length):
        for u in range(max(0, t - warp), min(length, t + warp + 1)):
            up, left, both = (cost.get(cell, np.inf) for cell in ((t - 1, u), (t, u - 1), (t - 1, u - 1)))
            cost[t, u] = (rows[:, t, None] - rows[:, u]) ** 2 + np.minimum(np.minimum(up, left), both)
        cost = {cell: value for cell, value in cost.items() if cell[0] == t}
    return cost[length - 1, length - 1]


def hellinger(windows, dimension, delay):
    def pattern(vector):
        return "flat" if len(set(vector)) == 1 else tuple(sorted(range(dimension), key=vector.__getitem__))

    vectors = range(windows.shape[1] - (dimension - 1) * delay)
    counts = [Counter(pattern(w[t::delay][:dimension]) for t in vectors) for w in windows.tolist()]
    patterns = set().union(*counts)
    shares = np.array([[count[p] / len(vectors) for p in patterns] for count in counts])
    return 2 * windows.shape[1] * squared_differences(np.sqrt(shares))


def naive_squares(series, grid, distance, warp=None):
    """(k, k) squares of the joint Mplot, and NaN where two pixels have no channel in common."""
    ranges = [range(start, stop) for start, stop in zip(grid.starts, grid.stops, strict=True)]
    owner = np.array([p for p, own in enumerate(ranges) for _ in own])
    total = shared = 0
    for channel in np.atleast_2d(np.asarray(series, dtype=np.float64)):
        windows = np.array([channel[i : i + grid.window] for own in ranges for i in own])
        whole = np.array([np.isfinite(windows[owner == p]).all() for p in owner])
        windows[~whole] = 0
        squares = {
            "znorm": lambda w, _: squared_differences(standard(w)),
            "euclidean": lambda w, _: squared_differences(w),
            "dtw": lambda w, _: warped(w, max(1, grid.window // 10) if warp is None else warp),
            "phase": lambda w, x: hellinger(w, *embedding(x, grid.window)),
        }[distance](windows, channel)
        total, shared = total + squares * np.outer(whole, whole), shared + np.outer(whole, whole)
    means = np.where(shared, total / np.maximum(shared, 1), np.nan)
    firsts = np.searchsorted(owner, range(grid.pixels))
    return np.minimum.reduceat(np.minimum.reduceat(means, firsts, axis=0), firsts, axis=1)
