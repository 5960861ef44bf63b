"""The search for anomalies and groups on a frame in memory, without workers, a store or a tensor."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pandas as pd

from mint_dask import inputs
from mint_dask.findings import scores, search
from mint_dask.findings.channels import search_channels
from mint_dask.findings.evidence import Evidence
from mint_dask.findings.groups import COLUMNS
from mint_dask.inputs.channels import by_sensor
from mint_dask.pipeline.evidence import Gathered, judge
from mint_dask.plan.routine import Routine, wall_clock
from mint_dask.plan.strides import plan_run
from mint_dask.settings import Settings

FIVE = slice(0, 5)
MARCH_13 = "2024-03-13"


@dataclasses.dataclass
class Judgement:
    """The usable sensors' names and (N, n) values, their clock, and their evidence."""

    names: list
    values: np.ndarray
    wall: np.ndarray
    cut: tuple
    judged: search.Judged

    def search(self, false_alarms=0.05, seed=0):
        find = search_channels if self.judged.implied else search.search
        return find(self.judged, *self.cut, self.values.__getitem__, false_alarms, seed)

    def changed(self, rows, change):
        """A copy in which `change` has altered the readings of these sensors in place."""
        values, arrays = self.values.copy(), {name: a.copy() for name, a in self.judged.arrays().items()}
        for row in rows:
            change(values[row])
            for name, array in judge(values[row], "", self.cut).arrays().items():
                arrays[name][row] = array
        return dataclasses.replace(self, values=values, judged=search.Judged.of(arrays))


def judgement(data, **options):
    settings = Settings.of(**options)
    table = inputs.read(data, settings)
    plan = plan_run(table, settings)
    table = by_sensor(table) if settings.channels else table
    rows = [row for row, name in enumerate(table.sensors) if name not in plan.excluded]
    names, values = [table.sensors[row] for row in rows], table.rows(0, len(table.sensors))[rows]
    wall = wall_clock(table.time, table.timezone)
    cut, gathered = plan.routine.cut(wall), Gathered(plan.routine, set(range(len(rows))), len(rows))
    for index, name in enumerate(names):
        gathered.add(index, judge(values[index], name, cut))
    return Judgement(names, values, wall, cut, gathered.stack)


def of_levels(frame):
    """Evidence for all of a daily frame's sensors at once, which is many times quicker than one by one."""
    level, flags = frame.to_numpy(), np.zeros(frame.shape[::-1], dtype=bool)
    evidence = Evidence(
        level.T, 0 * level.T, np.nan * level.T, scores.step_score(level, 7).T, flags, ~flags[:, 0]
    )
    for _ in range(2):
        evidence = dataclasses.replace(evidence, level_score=scores.level_score(level, evidence.odd.T, 7).T)
    cut = Routine("1d", 7, "7d").cut(frame.index.to_numpy())
    judged = search.Judged(evidence, np.zeros((level.shape[1], cut[1].count, COLUMNS), np.float32))
    return Judgement(list(frame), level.T, frame.index.to_numpy(), cut, judged)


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


def clear(found):
    """One in ten of the weak anomalies may be false, by design."""
    return [one for one in found if one.score > 12]


def scaled(frame, start, end, sensors, factor):
    """The frame with these sensors multiplied from `start` to `end`, inclusive."""
    frame = frame.copy()
    frame.loc[start:end, frame.columns[sensors]] *= factor
    return frame


def found_in(data, false_alarms=0.05, **options):
    """The anomalies, each with its members as a set of rows and its ends as text."""
    judged = data if isinstance(data, Judgement) else judgement(data, **options)

    def when(sample):
        return str(judged.wall[sample])[:16]

    return [
        SimpleNamespace(
            **vars(one),
            score=one.score,
            start=when(one.first),
            end=when(one.last),
            rows=set(one.members.tolist()),
        )
        for one in judged.search(false_alarms).anomalies
    ]
