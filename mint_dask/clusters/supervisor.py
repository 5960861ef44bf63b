"""Keep a pool's jobs in the queue, and say why whenever that fails."""

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mint_dask import wording
from mint_dask.clusters.queues import Queue, RefusedError, last_lines
from mint_dask.clusters.systems import State
from mint_dask.errors import InputError, RunError

STRIKES = 3  # how often in a row a job and its replacements may end without finishing a task
QUEUE_NOTICE_SECONDS = 10.0
STUCK_SECONDS = 5.0
REFUSED_SECONDS = 600.0
CONNECT_SECONDS = 600.0
RECOVER_SECONDS = 15.0  # for a job's nannies to replace its workers
_HEALTHY_SECONDS = 30.0
_SUBMITTED = State("waiting", "just submitted")


@dataclass
class Job:
    """One submitted job. The scheduler's thread writes the fields from `workers` on."""

    name: str
    since: float  # when its present phase began
    strikes: int  # the pool's, when it was submitted
    id: str = ""
    state: State = _SUBMITTED
    workers: int = 0
    joined: float | None = None
    tried: bool = False
    finished: bool = False
    retired: bool = False


class Supervisor:
    """Looks after `count` jobs of one pool. `script` gives a job's script from its name."""

    def __init__(
        self,
        name: str,
        count: int,
        queue: Queue,
        script: Callable[[str], str],
        folder: Path,
        notice: Callable[[str], None],
        max_wait: float | None = None,
    ) -> None:
        self.name, self.count = name, count
        self._queue, self.script, self._folder = queue, script, folder
        self._notice, self._max_wait = notice, max_wait
        self.jobs: dict[str, Job] = {}
        self.keep_logs = False
        self._serial = itertools.count()
        self._strikes = 0
        self._accepted = self._worked = False
        self._idle_since = time.monotonic()
        self._refused_since: float | None = None
        self._next_submit = self._next_query = self._next_notice = 0.0

    def step(self) -> None:
        """Learn what became of the jobs, and submit one if one is missing. Raise if there is no hope."""
        now = time.monotonic()
        if any(job.workers for job in self.jobs.values()):
            self._idle_since, self._worked, self._next_notice = now, True, 0.0
        for job in self.jobs.values():
            if job.workers:
                job.state, job.since = State("running"), now
        # A job with workers is plainly alive, so a healthy run asks the batch system nothing.
        silent = [job for job in self.jobs.values() if not job.workers]
        if silent and now >= self._next_query:
            self._query(silent, now)
            self._report_wait(now)
        if len(self.jobs) < self.count and now >= self._next_submit:
            self._submit(now)

    def _query(self, silent: list[Job], now: float) -> None:
        youngest = now - max(job.since for job in silent)
        self._next_query = now + min(max(youngest / 5, 1), 30)
        states = self._queue.states([job.id for job in silent])
        for job in silent:
            state = states.get(job.id, job.state)
            if state.phase != job.state.phase:
                job.since = now
            job.state = state
            if reason := _reason_to_cancel(job, now):
                self._queue.cancel([job.id])
                job.state = State("ended", reason)
            if job.state.phase == "ended":
                del self.jobs[job.name]
                self._note_end(job, now)

    def _note_end(self, job: Job, now: float) -> None:
        lived = 0.0 if job.joined is None else now - job.joined
        if job.finished or (lived >= _HEALTHY_SECONDS and not job.tried):
            self._strikes, self._next_submit = 0, 0.0
        elif job.tried or not job.retired:
            # Jobs that fail together, as when a rack goes down, are one strike.
            self._strikes = max(self._strikes, job.strikes + 1)
        if job.retired and self._strikes < STRIKES:
            return
        self.keep_logs = True
        log = self._folder / f"{job.name}.log"
        when = "before its workers connected " if job.joined is None else ""
        news = f"{self.name.upper()} job {job.id} ended {when}({job.state.reason}). {_end_of_log(log)}"
        if self._strikes < STRIKES:
            self._notice(f"{news} Another is being submitted.")
        elif any(other.workers and other.finished for other in self.jobs.values()):
            self._notice(f"{news} The run goes on with the other jobs, and will try again later.")
            self._next_submit = now + 300
        elif job.retired:
            raise RunError(
                f"{STRIKES} {self.name.upper()} jobs in a row reached their walltime without finishing one task. "
                "Raise walltime in the profile, and run again."
            )
        else:
            raise RunError(
                f"{STRIKES} jobs in a row ended without finishing a task. {news} Check the profile's "
                f"python, setup, folder, memory, and host or interface. The scripts and logs are in {self._folder}"
            )

    def _report_wait(self, now: float) -> None:
        waiting = [job for job in self.jobs.values() if job.state.phase in ("waiting", "stuck")]
        if not waiting or len(waiting) < len(self.jobs):
            return
        job, waited = waiting[0], now - self._idle_since
        news = (
            f"{self.name.upper()} job {job.id} has waited {wording.duration(waited)} in the queue "
            f"({job.state.reason or 'it gives no reason'})."
        )
        if self._max_wait is not None and waited >= self._max_wait:
            raise RunError(f"{news} Try another queue or smaller jobs, or allow a longer wait.")
        stuck = all(job.state.phase == "stuck" and now - job.since >= STUCK_SECONDS for job in waiting)
        if stuck and self._max_wait is None and not self._worked:
            raise RunError(
                f"{news} It cannot start as things stand: change the profile, or set max_wait to wait anyway."
            )
        if waited >= QUEUE_NOTICE_SECONDS and now >= self._next_notice:
            self._next_notice = now + min(max(waited, 60), 1800)
            self._notice(f"{news} The run is still waiting for it.")

    def _submit(self, now: float) -> None:
        job = Job(f"{self.name}-{next(self._serial)}", now, self._strikes)
        script = self._folder / f"{job.name}.sh"
        script.write_text(self.script(job.name))
        self.jobs[job.name] = job  # its workers may connect before the submission returns
        try:
            job.id = self._queue.submit(script)
        except RefusedError as refusal:
            del self.jobs[job.name]
            self._refused(f"The batch system refused a {self.name.upper()} job: {refusal}.", now)
        else:
            self._accepted, self._refused_since = True, None
            self._next_query = min(self._next_query, now + 1)

    def _refused(self, news: str, now: float) -> None:
        if not self._accepted:
            raise InputError(f"{news} Correct the profile; `mint-dask cluster check` shows the job script.")
        if self._refused_since is None:
            self._refused_since = now
            self._notice(f"{news} The run goes on with {len(self.jobs)} of {self.count}, and will try again.")
        elif not self.jobs and now - max(self._refused_since, self._idle_since) >= REFUSED_SECONDS:
            raise RunError(f"{news} No job is left. Run the same command again to resume.")
        self._next_submit = now + min(max(now - self._refused_since, 5), 120)


def _reason_to_cancel(job: Job, now: float) -> str | None:
    phase, waited = job.state.phase, now - job.since
    if job.workers or phase == "ended":
        return None
    # A job that had workers and now waits has been suspended.
    if job.joined is not None and (phase == "waiting" or waited > RECOVER_SECONDS):
        return f"cancelled because its workers went silent; its state was {job.state.reason or phase}"
    if phase in ("running", "ending") and waited > CONNECT_SECONDS:
        return f"cancelled after {wording.duration(CONNECT_SECONDS)} without workers"
    return None


def _end_of_log(path: Path) -> str:
    try:
        with path.open("rb") as log:
            end = " | ".join(last_lines(log, 2))[-500:]
    except OSError:
        return "It left no log."
    return f'Its log ends: "{end}".' if end else "Its log is empty."
