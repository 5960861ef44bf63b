"""`run`, `load` and `project`. Imports wait until they are needed, so that workers start while they load."""

import atexit
import os
import shutil
import tempfile
from contextlib import AbstractContextManager, ExitStack
from typing import TYPE_CHECKING, Any, Literal, overload

from mint_dask import feedback
from mint_dask.clusters import Pool, connect
from mint_dask.errors import InputError
from mint_dask.settings import Placement, Reading, Settings, workflow
from mint_dask.store.location import Location

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

    from mint_dask.pipeline.estimate import Estimate
    from mint_dask.result import Result

Path = str | os.PathLike[str]
WORKER_MODULES = ("mint_dask.pipeline.warm",)


@overload
def run(data: Any = None, *, dry_run: Literal[True], **options: Any) -> "Estimate": ...
@overload
def run(data: Any = None, **options: Any) -> "Result": ...
def run(
    data: Any = None,
    *,
    window: Any = None,
    store: Path | None = None,
    client: "Client | None" = None,
    config: Path | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    quiet: bool | None = None,
    **options: Any,
) -> "Result | Estimate":
    """Find the patterns that the sensors share. Call it again to resume, or to refit.

    `data` is a path or several, a DataFrame, a DataArray or a (sensor, time) array. `window` is a number of
    samples or a duration such as "7d". `store` is a path or an fsspec URL; without it, a temporary folder
    lasts until Python exits. A `client` is used as it is and never closed. Every other keyword is a flag of
    `mint-dask run`, with `_` for `-`. With `dry_run`, nothing is written and an estimate is returned.

    Raises InputError for bad input, and RunError for a run that could not finish.
    """
    switches = {"overwrite": overwrite, "dry_run": dry_run, "quiet": quiet}
    values = workflow.merged(config, {"input": data, "store": store, "window": window, **switches, **options})
    overwrite, dry_run, quiet = (workflow.switch(values, name) for name in switches)
    data, store = values.pop("input", None), values.pop("store", None)
    workflow.switch(values, "json")  # a workflow may have it, and it concerns only the command line
    settings = Settings.of(**values)
    if data is None:
        raise InputError("There is no input. Name the files to read, or set input in the workflow.")
    location = None if store is None else Location.of(store)

    with feedback.quiet(quiet), ExitStack() as stack:
        if dry_run:
            from mint_dask.pipeline.stages import dry_run_estimate

            return dry_run_estimate(data, location, settings, client, overwrite)

        def start(tasks: int | None) -> Pool:
            cluster = connect(settings, client=client, gpu=settings.gpu, tasks=tasks, preload=WORKER_MODULES)
            return stack.enter_context(cluster)

        # Local workers start while the input is read. Batch jobs are not queued until it has passed its checks.
        early = None if settings.cluster and client is None else start(None)
        from mint_dask.pipeline.stages import analyse

        location = location or _temporary_store()
        computed = analyse(data, location, settings, lambda tasks: early or start(tasks), overwrite)
    from mint_dask import result

    return result.load(location, computed)


def load(store: Path) -> "Result":
    """The findings of a finished run, from its store."""
    from mint_dask import result

    return result.load(Location.of(store))


def project(
    store: "Path | Result", data: Any, *, client: "Client | None" = None, quiet: bool = False, **options: Any
) -> "pd.DataFrame":
    """Loadings of new sensors on a stored fit's components, without refitting or changing the store.

    `data` must cover the fit's period. Keywords are the flags of `mint-dask project`. The table has a row a
    sensor, with `component_1` and so on, the `relative_error` of its fit, and why it was `excluded`, if it was.
    """
    from mint_dask.pipeline import projection

    fitted = load(store) if isinstance(store, str | os.PathLike) else store
    where = Placement.of(**{name: options.pop(name, None) for name in Placement.model_fields})

    def workers(tasks: int) -> AbstractContextManager[Pool]:
        return connect(where, client=client, tasks=tasks, preload=WORKER_MODULES)

    with feedback.quiet(quiet):
        source = fitted._source
        return projection.project(
            source.fit, source.labels, source.grid, source.settings, data, Reading.of(**options), workers
        )


def _temporary_store() -> Location:
    folder = tempfile.mkdtemp(prefix="mint-dask-store-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Location.of(folder)
