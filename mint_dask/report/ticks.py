"""Axis labels for the page. A tick's place is a percentage, so one drawing fits any width."""

import datetime
import math
from typing import NamedTuple

import numpy as np

from mint_dask.result.clock import MONTHS, Clock

_STEPS = {
    "ms": (1, 2, 5, 10, 20, 50, 100, 200, 500),
    "s": (1, 2, 5, 10, 15, 30),
    "m": (1, 2, 5, 10, 15, 30),
    "h": (1, 2, 3, 6, 12),
    "D": (1, 2, 3, 7, 14),
    "M": (1, 2, 3, 4, 6),
    "Y": (1, 2, 5, 10, 20, 50, 100, 200, 500),
}
_FIRST_MONDAY = 4  # days after the epoch

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class Tick(NamedTuple):
    at: float
    label: str


def round_numbers(low: float, high: float, most: int, least_step: float = 0) -> list[float]:
    """At most `most` multiples of 1, 2 or 5 times a power of ten, from `low` to `high`."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    for step in (max(power * multiple, least_step) for multiple in (1, 2, 5, 10, 20)):
        multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
        if len(multiples) <= most:
            break
    return [multiple * step for multiple in multiples]


def value_ticks(low: float, high: float, most: int = 4) -> list[Tick]:
    """Places are measured from the top."""
    values = round_numbers(low, high, most)
    largest = max(map(abs, values), default=0)
    scale, suffix = next(
        ((s, x) for s, x in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if 5 * s <= largest < 5000 * s), (1, "")
    )
    return [
        Tick(
            round(100 * (high - value) / (high - low), 2),
            f"{value / scale:.15g}{suffix}".replace("-", "−") if value else "0",
        )
        for value in values
    ]


def time_ticks(clock: Clock, start: int, end: int, most: int) -> list[Tick]:
    """Round times on an axis of samples `start` to `end`. Absent rows, such as nights, take up no room."""
    if end <= start:
        return []
    if clock.dated:
        wall = np.maximum.accumulate(clock.wall[start : end + 1])
        times, unit = _round_times(wall[0], wall[-1], most)
        places = np.interp((times - wall[0]).astype(float), (wall - wall[0]).astype(float), range(len(wall)))
        labels = [_spell(time.astype("M8[us]").item(), unit) for time in times]
    else:
        positions = round_numbers(start, end, most, least_step=1)
        places, labels = np.array(positions) - start, [f"{position:,.0f}" for position in positions]
    ticks: list[Tick] = []
    for place, label in zip(100 * places / (end - start), labels, strict=True):
        inside = abs(place - 50) <= 50 - 20 / most  # a label at the very edge would stick out
        if inside and (not ticks or place - ticks[-1].at >= 65 / most):
            ticks.append(Tick(round(float(place), 2), label))
    return ticks


def _round_times(first: np.datetime64, last: np.datetime64, most: int) -> tuple[np.ndarray, str]:
    for unit, steps in _STEPS.items():
        low, high = (int(time.astype(f"M8[{unit}]").astype(np.int64)) for time in (first, last))
        low += int(np.array(low).astype(f"M8[{unit}]") < first)
        origin = {"D": _FIRST_MONDAY, "Y": -1970}.get(unit, 0)
        for step in steps:
            counts = range(low + (origin - low) % step, high + 1, step)
            if len(counts) <= most:
                return np.array(counts, dtype=np.int64).astype(f"M8[{unit}]").astype("M8[ns]"), unit
    raise AssertionError("datetime64[ns] spans under 600 years")


def _spell(time: datetime.datetime, unit: str) -> str:
    month = MONTHS[time.month - 1]
    if unit == "Y":
        return str(time.year)
    if unit == "M":
        return f"{month} {time.year}"
    if unit == "D":
        return f"{_DAYS[time.weekday()]} {time.day} {month}"
    if unit in "hm":
        return f"{time:%H:%M}" if time.hour or time.minute else f"{time.day} {month}"
    return f"{time:%H:%M:%S}" if unit == "s" else f"{time:%M:%S.%f}"[:-3]
