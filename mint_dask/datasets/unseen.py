"""Groups that the default distance cannot see: one for each of the other distances."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_SENSORS, _MEMBERS = 24, 8
_DAYS, _ODD_DAYS = 140, 10


@dataclass(frozen=True, eq=False)
class Unseen:
    """The series and the settings that show the group: `members` behave differently on `days`, counted from 0."""

    data: pd.DataFrame
    settings: dict[str, Any]
    members: tuple[str, ...]
    days: tuple[int, ...]


def wider_swings(seed: int = 0) -> Unseen:
    """Hourly temperatures that cycle round a set point every four hours. On the group's days they swing 40% wider.

    Neither the shape nor the mean of such a day changes.
    """

    def readings(rng: np.random.Generator, odd: np.ndarray) -> np.ndarray:
        swing = np.sin(2 * np.pi * np.arange(24) / 4 + 0.5) + rng.normal(0, 0.1, (*odd.shape, 24))
        return swing * np.where(odd, 1.4, 1)[..., None] - 18

    return _planted(readings, seed, "euclidean")


def shifting_peaks(seed: int = 0) -> Unseen:
    """Half-hourly loads whose two peaks each come up to an hour early or late.

    On the group's days, some load in the early afternoon is brought forward by an hour. The moving peaks hide that.
    """

    def readings(rng: np.random.Generator, odd: np.ndarray) -> np.ndarray:
        morning, noon, evening = (hour + rng.uniform(-1, 1, (*odd.shape, 1)) for hour in (6, 13.5, 19))
        moved = 0.4 * (_peak(noon, 0.4) - _peak(noon + 1, 0.4)) * odd[..., None]
        return 1 + _peak(morning, 0.7) + _peak(evening, 0.7) + moved + rng.normal(0, 0.03, moved.shape)

    return _planted(readings, seed, "dtw")


def reversed_dynamics(seed: int = 0) -> Unseen:
    """Quarter-hourly readings with no routine, which jump up at random and decay. The group's days run backwards.

    Those days rise slowly and drop at once, with the same level, spread and autocorrelation as any other.
    """

    def readings(rng: np.random.Generator, odd: np.ndarray) -> np.ndarray:
        values = rng.gamma(0.3, size=(_SENSORS, _DAYS * 96))
        for t in range(1, values.shape[1]):
            values[:, t] += 0.7 * values[:, t - 1]
        days = values.reshape(*odd.shape, 96)
        return np.where(odd[..., None], days[..., ::-1], days) + rng.normal(0, 0.02, days.shape)

    return _planted(readings, seed, "phase")


def _peak(hour: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-(((np.arange(48) / 2 - hour) / width) ** 2) / 2)


def _planted(
    readings: Callable[[np.random.Generator, np.ndarray], np.ndarray], seed: int, distance: str
) -> Unseen:
    """`readings` turns (sensor, day) flags, set for the group on its days, into (sensor, day, slot) values."""
    rng = np.random.default_rng(seed)
    members, days = (
        np.sort(rng.choice(*sizes, replace=False)) for sizes in ((_SENSORS, _MEMBERS), (_DAYS, _ODD_DAYS))
    )
    odd = np.zeros((_SENSORS, _DAYS), bool)
    odd[np.ix_(members, days)] = True
    values = readings(rng, odd).reshape(_SENSORS, -1)
    time = pd.date_range(
        "2024-01-01", periods=values.shape[1], freq=f"{1440 * _DAYS // values.shape[1]}min", name="time"
    )
    data = pd.DataFrame(values.T, index=time, columns=[f"s{i + 1:02}" for i in range(_SENSORS)])
    return Unseen(data, {"distance": distance}, tuple(data.columns[members]), tuple(days.tolist()))
