"""The readings that the page holds: every sensor's level in each cycle, and the samples of as many as fit.

Both are cut into cycles of equally many slots, and each row holds the readings and then their usual.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mint_dask.detect.cycles import median
from mint_dask.plan.routine import DAY
from mint_dask.report import packing
from mint_dask.result import Source

# A value and its usual take up to 2.5 bytes of the page.
MOST_LEVELS = 3_300_000
MOST_SAMPLES = 1_250_000
MOST_SENSORS = 500  # that are read from the store
_LEAST_SLOTS = 24
_FEW = 1_000_000  # values, which can afford more digits


@dataclass(frozen=True)
class Readings:
    """`data` is for the page's script, and `left_out` tells the reader what it lacks."""

    data: dict[str, Any]
    left_out: list[str]


def positions(source: Source) -> np.ndarray:
    """(n,) each sample's place on a time axis: milliseconds on the local clock, or its position."""
    wall = source.clock.wall
    return np.maximum.accumulate(wall.view("i8") // 1000 / 1000 if source.clock.dated else wall.astype(float))


def read(source: Source, wanted: Sequence[int]) -> Readings:
    """`wanted` orders the sensors by how much their samples matter."""
    cycles, views, left_out = source.cycles, source.by_channel, []
    # With channels, the tables have the first channel's rows for all sensors, then the second's, and so on.
    level, usual, amount = (
        np.concatenate([getattr(view.evidence, name) for view in views])
        for name in ("level", "usual_level", "amount")
    )
    at, count, total = positions(source), len(source.names), len(level)
    wanted = [row + first for row in wanted for first in range(0, total, count)]
    times = cycles.folded(at)
    means = "mean of each day" if source.searched.routine.cycle == DAY else _mean_of(source, cycles.length)
    middles = _means(times, times.shape[1])[:, 0]
    data = {"overall": _overall(level, usual, amount) | {"times": _times(middles)}}

    week, unit = cycles.week, means if cycles.length > 1 else "readings"
    if level.size > MOST_LEVELS:
        # Whole weeks, or the weekdays in each mean would differ.
        width = week * math.ceil(level.size / MOST_LEVELS / week)
        level, usual, week = _means(level, width), _means(usual, width), 1
        middles = _means(middles[None], width)[0]
        unit = _mean_of(source, width * cycles.length)
    data["levels"] = _table(np.hstack([level, usual]), range(total), middles, 1, week, unit)
    if cycles.length == 1 and level.shape[1] == cycles.count:
        return Readings(data, [])

    slots = times.shape[1]
    width = _width(slots, total * times.size / MOST_SAMPLES)
    starts = np.fmin.reduceat(times, np.arange(0, slots, width), axis=1)
    rows = list(wanted[: min(max(MOST_SAMPLES // starts.size, 1), MOST_SENSORS)])
    pairs = (
        (views[row // count].values(row % count), views[row // count].usual(row % count)) for row in rows
    )
    values = np.array(
        [np.concatenate([_means(cycles.folded(own), width).ravel() for own in pair]) for pair in pairs]
    )
    fine = "readings" if width == 1 else _mean_of(source, width)
    data["samples"] = _table(values, rows, starts.ravel(), starts.shape[1], cycles.week, fine)
    if len(rows) < total:
        noun = "channels" if source.channel else "sensors"
        left_out.append(
            f"It holds the {fine} for {len(rows):,} of the {total:,} {noun}, taking the strongest members of "
            f"the findings first. For the others it holds only the {unit}."
        )
    elif width > 1:
        left_out.append(f"It holds the {fine}, and not the single readings.")
    return Readings(data, left_out)


def _mean_of(source: Source, samples: int) -> str:
    return f"mean of each {source.clock.span(samples).removeprefix('1 ')}"


def _width(slots: int, wanted: float) -> int:
    """How many slots to average: the fewest that are `wanted`, short of leaving under 24 in a cycle."""
    widest = max(slots // _LEAST_SLOTS, 1)
    least = min(math.ceil(wanted), widest)
    return next((width for width in range(least, widest + 1) if slots % width == 0), least)


def _table(
    values: np.ndarray, rows: Sequence[int], times: np.ndarray, slots: int, week: int, unit: str
) -> dict[str, Any]:
    shape = {"rows": list(rows), "slots": slots, "week": week, "unit": unit, "times": _times(times)}
    return shape | packing.matrix(values, 2000 if values.size <= _FEW else 150)


def _times(times: np.ndarray) -> list[int]:
    """Steps in thousandths, which repeat and so compress well. A slot without a sample lies between its neighbours."""
    known = np.flatnonzero(np.isfinite(times))
    filled = np.interp(np.arange(len(times)), known, times[known])
    return np.diff(np.rint(1000 * filled).astype(np.int64), prepend=0).tolist()


def _means(values: np.ndarray, width: int) -> np.ndarray:
    """The mean of the known values in each `width` columns, and NaN of none."""
    starts, known = np.arange(0, values.shape[1], width), np.isfinite(values)
    counts = np.add.reduceat(known, starts, axis=1, dtype=int)
    return np.add.reduceat(np.where(known, values, 0), starts, axis=1) / np.where(counts, counts, np.nan)


def _overall(level: np.ndarray, usual: np.ndarray, amount: np.ndarray) -> dict[str, Any]:
    """The median sensor's level against its usual: as a ratio, or in its median deviations."""
    gaps, relative = (level - usual).T, bool(2 * np.count_nonzero(amount) > len(amount))
    scale = np.where(amount, usual.T, np.nan) if relative else median(np.abs(gaps))
    values = median((gaps / np.where(scale > 0, scale, np.nan)).T)
    return {"relative": relative, "values": [packing.rounded(value, 3) for value in values.tolist()]}
