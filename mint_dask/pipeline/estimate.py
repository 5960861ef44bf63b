"""What a run will need, and a refusal before it starts if that is more than there is."""

import math
import time
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mint_dask.clusters import Worker, machine
from mint_dask.detect.cycles import evenly
from mint_dask.errors import InputError
from mint_dask.inputs.table import Table
from mint_dask.mplot.block_means import grid_of_means
from mint_dask.mplot.costs import mplot_cost
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline import tasks
from mint_dask.pipeline.gpu import rates
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.rpca import batched
from mint_dask.store import groups, series, tensor
from mint_dask.store.location import Location
from mint_dask.store.series import Labels
from mint_dask.wording import counted, duration, option, size

_PROCESS_BYTES = 300e6  # the interpreter, the libraries and the compiled kernels
_BYTES_PER_CELL = 64  # robust PCA's working matrices, for each of the k² cells
_BYTES_PER_SAMPLE = 200  # the Mplot kernel's arrays
_PROBED_SENSORS, _PROBED_WINDOWS, _PROBED_PIXELS = 3, 40_000, 1_200
_PROBED_COST = 2e9  # in the units of `mplot_cost`
_AROUND_SLICES = 1.2  # storing, scheduling and the two passes of the decomposition, as a factor
_JUDGING_SECONDS = 1e-6  # of one core for each sample, to look for anomalies
_START_SECONDS = 3.0
_MOST_HOST_THREADS = 16  # beyond which they only queue for the interpreter


class _Cost(NamedTuple):
    """Of one sensor: seconds on one core, and stored bytes."""

    mplot: float
    solver: float
    encoding: float
    slice_bytes: float
    row_bytes: float


@dataclass(frozen=True)
class Estimate:
    """What a dry run finds. `seconds` comes from a short probe on this machine, scaled to `workers` cores.

    The share of the `gpus`, if there are any, comes from rates that were measured on an H200.
    """

    used: int
    samples: int
    window: int
    pixels: int
    excluded: dict[str, str]
    slices_left: int
    disk_bytes: int
    memory_bytes: int
    workers: int
    seconds: float
    gpus: int = 0

    def to_dict(self) -> dict[str, Any]:
        """The object that `--dry-run --json` prints."""
        found = asdict(self)
        return found | {
            "sensors": {"used": found.pop("used"), "computed": 0, "excluded": found.pop("excluded")}
        }

    def summary(self) -> str:
        where = f"{counted(self.gpus, 'GPU')} like an H200," if self.gpus else counted(self.workers, "worker")
        return "\n".join(
            [
                f"Tensor  {self.used:,} × {self.pixels:,} × {self.pixels:,}, from {self.samples:,} samples "
                f"with a window of {self.window:,}; {counted(self.slices_left, 'slice')} to make",
                f"Disk    about {size(self.disk_bytes)}",
                f"Memory  about {size(self.memory_bytes)} for each worker",
                f"Time    about {duration(self.seconds)} on {where} with cores like these",
                "This was a dry run: nothing was written.",
            ]
        )

    __str__ = summary


def memory_needed(samples: int, pixels: int, threads: int = 1) -> int:
    """Bytes that a worker process needs to make `threads` slices at once."""
    return int(_PROCESS_BYTES + threads * (_BYTES_PER_CELL * pixels**2 + _BYTES_PER_SAMPLE * samples))


def estimate(
    table: Table, labels: Labels, spec: SliceSpec, slices_left: int, workers: list[Worker]
) -> Estimate:
    cost, samples = _probe(table, labels, spec), len(labels.time)
    cores = sum(worker.threads for worker in workers if not (spec.gpu and worker.gpu))
    gpus = (sum(worker.gpu for worker in workers) or len(machine.gpus()) or 1) if spec.gpu else 0
    return Estimate(
        used=len(labels.used),
        samples=samples,
        window=spec.grid.window,
        pixels=spec.grid.pixels,
        excluded=labels.excluded,
        slices_left=slices_left,
        disk_bytes=_disk_needed(labels, cost.slice_bytes, cost.row_bytes),
        memory_bytes=memory_needed(math.prod(labels.row_shape), spec.grid.pixels),
        workers=sum(worker.threads for worker in workers) or 1,
        seconds=_START_SECONDS
        + _JUDGING_SECONDS * math.prod(labels.row_shape) * slices_left / (cores or gpus or 1)
        + _AROUND_SLICES * _slice_seconds(cost, spec, slices_left, cores, gpus, len(labels.channels) or 1),
        gpus=gpus,
    )


def _slice_seconds(
    cost: _Cost, spec: SliceSpec, slices: int, cores: int, gpus: int, channels: int = 1
) -> float:
    """With GPUs, the slower of a card and its helpers on the CPU sets the pace. `cores` are the CPU workers'."""
    grid, a_core, a_card = (
        spec.grid,
        math.ceil(slices / (cores or gpus or 1)),
        math.ceil(slices / (gpus or 1)),
    )
    if not gpus:
        return (cost.mplot + cost.solver + cost.encoding) * a_core
    if spec.engine == "scamp":
        return max(rates.scamp_seconds(grid) * a_card, (cost.solver + cost.encoding) * a_core)
    threads = host_threads(grid)
    host = (cost.encoding + cost.solver * (grid.pixels < batched.SMALLEST)) / threads
    besides = cost.mplot / threads + cost.solver if slices else 0  # the check of the first slices
    return besides + max(rates.cuda_seconds(grid, channels), host) * a_card


