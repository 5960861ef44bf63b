"""Dynamic time warping between z-normalised windows, exactly, within a Sakoe–Chiba band.

The distance is the square root of the least sum of squared differences along a path that never strays more than
`warp` samples from the diagonal. Each channel has a path of its own. A flat window is normalised to zeros, which
gives the z-normalised Mplot's flat rule. The compiled loops are in `warping`.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mint_dask.mplot import native
from mint_dask.mplot.joint_channels import Channels
from mint_dask.mplot.terms import require_compiler
from mint_dask.mplot.windows import unit_windows

_COLUMN_SAMPLES = 2**17  # in a block of columns, which stays in the cache while the rows pass
_ROW_SAMPLES = 2**23  # in the rows that are held at a time
_LEAST_COLUMNS = 256


def band_width(window: int, warp: int | None = None) -> int:
    """The warp in effect. It is by default a tenth of the window, as is customary."""
    return max(1, window // 10) if warp is None else min(warp, window - 1)


def dtw(channels: Channels, threads: int = 1, warp: int | None = None) -> NDArray[np.float32]:
    """The (k, k) joint Mplot of DTW distances."""
    require_compiler()
    from mint_dask.mplot.warping import pool

    grid, depth = channels.grid, len(channels.values)
    window = grid.window
    warp = band_width(window, warp)
    starts, owner = native.used_windows(grid)
    windows = sliding_window_view(channels.values, window, axis=1)
    width = max(_LEAST_COLUMNS, _COLUMN_SAMPLES // (depth * window))
    height = max(width, _ROW_SAMPLES // (depth * window))
    present = np.ascontiguousarray(channels.present, np.float32)
    least = np.full((grid.pixels, grid.pixels), np.inf, np.float32)

    def normalised(first: int, stop: int) -> NDArray[np.float32]:
        """(c, windows, m), in pieces that bound the float64 copies."""
        out = np.empty((depth, stop - first, window), np.float32)
        for at in range(0, stop - first, width):
            piece = windows[:, starts[first:stop][at : at + width]]
            out[:, at : at + width] = unit_windows(piece) * math.sqrt(window)
        return out

    def band(bounds: tuple[int, int]) -> None:
        begin, end = bounds
        for top in range(0, end, height):
            bottom = min(top + height, end)
            rows = normalised(top, bottom)
            for left in range(max(begin, top), end, width):
                right = min(left + width, end)
                columns = rows[:, left - top : right - top] if right <= bottom else normalised(left, right)
                pool(
                    rows,
                    owner[top:bottom],
                    np.ascontiguousarray(columns),
                    owner[left:right],
                    present,
                    warp,
                    least,
                )

    native.for_each(band, native.column_bands(owner, threads), threads)
    return channels.root_mean(least.T)
