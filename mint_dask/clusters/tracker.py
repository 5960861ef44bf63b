"""What the scheduler sees of each batch job: its workers, and whether they get anything done."""

import time
from collections.abc import Sequence
from typing import Any

from distributed import Scheduler, SchedulerPlugin

from mint_dask.clusters.servers import RETIRING
from mint_dask.clusters.supervisor import Job, Supervisor


class JobTracker(SchedulerPlugin):
    """Keeps the supervisors' jobs up to date. A worker's name starts with its job's, as cpu-3-0 with cpu-3."""

    def __init__(self, supervisors: Sequence[Supervisor]) -> None:
        self._supervisors = supervisors
        self._jobs: dict[str, Job] = {}

    async def start(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        name = "-".join(str(scheduler.workers[worker].name).split("-")[:2])
        for supervisor in self._supervisors:
            if job := supervisor.jobs.get(name):
                self._jobs[worker] = job
                job.joined = job.joined or time.monotonic()
                job.workers += 1

    def remove_worker(self, scheduler: Scheduler, worker: str, **_: Any) -> None:
        if job := self._jobs.pop(worker, None):
            job.workers -= 1

    def transition(self, key: Any, start: str, finish: str, *_: Any, **details: Any) -> None:
        if finish == "processing":
            worker = self._scheduler.tasks[key].processing_on
            if worker and (job := self._jobs.get(worker.address)):
                job.tried = job.tried or not job.retired  # a retiring worker starts no task
        elif start == "processing" and (job := self._jobs.get(details.get("worker", ""))):
            job.finished = job.finished or finish == "memory"

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == RETIRING and (job := self._jobs.get(msg)):
            job.retired = True
