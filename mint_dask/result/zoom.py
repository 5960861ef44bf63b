"""A stretch of one sensor's Mplot, computed again from the stored series."""

import numpy as np
import xarray as xr

from mint_dask import feedback
from mint_dask.errors import InputError
from mint_dask.mplot.pixels import Grid
from mint_dask.mplot.windows import whole_number
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.result.source import Source

MOST_PIXELS = 5_000  # which take 100 MB


def mplot(source: Source, row: int, first: int, last: int, pixels: int | None) -> xr.DataArray:
    """The distances between the windows that lie within these samples, with gaps treated as in the run."""
    samples, window, name = last - first + 1, source.window, source.names[row]
    windows = samples - window + 1
    if windows < 2:
        raise InputError(
            f"The stretch has {samples:,} samples, and an Mplot needs more than the window's {window:,}. "
            "Choose a longer one."
        )
    if pixels is None and windows > MOST_PIXELS:
        feedback.notice(
            f"The stretch's {windows:,} windows are pooled into {MOST_PIXELS:,} pixels. For full detail, choose a "
            f"shorter stretch or give pixels={windows}."
        )
    side = min(windows, MOST_PIXELS if pixels is None else whole_number("pixels", pixels, 1))
    grid = Grid.pooled(samples, window, side)
    placed = Grid(source.samples, window, grid.starts + first, grid.stops + first)
    filled, usable = SliceSpec.of(source.settings, placed).prepare(source.sliced_values(row), name)
    distances = SliceSpec.native(source.settings, grid).mplot(filled[..., first : last + 1])
    distances[~usable] = distances[:, ~usable] = np.nan
    times, zone = source.labels.time[placed.centres], source.labels.timezone
    axes = {axis: (axis, times, {"timezone": zone} if zone else {}) for axis in ("time_a", "time_b")}
    return xr.DataArray(distances, {**axes, "sensor": name}, tuple(axes), "distance", {"window": window})
