"""The synthetic set of the MINT paper: three groups of daily cycles that differ only in when they break."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_SAMPLES = 8_761
_DAY = 24
_TOOTH = _DAY + 1
_GROUP_SIZE = 20
_FIRST_DAY = {"A": 0, "B": 10, "C": 20}


@dataclass(frozen=True, eq=False)
class Synthetic:
    """The series, the settings to run them with, and what was planted.

    Spans are (first, last) sample positions, inclusive. `sawteeth` holds each sensor's own. They are
    jittered, so `spans` holds, for each group and month, the stretch that its sensors' sawteeth cover.
    """

    data: pd.DataFrame
    settings: dict[str, Any]
    credit: str
    groups: dict[str, str]
    spans: dict[str, tuple[tuple[int, int], ...]]
    sawteeth: dict[str, tuple[tuple[int, int], ...]]


def synthetic(seed: int = 0) -> Synthetic:
    """A year of hourly sine waves for 60 sensors, named `A01` to `C20` after their groups.

    Every 30 days, nine times in ten and up to a day early or late, a day of a series becomes a sawtooth.
    Groups A, B and C start that rhythm on days 0, 10 and 20. Each series draws its own chance and jitter.
    """
    rng = np.random.default_rng(seed)
    wave = np.sin(2 * np.pi * np.arange(_SAMPLES) / _DAY)
    tooth = 2 * (np.arange(_TOOTH) % _DAY) / _DAY - 1
    columns, groups, spans, sawteeth = {}, {}, {}, {}
    for group, day in _FIRST_DAY.items():
        due = np.arange(day * _DAY, _SAMPLES, 30 * _DAY)
        jitter = rng.integers(-_DAY, _DAY, (_GROUP_SIZE, due.size), endpoint=True)
        starts = np.clip(due + jitter, 0, _SAMPLES - _TOOTH)
        happens = rng.random(starts.shape) < 0.9
        for member in range(_GROUP_SIZE):
            name, own = f"{group}{member + 1:02}", starts[member, happens[member]]
            shape = wave.copy()
            shape[own[:, None] + np.arange(_TOOTH)] = tooth
            columns[name] = np.maximum(10 * (1.1 + shape) + rng.normal(0, 10 / 15, _SAMPLES), 0)
            groups[name] = group
            sawteeth[name] = tuple((int(start), int(start) + _TOOTH - 1) for start in own)
        months = (month[kept] for month, kept in zip(starts.T, happens.T, strict=True) if kept.any())
        spans[group] = tuple((int(month.min()), int(month.max()) + _TOOTH - 1) for month in months)
    time = pd.date_range("2023-01-01", periods=_SAMPLES, freq="h", name="time")
    return Synthetic(
        data=pd.DataFrame(columns, index=time),
        settings={"window": 23, "pixels": 365},
        credit="Generated data, after the MINT paper (Kaka, Der, Papalexakis, Zimmerman and Jayaram, 2026).",
        groups=groups,
        spans=spans,
        sawteeth=sawteeth,
    )
