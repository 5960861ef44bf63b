"""What runs on the workers. A task gets a store's address and indices, and is safe to run twice."""

import functools
import itertools
import operator
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from mint_dask.clusters import machine
from mint_dask.decomposition import compress
from mint_dask.errors import RunError
from mint_dask.mplot import scamp
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline.guard import worker_name
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.rpca.low_rank_slice import Slice, make_slice
from mint_dask.store import manifest, series, tensor
from mint_dask.store.location import Location

Figures = dict[str, Any]
Sensors = dict[int, tuple[int, str]]
"""By the index of its slice, each sensor's row in the input and its name."""

_READ_TOGETHER = 32  # rows of the input
_gpu_verified = False


@dataclass(frozen=True)
class Mplot:
    """On its way to robust PCA, which may run on another worker."""

    matrix: np.ndarray
    usable: np.ndarray
    figures: dict[str, Any]
    rough: bool

    def solved(self) -> Slice:
        return make_slice(self.matrix, self.usable, self.rough)


def make_mplot(values: np.ndarray, name: str, spec: SliceSpec) -> Mplot:
    start = time.perf_counter()
    filled, usable = spec.prepare(values, name)
    if spec.gpu and spec.engine == "scamp":
        matrix, device = _scamp_on_gpu(filled, spec.grid)
    else:
        matrix = spec.mplot(filled)
        device = "gpu" if spec.engine == "cuda" else "cpu"
    figures = {"engine": spec.engine, "device": device, "mplot_worker": worker_name() or "driver"}
    return Mplot(matrix, usable, figures | {"seconds": time.perf_counter() - start}, spec.rough)


def _scamp_on_gpu(filled: np.ndarray, grid: Grid) -> tuple[np.ndarray, str]:
    global _gpu_verified
    device = machine.scamp_device()
    gpu = 0 if device == "gpu" and (scamp.band_cells(grid) >= scamp.WORTH_A_GPU).any() else None
    matrix = scamp.znorm(
        filled,
        grid,
        gpu=gpu,
        verify=gpu is not None and not _gpu_verified,
        banded=True,
        least_gpu_cells=scamp.WORTH_A_GPU,
    )
    _gpu_verified |= gpu is not None
    return matrix, "cpu" if gpu is None else "gpu"


def write_slice(
    store: Location, identity: str, index: int, plotted: Mplot, made: Slice | None = None
) -> Figures:
    """Store a slice, after robust PCA unless it is `made` already."""
    start = time.perf_counter()
    figures: dict[str, Any] = {
        "rpca_device": "gpu" if made else "cpu",
        "rpca_worker": worker_name() or "driver",
    }
    made = made or plotted.solved()
    figures |= plotted.figures | {
        "iterations": made.iterations,
        "converged": made.converged,
        "noise": made.noise,
        "mean": made.mean,
        "masked_pixels": int((~plotted.usable).sum()),
        "seconds": plotted.figures["seconds"] + time.perf_counter() - start,
    }

    def is_wanted() -> bool:
        """A shared cluster lets a killed run's tasks finish, and by then the store may belong to another run."""
        found = manifest.find(store)
        return found is not None and found.identity == identity

    if tensor.write_slice(store, index, made.values, figures, is_wanted):
        return figures
    raise RunError(f"{store} was overwritten by another run. Use one store for each run.")


def make_slices(store: Location, identity: str, spec: SliceSpec, sensors: Sensors) -> dict[int, Figures]:
    """Write these sensors' slices."""
    made = {}
    for _, near in itertools.groupby(sensors, lambda index: sensors[index][0] // _READ_TOGETHER):
        rows = {index: sensors[index][0] for index in near}
        for index, values in zip(rows, series.read_used(store, list(rows.values())), strict=True):
            made[index] = write_slice(store, identity, index, make_mplot(values, sensors[index][1], spec))
    return made


def sensor_mplot(store: Location, spec: SliceSpec, row: int, name: str) -> Mplot:
    return make_mplot(series.read_row(store, row), name, spec)


def slice_from_mplot(store: Location, identity: str, index: int, plotted: Mplot) -> dict[int, Figures]:
    return {index: write_slice(store, identity, index, plotted)}


def time_gram(store: Location, indices: range) -> np.ndarray:
    """Σ LᵢLᵢᵀ over these slices."""
    return functools.reduce(
        operator.iadd, (values @ values.T for values in tensor.read_slices(store, indices))
    )


def add_grams(pixels: int, bound: float, *parts: np.ndarray | compress.GramSum) -> compress.GramSum:
    total = compress.GramSum(pixels, bound)
    for part in parts:
        total.add(part)
    return total


def compress_slices(store: Location, basis: np.ndarray, indices: range) -> tuple[np.ndarray, np.ndarray]:
    """These slices' coefficients in the basis, and their energies."""
    packed, energy = zip(
        *(compress.project(v, basis) for v in tensor.read_slices(store, indices)), strict=True
    )
    return np.array(packed), np.array(energy)


def project_sensor(
    spec: SliceSpec, b: np.ndarray, c: np.ndarray, row: int, name: str, values: np.ndarray
) -> tuple[int, np.ndarray, float]:
    """The `row`, and its new series' slice L as bᵣᵀLcᵣ for each component and ‖L‖².

    This task alone carries its data, because projecting must not write to the store.
    """
    made = make_mplot(values, name, spec).solved().values.astype(np.float64)
    return row, np.einsum("ir,ir->r", b, made @ c), float(np.vdot(made, made))
