"""What the CUDA engine runs on a GPU worker. The task's thread drives the card, and others do the host's share."""

import functools
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from mint_dask.clusters import machine
from mint_dask.decomposition import compress
from mint_dask.mplot import cuda_joint
from mint_dask.mplot.card import Card, CardArray, CardError, card_errors, open_card
from mint_dask.mplot.compute import mplot_on_grid
from mint_dask.mplot.joint_channels import Channels
from mint_dask.pipeline import estimate, tasks
from mint_dask.pipeline.gpu import batches, check
from mint_dask.pipeline.gpu.batches import Computed, Sensor
from mint_dask.pipeline.guard import Failure, task
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.rpca.low_rank_slice import finished_slice
from mint_dask.store import series, tensor
from mint_dask.store.location import Location

_READ_AHEAD = 8  # slices


@dataclass(frozen=True)
class _Block:
    """A task's sensors, each an input row and a name by its slice's index, and the host's steps for them."""

    store: Location
    identity: str
    sensors: tasks.Sensors
    spec: SliceSpec
    card: Card
    worker: str
    threads: int

    def read(self, index: int) -> Sensor:
        row, name = self.sensors[index]
        values = series.read_row(self.store, row)
        filled, usable = self.spec.prepare(values, name)
        launch = cuda_joint.prepare(Channels.of(filled, self.spec.grid), self.spec.distance)
        return Sensor(index, values, filled, usable, launch)

    def check(self, one: Computed) -> None:
        grid, usable, matrix = self.spec.grid, one.sensor.usable, self._download(one.mplot)
        expected = mplot_on_grid(one.sensor.filled, grid, distance=self.spec.distance, threads=self.threads)
        check.check_mplot(self.card, matrix, expected, grid.window)
        if one.solution:
            check.check_low_rank(
                self.card, matrix[np.ix_(usable, usable)], self._download(one.solution.low_rank)
            )

    def write(self, one: Computed) -> tasks.Figures:
        sensor, solution = one.sensor, one.solution
        matrix = np.empty((0, 0)) if solution else self._download(one.mplot)  # only the CPU's solver needs it
        figures = {"engine": "cuda", "device": "gpu", "mplot_worker": self.worker, "seconds": one.seconds}
        figures["rpca_worker"] = self.worker  # Dask knows the worker only in the task's own thread
        plotted = tasks.Mplot(matrix, sensor.usable, figures, self.spec.rough)
        made = None
        if solution:
            low_rank = self._download(solution.low_rank)
            made = finished_slice(low_rank, sensor.usable, solution.noise, solution.rounds)
        return tasks.write_slice(self.store, self.identity, sensor.index, plotted, made)

    def _download(self, array: CardArray) -> np.ndarray:
        with card_errors():
            return self.card.download_finished(array)


@functools.lru_cache(2)
def _experience(card: Card, identity: str) -> batches.Experience:
    return batches.Experience()


def make_slices_on_gpu(
    store: Location, identity: str, spec: SliceSpec, sensors: tasks.Sensors
) -> tasks.Outcomes | Failure:
    """As `tasks.make_slices`."""
    worker, threads = tasks.worker_name() or "driver", estimate.host_threads(spec.grid, _deadly_memory())
    try:
        block = _Block(store, identity, sensors, spec, open_card(), worker, threads)
        host = batches.Host(task(block.read), block.check, task(block.write), threads)
        outcomes = batches.stream(
            block.card, list(sensors), spec.grid, host, _experience(block.card, identity)
        )
    except CardError as error:
        raise CardError(f"Worker {worker} stopped. {error}") from None
    return tasks.of_block(outcomes)


def _deadly_memory() -> int | None:
    """The worker's memory limit, if it has a nanny that would kill it there."""
    from distributed import get_worker

    worker = get_worker() if tasks.worker_name() else None
    kills = worker and worker.nanny and dask.config.get("distributed.worker.memory.terminate")
    return worker.memory_manager.memory_limit if worker and kills else None


def time_gram_on_gpu(store: Location, indices: range) -> np.ndarray:
    """As `tasks.time_gram`."""
    card, total = open_card(), 0
    for values in _read_ahead(store, indices):
        with card_errors():
            on_card = card.upload(values)
            total = on_card @ on_card.T + total
    with card_errors():
        return card.download(total)


def compress_slices_on_gpu(
    store: Location, basis: np.ndarray, indices: range
) -> tuple[np.ndarray, np.ndarray]:
    """As `tasks.compress_slices`."""
    card = open_card()
    with card_errors():
        single, double = card.upload(basis, np.float32), card.upload(basis.T, np.float64)
    parts: list[Any] = []
    for values in _read_ahead(store, indices):
        with card_errors():
            on_card = card.upload(values)
            parts.append((double @ (on_card @ single), (on_card * on_card).sum(dtype=np.float64)))
    with card_errors():
        cores, energy = (
            np.array([card.download(part) for part in kind]) for kind in zip(*parts, strict=True)
        )
    return compress.pack(cores).astype(np.float32), energy


def _read_ahead(store: Location, indices: range) -> Iterator[np.ndarray]:
    reading = deque[Future[np.ndarray]]()
    with ThreadPoolExecutor(min(machine.cores(), _READ_AHEAD), "mint-host") as threads:
        for index in indices:
            reading.append(threads.submit(next, tensor.read_slices(store, [index])))
            if len(reading) > _READ_AHEAD:
                yield reading.popleft().result()
        while reading:
            yield reading.popleft().result()
