"""What a run will need, and a refusal before it starts if that is more than there is."""

import math
import time
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from mint_dask.clusters import Worker
from mint_dask.errors import InputError
from mint_dask.inputs.table import Table
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline import tasks
from mint_dask.pipeline.guard import one_blas_thread
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.rpca.slices import make_slice
from mint_dask.store import groups, series, tensor
from mint_dask.store.location import Location
from mint_dask.store.series import Labels
from mint_dask.wording import counted, duration, size

_PROCESS_BYTES = 300e6  # the interpreter, the libraries and the compiled kernels
_BYTES_PER_CELL = 64  # robust PCA's working matrices, for each of the k² cells
_BYTES_PER_SAMPLE = 200  # the Mplot kernel's arrays
_PROBED_SENSORS, _PROBED_SAMPLES, _PROBED_PIXELS = 3, 40_000, 1_200
_AROUND_SLICES = 1.2  # storing, scheduling and the two passes of the decomposition, as a factor
_START_SECONDS = 3.0


@dataclass(frozen=True)
class Estimate:
    """What a dry run finds. `seconds` comes from a short probe on this machine, scaled to `workers` cores."""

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

    def to_dict(self) -> dict[str, Any]:
        """The object that `--dry-run --json` prints."""
        found = asdict(self)
        return found | {
            "sensors": {"used": found.pop("used"), "computed": 0, "excluded": found.pop("excluded")}
        }

    def summary(self) -> str:
        return "\n".join(
            [
                f"Tensor  {self.used:,} × {self.pixels:,} × {self.pixels:,}, from {self.samples:,} samples "
                f"with a window of {self.window:,}; {counted(self.slices_left, 'slice')} to make",
                f"Disk    about {size(self.disk_bytes)}",
                f"Memory  about {size(self.memory_bytes)} for each worker",
                f"Time    about {duration(self.seconds)} on {counted(self.workers, 'worker')} with cores like these",
                "This was a dry run: nothing was written.",
            ]
        )

    __str__ = summary


def memory_needed(samples: int, pixels: int, threads: int = 1) -> int:
    """Bytes that a worker process needs to make `threads` slices at once."""
    return int(_PROCESS_BYTES + threads * (_BYTES_PER_CELL * pixels**2 + _BYTES_PER_SAMPLE * samples))


def estimate(table: Table, labels: Labels, spec: SliceSpec, slices_left: int, workers: int) -> Estimate:
    count, samples = len(labels.used), len(labels.time)
    seconds, slice_bytes, row_bytes = _probe(table, labels, spec)
    return Estimate(
        used=count,
        samples=samples,
        window=spec.grid.window,
        pixels=spec.grid.pixels,
        excluded=labels.excluded,
        slices_left=slices_left,
        disk_bytes=_disk_needed(labels, slice_bytes, row_bytes),
        memory_bytes=memory_needed(samples, spec.grid.pixels),
        workers=workers,
        seconds=_START_SECONDS + _AROUND_SLICES * seconds * math.ceil(slices_left / workers),
    )


def check_memory(workers: list[Worker], grid: Grid) -> None:
    samples, pixels = grid.samples, grid.pixels
    for worker in workers:
        needed = memory_needed(samples, pixels, worker.threads)
        if worker.memory and needed > worker.memory:
            room = (worker.memory - memory_needed(samples, 0, worker.threads)) / (
                _BYTES_PER_CELL * worker.threads
            )
            lower = f"Lower --pixels to {math.isqrt(int(room))}, or give" if room >= 4 else "Give"
            raise InputError(
                f"Worker {worker.name} has {size(worker.memory)} of memory, and {counted(worker.threads, 'thread')} at "
                f"{pixels:,} pixels would need about {size(needed)}. {lower} each worker more memory "
                "(on one machine, with fewer --workers)."
            )


def check_disk(store: Location, table: Table, labels: Labels, spec: SliceSpec) -> None:
    """The probe is paid for only when the store might not fit without compression."""
    free = store.free_bytes()
    if free is None or free > _disk_needed(labels, 4 * spec.grid.pixels**2, 8 * len(labels.time)):
        return
    room = free + store.used_bytes()
    _, slice_bytes, row_bytes = _probe(table, labels, spec)
    needed, fixed = _disk_needed(labels, slice_bytes, row_bytes), _disk_needed(labels, 0, row_bytes)
    if needed > room:
        pixels = int(spec.grid.pixels * math.sqrt(0.9 * max(room - fixed, 0) / (needed - fixed)))
        lower = f"lower --pixels to {pixels}" if pixels >= 2 else "use fewer sensors"
        raise InputError(
            f"The store needs about {size(needed)}, and the disk under {store} has space for {size(room)}. "
            f"Free some space, put the store elsewhere, or {lower}."
        )


def _disk_needed(labels: Labels, slice_bytes: float, row_bytes: float) -> int:
    coefficients = 4 * 64 * 65 // 2
    return int(len(labels.used) * (slice_bytes + coefficients) + len(labels.sensors) * row_bytes + 300_000)


def _probe(table: Table, labels: Labels, spec: SliceSpec) -> tuple[float, float, float]:
    """Mean seconds, slice bytes and input bytes of a few sensors, scaled up from a bounded piece of each."""
    samples, used = len(labels.time), labels.used
    piece = min(samples, max(_PROBED_SAMPLES, 8 * spec.grid.window))
    small = replace(
        spec,
        grid=Grid.pooled(
            piece, spec.grid.window, min(spec.grid.pixels, _PROBED_PIXELS, piece - spec.grid.window + 1)
        ),
        gpu=False,
    )
    if spec.gpu:
        small = replace(small, engine="native")  # the driver may have neither a GPU nor pyscamp
    growth = spec.grid.pixels / small.grid.pixels
    measured = []
    rows = np.unique(np.linspace(0, len(used) - 1, _PROBED_SENSORS).astype(int))
    with one_blas_thread():
        warm = tasks.make_mplot(
            np.random.default_rng(0).normal(size=2_000), "", replace(small, grid=Grid.pooled(2_000, 20, 200))
        )
        make_slice(warm.matrix, warm.usable)  # loads the compiled code, which a run does once
        for row in (used[i] for i in rows):
            values = table.rows(row, row + 1)[0]
            plotted = tasks.make_mplot(values[:piece], "", small)
            start = time.perf_counter()
            made = make_slice(
                plotted.matrix, plotted.usable if piece == samples else np.ones(small.grid.pixels, bool)
            )
            seconds = (
                plotted.figures["seconds"] * (samples / piece) ** 2
                + (time.perf_counter() - start) * growth**3
            )
            sizes = (
                groups.stored_size(made.values, tensor.CODEC) * growth**2,
                groups.stored_size(values, series.CODEC),
            )
            measured.append((seconds, *sizes))
    seconds, slice_bytes, row_bytes = np.mean(measured, axis=0)
    return float(seconds), float(slice_bytes), float(row_bytes)
