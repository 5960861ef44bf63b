"""The plan of a whole run: a strided grid unless the paper's is asked for, and the routine for the findings."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mint_dask.errors import InputError
from mint_dask.inputs.table import NO_VALUES, Table
from mint_dask.mplot.pixels import Grid
from mint_dask.plan.paper_grid import (
    MAX_PIXELS,
    MIN_SUBSEQUENCES,
    Plan,
    pooled_grid,
    screened,
    window_in_samples,
)
from mint_dask.plan.period import Period, dominant_period
from mint_dask.plan.routine import DAY, WEEK, Routine, Span, cut, default_stride, find_routine, wall_clock
from mint_dask.settings import Settings
from mint_dask.settings.method import MIN_WINDOW, parse_duration
from mint_dask.wording import counted, option

_LEAST_BLOCKS = 32  # in a cycle, so that the Mplot still sees a day in steps of 45 minutes


@dataclass(frozen=True)
class RunPlan(Plan):
    """`stride` is None on the paper's grid."""

    stride: Span | None
    routine: Routine


def plan_run(table: Table, settings: Settings, stored: Mapping[str, Any] | None = None) -> RunPlan:
    """`stored` holds the settings of a store that the run would resume."""
    period, stride = dominant_period(table), settings.stride
    if stride is None and settings.window is None and settings.pixels is None:
        routine = (
            None
            if _began_pooled(table, settings, period, stored)
            else find_routine(table, period, None, None)
        )
        if routine:
            wall = wall_clock(table.time, table.timezone)
            stride = default_stride(routine, wall)
            if cut(wall, stride).grid().pixels < MIN_SUBSEQUENCES:  # too short for strides
                stride, settings = None, settings.model_copy(update={"window": MIN_WINDOW})
    elif (
        stride is None
        and settings.window is None
        and not period
        and (routine := find_routine(table, None, None, None))
    ):
        length = cut(
            wall_clock(table.time, table.timezone), routine.shape
        ).length  # dates stand in for a period
        settings = settings.model_copy(update={"window": max(length - 1, MIN_WINDOW)})
    grid, notes = _strided_grid(table, settings, stride) if stride else pooled_grid(table, settings, period)
    routine = find_routine(table, period, settings.stride, grid.window)
    assert routine  # as there is a window
    if routine.cycle == DAY and routine.week == 1:
        notes.append(
            "The data spans under three weeks, so weekdays are not told apart and a weekend may pass for an anomaly."
        )
    if stride:
        block = _begun_block(stored, stride, grid, settings) or _block(table, settings, grid, routine, period)
        grid = replace(grid, block=block)
    plan = screened(table, settings, grid, notes)
    return RunPlan(plan.grid, plan.excluded, plan.notes, stride, routine)


def plan_lagging(table: Table, settings: Settings, stored: Mapping[str, Any]) -> RunPlan | None:
    """The plan that keeps a store's grid, on its first `sliced` samples, or None if these settings give another.

    It is also None if the later samples change the routine, or bring a sensor's first readings.
    """
    count = stored["sliced"]
    if count >= len(table.time):
        return None
    head = replace(table, time=table.time[:count], fetch=lambda i, j: table.rows(i, j)[:, :count])
    try:
        plan = plan_run(head, settings, stored)
    except InputError:
        return None
    grid = {
        "window": plan.grid.window,
        "pixels": plan.grid.pixels,
        "block": plan.grid.block,
        "stride": plan.stride,
    }
    empty = (row for row, name in enumerate(table.sensors) if plan.excluded.get(name) == NO_VALUES)
    if not grid.items() <= stored.items() or any(
        np.isfinite(table.rows(row, row + 1)).any() for row in empty
    ):
        return None
    routine = find_routine(table, dominant_period(table), settings.stride, plan.grid.window)
    return plan if routine == plan.routine else None


def stored_grid(time: np.ndarray, timezone: str | None, settings: Mapping[str, Any]) -> Grid:
    """The grid that a store's settings describe."""
    time = time[: settings.get("sliced")]
    if settings["stride"] is None:
        return Grid.pooled(len(time), settings["window"], settings["pixels"])
    grid = cut(wall_clock(time, timezone), settings["stride"]).grid(settings["window"])
    return replace(grid, block=settings["block"])


def _block(table: Table, settings: Settings, grid: Grid, routine: Routine, period: Period | None) -> int:
    """How many samples the Mplot takes as one. The shortest of the window and the cycles keeps its detail."""
    if settings.distance in ("dtw", "phase"):  # these are defined by the steps between samples
        return 1
    lengths = [grid.window + 1, cut(wall_clock(table.time, table.timezone), routine.shape).length]
    if period:
        lengths.append(period.samples)
    return max(1, min(lengths) // _LEAST_BLOCKS)


def _begun_block(
    stored: Mapping[str, Any] | None, stride: Span, grid: Grid, settings: Settings
) -> int | None:
    """The block of the slices that this run would resume, which an earlier release may have chosen otherwise."""
    wanted = stride, grid.window, settings.distance
    if stored and (stored["stride"], stored["window"], stored["distance"]) == wanted:
        return stored["block"]
    return None


def _began_pooled(
    table: Table, settings: Settings, period: Period | None, stored: Mapping[str, Any] | None
) -> bool:
    """Whether the store holds what this very command made while the paper's grid was the default."""
    if stored and stored["stride"] is None:
        with suppress(InputError):
            grid, _ = pooled_grid(table, settings, period)
            return (grid.window, grid.pixels) == (stored["window"], stored["pixels"])
    return False


def _strided_grid(table: Table, settings: Settings, stride: Span) -> tuple[Grid, list[str]]:
    said = option("stride", stride)
    if isinstance(stride, str):
        if table.step is None:
            raise InputError(
                f"{said} is a duration, but the data has no timestamps. Give the stride in samples."
            )
        if np.timedelta64(parse_duration(stride)) < table.step:
            raise InputError(f"{said} is shorter than the step between readings. Give a longer stride.")
    cycles = cut(wall_clock(table.time, table.timezone), stride)
    window, notes = (None, []) if settings.window is None else window_in_samples(table, settings.window, None)
    if window is None and cycles.length <= MIN_WINDOW:
        raise InputError(
            f"{said} holds only {counted(cycles.length, 'sample')}, too few for a pattern. Give a stride of "
            f"{MIN_WINDOW + 1} samples or more, or a {option('window')} too."
        )
    grid = cycles.grid(window)
    if not 2 <= grid.pixels <= MAX_PIXELS:
        raise InputError(
            f"{said} gives {counted(grid.pixels, 'pixel')}, and a run needs from 2 to {MAX_PIXELS:,}. "
            f"Give a {'shorter' if grid.pixels < 2 else 'longer'} stride."
        )
    if settings.pixels not in (None, grid.pixels):
        conflict = f"{said} gives {grid.pixels:,} pixels, not {option('pixels', settings.pixels)}."
        # A result's settings have all three, with the window in samples, and may be reused on other data.
        if not isinstance(settings.window, int):
            raise InputError(f"{conflict} Leave out one of the two.")
        notes.append(f"{conflict} The stride is used.")
    if settings.stride is None:
        each = {DAY: "day", WEEK: "week"}.get(str(stride), f"{cycles.length:,} samples")
        notes.append(
            f"Window: {grid.window:,} samples, with one pixel for each {each}. --stride or --window sets another."
        )
    return grid, notes
