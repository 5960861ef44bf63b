"""`update` and `label`, which change a finished store."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Unpack

from mint_dask import feedback
from mint_dask.api.keywords import Path, UpdateKeywords, spelled_out
from mint_dask.errors import InputError
from mint_dask.pipeline.workers import Workers
from mint_dask.settings import Labelling, Settings, workflow
from mint_dask.store.location import Location, storage_errors
from mint_dask.wording import listed

if TYPE_CHECKING:
    from mint_dask.result import Result

KEPT = "The earlier findings and the finished slices are kept."


@spelled_out
def update(
    store: "Path | Result",
    data: Any = None,
    *,
    replace: bool = False,
    refit: bool = False,
    quiet: bool = False,
    **options: Unpack[UpdateKeywords],
) -> "Result":
    """Add later or earlier readings, new sensors or both to a store.

    The old input files are not needed. Of a large store, a few added days are judged against the last year alone.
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
    refit : bool, optional
        Bring the tensor and its fit up to date, so that all findings equal a fresh run's. Otherwise they are made
        again only when the data has grown by a tenth, and `Result.fit_end` says how far they reach.
    quiet : bool, optional
        Show no progress or notices.
    **options
        As in `run`, with the store's own settings as the defaults. Those that say how to read apply to this input
        alone, and the store keeps the others.

    Returns
    -------
    Result
        The findings. In `anomalies` and `faults`, the column `new` marks what this call announces.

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
    with updated(store, data, replace, refit, quiet, options) as result:
        return result


@contextmanager
def updated(
    store: "Path | Result", data: Any, replace: bool, refit: bool, quiet: bool, options: Mapping[str, Any]
) -> Iterator["Result"]:
    """As `update`. Unless the block ends well, the next update brings the same news again."""
    place = _place(store)
    given = workflow.merged(None, dict(options))
    client, overrule = given.pop("client", None), workflow.switch({"replace": replace or False}, "replace")
    refit = workflow.switch({"refit": refit or False}, "refit")
    asked = Settings.of(**given)
    from mint_dask.store import manifest, updates

    manifest.read(place)
    root = manifest.read(updates.current(place))
    stored = root.settings
    renewed = given.keys() & {"engine", "gpu"}
    gpu, engine = (asked.gpu, asked.engine) if renewed else (stored["gpu"], stored["engine"])
    with feedback.quiet(quiet), Workers(asked, client, gpu, engine) as workers:
        if refit or not root.is_large:  # most updates of a large store need no workers
            workers.start_early()
        from mint_dask import result
        from mint_dask.pipeline import stages
        from mint_dask.updater.remake import update as update_store

        with stages.holding(place, KEPT) as lease:
            computed = update_store(data, given, overrule, refit, lease, workers)
            news = updates.untold(place)
    yield result.load(place, computed, Labelling.of(unexplained=asked.unexplained), bool(news))
    with storage_errors(place, KEPT):
        updates.told(place, news)


def label(store: "Path | Result", id: str, text: str) -> None:
    """Keep your own name for an anomaly or a fault.

    The name stays with the finding through updates and refits, and comes before a holiday's or a calendar's. It
    also names the finding's family and its mentions as a precedent, and `unexplained` leaves the finding out.

    Parameters
    ----------
    store : path, fsspec URL or Result
        The store that lists the finding. Load it again to see the label.
    id : str
        The finding's `id`, such as "2024-02-14-a".
    text : str
        The name. An empty one removes the label.

    Raises
    ------
    InputError
        If the store has no finding with this id, or a run is using it.

    Examples
    --------
    >>> import numpy as np, mint_dask
    >>> readings = np.sin(np.arange(960) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.1, (8, 960))
    >>> readings[:4, 480:504] *= -1
    >>> result = mint_dask.run(readings, window=23, rank=2, quiet=True)
    >>> mint_dask.label(result, result.anomalies.id[0], "Maintenance")
    >>> mint_dask.load(result.store).anomalies.label[0]
    'Maintenance'
    """
    from mint_dask.pipeline import stages
    from mint_dask.result import load
    from mint_dask.store import ledger, manifest, series, updates
    from mint_dask.updater import remake

    place = _place(store)
    if not isinstance(text, str):
        raise InputError(f"A label has to be text, not {text!r}. An empty one removes the label.")
    load(place)  # explains a store that is absent or unfinished
    with stages.holding(place, "The label was not stored."):
        updates.install(place)
        kept = remake.recalled(place, series.read_labels(place))
        if id not in kept.entries:
            near = sorted(name for name in kept.entries if name.startswith(str(id)[:10]))
            hint = f", such as {listed(near[:5])}" if near else ""
            raise InputError(
                f"{place} has no finding with the id {id!r}. `mint-dask show --json` gives the ids{hint}."
            )
        entry = dataclasses.replace(kept.entries[id], label=" ".join(text.split()) or None)
        manifest.refresh(place)
        ledger.write(place, dataclasses.replace(kept, entries={**kept.entries, id: entry}))


def _place(store: "Path | Result") -> Location:
    return Location.of(store if isinstance(store, str | os.PathLike) else getattr(store, "store", ""))
