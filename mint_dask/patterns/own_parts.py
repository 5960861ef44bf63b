"""What is each sensor's own in its day parts, once that which nearly all sensors did is taken out."""

from typing import NamedTuple

import numpy as np

from mint_dask.detect.cycles import evenly, median

MOST = 0.75  # what more than this share of the sensors do is common to all, and no group's own
_ODD = 3.0  # a day counts as at most this much longer than an ordinary one, whose length is √columns
_CROWD = 256  # sensors that stand for all
_BLOCK = 256  # sensors that are worked on at once


class OwnParts(NamedTuple):
    """The (sensors, days, columns) `parts`, which are white on ordinary days and 0 on days that are not `known`."""

    parts: np.ndarray
    known: np.ndarray


def own_parts(parts: np.ndarray) -> OwnParts:
    """From a stack of standardised day parts, which is changed in place.

    Each sensor is regressed on the move that most sensors make at least. Each keeps a holiday in its own way, which
    no regression takes out, so a day on which most sensors are odd is also shrunk by as much.
    """
    known, sample = np.isfinite(parts).any(axis=2), evenly(len(parts), _CROWD)
    np.nan_to_num(parts, copy=False)
    crowd = np.where(known[sample, :, None], parts[sample], np.nan)
    low, high = _reached_by_most(crowd)
    common, unrest = np.maximum(low, 0) + np.minimum(high, 0), _unrest(lengths(crowd))
    for first in range(0, len(parts), _BLOCK):
        block, seen = parts[first : first + _BLOCK], known[first : first + _BLOCK]
        left = (block - common @ _slopes(block, common, seen)) * seen[:, :, None]
        block[:] = _capped(left @ _whitening(left, seen) / unrest[:, None], _ODD)
    return OwnParts(parts, known)


def lengths(vectors: np.ndarray) -> np.ndarray:
    """Euclidean lengths along the last axis."""
    return np.sqrt(np.einsum("...q,...q->...", vectors, vectors))


def _reached_by_most(values: np.ndarray) -> np.ndarray:
    """The values that `MOST` of the sensors are above and below, on the first axis. 0 if under three are known."""
    count = np.isfinite(values).sum(axis=0)
    outside = ((1 - MOST) * (count - 1)).astype(int)
    bounds = np.take_along_axis(np.sort(values, axis=0), np.array([outside, count - 1 - outside]), axis=0)
    return np.where(count >= 3, bounds, 0)


def _unrest(sizes: np.ndarray) -> np.ndarray:
    """(days,) how many times odder than on an ordinary day most sensors are, from their (sensors, days) lengths."""
    calmest, _ = _reached_by_most(sizes / np.fmax(median(sizes.T), 1e-3)[:, None])
    ordinary = np.median(calmest[calmest > 0]) if calmest.any() else 1
    return np.maximum(calmest / ordinary, 1)


def _slopes(block: np.ndarray, common: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A ridge regression of each sensor on the common move. Its own odd days count less in the fit."""
    columns = block.shape[2]
    weight = known / np.maximum(lengths(block) ** 2 / (2 * columns), 1)
    weighted = common.T * weight[:, None, :]
    ridge = 0.05 * (1 + weight.sum(axis=1))[:, None, None] * np.eye(columns, dtype=np.float32)
    return np.linalg.solve(weighted @ common + ridge, weighted @ block)


def _whitening(block: np.ndarray, known: np.ndarray) -> np.ndarray:
    """What gives ordinary days unit covariance, by Huber's estimate of scatter. The columns keep their meaning."""
    ordinary, days = _capped(block, 1), np.maximum(known.sum(axis=1, dtype=np.float32), 1)
    values, vectors = np.linalg.eigh(ordinary.transpose(0, 2, 1) @ ordinary / days[:, None, None])
    values = np.maximum(values, 0.1 * values.mean(axis=1, keepdims=True) + 1e-6)
    return vectors / np.sqrt(values)[:, None, :] @ vectors.transpose(0, 2, 1)


def _capped(block: np.ndarray, excess: float) -> np.ndarray:
    return block / np.maximum(lengths(block) / (block.shape[2] ** 0.5 + excess), 1)[..., None]
