"""Take sensors through a card in batches, while threads on the host read the next batch and write the last."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from mint_dask.mplot.card import Card, CardArray, CardFull, card_errors
from mint_dask.mplot.cuda import Launch
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline.guard import Failure
from mint_dask.rpca import batched

LARGEST = 128  # sensors, at which cuSOLVER's batched routine is at its best
_HOST_SAMPLES = 5 * 10**6  # in a batch, which keeps the readings that wait on the host to a few hundred MB
_USED = 0.8  # of the free memory, since CuPy's pool cannot use every gap
_CHECKED = 2  # slices that each worker compares with the CPU's


@dataclass(frozen=True)
class Sensor:
    """What the host has made ready."""

    index: int
    values: np.ndarray
    filled: np.ndarray
    usable: np.ndarray
    launch: Launch


@dataclass(frozen=True)
class Computed:
    """What lies finished on the card. A `solution` of None leaves robust PCA to the CPU."""

    sensor: Sensor
    mplot: CardArray
    solution: batched.Solution | None
    seconds: float  # this sensor's share of its batch's time


@dataclass
class Experience:
    """What a worker has learnt of its card during a run."""

    largest: int = LARGEST  # batch that is worth trying
    mplots_to_check: int = _CHECKED
    solutions_to_check: int = _CHECKED

    def to_check(self, batch: Sequence[Computed]) -> list[Computed]:
        """The slices that are due for a check. Both ends of a batch count, as a wrong offset spares the first."""
        solved = [one for one in batch if one.solution] if self.solutions_to_check > 0 else []
        due = solved or (batch if self.mplots_to_check > 0 else [])
        return [*due[:1], *due[1:][-1:]]

    def passed(self, checked: Sequence[Computed]) -> None:
        self.mplots_to_check -= len(checked)
        self.solutions_to_check -= sum(one.solution is not None for one in checked)


@dataclass(frozen=True)
class Host:
    """The steps that run in the host's threads. `read` and `write` may give a Failure, and `check` raises."""

    read: Callable[[int], Sensor | Failure]
    check: Callable[[Computed], None]
    write: Callable[[Computed], Any]
    threads: int


def batch_size(free_bytes: int, grid: Grid, channels: int = 1) -> int:
    """How many sensors fit, each with its Mplot and with the two results of the batch before."""
    each = batched.bytes_needed(grid.pixels) + 3 * 4 * grid.pixels**2
    return max(1, min(int(_USED * free_bytes) // each, _HOST_SAMPLES // (channels * grid.samples), LARGEST))


def stream(card: Card, indices: Sequence[int], grid: Grid, host: Host, learnt: Experience) -> dict[int, Any]:
    """What `host.write` returns for each index, or a Failure. What a card finished before it failed is written."""
    first = host.read(indices[0])
    channels = first.values.size // grid.samples if isinstance(first, Sensor) else 1
    with card_errors():
        learnt.largest = min(batch_size(card.free_bytes(), grid, channels), learnt.largest)
    unread, reading = deque(indices), deque[tuple[int, Future[Sensor | Failure]]]()
    outcomes: dict[int, Future[Any]] = {}
    with ThreadPoolExecutor(host.threads, "mint-host") as threads:
        while unread or reading:
            while unread and len(reading) < 2 * learnt.largest:
                index = unread.popleft()
                reading.append((index, threads.submit(host.read, index)))
            taken = list(islice(reading, learnt.largest))
            sensors = [sensor for _, read in taken if isinstance(sensor := read.result(), Sensor)]
            batch = _compute(card, sensors)
            wait(outcomes.values())  # so that the card holds the results of no more than two batches
            if batch is None and len(sensors) > 1:
                learnt.largest = len(sensors) // 2
                card.release()
                continue
            if batch is None:
                batch = _compute_alone(card, sensors)
            due = learnt.to_check(batch)
            list(threads.map(host.check, due))
            learnt.passed(due)
            outcomes |= dict(reading.popleft() for _ in taken)
            outcomes |= {one.sensor.index: threads.submit(host.write, one) for one in batch}
            del batch, due
    return {index: outcome.result() for index, outcome in outcomes.items()}


def _compute(card: Card, sensors: Sequence[Sensor]) -> list[Computed] | None:
    """A batch, or None if the card has no room for it."""
    with suppress(CardFull):
        return _on_card(card, sensors, solve=True)
    return None


def _compute_alone(card: Card, sensors: Sequence[Sensor]) -> list[Computed]:
    """One sensor on an empty card. If robust PCA does not fit even so, the card makes only the Mplot."""
    card.release()
    if batch := _compute(card, sensors):
        return batch
    card.release()
    return _on_card(card, sensors, solve=False)


def _on_card(card: Card, sensors: Sequence[Sensor], solve: bool) -> list[Computed]:
    start = time.perf_counter()
    solutions: Sequence[batched.Solution | None] = [None] * len(sensors)
    with card_errors():
        mplots = [sensor.launch(card) for sensor in sensors]
        if solve:
            solutions = batched.robust_pca_batch(card, mplots, [sensor.usable for sensor in sensors])
        card.wait()
    seconds = (time.perf_counter() - start) / max(len(sensors), 1)
    return [Computed(*parts, seconds) for parts in zip(sensors, mplots, solutions, strict=True)]
