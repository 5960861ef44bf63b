"""Ask each worker whether it can do this run's work, before it is given any, and skip those that cannot."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from mint_dask import __version__, feedback, wording
from mint_dask.clusters import Pool, Survey, Worker
from mint_dask.errors import InputError, MintError, RunError, require
from mint_dask.pipeline import estimate
from mint_dask.pipeline.gpu.fallback import with_usable_engine
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.store.lease import Lease
from mint_dask.store.location import describe_error

FIRST_SECONDS = 5.0  # the first task waits this long for every worker to answer
ANSWER_SECONDS = 300.0
MORE_JOBS_SECONDS = 120.0  # with none but unfit workers, batch jobs that are still to come get this long
_LATER_SECONDS = 0.1
_DOUBT_SECONDS = 10.0


def _question() -> Callable[..., str]:
    # A nested function is pickled by value, so a process that lacks this package can still answer.
    def complaint(version: str, address: str | None, token: str | None, engine: str, gpu: bool) -> str:
        try:
            import mint_dask

            if mint_dask.__version__ != version:
                return f"has mint-dask {mint_dask.__version__}, not {version}. Install the driver's version there"
            from mint_dask.clusters import machine
            from mint_dask.errors import RunError
            from mint_dask.mplot import card
            from mint_dask.pipeline import batches, tasks  # noqa: F401  (loading a task imports these)
            from mint_dask.store import lease, location
        except ImportError as error:
            return f"cannot import mint-dask ({error}). Install mint-dask {version} in its environment"
        try:
            if address and token:
                lease.prove_access(location.Location(address), token)
        except Exception as error:
            return (
                f"cannot read and write {address} ({location.describe_error(error)}). Put the store on a disk "
                "that all workers share, or at a URL such as s3:// for which they have credentials"
            )
        try:
            if engine == "cuda":
                card.open_card()
            elif gpu:
                machine.scamp_device()
            elif engine == "scamp":
                import pyscamp  # noqa: F401
        except ImportError:
            return "has no pyscamp. Install the extra mint-dask[scamp] there, or use --engine native"
        except card.CardError as error:
            return f"cannot use its GPU. {str(error).rstrip('.')}"
        except RunError as error:
            return str(error)
        return ""

    return complaint


class Vetting:
    """Sorts a pool's workers into fit and unfit as they come. Making one checks someone else's scheduler."""

    def __init__(self, pool: Pool, lease: Lease | None, spec: SliceSpec, tell: bool = True) -> None:
        spec = with_usable_engine(pool, spec, tell)
        self._pool, self.spec, self._tell = pool, spec, tell
        if pool.local and spec.engine == "scamp":
            require("pyscamp", "scamp")
        if not pool.own:
            _check_scheduler(pool)
        # Local workers have the driver's own interpreter and disk.
        self._trusted = pool.local and not spec.gpu and (lease is None or bool(lease.store.path))
        place = (lease.store.address, lease.token) if lease else (None, None)
        self._surveys = {
            gpu: Survey(pool, _question(), __version__, *place, spec.engine if gpu == spec.gpu else "", gpu)
            for gpu in (True, False)
        }
        self._verdicts: dict[str, MintError | None] = {}
        self._asked_at: dict[str, float] = {}
        self._doubted_at: dict[str, float] = {}
        self._told: set[str] = set()
        self._hopeless_at = math.inf

    def wait(self, seconds: float = math.inf) -> list[Worker]:
        """The fit workers, once they include one of the kind that the run needs."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self._pool.check()
            self._pool.drop(*self._pool.silent())
            fit = self.fit(workers := self._pool.workers(), FIRST_SECONDS)
            if self._needed(fit):
                if self._tell and (mute := [w.name for w in workers if w.address not in self._verdicts]):
                    names = wording.quoted_names(mute)
                    feedback.notice(
                        f"The run starts without the workers that have not answered yet: {names}."
                    )
                return fit
            time.sleep(_LATER_SECONDS)
        raise RunError(f"No worker has answered in {wording.duration(seconds)}.")

    def fit(self, workers: Sequence[Worker], seconds: float = _LATER_SECONDS) -> list[Worker]:
        """Those of `workers` that are known to be fit, after new ones have had `seconds` to answer.

        The unfit are skipped with a notice. If the run cannot go on without them, the reason is raised.
        """
        self._judge([worker for worker in workers if worker.address not in self._verdicts], seconds)
        judged = [worker for worker in workers if worker.address in self._verdicts]
        unfit = [worker for worker in judged if self._verdicts[worker.address]]
        needed, now = self._needed(workers), time.monotonic()
        if needed and len(self._needed(unfit)) == len(needed):
            self._hopeless_at = min(self._hopeless_at, now)
            if len(workers) >= self._pool.size() or now >= self._hopeless_at + MORE_JOBS_SECONDS:
                raise self._complaint(needed)
        else:
            self._hopeless_at = math.inf
        fit = [worker for worker in judged if not self._verdicts[worker.address]]
        new = [worker for worker in unfit if worker.address not in self._told]
        if self._tell and new and (self._needed(fit) or self._hopeless_at <= now):
            self._told.update(worker.address for worker in new)
            feedback.notice(f"The run skips {wording.counted(len(new), 'worker')}. {self._complaint(new)}")
        return fit

    def doubt(self, workers: Sequence[Worker]) -> bool:
        """Ask these workers again, as when a task fails on them. Return whether that was due for any."""
        now = time.monotonic()
        due = {
            w.address for w in workers if now >= self._doubted_at.get(w.address, -math.inf) + _DOUBT_SECONDS
        }
        for address in () if self._trusted else due:
            self._doubted_at[address] = now
            self._verdicts.pop(address, None)
        return bool(due) and not self._trusted

    def _needed(self, workers: Sequence[Worker]) -> list[Worker]:
        return [worker for worker in workers if worker.gpu or not self.spec.gpu]

    def _judge(self, workers: Sequence[Worker], seconds: float) -> None:
        asked: dict[bool, list[Worker]] = {True: [], False: []}
        for worker in workers:
            try:
                estimate.check_memory([worker], self.spec.grid)
            except InputError as error:
                self._verdicts[worker.address] = error
                continue
            if self._trusted:
                self._verdicts[worker.address] = None
            else:
                asked[self.spec.gpu and worker.gpu].append(worker)
        for gpu, survey in self._surveys.items():
            answers, now = survey.answers(asked[gpu], seconds), time.monotonic()
            for worker in asked[gpu]:
                address = worker.address
                if now > self._asked_at.setdefault(address, now) + ANSWER_SECONDS:
                    answers.setdefault(
                        address, "does not answer. Check that the scheduler can reach its port"
                    )
                if address in answers:
                    text = _text(answers[address])
                    self._verdicts[address] = (
                        RunError(f"Worker {worker.name} ({address}) {text}.") if text else None
                    )
                    survey.forget(address)
                    del self._asked_at[address]

    def _complaint(self, unfit: Sequence[Worker]) -> MintError:
        first = self._verdicts[unfit[0].address]
        assert first
        others = [worker.name for worker in unfit[1:]]
        return type(first)(f"{first} Also unfit: {wording.quoted_names(others)}.") if others else first


def _text(answer: Any) -> str:
    return answer if isinstance(answer, str) else f"cannot run mint-dask ({describe_error(answer)})"


def _check_scheduler(pool: Pool) -> None:
    """A scheduler unpickles each task that it is sent, so it needs this package as much as a worker does."""
    answer: Any
    try:
        answer = pool.call(lambda c: c.run_on_scheduler(_question(), __version__, None, None, "", False))
    except MintError:
        raise
    except Exception as error:
        answer = "" if "disallowed" in str(error) else error  # a site may forbid such questions
    if text := _text(answer):
        raise RunError(f"The Dask scheduler {text}.")
