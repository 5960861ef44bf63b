"""The manual's case for each distance: its groups find what the default's miss."""

import numpy as np
import pytest

from mint_dask.datasets import unseen
from mint_dask.findings.groups import find_groups, summarise
from mint_dask.findings.routine import Cycles
from mint_dask.mplot.compute import comparable, mplot_on_grid


def groups_of(data, distance):
    day = len(data) // data.index.normalize().nunique()
    grid = Cycles.regular(len(data), day, 7).grid()
    usable, summaries = np.ones(grid.pixels, bool), []
    for series in data.to_numpy().T:
        matrix = mplot_on_grid(comparable(series, distance), grid, distance=distance)
        summaries.append(summarise(matrix, usable, series.reshape(-1, day), 7))
    return find_groups(np.array(summaries), 7, false_alarms=0.02, seed=0)


@pytest.mark.slow
@pytest.mark.parametrize("make", [unseen.wider_swings, unseen.shifting_peaks, unseen.reversed_dynamics])
def test_only_its_distance_finds_the_group(make):
    case = make()
    assert not groups_of(case.data, "znorm")
    (group,) = groups_of(case.data, **case.settings)
    assert set(case.data.columns[group.members]) == set(case.members)
    assert len(set(group.cycles) ^ set(case.days)) <= 2
