"""What a run will need, and a refusal before it starts if that is more than there is."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mint_dask.clusters import Worker, machine
from mint_dask.detect.cycles import evenly
from mint_dask.errors import InputError
from mint_dask.inputs.table import Table
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline import slice_costs
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.store import groups, series
from mint_dask.store.location import Location
from mint_dask.store.series import Labels
from mint_dask.wording import counted, duration, option, size

_PROCESS_BYTES = 300_000_000  # the interpreter, the libraries and the compiled kernels
_CELL_BYTES = 1.9  # of a slice, once it is rounded and compressed
_EVIDENCE_BYTES = 4  # for each sample: its usual and its residual, compressed
_COEFFICIENT_BYTES, _LABEL_BYTES = 4 * 64 * 65 // 2, 300_000  # for each slice, and for the store
_SAMPLED_SENSORS = 3
_AROUND_SLICES = 1.2  # scheduling and the two passes of the compression, as a factor
_JUDGING_SECONDS = 1e-6  # of one core for each sample, to look for anomalies
_START_SECONDS = 3.0


@dataclass(frozen=True)
class Estimate:
    """What a dry run finds. `seconds` is for `workers` cores like those of a Zen 3, and `gpus` cards like an H200."""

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
        where = f"{counted(self.gpus, 'GPU')} like an H200" if self.gpus else counted(self.workers, "worker")
        return "\n".join(
            [
                f"Tensor  {self.used:,} × {self.pixels:,} × {self.pixels:,}, from {self.samples:,} samples "
                f"with a window of {self.window:,}; {counted(self.slices_left, 'slice')} to make",
                f"Disk    about {size(self.disk_bytes)}",
                f"Memory  about {size(self.memory_bytes)} for each worker",
                f"Time    about {duration(self.seconds)} on {where}",
                "This was a dry run: nothing was written.",
            ]
        )

    __str__ = summary


def estimate(
    table: Table, labels: Labels, spec: SliceSpec, slices_left: int, workers: list[Worker]
) -> Estimate:
    channels, cores = len(labels.channels) or 1, sum(worker.threads for worker in workers) or 1
    gpus = (sum(worker.gpu for worker in workers) or len(machine.gpus()) or 1) if spec.gpu else 0
    judging = _JUDGING_SECONDS * math.prod(labels.row_shape)
    on_core = _AROUND_SLICES * slice_costs.core_seconds(spec, channels) + judging
    on_card = slice_costs.card_seconds(spec, channels)
    return Estimate(
        used=len(labels.used),
        samples=len(labels.time),
        window=spec.grid.window,
        pixels=spec.grid.pixels,
        excluded=labels.excluded,
        slices_left=slices_left,
        disk_bytes=sum(_disk_needed(table, labels, spec.grid)),
        memory_bytes=_PROCESS_BYTES + slice_costs.working_bytes(spec.grid, channels),
        workers=cores,
        seconds=_START_SECONDS
        + on_core * math.ceil(slices_left / cores)
        + on_card * slices_left / (gpus or 1),
        gpus=gpus,
    )


def check_memory(workers: list[Worker], grid: Grid) -> None:
    for worker in workers:
        needed = _PROCESS_BYTES + worker.threads * slice_costs.working_bytes(grid)
        if worker.memory and needed > worker.memory:
            pixels = slice_costs.most_pixels((worker.memory - _PROCESS_BYTES) / worker.threads, grid)
            lower = f"Lower {option('pixels')} to {pixels}, or give" if pixels >= 2 else "Give"
            raise InputError(
                f"Worker {worker.name} has {size(worker.memory)} of memory, and "
                f"{counted(worker.threads, 'thread')} at {grid.pixels:,} pixels would need about {size(needed)}. "
                f"{lower} each worker more memory (on one machine, with fewer {option('workers')})."
            )


def check_disk(store: Location, table: Table, labels: Labels, grid: Grid) -> None:
    free, (slices, rest) = store.free_bytes(), _disk_needed(table, labels, grid)
    if free is None or slices + rest <= free:
        return
    room = free + store.used_bytes()
    if slices + rest > room:
        pixels = int(grid.pixels * math.sqrt(0.9 * max(room - rest, 0) / slices))
        lower = f"lower {option('pixels')} to {pixels}" if pixels >= 2 else "use fewer sensors"
        raise InputError(
            f"The store needs about {size(slices + rest)}, and the disk under {store} has space for {size(room)}. "
            f"Free some space, put the store elsewhere, or {lower}."
        )


def _disk_needed(table: Table, labels: Labels, grid: Grid) -> tuple[int, int]:
    """The bytes of the slices, and of all else. A few sensors show how well the readings compress."""
    used = labels.used
    sampled = np.array([table.rows(used[i], used[i] + 1) for i in evenly(len(used), _SAMPLED_SENSORS)])
    readings = len(labels.sensors) * groups.stored_size(sampled, series.CODEC) // len(sampled)
    derived = len(used) * (_COEFFICIENT_BYTES + _EVIDENCE_BYTES * math.prod(labels.row_shape))
    return int(len(used) * _CELL_BYTES * grid.pixels**2), readings + derived + _LABEL_BYTES
