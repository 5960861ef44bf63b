"""The search for anomalies and groups on a frame in memory, without workers, a store or a tensor."""

import dataclasses

import numpy as np

from mint_dask import inputs
from mint_dask.findings import search
from mint_dask.inputs.routine import wall_clock
from mint_dask.inputs.strides import plan_run
from mint_dask.pipeline.evidence import Gathered, judge
from mint_dask.settings import Settings


@dataclasses.dataclass
class Judgement:
    """The usable sensors' names and (N, n) values, their clock, and their evidence."""

    names: list
    values: np.ndarray
    wall: np.ndarray
    cut: tuple
    judged: search.Judged

    def search(self, false_alarms=0.05, seed=0):
        return search.search(self.judged, *self.cut, self.values.__getitem__, false_alarms, seed)


def judgement(data, **options):
    settings = Settings.of(**options)
    table = inputs.read(data, settings)
    plan = plan_run(table, settings)
    rows = [row for row, name in enumerate(table.sensors) if name not in plan.excluded]
    names, values = [table.sensors[row] for row in rows], table.rows(0, len(table.sensors))[rows]
    wall = wall_clock(table.time, table.timezone)
    cut, gathered = plan.routine.cut(wall), Gathered(plan.routine, set(range(len(rows))), len(rows))
    for index, name in enumerate(names):
        gathered.add(index, judge(values[index], name, cut))
    return Judgement(names, values, wall, cut, gathered.stack)
