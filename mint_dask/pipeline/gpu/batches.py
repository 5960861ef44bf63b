"""Take sensors through a card in batches that fit its memory, and compare its first results with the CPU's."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from mint_dask.mplot.card import Card, CardArray, CardFull, card_errors
from mint_dask.mplot.compute import mplot_on_grid
from mint_dask.mplot.cuda import Launch
from mint_dask.pipeline.gpu import check
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.rpca import batched

LARGEST = 128  # sensors, at which cuSOLVER's batched routine is at its best
_USED = 0.8  # of the free memory, since CuPy's pool cannot use every gap
_CHECKED = 2  # slices that each worker compares with the CPU's


class Sensor(NamedTuple):
    """What the host has made ready."""

    number: int
    filled: np.ndarray
    usable: np.ndarray
    launch: Launch


class Computed(NamedTuple):
    """What lies finished on the card. A `solution` of None leaves robust PCA to the CPU."""

    sensor: Sensor
    mplot: CardArray
    solution: batched.Solution | None
    seconds: float  # this sensor's share of its batch's time


class Batches:
    """A worker's card, and what is learnt of it during a run."""

    def __init__(self, card: Card) -> None:
        self._card, self._size = card, LARGEST
        self._mplots_checked = self._solutions_checked = 0

    def computed(self, reading: deque[Future[Sensor]], spec: SliceSpec) -> Iterator[list[Computed]]:
        """A batch that does not fit is halved. If robust PCA does not fit for one sensor, only its Mplot is made."""
        # Beside the solver's arrays, a sensor has its Mplot and the two results of the batch before.
        each = batched.bytes_needed(spec.grid.pixels) + 3 * 4 * spec.grid.pixels**2
        with card_errors():
            self._size = max(1, min(int(_USED * self._card.free_bytes()) // each, self._size))
        while reading:
            sensors, batch = [one.result() for one in islice(reading, self._size)], None
            with suppress(CardFull):
                batch = self._on_card(sensors, solve=True)
            if batch is None:
                self._size = max(1, len(sensors) // 2)
                self._card.release()
                batch = self._on_card(sensors, solve=False) if len(sensors) == 1 else []
            for _ in batch:
                reading.popleft()
            self._check(batch, spec)
            yield batch

    def download(self, array: CardArray) -> np.ndarray:
        with card_errors():
            return self._card.download_finished(array)

    def _on_card(self, sensors: Sequence[Sensor], solve: bool) -> list[Computed]:
        card, start = self._card, time.perf_counter()
        solutions: Sequence[batched.Solution | None] = [None] * len(sensors)
        with card_errors():
            mplots = [sensor.launch(card) for sensor in sensors]
            if solve:
                solutions = batched.robust_pca_batch(card, mplots, [sensor.usable for sensor in sensors])
            card.wait()
        seconds = (time.perf_counter() - start) / len(sensors)
        return [Computed(*parts, seconds) for parts in zip(sensors, mplots, solutions, strict=True)]

    def _check(self, batch: list[Computed], spec: SliceSpec) -> None:
        """Both ends of a batch count, as a wrong offset spares the first."""
        solved = [one for one in batch if one.solution] if self._solutions_checked < _CHECKED else []
        due = solved or (batch if self._mplots_checked < _CHECKED else [])
        for sensor, mplot, solution, _ in due[:1] + due[1:][-1:]:
            matrix = self.download(mplot)
            expected = mplot_on_grid(sensor.filled, spec.grid, distance=spec.distance, threads=spec.threads)
            check.check_mplot(self._card, matrix, expected, spec.grid.window)
            if solution:
                usable = matrix[np.ix_(sensor.usable, sensor.usable)]
                check.check_low_rank(self._card, usable, self.download(solution.low_rank))
                self._solutions_checked += 1
            self._mplots_checked += 1
