"""What the CUDA engine runs on a GPU worker. The task's thread drives the card, and others read and write."""

import functools
import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace

import dask
import numpy as np

from mint_dask.clusters import machine
from mint_dask.decomposition import compress
from mint_dask.mplot import cuda_joint
from mint_dask.mplot.card import Card, CardArray, CardError, card_errors, open_card
from mint_dask.mplot.joint_channels import Channels
from mint_dask.pipeline import slice_costs, tasks
from mint_dask.pipeline.gpu.batches import LARGEST, Batches, Computed, Sensor
from mint_dask.pipeline.guard import one_blas_thread, worker_name
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.rpca.low_rank_slice import finished_slice
from mint_dask.store import series, tensor
from mint_dask.store.location import Location

_BLOCK_READINGS = 15 * 10**6  # which wait on the host, and take a few hundred MB there
_READ_TOGETHER = 8  # slices
_MOST_THREADS = 16  # beyond which they only queue for the interpreter


def block_size(readings: int, slices: int, cards: int) -> int:
    """A few batches of sensors with so many `readings` each, but not so many that a card is left without any."""
    return max(1, min(4 * LARGEST, _BLOCK_READINGS // readings, math.ceil(slices / max(cards, 1))))


def make_slices_on_gpu(
    store: Location, identity: str, spec: SliceSpec, sensors: tasks.Sensors
) -> dict[int, tasks.Figures]:
    """As `tasks.make_slices`. What a card finished before it failed is written."""
    worker, threads = worker_name() or "driver", _host_threads(spec)  # only this thread knows its worker

    def read(index: int) -> Sensor:
        row, name = sensors[index]
        filled, usable = spec.prepare(series.read_row(store, row), name)
        launch = cuda_joint.prepare(Channels.of(filled, spec.grid), spec.distance)
        return Sensor(index, filled, usable, launch)

    @one_blas_thread()
    def write(one: Computed) -> tasks.Figures:
        sensor, solution, made = one.sensor, one.solution, None
        matrix = np.empty((0, 0)) if solution else batches.download(one.mplot)  # for the CPU's solver
        figures = {"engine": "cuda", "device": "gpu", "mplot_worker": worker, "rpca_worker": worker}
        plotted = tasks.Mplot(matrix, sensor.usable, figures | {"seconds": one.seconds}, spec.rough)
        if solution:
            low_rank = batches.download(solution.low_rank)
            made = finished_slice(low_rank, sensor.usable, solution.noise, solution.rounds)
        return tasks.write_slice(store, identity, sensor.number, plotted, made)

    writing: dict[int, Future[tasks.Figures]] = {}
    try:
        batches = _batches(open_card(), identity)
        with ThreadPoolExecutor(threads, "mint-host") as host:
            reading = deque(host.submit(read, index) for index in sensors)
            for batch in batches.computed(reading, replace(spec, threads=threads)):
                wait(writing.values())  # so that the card holds the results of no more than two batches
                writing |= {one.sensor.number: host.submit(write, one) for one in batch}
        return {index: written.result() for index, written in writing.items()}
    except CardError as error:
        raise CardError(f"Worker {worker} stopped. {error}") from None


@functools.lru_cache(2)
def _batches(card: Card, identity: str) -> Batches:
    """The same for all of a run's tasks on this worker."""
    return Batches(card)


def _host_threads(spec: SliceSpec) -> int:
    """One for each core, if a quarter of the memory lets each run the CPU's solver."""
    from distributed import get_worker
    from distributed.system import MEMORY_LIMIT

    worker = get_worker() if worker_name() else None
    is_killed_at_limit = worker and worker.nanny and dask.config.get("distributed.worker.memory.terminate")
    memory = (worker.memory_manager.memory_limit if worker and is_killed_at_limit else None) or MEMORY_LIMIT
    return max(1, min(machine.cores(), _MOST_THREADS, memory // (4 * slice_costs.working_bytes(spec.grid))))


@card_errors()
def time_gram_on_gpu(store: Location, indices: range) -> np.ndarray:
    """As `tasks.time_gram`."""
    total = 0
    for values in _uploaded(store, indices):
        total = values @ values.T + total
    return open_card().download(total)


@card_errors()
def compress_slices_on_gpu(
    store: Location, basis: np.ndarray, indices: range
) -> tuple[np.ndarray, np.ndarray]:
    """As `tasks.compress_slices`."""
    card = open_card()
    single, double = card.upload(basis, np.float32), card.upload(basis.T, np.float64)
    parts = [(double @ (v @ single), (v * v).sum(dtype=np.float64)) for v in _uploaded(store, indices)]
    cores, energy = (np.array([card.download(part) for part in kind]) for kind in zip(*parts, strict=True))
    return compress.pack(cores).astype(np.float32), energy


def _uploaded(store: Location, indices: range) -> Iterator[CardArray]:
    unread = [tensor.read_slices(store, [index]) for index in indices]
    with ThreadPoolExecutor(_READ_TOGETHER, "mint-host") as host:
        for first in range(0, len(unread), _READ_TOGETHER):
            yield from map(open_card().upload, host.map(next, unread[first : first + _READ_TOGETHER]))
