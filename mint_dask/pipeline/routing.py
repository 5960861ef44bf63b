"""Which worker gets each task. The driver chooses, since only it knows which workers are fit and awake."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

from mint_dask import feedback
from mint_dask.clusters import Worker
from mint_dask.pipeline.backlog import Entry

CPU_PATIENCE_SECONDS = 60.0


class Router:
    """Counts each worker's tasks. A GPU run keeps its CPU tasks off the GPU workers, if it has others."""

    def __init__(self, gpu: bool) -> None:
        self._gpu = gpu
        self.load: Counter[str] = Counter()
        self.threads = 0
        self.behind: dict[str, Any] = {}  # for each worker that fell behind, a task that ends when it is free
        self._takers: dict[bool, list[Worker]] = {True: [], False: []}  # by whether a task needs a GPU
        self._await_cpu_until = 0.0

    def update(self, workers: Sequence[Worker]) -> None:
        """Choose among these workers from now on."""
        present, now = {worker.address for worker in workers}, time.monotonic()
        self.behind = {at: mark for at, mark in self.behind.items() if at in present and not mark.done()}
        workers = [worker for worker in workers if worker.accepting]
        cpus = [worker for worker in workers if not (self._gpu and worker.gpu)]
        if self._gpu and cpus:
            self._await_cpu_until = now + CPU_PATIENCE_SECONDS
        elif 0 < self._await_cpu_until < now:
            self._await_cpu_until = 0.0
            feedback.notice("No CPU worker is left, so the GPU workers also do their work until one joins.")
        self._takers = {
            on_gpu: [worker for worker in takers if worker.address not in self.behind] or takers
            for on_gpu, takers in {
                True: [worker for worker in workers if worker.gpu],
                False: cpus if cpus or self._await_cpu_until else workers,
            }.items()
        }
        self.threads = sum(worker.threads for worker in workers)

    def route(self, entry: Entry, waiting: int) -> list[Worker] | None:
        """The least busy worker for each stage of `entry`, or None if it is too early to choose.

        A second task for each thread hides the round trip. The last tasks wait for a free thread instead, so that
        none of them sits behind a slow one.
        """
        depth = 1 if entry.troubled or waiting < self.threads else 2
        chosen = []
        for call in entry.stages:
            takers = self._takers[call.on_gpu]
            if entry.failed_on:
                takers = [worker for worker in takers if worker.address not in entry.failed_on] or takers
            if not takers:
                return None
            chosen.append(min(takers, key=lambda worker: self._busy(worker, call.on_gpu)))
        busy = [self._busy(worker, call.on_gpu) for worker, call in zip(chosen, entry.stages, strict=True)]
        return chosen if min(busy) < depth else None

    def has_idle(self, entry: Entry, besides: Sequence[Worker]) -> bool:
        """Whether other workers could start on each stage of `entry` now."""
        taken = {worker.address for worker in besides}
        return all(
            any(w.address not in taken and self._busy(w, call.on_gpu) < 1 for w in self._takers[call.on_gpu])
            for call in entry.stages
        )

    def _busy(self, worker: Worker, on_gpu: bool) -> float:
        return self.load[worker.address] / (1 if on_gpu else worker.threads)
