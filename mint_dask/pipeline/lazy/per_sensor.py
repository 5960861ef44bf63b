"""`mplots` and `low_rank`: one task for each sensor, which calls what a run's task calls."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.tokenize import tokenize

from mint_dask import feedback, inputs
from mint_dask.errors import InputError
from mint_dask.inputs.table import Table
from mint_dask.pipeline import graph, tasks
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.pipeline.lazy import data_arrays
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.plan.paper_grid import plan
from mint_dask.plan.screening import reasons
from mint_dask.rpca.low_rank_slice import make_slice
from mint_dask.settings import Method, Reading
from mint_dask.store import labelled, schema
from mint_dask.wording import option

LOW_RANK_TASK = "mint_low_rank"
_NO_SLICES = np.empty((0, 0, 0), np.float32)


def mplots(
    series: xr.DataArray,
    window: int | str | datetime.timedelta,
    pixels: int | None = None,
    *,
    distance: Literal["znorm", "euclidean", "dtw", "phase"] | None = None,
    warp: int | None = None,
    missing: Literal["mask", "drop", "interpolate", "noise", "zero"] | None = None,
    max_missing: float | None = None,
    flat: Literal["keep", "drop"] | None = None,
    engine: Literal["native", "scamp", "cuda"] | None = None,
    seed: int | None = None,
) -> xr.DataArray:
    """Make each sensor's Mplot, lazily.

    Parameters
    ----------
    series : DataArray
        The readings, along a dimension of sensors and one of time, in either order and chunked in any way.
        NaN marks a missing reading. Times are sorted and put on an even step, as in `run`.
    window : int, str or timedelta
        The length of a pattern, in samples or as a duration such as "7d".
    pixels : int, optional
        The side of each Mplot. The default is three pixels for each window, up to 1,500.
    distance, warp, missing, max_missing, flat, engine, seed : optional
        As in `run`. So "euclidean" first brings the sensors to a common scale.

    Returns
    -------
    DataArray
        Dask-backed (sensor, time_a, time_b) distances, with the sensors' coordinates. A pixel that a gap masks
        has NaN in its row and column, and a sensor that `run` would leave out is NaN throughout.

    Examples
    --------
    >>> import numpy as np, xarray as xr, mint_dask
    >>> readings = np.sin(np.arange(480) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.1, (4, 480))
    >>> series = xr.DataArray(readings, dims=("sensor", "time"))
    >>> dict(mint_dask.mplots(series, window=23, pixels=50).sizes)
    {'sensor': 4, 'time_a': 50, 'time_b': 50}
    """
    series = data_arrays.checked_series(series)
    method = Method.of(
        window=window,
        pixels=pixels,
        distance=distance,
        warp=warp,
        missing=missing,
        max_missing=max_missing,
        flat=flat,
        engine=engine,
        seed=seed,
    )
    if method.window is None:
        raise InputError(
            f"Give {option('window')}. It cannot be found from the readings without computing them."
        )
    sensors, metadata = data_arrays.sensor_labels(series)
    times = data_arrays.times_of(series, series.dims[1])
    axis = _read(np.empty((0, series.shape[1])), times)
    # The grid depends on the times alone. A ramp stands in for the readings, as screening lets it pass.
    shape = plan(replace(axis, fetch=lambda *_: np.arange(len(axis.time), dtype=float)[None]), method)
    for note in (*axis.notes, *shape.notes):
        feedback.notice(note)

    grid = shape.grid
    names, plot = list(map(str, sensors)), partial(_mplot, times, method, SliceSpec.of(dict(method), grid))
    data = _slices("mplot", plot, series, grid.pixels, names, token=tokenize(times, dict(method)))
    return xr.DataArray(
        data,
        labelled.coordinates(sensors, axis.time[grid.centres], axis.timezone, metadata),
        data_arrays.TENSOR_DIMS,
        name="mplot",
        attrs={"long_name": "smallest distance between the two pixels' windows", "window": grid.window},
    )


def low_rank(mplots: xr.DataArray) -> xr.DataArray:
    """Take the low-rank part of each Mplot by robust PCA, lazily.

    Parameters
    ----------
    mplots : DataArray
        The (sensor, time_a, time_b) result of `mplots`, or a part or a stored copy of it.

    Returns
    -------
    DataArray
        Dask-backed slices with the same labels, centred and rounded as those of `Result.tensor` are. Masked
        pixels are filled in. A sensor that is NaN throughout stays so.

    Examples
    --------
    >>> import numpy as np, xarray as xr, mint_dask
    >>> readings = np.sin(np.arange(480) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.1, (4, 480))
    >>> series = xr.DataArray(readings, dims=("sensor", "time"))
    >>> tensor = mint_dask.low_rank(mint_dask.mplots(series, window=23, pixels=50))
    >>> tensor.isel(sensor=0).compute().shape
    (50, 50)
    """
    mplots = data_arrays.checked_tensor(mplots, "mplots", "mint_dask.mplots")
    data = _slices("low_rank", _low_rank, mplots, mplots.shape[1])
    attrs = mplots.attrs | {"long_name": schema.VARIABLES[schema.TENSOR]["low_rank"].long_name}
    return xr.DataArray(data, mplots.coords, mplots.dims, name="low_rank", attrs=attrs)


def _slices(
    name: str,
    function: Callable[..., Any],
    array: xr.DataArray,
    pixels: int,
    *more: list[str],
    token: str = "",
) -> da.Array:
    """The (sensor, k, k) results of a function of each sensor's chunk, and of its entry in each of the `more`."""
    chunks = data_arrays.by_sensor(array)
    calls = list(zip(data_arrays.chunk_results(chunks), *more, strict=True))
    made = graph.step(name, function, calls, [chunks], token=tokenize(chunks.name, more, token), dimensions=3)
    return da.Array(made.dask, made.name, ((1,) * len(calls), (pixels,), (pixels,)), meta=_NO_SLICES)


def _read(rows: np.ndarray, times: pd.Index | None) -> Table:
    """The (r, n) rows on the time axis that a run makes, after a first row of ones.

    The reader drops hours in which no sensor ever has a reading. The ones prevent that, so that every task finds
    the same axis, whichever sensor it has.
    """
    values = np.vstack([np.ones(rows.shape[1]), rows])
    coords = {} if times is None else {"time": times.rename("time")}
    as_they_are = Reading.of(cumulative=False, keep_sentinels=True)
    with feedback.quiet():
        return inputs.read(xr.DataArray(values, coords, ("sensor", "time")), as_they_are)


@one_blas_thread()
def _mplot(
    times: pd.Index | None, method: Method, spec: SliceSpec, block: np.ndarray, name: str
) -> np.ndarray:
    grid = spec.grid
    try:
        rows = _read(block, times).rows(1, 2)
        if reasons(rows, grid, method)[0]:
            return np.full((1, grid.pixels, grid.pixels), np.nan, np.float32)
        plotted = tasks.make_mplot(rows[0], name, spec)
    except InputError as error:
        raise InputError(f"Sensor {name!r} failed: {error}") from None
    plotted.matrix[~plotted.usable] = plotted.matrix[:, ~plotted.usable] = np.nan
    return plotted.matrix[None]


@one_blas_thread()
def _low_rank(block: np.ndarray) -> np.ndarray:
    usable = ~np.isnan(block[0]).all(axis=1)
    return make_slice(block[0], usable).values[None] if usable.any() else block.astype(np.float32)
