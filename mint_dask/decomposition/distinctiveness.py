"""The paper's distinctiveness step: the sensors and the stretches of time that express a component most."""

import numpy as np
from numpy.typing import NDArray

from mint_dask.mplot.pixels import Grid

_TIE_DECIMALS = 9


def largest(values: np.ndarray, count: int) -> NDArray[np.intp]:
    """Positions of the `count` largest of (n,) values, largest first.

    Values that differ only by rounding error keep their order, so that equal sensors rank alike on any machine.
    """
    return np.argsort(-np.round(values, _TIE_DECIMALS), kind="stable")[:count]


def top_sensors(loading: np.ndarray, top: int) -> NDArray[np.intp]:
    """Rows of the `top` largest |A[:, r]|, given that (N,) column. Fewer if there are fewer sensors."""
    return largest(np.abs(loading), top)


def pixel_scores(loading: np.ndarray, score: str) -> NDArray[np.float64]:
    """(k,) scores of a time factor c: |c| for `magnitude`, |c − median(c)| for `deviation`."""
    if score not in ("deviation", "magnitude"):
        raise ValueError(f"unknown score {score!r}")
    return np.abs(loading - np.median(loading) if score == "deviation" else loading)


def top_intervals(
    loading: np.ndarray, grid: Grid, top: int, score: str
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """First sample, last sample (inclusive) and score of the `top` best pixels of a (k,) time factor, best first.

    An interval holds what the windows of the pixel and of its two neighbours cover.
    """
    scores = pixel_scores(loading, score)
    best = largest(scores, top)
    first, last = grid.padded_spans
    return first[best], last[best], scores[best]
