"""`run`, `load` and `project`. Imports wait until they are needed, so that workers start while they load."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

from mint_dask import feedback
from mint_dask.api.keywords import Names, Path, ProjectKeywords, RunKeywords, spelled_out
from mint_dask.api.request import request, temporary_store
from mint_dask.pipeline.workers import Workers
from mint_dask.settings import Labelling, Placement, Reading, Settings
from mint_dask.store.location import Location

if TYPE_CHECKING:
    import pandas as pd

    from mint_dask.pipeline.estimate import Estimate
    from mint_dask.result import Result


@overload
def run(  # type: ignore[overload-overlap]
    data: Any = None, *, store: Path | None = None, dry_run: Literal[True], **options: Unpack[RunKeywords]
) -> "Estimate": ...
@overload
def run(
    data: Any = None,
    *,
    store: Path | None = None,
    dry_run: bool | None = None,
    **options: Unpack[RunKeywords],
) -> "Result": ...
@spelled_out
def run(
    data: Any = None,
    *,
    store: Path | None = None,
    dry_run: bool | None = None,
    **options: Unpack[RunKeywords],
) -> "Result | Estimate":
    """Find the patterns that the sensors share. Call it again to resume, or to refit.

    Each keyword but `client` is a flag of `mint-dask run`, with `_` for `-`. None means the default.

    Parameters
    ----------
    data : path, list of paths, DataFrame, DataArray or (sensor, time) array
        The readings. Without them, the store's own input and settings are used, as for a refit.
    store : path or fsspec URL, optional
        The Zarr store to write. Without it, a temporary folder lasts until Python exits.
    dry_run : bool, optional
        Check the input and estimate the run, without writing anything.
    window : int, str or timedelta, optional
        The length of a pattern, in samples or as a duration such as "7d". The default is one cycle.
    pixels : int, optional
        The side of each Mplot on the paper's grid. With a `window`, the default is three pixels for each
        window, up to 1,500.
    stride : int, str or timedelta, optional
        Give each stride, such as "1d", one narrow pixel. Without `window` and `pixels`, the default is the
        cycle of the sensors' routine, which is normally a day.
    distance, warp
        What the Mplots compare, and for "dtw" the most samples by which a shape may run early or late, as in
        `mplot`. The components and the groups follow the distance, and the anomalies do not.
    channels : bool, optional
        Take a long table's value columns, a frame's second level of columns or an array's extra dimension as the
        channels of one sensor. Its Mplot is then a joint one, and the findings say which channels moved.
    false_alarms : float, optional
        The chance that unrelated sensors give any anomaly or group. The default is 0.05.
    baseline : str or pair of times, optional
        Learn the usual from this period alone, such as "2024-01..2024-03", and judge the rest against it.
    holidays, calendar, unexplained
        What labels the anomalies, as in `load`. The store keeps the holidays and the calendars' entries.
    rank : int or (int, int), optional
        The number of components, or an inclusive range to choose from. The default is (2, 8).
    tucker : (int, int), optional
        Add a Tucker fit with this sensor rank and this time rank, as `Result.tucker`.
    top, score
        How many sensors, intervals and events a component lists, and how its intervals are picked.
    missing, max_missing, flat
        What is done about gaps and flat stretches, and when a sensor is left out.
    engine, gpu
        What computes the slices. `gpu=True` means the engine "cuda", unless "scamp" is named.
    seed : int, optional
        The seed of everything random. The default is 0.
    client, workers, scheduler, cluster
        Where to run: on a Dask client, which is never closed, on this many local processes, on the cluster at
        an address, or in the batch jobs of a profile. With none of them, the current Dask client is used if it
        can do the job, and local processes are used otherwise.
    sensors, exclude, start, end, resample, timezone
        Which part of the input to use, and at which step and in which zone.
    metadata, names, rename
        A table that describes the sensors, a file of names for them, and a mapping from old names to new ones.
    time_column, sensor_column, value_column, sheet, query, variable, time_axis
        Where the times, sensors and readings are, if the input leaves that open.
    date_order, time_format, day_start, decimal, separator, encoding, header_row
        How the text is written, if the input leaves that open.
    missing_value, min_value, max_value
        Which readings count as missing.
    keep_sentinels, keep_flagged, ignore_units : bool, optional
        Use codes like -9999, readings that are marked as bad, and those whose unit changes, as they are.
    cumulative : bool, optional
        Whether the readings are meter registers, whose growth is used. By default, those that keep rising are.
    config : path, optional
        A workflow file in TOML. Keywords win over it.
    overwrite : bool, optional
        Start afresh on a store that holds another run.
    quiet : bool, optional
        Show no progress or notices.

    Returns
    -------
    Result
        The findings. A dry run returns an estimate of disk, memory and time instead.

    Raises
    ------
    InputError
        If the input or a setting is bad.
    RunError
        If the run started and could not finish. Finished slices are kept.

    Examples
    --------
    >>> import numpy as np, mint_dask
    >>> readings = np.sin(np.arange(480) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.1, (4, 480))
    >>> result = mint_dask.run(readings, window=23, rank=2, quiet=True)
    >>> result.factors.sensor_loading.shape
    (4, 2)
    """
    asked = request(Settings, "store", {"input": data, "store": store, "dry_run": dry_run, **options})
    settings = asked.settings
    with (
        feedback.quiet(asked.quiet),
        Workers(settings, asked.client, settings.gpu, settings.engine) as workers,
    ):
        if asked.dry_run:
            from mint_dask.pipeline.stages import dry_run_estimate

            return dry_run_estimate(asked.data, asked.place, settings, workers, asked.overwrite)
        workers.start_early()
        from mint_dask.inputs import calendars
        from mint_dask.pipeline import stages
        from mint_dask.updater import remembered

        store_only = asked.data is None and asked.place
        calendar = remembered.labelled_by(store_only, settings) if store_only else calendars.read(settings)
        with stages.holding(asked.place or temporary_store()) as lease:
            job = stages.read(asked.data, settings, lease, workers, asked.overwrite)
            stages.complete(job, calendar)
    return _result(job.store, len(job.todo), Labelling.of(unexplained=settings.unexplained))


def load(
    store: Path,
    *,
    holidays: Names | None = None,
    calendar: Path | Sequence[Path] | None = None,
    unexplained: bool | None = None,
) -> "Result":
    """Read the findings of a finished run.

    Parameters
    ----------
    store : path or fsspec URL
        The run's store. It is only read.
    holidays : str or list of str, optional
        Label the anomalies with the public holidays of a country, such as "DE", or of a region, such as "DE-BY".
    calendar : path or list of paths, optional
        Label them with the entries of a CSV or iCalendar file. Both add to the labels that `run` was given.
    unexplained : bool, optional
        Leave out the findings that have a label, including one from `label`. The others keep their numbers.

    Returns
    -------
    Result
        The same findings that `run` returned.

    Examples
    --------
    >>> import numpy as np, mint_dask
    >>> readings = np.sin(np.arange(480) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.1, (4, 480))
    >>> _ = mint_dask.run(readings, window=23, rank=2, store="readings.zarr", quiet=True)
    >>> mint_dask.load("readings.zarr").rank
    2
    """
    labelling = Labelling.of(holidays=holidays, calendar=calendar, unexplained=unexplained)
    return _result(Location.of(store), 0, labelling)


@spelled_out
def project(
    store: "Path | Result", data: Any, *, quiet: bool = False, **options: Unpack[ProjectKeywords]
) -> "pd.DataFrame":
    """Find the loadings of new sensors on a fit's components, without refitting or changing the store.

    Parameters
    ----------
    store : path, fsspec URL or Result
        The finished run.
    data : path, list of paths, DataFrame, DataArray or (sensor, time) array
        The new sensors' readings, which must cover the fit's period.
    quiet : bool, optional
        Show no progress or notices.
    **options
        Where to run and how to read the input, as in `run`. The fit's `resample`, `timezone` and rules for
        missing values apply unless they are given here.

    Returns
    -------
    DataFrame
        One row for each sensor, with `component_1` and so on, the `relative_error` of its fit, and the reason
        why it was `excluded`, if it was.

    Examples
    --------
    >>> import numpy as np, mint_dask
    >>> readings = np.sin(np.arange(480) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.1, (4, 480))
    >>> result = mint_dask.run(readings[:3], window=23, rank=2, quiet=True)
    >>> list(mint_dask.project(result, readings[3:], quiet=True).columns)
    ['component_1', 'component_2', 'relative_error', 'excluded']
    """
    from mint_dask.pipeline import projection
    from mint_dask.result import source_of

    source = source_of(load(store) if isinstance(store, str | os.PathLike) else store)
    given: dict[str, Any] = dict(options)
    placement = Placement.of(**{name: given.pop(name, None) for name in Placement.model_fields})
    with feedback.quiet(quiet), Workers(placement, given.pop("client", None)) as workers:
        return projection.project(
            source.fit, source.labels, source.grid, source.settings, data, Reading.of(**given), workers
        )


def _result(store: Location, computed: int, labelling: Labelling | None = None) -> "Result":
    from mint_dask import result

    return result.load(store, computed, labelling)
