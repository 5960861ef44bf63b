"""What runs on the workers. A task gets a store's address and indices, and is safe to run twice."""

import functools
import operator
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mint_dask.clusters import machine
from mint_dask.decomposition import compress
from mint_dask.errors import RunError
from mint_dask.findings.search import Judged
from mint_dask.mplot import scamp
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline import evidence
from mint_dask.pipeline.guard import task
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.rpca.low_rank_slice import Slice, make_slice
from mint_dask.store import fits, manifest, series, tensor
from mint_dask.store.location import Location

Made = tuple[dict[str, Any], Judged | None]
"""A slice's figures, and its sensor's evidence if that was asked for."""

_gpu_verified = False


@dataclass(frozen=True)
class Mplot:
    """On its way to robust PCA, which may run on another worker."""

    matrix: np.ndarray
    usable: np.ndarray
    figures: dict[str, Any]
    judged: Judged | None = None


def make_mplot(values: np.ndarray, name: str, spec: SliceSpec) -> Mplot:
    start = time.perf_counter()
    filled, usable = spec.prepare(values, name)
    if spec.gpu and spec.engine == "scamp":
        matrix, device = _scamp_on_gpu(filled, spec.grid)
    else:
        matrix = spec.mplot(filled)
        device = "gpu" if spec.engine == "cuda" else "cpu"
    figures = {"engine": spec.engine, "device": device, "mplot_worker": worker_name() or "driver"}
    return Mplot(matrix, usable, figures | {"seconds": time.perf_counter() - start})


def _scamp_on_gpu(filled: np.ndarray, grid: Grid) -> tuple[np.ndarray, str]:
    global _gpu_verified
    try:
        device = machine.scamp_device()
    except RunError as error:
        raise RunError(f"Worker {worker_name()} {error}.") from None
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


def worker_name() -> str | None:
    """The worker whose task this is, or None outside a task."""
    from distributed import get_worker

    try:
        return str(get_worker().name)
    except ValueError:
        return None


def _read_and_plot(store: Location, identity: str, row: int, name: str, spec: SliceSpec) -> Mplot:
    values = series.read_row(store, row)
    return with_evidence(store, identity, values, name, spec, make_mplot(values, name, spec))


def with_evidence(
    store: Location, identity: str, values: np.ndarray, name: str, spec: SliceSpec, plotted: Mplot
) -> Mplot:
    if spec.routine is None:
        return plotted
    cycles = evidence.cycles_of(store, identity, spec.routine)
    return replace(plotted, judged=evidence.judge(values, name, cycles, spec, plotted.matrix))


def write_slice(
    store: Location, identity: str, index: int, plotted: Mplot, made: Slice | None = None
) -> Made:
    """Store a slice, after robust PCA unless it is `made` already."""
    start = time.perf_counter()
    figures: dict[str, Any] = {
        "rpca_device": "gpu" if made else "cpu",
        "rpca_worker": worker_name() or "driver",
    }
    made = made or make_slice(plotted.matrix, plotted.usable)
    figures |= plotted.figures | {
        "iterations": made.iterations,
        "converged": made.converged,
        "noise": made.noise,
        "mean": made.mean,
        "masked_pixels": int((~plotted.usable).sum()),
        "seconds": plotted.figures["seconds"] + time.perf_counter() - start,
    }
    # A shared cluster lets a killed run's tasks finish, and by then the store may belong to another run.
    if manifest.read(store).identity == identity:
        tensor.write_slice(store, index, made.values, figures)
        if manifest.read(store).identity == identity:
            return figures, plotted.judged
        # This worker hung while it wrote. A missing slice is made again, but a wrong one would pass for right.
        tensor.stored_slices(store).discard([index])
    raise RunError(f"{store} was overwritten by another run. Use one store for each run.")


@task
def mint_slice(store: Location, identity: str, index: int, row: int, name: str, spec: SliceSpec) -> Made:
    """Both stages for input row `row`, written as slice `index`."""
    return write_slice(store, identity, index, _read_and_plot(store, identity, row, name, spec))


@task
def mint_mplot(store: Location, identity: str, row: int, name: str, spec: SliceSpec) -> Mplot:
    return _read_and_plot(store, identity, row, name, spec)


@task
def mint_rpca(store: Location, identity: str, index: int, plotted: Mplot) -> Made:
    return write_slice(store, identity, index, plotted)


@task
def mint_evidence(
    store: Location, identity: str, sensors: list[tuple[int, str]], spec: SliceSpec
) -> list[Judged]:
    """The evidence of sensors, each an input row and a name, whose slices an earlier run made."""
    assert spec.routine
    cycles = evidence.cycles_of(store, identity, spec.routine)
    return [evidence.judge(series.read_row(store, row), name, cycles, spec) for row, name in sensors]


@task
def mint_date(function: Callable[..., Any], *args: Any) -> Any:
    """Read some findings' members, to say which hours moved."""
    return function(*args)


@task
def mint_gram(store: Location, indices: range) -> np.ndarray:
    """Σ LᵢLᵢᵀ over these slices."""
    return functools.reduce(
        operator.iadd, (values @ values.T for values in tensor.read_slices(store, indices))
    )


@task
def mint_compress(store: Location, indices: range) -> tuple[np.ndarray, np.ndarray]:
    """These slices' coefficients in the stored basis, and their energies."""
    basis = fits.read_basis(store)
    packed, energy = zip(
        *(compress.project(v, basis) for v in tensor.read_slices(store, indices)), strict=True
    )
    return np.array(packed), np.array(energy)


@task
def mint_project(
    values: np.ndarray, name: str, spec: SliceSpec, b: np.ndarray, c: np.ndarray
) -> tuple[np.ndarray, float]:
    """A new series' slice L as bᵣᵀLcᵣ for each component, and ‖L‖².

    This task alone carries its data, because projecting must not write to the store.
    """
    plotted = make_mplot(values, name, spec)
    made = make_slice(plotted.matrix, plotted.usable).values.astype(np.float64)
    return np.einsum("ir,ir->r", b, made @ c), float(np.vdot(made, made))
