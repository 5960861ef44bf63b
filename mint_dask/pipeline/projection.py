"""New sensors against a stored fit: each gets its slice, and the loadings that fit it best."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mint_dask import feedback
from mint_dask.decomposition.fitted import Fit, relative_residual, sensor_weights
from mint_dask.errors import InputError
from mint_dask.inputs import channels
from mint_dask.inputs.table import Table, format_time
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline import tasks
from mint_dask.pipeline.graph import Runner
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.pipeline.workers import Workers
from mint_dask.plan.screening import reasons
from mint_dask.settings import Method, Reading
from mint_dask.settings.reading import ChannelReading
from mint_dask.store.series import Labels
from mint_dask.wording import counted, option

_AHEAD = 32  # series that the scheduler holds at a time, at least
# These shape the time axis and clean the values, so a fitted sensor needs them to get its own loadings.
_INHERITED = (
    "resample",
    "timezone",
    "missing_value",
    "min_value",
    "max_value",
    "cumulative",
    "keep_sentinels",
    "keep_flagged",
)


def project(
    fit: Fit,
    labels: Labels,
    grid: Grid,
    settings: dict[str, Any],
    data: Any,
    reading: Reading,
    workers: Workers,
) -> pd.DataFrame:
    inherited = {
        name: settings[name] for name in _INHERITED if name in settings.keys() - reading.model_fields_set
    }
    if named := [option(name) for name, value in inherited.items() if value]:
        feedback.notice(f"Reading with the fit's {', '.join(named)}.")
    table = _read(data, reading.model_dump(exclude_unset=True) | inherited, labels)
    feedback.notice("\n".join(table.describe()))
    table = _on_stored_axis(table, labels)

    spec = SliceSpec.native(settings, grid)
    method = Method.of(**{name: settings[name] for name in Method.model_fields if name in settings})
    excluded = [why for _, rows in table.blocks() for why in reasons(rows[:, : grid.samples], grid, method)]
    if labels.channels:
        table, excluded = _with_channels(table, excluded, labels.channels)
    usable = [row for row, why in enumerate(excluded) if not why]
    if not usable:
        raise InputError(
            f"No sensor can be projected. The first, {table.sensors[0]!r}, is left out ({excluded[0]}). "
            "Give series that cover the fit's period."
        )

    b, c = fit.time_a_loading, fit.time_b_loading
    overlap, energy = np.full((len(excluded), fit.rank), np.nan), np.full(len(excluded), np.nan)
    runner = Runner(workers.pool(spec, None, len(usable)))
    function = partial(tasks.project_sensor, spec, b, c)
    steps = (
        runner.step(function, [(row, table.sensors[row], table.rows(row, row + 1)[0])]) for row in usable
    )
    ahead = max(_AHEAD, 2 * sum(worker.threads for worker in runner.workers()))
    for _, (row, *outcome) in runner.results("Projecting", steps, [1] * len(usable), ahead):
        overlap[row], energy[row] = outcome
    weights, explained = sensor_weights(overlap, b, c)
    frame = pd.DataFrame(
        weights / (fit.weight * fit.norm),
        index=pd.Index(table.sensors, name="sensor"),
        columns=[f"component_{number}" for number in range(1, fit.rank + 1)],
    )
    return frame.assign(relative_error=relative_residual(energy, explained), excluded=excluded)


def _read(data: Any, options: dict[str, Any], labels: Labels) -> Table:
    from mint_dask.inputs.reader import read_table

    known = channels.series_names(labels.sensors, labels.channels)
    table = read_table(
        data, (ChannelReading if labels.channels else Reading).of(**options), known, labels.decisions
    )
    if labels.channels:
        channels.check_named(table.sensors, known)
    return table


def _with_channels(flat: Table, excluded: list[str], names: tuple[str, ...]) -> tuple[Table, list[str]]:
    """The sensors with the fit's channels, of which those that are left out are NaN, and each sensor's reason."""
    table = channels.by_sensor(flat, names)
    sensors, each = channels.left_out(flat, table, dict(zip(flat.sensors, excluded, strict=True)))
    masked = replace(table, fetch=lambda i, j: np.where(each[i:j, :, None] == "", table.rows(i, j), np.nan))
    return masked, [sensors.get(name, "") for name in table.sensors]


def _on_stored_axis(table: Table, labels: Labels) -> Table:
    """The table at the fit's times, with NaN where it has no sample."""
    wanted, given = labels.time, table.time
    if "M" not in wanted.dtype.kind or "M" not in given.dtype.kind:
        if len(given) != len(wanted):
            raise InputError(
                f"The fit has {len(wanted):,} samples and the new series have {len(given):,}. Without timestamps "
                "on both they cannot be lined up: give series of the same period and length."
            )
        return table
    if (labels.timezone is None) != (table.timezone is None):
        remedy = (
            f"Give {option('timezone', labels.timezone)}"
            if labels.timezone
            else "Give them as local times without one"
        )
        raise InputError(f"Only one of the fit and the new series has a time zone. {remedy}.")
    source = np.minimum(np.searchsorted(given, wanted), len(given) - 1)
    found = given[source] == wanted
    first, last = (format_time(end, labels.timezone) for end in wanted[[0, -1]].view("i8"))
    if 2 * found.sum() < len(wanted):
        raise InputError(
            f"The new series have only {found.sum():,} of the fit's {len(wanted):,} sample times, from {first} to "
            f"{last}. Give series of the same period and step."
        )
    if not found.all() or len(given) != len(wanted):
        feedback.notice(
            f"Lined up with the fit's times, {first} to {last}: {counted(int((~found).sum()), 'sample')} missing, "
            f"and {len(given) - found.sum():,} at other times not used."
        )
    return replace(
        table, time=wanted, fetch=lambda i, j: np.where(found, table.rows(i, j)[:, source], np.nan)
    )
