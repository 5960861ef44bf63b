"""The Euclidean distance between windows as they are, in which level and amplitude count.

Along a diagonal, d² gains the square of one difference and loses that of another (see `recurrence`). What it
loses leaves its rounding error behind, so the sums start afresh after a spike, a jump in level or a long drift.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mint_dask.errors import InputError
from mint_dask.mplot import native
from mint_dask.mplot.joint_channels import Channels
from mint_dask.mplot.pixels import Positions
from mint_dask.mplot.terms import Floats, require_compiler

# Within a run, no difference was ever further from its present value than the two series have travelled. Ending the
# run after this many typical steps keeps the error in d² near ε·2²⁸ = 3e-8 of m typical steps squared.
_TRAVEL = 2.0**14
_LEAST_STEPS = 64  # that a typical step is taken from, so that one spike cannot pass for typical
_TAIL = 0.01  # the share of the readings, at either end, that has no say in a channel's scale


def euclidean(channels: Channels, threads: int = 1) -> NDArray[np.float32]:
    """The (k, k) joint Mplot of Euclidean distances."""
    return channels.root_mean(native.least_sums(channels, recurrence(channels), None, threads))


def recurrence(channels: Channels) -> native.Recurrence:
    """The terms of each window, or an InputError if a distance might not fit in float32."""
    require_compiler()
    from mint_dask.mplot.simd import WIDTH

    values, window = channels.values, channels.grid.window
    low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    if (high / 2 - low / 2).max() > float(np.finfo(np.float32).max) / (2 * math.sqrt(window)):
        raise InputError(
            f"The readings go from {low.min():.3g} to {high.max():.3g}, so their Euclidean distances are too large "
            "for float32. Divide the series by a constant, or replace its sentinel values."
        )
    x = np.pad(
        values * (low < high), ((0, 0), (1, WIDTH))
    )  # only a constant can still be too large to square
    entering, leaving = x[:, window:].copy(), x[:, :-window].copy()
    return native.Recurrence(
        x[:, 1:].copy(), window, entering, leaving, np.full_like(leaving, -1), _runs(values, window)
    )


def _runs(values: Floats, window: int) -> Positions:
    """The first window of each run, and then the number of windows.

    A window's typical step is the geometric mean of its steps, with the series' median step in place of each 0.
    """
    from mint_dask.mplot.recurrence import mark_restarts

    count = values.shape[1] - window + 1
    restarts = np.zeros(count + 1, bool)
    restarts[[0, count]] = True
    stops = np.minimum(np.arange(count) + max(window - 1, _LEAST_STEPS), values.shape[1] - 1)
    for steps in np.abs(np.diff(values)):
        if steps.any():
            logs = np.append(0, np.log(np.where(steps > 0, steps, np.median(steps[steps > 0]))).cumsum())
            typical = np.exp((logs[stops] - logs[:count]) / (stops - np.arange(count)))
            mark_restarts(steps, _TRAVEL * typical, restarts)
    return np.flatnonzero(restarts)


def common_scale(series: Floats) -> Floats:
    """Each channel of an (n,) or (c, n) array within ±1, so that no cell of its Mplot is over 2·sqrt(window).

    All but the 1% of the readings at either end come to lie within ±0.5, whatever their unit and level, and those
    beyond ±1 are cut off there. If the 98% are all equal, the whole range counts. NaN stays NaN.
    """
    if series.ndim > 1:
        return np.array([common_scale(channel) for channel in series])
    halves = np.where(np.isfinite(series), series / 2, np.nan)  # whose differences cannot overflow
    if np.isnan(halves).all():
        return halves
    least, low, high, most = np.nanquantile(halves, [0, _TAIL, 1 - _TAIL, 1], method="nearest")
    if low == high:
        low, high = least, most
    reach = high - low
    return (halves - low - reach / 2).clip(-reach, reach) / (reach or 1)
