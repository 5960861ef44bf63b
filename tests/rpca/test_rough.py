"""The rough robust PCA of strided Mplots against the paper's plain loop."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mint_dask.datasets.traffic import traffic
from mint_dask.mplot.compute import mplot_on_grid
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline.spec import SliceSpec
from mint_dask.pipeline.tasks import make_mplot
from mint_dask.rpca import solve
from mint_dask.rpca.low_rank_slice import make_slice
from mint_dask.rpca.sketch import sketched
from mint_dask.rpca.solve import split
from tests.rpca.naive_rpca import plain_noise, plain_robust_pca
from tests.rpca.test_rpca import centred_error, cycle


def strided(series, day, block=1):
    series = np.asarray(series, float)
    grid = Grid.strided(series.size, day - 1, np.arange(0, series.size, day), day // 6)
    return mplot_on_grid(series, replace(grid, block=block))


def check(matrix, monkeypatch):
    monkeypatch.setattr(solve, "proximal", None)  # the slow solver must not step in
    found, plain = split(matrix, roughly=True), plain_robust_pca(matrix)
    assert centred_error(found.low_rank, plain.low_rank) < 2e-2
    assert found.low_rank.min() >= 0
    assert np.array_equal(found.low_rank, found.low_rank.T)


@pytest.mark.parametrize("sensor", [1, 2])
@pytest.mark.parametrize("outage", [False, True])
def test_block_means_of_traffic(sensor, outage, monkeypatch):
    series = traffic(6, days=100).data.iloc[:, sensor].fillna(0).to_numpy(copy=True)
    if outage:
        series[96 * 40 : 96 * 43] = 0
    check(strided(series, 96, block=3), monkeypatch)


def test_a_noisy_cycle(monkeypatch):
    check(strided(cycle(days=100, noise=0.5), 24), monkeypatch)


@pytest.mark.parametrize("repeated", [0, 12])
def test_a_clear_pattern_is_sketched_with_about_the_papers_noise(repeated):
    series = traffic(6, days=210).data.iloc[:, 1].fillna(0).to_numpy(copy=True)
    series[: 96 * repeated] = 0
    matrix = strided(series, 96, block=3)
    assert 2 / 3 < sketched(matrix).noise / plain_noise(matrix.astype(float)) < 3 / 2
    assert centred_error(split(matrix, roughly=True).low_rank, split(matrix, roughly=False).low_rank) < 2e-2


@pytest.mark.parametrize("series", [cycle(210, noise=0.5), cycle(210, noise=0), np.zeros(24 * 210)])
def test_a_faint_pattern_or_a_lack_of_noise_is_not_sketched(series):
    assert sketched(strided(series, 24)) is None


def test_electric_load(shared, monkeypatch):
    load = pd.read_csv(shared / "data" / "entsoe_load" / "dk.csv.gz").iloc[: 24 * 120, 2]
    check(strided(load.interpolate().bfill(), 24), monkeypatch)


@pytest.mark.parametrize(
    ("days", "pooled", "rough"), [(210, False, True), (210, True, False), (150, False, False)]
)
def test_only_a_large_strided_slice_is_rough(days, pooled, rough):
    series = cycle(days)
    grid = Grid.strided(series.size, 23, np.arange(0, series.size, 24), 4)
    spec = SliceSpec(Grid.pooled(series.size, 23, days) if pooled else grid, "mask", "native", 0)
    plotted = make_mplot(series, "", spec)
    error = centred_error(plotted.solved().values, make_slice(plotted.matrix, plotted.usable).values)
    assert 0 < error < 2e-2 if rough else error < 1e-6
