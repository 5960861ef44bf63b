"""The strided Mplot of block means against its definition, and the stores that hold such slices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mint_dask
from mint_dask.mplot import native
from mint_dask.mplot.compute import mplot_on_grid
from mint_dask.mplot.pixels import Grid
from mint_dask.plan import strides
from tests.mplot.naive_mplot import hard_series, z_normalised
from tests.support import group

HARD = hard_series(700)
GRID = Grid.strided(700, 49, np.r_[0:300:50, 311:651:50, 651], 8)  # a clock change, and both ends cut short


def naive_mplot(series, grid):
    def shapes(start, stop):
        whole = grid.window // grid.block * grid.block
        windows = [series[i : i + whole] for i in range(start, stop, grid.block)]
        return np.array([z_normalised(window.reshape(-1, grid.block).mean(axis=1)) for window in windows])

    pixels = [shapes(*bounds) for bounds in zip(grid.starts, grid.stops, strict=True)]
    correlations = np.array([[(one @ other.T).max() for other in pixels] for one in pixels])
    return np.sqrt(2 * grid.window * np.maximum(1 - correlations, 0))


@pytest.mark.parametrize("block", [2, 3, 7])
@pytest.mark.parametrize("name", ["plain", "counts", "spike 1e9", "random walk"])
def test_block_means_match_the_definition(name, block):
    grid = replace(GRID, block=block)
    squares = mplot_on_grid(HARD[name], grid) ** 2
    np.testing.assert_allclose(squares, naive_mplot(HARD[name], grid) ** 2, atol=1e-3)


@pytest.mark.parametrize("name", HARD)
def test_single_precision_is_used_only_where_it_does_not_show(name, monkeypatch):
    grid = replace(GRID, block=3)
    found = mplot_on_grid(HARD[name], grid)
    monkeypatch.setattr(native, "_SINGLE_RANGE", 0)
    np.testing.assert_allclose(found**2, mplot_on_grid(HARD[name], grid) ** 2, atol=2 * grid.window * 1e-5)


@pytest.mark.parametrize("noise", [1e-6, 1e-3, 1e-2, 3e-2, 0.1])
def test_a_nearly_clean_cycle_keeps_its_small_distances(noise):
    series = np.sin(2 * np.pi * np.arange(700) / 50) + np.random.default_rng(0).normal(0, noise, 700)
    grid = replace(Grid.strided(700, 49, np.arange(50, 650, 50), 8), block=2)
    np.testing.assert_allclose(mplot_on_grid(series, grid), naive_mplot(series, grid), rtol=1e-2, atol=1e-6)


def test_equal_cycles_are_at_no_distance_though_they_hold_no_whole_number_of_blocks():
    series = np.tile(np.random.default_rng(0).normal(size=50), 14)
    grid = replace(Grid.strided(700, 49, np.arange(50, 650, 50), 8), block=3)
    assert mplot_on_grid(series, grid).max() < 1e-3


def test_a_channel_with_a_gap_is_left_out_of_the_same_pixels():
    channels = np.array([HARD["plain"], HARD["counts"]], float)
    channels[1, :130] = np.nan
    grid = replace(GRID, block=3)
    joint, alone = mplot_on_grid(channels, grid), mplot_on_grid(channels[0], grid)
    np.testing.assert_allclose(joint[:3], alone[:3], atol=1e-3)
    assert np.abs(joint[3] - alone[3]).max() > 0.1


def test_a_store_never_mixes_exact_slices_with_those_of_block_means(client, tmp_path, monkeypatch):
    def slices(store):
        return group(store, "tensor").low_rank.values

    time = pd.date_range("2024-01-01", periods=96 * 30, freq="15min")
    noise = np.random.default_rng(0).normal(0, 0.3, (len(time), 5))
    data = pd.DataFrame(np.sin(2 * np.pi * np.arange(len(time)) / 96)[:, None] + noise, time, list("abcde"))
    coarse = mint_dask.run(data, store=tmp_path / "coarse", rank=2, client=client)
    assert mint_dask.run(data, store=coarse.store, client=client, **coarse.settings).computed == 0
    store = tmp_path / "exact"
    with monkeypatch.context() as patch:
        patch.setattr(strides, "_LEAST_BLOCKS", 10**6)
        mint_dask.run(data.iloc[:, :4], store=store, rank=2, client=client)
    exact = slices(store)
    assert not np.allclose(exact, slices(coarse.store)[:4], atol=0.01)

    (store / "tensor/low_rank/c.3.0.0").unlink()
    assert mint_dask.run(data.iloc[:, :4], store=store, rank=2, client=client).computed == 1
    np.testing.assert_array_equal(slices(store), exact)
    mint_dask.update(store, data[["e"]], client=client)
    np.testing.assert_array_equal(slices(store), slices(coarse.store))
