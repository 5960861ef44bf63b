"""The readings that the page holds: every sensor's level in each cycle, and the samples of as many as fit.

Each row holds the readings and then their stored usual. Where samples are averaged, short anomalies get close-ups.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mint_dask.plan.clock import Clock
from mint_dask.plan.routine import DAY
from mint_dask.report import packing
from mint_dask.result import Source

# A real value and its usual take 2.1 to 2.8 bytes of the page, by how finely they are rounded.
MOST_LEVELS = 3_300_000
MOST_SAMPLES = 1_100_000
MOST_SENSORS = 500  # that are read from the store
MOST_CLOSE_UPS = 1000
CLOSE_UP = 240  # samples
_LEAST_SLOTS = 24
_SHADES = ((1_000_000, 2000), (3_000_000, 150), (math.inf, 40))  # for a table of up to so many values


@dataclass(frozen=True)
class Readings:
    """`data` is for the page's script, and `left_out` tells the reader what it lacks."""

    data: dict[str, Any]
    left_out: list[str]


class Short(NamedTuple):
    """A short anomaly's number, its middle sample, and its members' rows of the tables, strongest first."""

    number: int
    middle: int
    series: list[int]


@functools.lru_cache(maxsize=1)
def _axis(clock: Clock) -> tuple[np.ndarray, float]:
    wall = clock.wall
    at = np.maximum.accumulate(wall.view("i8") // 1000 / 1000 if clock.dated else wall.astype(float))
    return at, float(np.median(np.diff(at)))


def positions(source: Source) -> np.ndarray:
    """(n,) each sample's place on a time axis: milliseconds on the local clock, or its position."""
    return _axis(source.clock)[0]


def step(source: Source) -> float:
    return _axis(source.clock)[1]


def extent(source: Source, first: int, last: int) -> list[float]:
    """The part of the time axis that these samples take up."""
    at, half = positions(source), step(source) / 2
    return [at[first] - half, at[last] + half]


def middles(source: Source) -> np.ndarray:
    """Each cycle's place on the time axis."""
    return means(source.cycles.folded(positions(source)), np.array([0]))[:, 0]


def read(source: Source, wanted: Sequence[int], short: Sequence[Short] = ()) -> Readings:
    """`wanted` orders the sensors by how much their samples matter."""
    cycles, views, count = source.cycles, source.by_channel, len(source.names)
    total, times = count * len(views), cycles.folded(positions(source))
    data = {"levels": _levels(source)}
    if cycles.length == 1 and len(data["levels"]["times"]) == cycles.count:
        return Readings(data, [])

    width = _width(times.shape[1], total * times.size / MOST_SAMPLES)
    slots = np.arange(0, times.shape[1], width)
    starts = np.fmin.reduceat(times, slots, axis=1)
    rows = [row + first for row in wanted for first in range(0, total, count)]
    rows = rows[: min(max(MOST_SAMPLES // starts.size, 1), MOST_SENSORS)]
    short, length = short if width > 1 else (), min(CLOSE_UP, source.samples)
    firsts = {one.number: min(max(one.middle - length // 2, 0), source.samples - length) for one in short}
    values, close_ups = [], {}
    for row in rows:
        pair = views[row // count].values(row % count), views[row // count].usual(row % count)
        values.append(np.concatenate([means(cycles.folded(own), slots).ravel() for own in pair]))
        for one in short:
            if row in one.series[: MOST_CLOSE_UPS // len(short)]:
                first = firsts[one.number]
                close_ups[f"{one.number} {row}"] = np.concatenate(
                    [own[first : first + length] for own in pair]
                )
    fine, left_out = unit_of(source, width), []
    data["samples"] = _table(np.array(values), rows, starts.ravel(), fine)
    if close_ups:
        axes = {n: packing.time_steps(positions(source)[at : at + length]) for n, at in firsts.items()}
        packed = packing.matrix(np.array(list(close_ups.values())), 150)
        data["closeUps"] = {"rows": list(close_ups), "unit": "readings", "axes": axes, **packed}
    if len(rows) < total:
        noun = "channels" if source.channel else "sensors"
        left_out.append(
            f"It holds the {fine} for {len(rows):,} of the {total:,} {noun}, taking the strongest members of "
            f"the findings first. For the others it holds only the {data['levels']['unit']}."
        )
    elif width > 1:
        left_out.append(f"It holds the {fine}, and single readings only around short anomalies.")
    return Readings(data, left_out)


def _levels(source: Source) -> dict[str, Any]:
    """With channels, the tables have the first channel's rows for all sensors, then the second's, and so on."""
    level, usual = (
        np.concatenate([getattr(view.evidence, name) for view in source.by_channel])
        for name in ("level", "usual_level")
    )
    cycles, times, width = source.cycles, middles(source), 1
    if level.size > MOST_LEVELS:
        # Whole weeks, or the weekdays in each mean would differ.
        width = cycles.week * math.ceil(level.size / MOST_LEVELS / cycles.week)
        starts = np.arange(0, cycles.count, width)
        level, usual, times = means(level, starts), means(usual, starts), means(times[None], starts)[0]
    return _table(np.hstack([level, usual]), range(len(level)), times, unit_of(source, width * cycles.length))


def unit_of(source: Source, samples: int) -> str:
    """What a point of so many samples is."""
    if samples == 1:
        return "readings"
    if samples == source.days.length and source.searched.routine.cycle == DAY:
        return "mean of each day"
    return f"mean of each {source.clock.span(samples).removeprefix('1 ')}"


def _width(slots: int, wanted: float) -> int:
    """How many slots to average: the fewest that are `wanted`, short of leaving under 24 in a cycle."""
    widest = max(slots // _LEAST_SLOTS, 1)
    least = min(math.ceil(wanted), widest)
    return next((width for width in range(least, widest + 1) if slots % width == 0), least)


def _table(values: np.ndarray, rows: Sequence[int], times: np.ndarray, unit: str) -> dict[str, Any]:
    shape = {"rows": list(rows), "unit": unit, "times": packing.time_steps(times)}
    shades = next(shades for most, shades in _SHADES if values.size <= most)
    return shape | packing.matrix(values, shades)


def means(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The mean of the known values in the columns from each start to the next, and NaN of none."""
    known = np.isfinite(values)
    counts = np.add.reduceat(known, starts, axis=1, dtype=int)
    return np.add.reduceat(np.where(known, values, 0), starts, axis=1) / np.where(counts, counts, np.nan)
