"""Ask the workers once whether they can do this run's work, and name one that cannot."""

from functools import partial

from mint_dask.clusters import Pool, asking, machine
from mint_dask.errors import RunError, describe_error, require
from mint_dask.mplot import card
from mint_dask.pipeline import estimate
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.store.lease import Lease, prove_access
from mint_dask.store.location import Location


def check_workers(pool: Pool, spec: SliceSpec, lease: Lease | None) -> None:
    """Wait for workers, and raise if one of those that are there by then is unfit."""
    if not pool.own:
        asking.check_scheduler(pool)
    if pool.local and not spec.gpu and (lease is None or lease.store.path):
        _load_engine(spec)  # they have the driver's own interpreter and disk
    else:
        pool.wait()
        workers = pool.workers()
        asking.ask(
            pool, [worker for worker in workers if worker.gpu or not spec.gpu], partial(_load_engine, spec)
        )
        if lease:
            asking.ask(pool, workers, partial(_reach, lease.store, lease.token))
    estimate.check_memory(pool.workers(), spec.grid)


def _load_engine(spec: SliceSpec) -> None:
    if spec.gpu and spec.engine == "cuda":
        card.open_card()
    elif spec.gpu:
        machine.scamp_device()
    elif spec.engine == "scamp":
        require("pyscamp", "scamp")


def _reach(store: Location, token: str) -> None:
    try:
        prove_access(store, token)
    except Exception as error:
        raise RunError(
            f"It cannot read and write {store.address} ({describe_error(error)}). Put the store on a disk "
            "that all workers share, or at a URL such as s3:// for which they have credentials."
        ) from None
