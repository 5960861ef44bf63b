"""The readings that the page holds: every sensor's level in each cycle, and the samples of as many as fit.

A table has a row for each series, with its stored usual and then its readings. Where samples are averaged, short
anomalies get close-ups.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mint_dask.detect.cycles import evenly
from mint_dask.report import packing
from mint_dask.result import Source
from mint_dask.result.anomaly import Anomaly

MOST_LEVELS = 3_300_000
MOST_SAMPLES = 2_000_000
MOST_SERIES = 500  # that are read from the store
MOST_CLOSE_UPS = 1000
_CLOSE_UP = 240  # samples
_LEAST_SLOTS = 24
_SHADES = (2000, 150, 50, 25, 10)  # of a series' usual range. A table takes the most that it has room for
_FINEST = 1_000_000  # values, past which a table forgoes the first of those
_TRIED = 200  # rows, whose size stands for all

Table = dict[str, Any]


def stretches(source: Source, width: int) -> tuple[np.ndarray, str]:
    """Where stretches of so many samples start, and what their means are. They are parts of a cycle, or whole ones."""
    cycles = source.cycles
    if width < cycles.length:
        starts = np.union1d(np.flatnonzero(cycles.slot % width == 0), cycles.edges[:-1])
    else:
        starts = np.unique(cycles.edges[: -1 : width // cycles.length])
    daily = source.by_day and width == source.days.length
    unit = "day" if daily else source.clock.span(width).removeprefix("1 ")
    return starts[starts < source.samples], "readings" if width == 1 else f"mean of each {unit}"


def middles(source: Source) -> np.ndarray:
    """Each cycle's place on the time axis. One without samples lies between its neighbours."""
    edges = source.cycles.edges
    return np.interp((edges[:-1] + edges[1:] - 1) / 2, np.arange(source.samples), source.axis)


def read(
    source: Source, wanted: Sequence[int], anomalies: Sequence[Anomaly], room: float
) -> tuple[dict[str, Table], list[str]]:
    """The tables, in about `room` bytes, and what they lack. `wanted` orders the sensors by how much they matter."""
    cycles, total = source.cycles, len(source.titles)
    levels = _levels(source, 0.7 * room)
    if cycles.length == 1 and len(levels["times"]) == cycles.count:
        return {"levels": levels}, []

    width = _width(cycles.length, total * source.samples / MOST_SAMPLES)
    starts, fine = stretches(source, width)
    rows = source.all_series(wanted)[: min(max(MOST_SAMPLES // starts.size, 1), MOST_SERIES)].tolist()
    short, values, close_ups = _short(source, anomalies) if width > 1 else [], [], {}
    for row in rows:
        pair = np.array(source.readings(row)[::-1])
        values.append(means(pair, starts).ravel())
        for number, around, members in short:
            if row in members[: MOST_CLOSE_UPS // len(short)]:
                close_ups[f"{number} {row}"] = pair[:, around].ravel()
    tables, left_out = {"levels": levels}, []
    if close_ups:
        axes = {number: packing.time_steps(source.axis[around]) for number, around, _ in short}
        packed = _packed(np.array(list(close_ups.values())), 1, 0.1 * room)
        tables["closeUps"] = {"rows": list(close_ups), "unit": "readings", "axes": axes, **packed}
    room -= sum(len(table["codes"]) for table in tables.values())
    packed = _packed(np.array(values), cycles.week * math.ceil(cycles.length / width), room)
    axis = {"times": packing.time_steps(source.axis[starts]), "step": width * source.step}
    tables["samples"] = {"rows": rows, "unit": fine, **axis, **packed}
    if len(rows) < total:
        noun = "channels" if source.channels else "sensors"
        left_out.append(
            f"It holds the {fine} for {len(rows):,} of the {total:,} {noun}, taking the strongest members of "
            f"the findings first. For the others it holds only the {levels['unit']}."
        )
    elif width > 1:
        left_out.append(f"It holds the {fine}, and single readings only around short anomalies.")
    return tables, left_out


def _short(source: Source, anomalies: Sequence[Anomaly]) -> list[tuple[int, slice, list[int]]]:
    """For each anomaly that means would blur: its number, the samples around it, and its members' series."""
    found, length = [], min(_CLOSE_UP, source.samples)
    for one in anomalies:
        ((start, end),) = one.spans
        if end - start < _CLOSE_UP // 2:
            first = min(max((start + end - length) // 2, 0), source.samples - length)
            members = [row * source.width + (own[0] if own else 0) for row, own in one.moved.items()]
            found.append((one.number, slice(first, first + length), members))
    return found


def _levels(source: Source, room: float) -> Table:
    level, usual = source.evidence.level, source.evidence.usual_level
    cycles, times, width = source.cycles, middles(source), 1
    if level.size > MOST_LEVELS:
        # Whole weeks, or the weekdays in each mean would differ.
        width = cycles.week * math.ceil(level.size / MOST_LEVELS / cycles.week)
        starts = np.arange(0, cycles.count, width)
        level, usual, times = means(level, starts), means(usual, starts), means(times[None], starts)[0]
    _, unit = stretches(source, width * cycles.length)
    packed = _packed(np.hstack([usual, level]), max(cycles.week // width, 1), room)
    return {"rows": list(range(len(level))), "unit": unit, "times": packing.time_steps(times), **packed}


def _packed(values: np.ndarray, lag: int, room: float) -> Table:
    """Rounded as finely as fits in so many bytes."""
    tried = values[evenly(len(values), _TRIED)]
    for shades in _SHADES[1:] if values.size > _FINEST else _SHADES:
        packed = packing.matrix(tried, shades, lag)
        if len(packed["codes"]) * len(values) / len(tried) <= room:
            break
    return {"shades": shades} | (packed if len(tried) == len(values) else packing.matrix(values, shades, lag))


def _width(slots: int, wanted: float) -> int:
    """How many slots to average: the fewest that are `wanted`, short of leaving under 24 in a cycle."""
    widest = max(slots // _LEAST_SLOTS, 1)
    least = min(math.ceil(wanted), widest)
    return next((width for width in range(least, widest + 1) if slots % width == 0), least)


def means(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The mean of the known values in the columns from each start to the next, and NaN of none."""
    known = np.isfinite(values)
    counts = np.add.reduceat(known, starts, axis=1, dtype=int)
    return np.add.reduceat(np.where(known, values, 0), starts, axis=1) / np.where(counts, counts, np.nan)
