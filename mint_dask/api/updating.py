"""`update`."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Unpack

from mint_dask import feedback
from mint_dask.api.keywords import Path, UpdateKeywords, spelled_out
from mint_dask.pipeline.workers import Workers
from mint_dask.settings import Labelling, Settings, workflow
from mint_dask.store.location import Location, storage_errors

if TYPE_CHECKING:
    from mint_dask.result import Result

KEPT = "The earlier findings and the finished slices are kept."


@spelled_out
def update(
    store: "Path | Result",
    data: Any = None,
    *,
    replace: bool = False,
    quiet: bool = False,
    **options: Unpack[UpdateKeywords],
) -> "Result":
    """Add later or earlier readings, new sensors or both to a store.

    The result is that of a fresh run on all the data with the same settings. The old input files are not needed.
    Until the update has finished, the store gives its earlier findings. Call it again to resume.

    Parameters
    ----------
    store : path, fsspec URL or Result
        The store to add to.
    data : path, list of paths, DataFrame, DataArray or (sensor, time) array, optional
        The new readings, which may overlap the stored ones. Without them, an interrupted update is finished, or
        else the store is refitted.
    replace : bool, optional
        Let a new reading replace a stored one that differs. Otherwise that is an error.
    quiet : bool, optional
        Show no progress or notices.
    **options
        As in `run`, with the store's own settings as the defaults. Those that say how to read apply to this input
        alone, and the store keeps the others.

    Returns
    -------
    Result
        The findings. In `anomalies`, the column `new` marks those that were not there before this call.

    Raises
    ------
    InputError
        If the input or a setting is bad, or a reading contradicts the store. The store is not changed.
    RunError
        If the update started and could not finish.

    Examples
    --------
    >>> import numpy as np, mint_dask
    >>> readings = np.sin(np.arange(480) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.1, (4, 480))
    >>> result = mint_dask.run(readings[:3], window=23, rank=2, quiet=True)
    >>> mint_dask.update(result, readings, quiet=True).computed
    1
    """
    with updated(store, data, replace, quiet, options) as result:
        return result


@contextmanager
def updated(
    store: "Path | Result", data: Any, replace: bool, quiet: bool, options: Mapping[str, Any]
) -> Iterator["Result"]:
    """As `update`. Unless the block ends well, the next update brings the same news again."""
    place = Location.of(store if isinstance(store, str | os.PathLike) else getattr(store, "store", ""))
    given = workflow.merged(None, dict(options))
    client, overrule = given.pop("client", None), workflow.switch({"replace": replace or False}, "replace")
    asked = Settings.of(**given)
    from mint_dask.store import manifest, updates

    manifest.read(place)
    stored = manifest.read(updates.current(place)).settings
    renewed = given.keys() & {"engine", "gpu"}
    gpu, engine = (asked.gpu, asked.engine) if renewed else (stored["gpu"], stored["engine"])
    with feedback.quiet(quiet), Workers(asked, client, gpu, engine) as workers:
        workers.start_early()
        from mint_dask import result
        from mint_dask.pipeline import stages
        from mint_dask.pipeline.remake import update as update_store

        with stages.holding(place, KEPT) as lease:
            computed = update_store(data, given, overrule, lease, workers)
            news = updates.untold(place)
    yield result.load(place, computed, Labelling.of(unexplained=asked.unexplained), bool(news))
    with storage_errors(place, KEPT):
        updates.told(place, news)
