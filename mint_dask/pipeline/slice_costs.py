"""Roughly what one sensor costs in time and memory, from rates measured on a Zen 3 core and on an H200."""

from dataclasses import replace

import numpy as np

from mint_dask.mplot import scamp
from mint_dask.mplot.costs import mplot_cost
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline.spec import SliceSpec

_CORE_CELLS, _CARD_CELLS = 5e9, 7e11  # a second, in the units of `mplot_cost`
_SCAMP_CORE_CELLS, _SCAMP_CARD_CELLS = 2e8, 3e10
_SCAMP_SETUP = 32  # cells that cost a core as much as the set-up of one column of a join
_SOLVER, _ROUGH_SOLVER, _CARD_SOLVER = 0.4, 0.11, 4.5e-3  # seconds at 1,000 pixels
_READING, _STORING = 2e-7, 0.005  # seconds for a sample, and for a slice
_BYTES_PER_CELL = 64  # robust PCA's working matrices, for each of the k² cells
_BYTES_PER_SAMPLE = 200  # the Mplot kernel's arrays


def core_seconds(spec: SliceSpec, channels: int = 1) -> float:
    """A core's share of a slice, which is all of it unless there is a card."""
    seconds = _READING * spec.grid.samples * channels + _STORING
    if spec.engine != "cuda":
        seconds += (_ROUGH_SOLVER if spec.rough else _SOLVER) * (spec.grid.pixels / 1000) ** 2
    return seconds if spec.gpu else seconds + mplot_seconds(spec, channels)


def card_seconds(spec: SliceSpec, channels: int = 1) -> float:
    """A card's share of a slice."""
    solving = _CARD_SOLVER * (spec.grid.pixels / 1000) ** 2 if spec.engine == "cuda" else 0
    return mplot_seconds(spec, channels) + solving if spec.gpu else 0


def mplot_seconds(spec: SliceSpec, channels: int = 1) -> float:
    grid = spec.grid
    if spec.engine != "scamp":
        cells = mplot_cost(grid, spec.distance, spec.warp, channels)
        return cells / (_CARD_CELLS if spec.gpu else _CORE_CELLS)
    joins = scamp.band_cells(grid)
    on_core = (joins + _SCAMP_SETUP * (grid.stops[-1] - grid.starts[1:])) / _SCAMP_CORE_CELLS
    on_card = scamp.GPU_CALL_SECONDS + joins / _SCAMP_CARD_CELLS
    return float(np.where(spec.gpu & (joins >= scamp.WORTH_A_GPU), on_card, on_core).sum())


def cpu_beats_scamp(spec: SliceSpec) -> bool:
    """Whether one core makes an Mplot sooner than SCAMP does on a card."""
    native = replace(spec, engine="native", gpu=False)
    return spec.engine == "scamp" and mplot_seconds(native) < mplot_seconds(spec)


def working_bytes(grid: Grid, channels: int = 1) -> int:
    """What a thread needs to make a slice."""
    return _BYTES_PER_CELL * grid.pixels**2 + _BYTES_PER_SAMPLE * grid.samples * channels


def most_pixels(room: float, grid: Grid) -> int:
    """The most pixels at which a slice of as many samples can be made in `room` bytes."""
    return int((max(room - _BYTES_PER_SAMPLE * grid.samples, 0) / _BYTES_PER_CELL) ** 0.5)
