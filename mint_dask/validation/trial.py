"""One trial: inject noise, run the pipeline, and judge what its components picked."""

from typing import Any

from mint_dask import feedback
from mint_dask.clusters import Pool
from mint_dask.decomposition.distinctiveness import top_intervals, top_sensors
from mint_dask.errors import InputError
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline import stages
from mint_dask.pipeline.guard import is_numerical
from mint_dask.pipeline.slicing import SlicesFailed
from mint_dask.pipeline.workers import Workers
from mint_dask.settings import Settings
from mint_dask.store import fits, series, tensor
from mint_dask.store.location import Location, describe_error
from mint_dask.validation import criteria
from mint_dask.validation.design import Design
from mint_dask.validation.injection import Draw, draw, injected

Row = dict[str, Any]


def run_trial(design: Design, number: int, store: Location, workers: Workers, pool: Pool) -> Row:
    """The trial's row. If the method fails on this draw, the row says why and meets no criterion.

    Trouble with the cluster or the disk says nothing about the method, so it is raised and leaves no row.
    """
    drawn = draw(design, number)
    table = injected(design, drawn)
    kinds = dict(zip(table.sensors, drawn.transformations, strict=True))
    row: Row = {
        "trial": number,
        **dict.fromkeys(criteria.CRITERIA, False),
        "rank": None,
        "knee_found": None,
        "error": None,
        "windows": [list(span) for span in drawn.windows],
        "sensors": kinds,
        "excluded": {},
        "components": [],
    }
    settings = Settings.of(**dict(design.method) | {"seed": drawn.seed})
    try:
        with feedback.quiet(), stages.holding(store) as lease:
            job = stages.read(table, settings, lease, workers)
            stages.make_slices(job)
            stages.store_fit(job, *stages.fit(job, stages.compress(job)))
    except Exception as error:
        pool.check()  # a lost cluster explains the failure better than the trial can
        if (cause := _fault_of_the_draw(error, store)) is None:
            raise
        return row | {"error": cause}
    return row | _findings(design, drawn, kinds, store)


def _fault_of_the_draw(error: Exception, store: Location) -> str | None:
    """What went wrong, if it would go wrong again with this draw on any cluster."""
    if isinstance(error, SlicesFailed):
        return error.cause if error.inherent else None
    if isinstance(error, InputError):
        # Before there is a tensor, a refusal is about memory, disk or a missing extra.
        return str(error) if tensor.exists(store) else None
    return describe_error(error) if is_numerical(error) else None


def _findings(design: Design, drawn: Draw, kinds: dict[str, str], store: Location) -> Row:
    fit, labels = fits.read_fit(store).fit, series.read_labels(store)
    names, method, samples = labels.used_sensors, design.method, len(labels.time)
    sensors = [names[top_sensors(column, method.top)].tolist() for column in fit.sensor_loading.T]
    picked = [[kinds[name] for name in chosen] for chosen in sensors]
    intervals = []
    for column in fit.time_b_loading.T:
        first, last, _ = top_intervals(
            column, Grid.pooled(samples, design.window, len(column)), method.top, method.score
        )
        intervals.append(list(zip(first.tolist(), last.tolist(), strict=True)))
    components = [
        {
            "component": r + 1,
            "top_sensors": sensors[r],
            "corresponds_to": criteria.majority(picked[r]),
            "intervals": [list(span) for span in intervals[r]],
            "intervals_on_windows": sum(criteria.touches(span, drawn.windows) for span in intervals[r]),
        }
        for r in range(fit.rank)
    ]
    found = {
        "rank": fit.rank,
        "knee_found": bool(fit.knee_found),
        "excluded": labels.excluded,
        "components": components,
    }
    return criteria.judge(picked, intervals, drawn.windows) | found
