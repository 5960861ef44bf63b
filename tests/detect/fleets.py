"""The detector on readings in memory, without workers, a store or a tensor, and readings to try it on."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pandas as pd

from mint_dask import inputs
from mint_dask.detect import detector
from mint_dask.detect.fleet import Block, series_blocks
from mint_dask.detect.timeline import Timeline
from mint_dask.inputs.channels import by_sensor
from mint_dask.plan import clock_shift
from mint_dask.plan.period import dominant_period
from mint_dask.plan.routine import DAY, cut, find_routine, wall_clock
from mint_dask.settings import Settings

FIVE = slice(0, 5)
MARCH_13 = "2024-03-13"


@dataclasses.dataclass
class Fleet:
    readings: np.ndarray
    names: list
    wall: np.ndarray
    timeline: Timeline
    channels: int = 1
    kept: dict = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, data, baseline=None, channels=False, **reading):
        table = inputs.read(data, Settings.of(channels=channels, **reading))
        routine, wall = (
            find_routine(table, dominant_period(table), None, 7),
            wall_clock(table.time, table.timezone),
        )
        clock = clock_shift.clock_of(
            table.time, table.timezone, clock_shift.find_shift(table) if routine.cycle == DAY else None
        )
        timeline = Timeline.of(cut(clock, routine.cycle, routine.week), clock, routine.cycle == DAY, baseline)
        table = by_sensor(table) if channels else table
        readings = table.rows(0, len(table.sensors)).reshape(-1, len(wall))
        return cls(readings, list(table.sensors), wall, timeline, len(table.channels) or 1)

    @property
    def sensors(self):
        return len(self.names)

    def map(self, label, function, arguments):
        for rows in reversed(series_blocks(self.sensors, self.channels, self.timeline.size)):

            def keep(arrays, rows=rows):
                for name, values in arrays.items():
                    shape = (len(self.readings), *values.shape[1:])
                    self.kept.setdefault(name, np.empty(shape, values.dtype))[rows] = values

            yield (
                rows,
                function(Block(self.readings[rows], self.channels, self.timeline, keep), *arguments(rows)),
            )


def detected(data, false_alarms=0.05, **options):
    """All that is found. Each finding also has its members as a set of `rows`, and its ends as text."""
    fleet = data if isinstance(data, Fleet) else Fleet.of(data, **options)
    found, scores = detector.detect(fleet, false_alarms)

    def described(one):
        start, end = (str(fleet.wall[at])[:16] for at in (one.first, one.last))
        return SimpleNamespace(**vars(one), start=start, end=end, rows=set(one.members.tolist()))

    anomalies, faults = list(map(described, found.anomalies)), list(map(described, found.faults))
    return SimpleNamespace(anomalies=anomalies, faults=faults, scores=scores, **fleet.kept)


def found_in(data, false_alarms=0.05, **options):
    return detected(data, false_alarms, **options).anomalies


def network(sensors=12, days=140, step="h", noise=0.03, seed=0):
    """Counts with a daily and a weekly routine, from Monday 1 January 2024. Each day and each reading has noise."""
    rng = np.random.default_rng(seed)
    time = pd.date_range("2024-01-01", pd.Timestamp("2024-01-01") + pd.Timedelta(days=days), freq=step)[:-1]
    hour, day = np.array(time.hour + time.minute / 60), np.array((time - time[0]).days)
    routine = (1.3 - np.cos(2 * np.pi * (hour - 1) / 24)) * np.where(day % 7 < 5, 1, 0.6)
    factors = rng.normal(1, noise, (days, sensors))[day] * rng.normal(1, noise, (len(time), sensors))
    values = routine[:, None] * rng.uniform(50, 500, sensors) * factors
    return pd.DataFrame(values, time, [f"s{i:02}" for i in range(sensors)])


def daily(sensors=12, days=280, **options):
    return network(sensors, days, "D", **options)


def scaled(frame, start, end, sensors, factor):
    """The frame with these sensors multiplied from `start` to `end`, inclusive."""
    frame = frame.copy()
    frame.loc[start:end, frame.columns[sensors]] *= factor
    return frame


def clear(found):
    """Once sensors are related, about one anomaly a year may be chance. Those are weak."""
    return [one for one in found if one.score > 5]
