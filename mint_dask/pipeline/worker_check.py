"""Ask the workers once whether they can do this run's work, and name one that cannot."""

import pickle
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

from mint_dask import __version__
from mint_dask.clusters import Pool, machine
from mint_dask.errors import MintError, RunError, describe_error, require
from mint_dask.mplot import card
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.store.lease import Lease, prove_access
from mint_dask.store.location import Location


def _question() -> Callable[..., str]:
    # A nested function is pickled by value, so a process that lacks this package can still answer.
    def complaint(version: str, check: bytes = b"", dask_worker: Any = None) -> str:
        try:
            import mint_dask

            if mint_dask.__version__ != version:
                return f"has mint-dask {mint_dask.__version__}, not {version}. Install the driver's version there"
            further = pickle.loads(check) if check else None  # only now, since it needs this very version
        except ImportError as error:
            return f"cannot import mint-dask ({error}). Install mint-dask {version} in its environment"
        return further(worker=dask_worker.address) if further else ""

    return complaint


def shortfall(address: str | None, token: str, engine: str, cards: set[str], worker: str) -> str:
    """What this worker lacks, as the rest of a sentence that begins with its name. Any `cards` make the Mplots."""
    try:
        if address:
            prove_access(Location(address), token)
    except Exception as error:
        return (
            f"cannot read and write {address} ({describe_error(error)}). Put the store on a disk "
            "that all workers share, or at a URL such as s3:// for which they have credentials"
        )
    try:
        if worker in cards and engine == "cuda":
            card.open_card()
        elif worker in cards:
            machine.scamp_device()
        elif engine == "scamp" and not cards:
            import pyscamp  # noqa: F401
    except ImportError:
        return "has no pyscamp. Install the extra mint-dask[scamp] there, or use the engine native"
    except card.CardError as error:
        return f"cannot use its GPU. {str(error).rstrip('.')}"
    except RunError as error:
        return str(error)
    return ""


def check_workers(pool: Pool, spec: SliceSpec, lease: Lease | None) -> None:
    """Wait for workers, and raise if one of those that are there by then is unfit."""
    if pool.local and spec.engine == "scamp":
        require("pyscamp", "scamp")
    if pool.local and not spec.gpu and (lease is None or lease.store.path):
        return  # they have the driver's own interpreter and disk
    if pool.own:
        pool.wait()
    else:
        _check_scheduler(pool)
        _wait_with_a_task(pool, spec)
    workers = {worker.address: worker for worker in pool.workers()}
    cards = {address for address, worker in workers.items() if spec.gpu and worker.gpu}
    store, token = (lease.store.address, lease.token) if lease else (None, "")
    asked = _question(), __version__, pickle.dumps(partial(shortfall, store, token, spec.engine, cards))
    for address, answer in pool.call(lambda c: c.run(*asked, workers=[*workers], on_error="return")).items():
        if answer and not isinstance(answer, OSError):  # which is how a worker that has just left answers
            raise RunError(f"Worker {workers[address].name} ({address}) {_text(answer)}.")


def _wait_with_a_task(pool: Pool, spec: SliceSpec) -> None:
    """An adaptive cluster starts its first worker only for a task, so there the question is put as one."""
    if pool.is_ready():
        return
    key, resources = f"mint_check_worker-{uuid.uuid4().hex}", {"GPU": 1} if spec.gpu else None
    asked = pool.client.submit(_question(), __version__, key=key, resources=resources)
    try:
        pool.wait()
    finally:
        asked.release()


def _check_scheduler(pool: Pool) -> None:
    """A scheduler unpickles each graph that it is sent, so it needs this package too."""
    answer: Any
    try:
        answer = pool.call(lambda client: client.run_on_scheduler(_question(), __version__))
    except MintError:
        raise
    except Exception as error:
        answer = "" if "disallowed" in str(error) else error  # a site may forbid such questions
    if answer:
        raise RunError(f"The Dask scheduler {_text(answer)}.")


def _text(answer: Any) -> str:
    return answer if isinstance(answer, str) else f"cannot run mint-dask ({describe_error(answer)})"