def host_threads(grid: Grid, memory: int | None = None) -> int:
    """The CUDA engine's threads on the host: one a core, if a quarter of the memory lets each run the CPU's solver."""
    from distributed.system import MEMORY_LIMIT

    each = memory_needed(grid.samples, grid.pixels) - memory_needed(0, 0)
    return max(1, min(machine.cores(), _MOST_HOST_THREADS, (memory or MEMORY_LIMIT) // (4 * each)))


def check_memory(workers: list[Worker], grid: Grid) -> None:
    samples, pixels = grid.samples, grid.pixels
    for worker in workers:
        needed = memory_needed(samples, pixels, worker.threads)
        if worker.memory and needed > worker.memory:
            room = (worker.memory - memory_needed(samples, 0, worker.threads)) / (
                _BYTES_PER_CELL * worker.threads
            )
            lower = f"Lower {option('pixels')} to {math.isqrt(int(room))}, or give" if room >= 4 else "Give"
            raise InputError(
                f"Worker {worker.name} has {size(worker.memory)} of memory, and "
                f"{counted(worker.threads, 'thread')} at {pixels:,} pixels would need about {size(needed)}. "
                f"{lower} each worker more memory (on one machine, with fewer {option('workers')})."
            )


def check_disk(store: Location, table: Table, labels: Labels, spec: SliceSpec) -> None:
    """The probe is paid for only when the store might not fit without compression."""
    free = store.free_bytes()
    if free is None or free > _disk_needed(labels, 4 * spec.grid.pixels**2, 8 * math.prod(labels.row_shape)):
        return
    room = free + store.used_bytes()
    *_, slice_bytes, row_bytes = _probe(table, labels, spec)
    needed, fixed = _disk_needed(labels, slice_bytes, row_bytes), _disk_needed(labels, 0, row_bytes)
    if needed > room:
        pixels = int(spec.grid.pixels * math.sqrt(0.9 * max(room - fixed, 0) / (needed - fixed)))
        lower = f"lower {option('pixels')} to {pixels}" if pixels >= 2 else "use fewer sensors"
        raise InputError(
            f"The store needs about {size(needed)}, and the disk under {store} has space for {size(room)}. "
            f"Free some space, put the store elsewhere, or {lower}."
        )


def _disk_needed(labels: Labels, slice_bytes: float, row_bytes: float) -> int:
    coefficients = 4 * 64 * 65 // 2
    evidence = 4 * math.prod(labels.row_shape)  # the usual and the residuals, once they are compressed
    each = slice_bytes + coefficients + evidence
    return int(len(labels.used) * each + len(labels.sensors) * row_bytes + 300_000)


def _probe(table: Table, labels: Labels, spec: SliceSpec) -> _Cost:
    """The mean cost of a few sensors, scaled up from a bounded piece of each."""
    grid, used = spec.grid, labels.used
    # The driver may have neither a GPU nor pyscamp.
    small = replace(
        spec, grid=_affordable(_piece(grid), spec), gpu=False, engine="native" if spec.gpu else spec.engine
    )
    piece, growth = small.grid.samples, grid.pixels / small.grid.pixels

    def measure(values: np.ndarray) -> _Cost:
        plotted = tasks.make_mplot(values[..., :piece], "", small)
        start = time.perf_counter()
        usable = plotted.usable if piece == grid.samples else np.ones_like(plotted.usable)
        made = replace(plotted, usable=usable).solved()
        solved = time.perf_counter()
        slice_bytes = groups.stored_size(made.values, tensor.CODEC)
        encoded = time.perf_counter()
        seconds = plotted.figures["seconds"]
        return _Cost(
            mplot=seconds * (_windows(grid) / _windows(small.grid)) ** 2,
            solver=(solved - start) * growth**3,
            encoding=(encoded - solved) * growth**2,
            slice_bytes=slice_bytes * growth**2,
            row_bytes=groups.stored_size(values, series.CODEC),
        )

    rows = [used[i] for i in evenly(len(used), _PROBED_SENSORS)]
    with one_blas_thread():
        # The first time loads the compiled code, which a run does once.
        _, *measured = (measure(table.rows(row, row + 1)[0]) for row in (rows[0], *rows))
    return _Cost(*np.mean(measured, axis=0).tolist())


def _piece(grid: Grid) -> Grid:
    """A grid of the same kind for the start of the series, which is quick to compute."""
    if grid.is_pooled:
        samples = min(grid.samples, max(_PROBED_WINDOWS, 8 * grid.window))
        return Grid.pooled(samples, grid.window, min(grid.pixels, _PROBED_PIXELS, samples - grid.window + 1))
    return _first_pixels(grid, min(_PROBED_PIXELS, max(8, grid.pixels * _PROBED_WINDOWS // _windows(grid))))


def _affordable(grid: Grid, spec: SliceSpec) -> Grid:
    """The first pixels of the grid, or of a shorter series, as far as the distance allows in a fraction of a second."""
    share = math.sqrt(_PROBED_COST / mplot_cost(grid, spec.distance, spec.warp))
    if share >= 1 or spec.distance == "znorm":
        return grid
    if grid.is_pooled:
        windows = min(max(int(share * _windows(grid)), 2 * grid.window), _windows(grid))
        pixels = max(2, grid.pixels * windows // _windows(grid))
        return Grid.pooled(windows + grid.window - 1, grid.window, pixels)
    return _first_pixels(grid, max(4, int(share * grid.pixels)))


def _first_pixels(grid: Grid, pixels: int) -> Grid:
    if pixels >= grid.pixels:
        return grid
    samples = int(grid.spans[1][pixels - 1]) + 1
    return replace(grid, samples=samples, starts=grid.starts[:pixels], stops=grid.stops[:pixels])


def _windows(grid: Grid) -> int:
    means = grid_of_means(grid)
    return int((means.stops - means.starts).sum())
