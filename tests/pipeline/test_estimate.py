"""Dry runs, and refusals of runs that cannot fit."""

import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mint_dask
from mint_dask import InputError
from mint_dask.clusters import Worker
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline import estimate, tasks
from mint_dask.pipeline.spec import SliceSpec
from tests.support import sensors


def test_a_dry_run_writes_nothing_and_foresees_the_store(taipei, shared, tmp_path):
    data = shared / "data/taipei_mrt_entries.csv.gz"
    found = mint_dask.run(data, window="7d", pixels=224, store=tmp_path / "z", dry_run=True)
    assert not list(tmp_path.iterdir())
    assert (found.used, found.samples, found.window, found.pixels, found.slices_left) == (
        108,
        10865,
        146,
        224,
        108,
    )
    used = sum(file.stat().st_size for file in Path(taipei.store).rglob("*") if file.is_file())
    assert found.disk_bytes == pytest.approx(used, rel=0.2)


def test_a_dry_run_counts_the_slices_that_a_store_has(small):
    assert mint_dask.run(sensors(), window="1d", store=small.store, dry_run=True).slices_left == 0


@pytest.mark.parametrize("dry_run", [False, True])
def test_a_profile_with_too_little_memory_is_refused_before_any_job(tmp_path, dry_run):
    profile = tmp_path / "p.toml"
    profile.write_text('system = "slurm"\n[cpu]\ncores = 4\nmemory = "1GB"\nwalltime = "1h"\n')
    with pytest.raises(InputError, match="250 MB of memory"):
        mint_dask.run(sensors(), window="1d", cluster=profile, dry_run=dry_run)


def test_the_memory_estimate_covers_a_real_slice():
    values, pixels = np.random.default_rng(0).normal(size=6_000), 500
    tasks.make_slice(mint_dask.mplot(values, 30, 100), np.ones(100, bool))
    tracemalloc.start()
    plotted = tasks.make_mplot(
        values, "", SliceSpec(Grid.pooled(len(values), 30, pixels), "mask", "native", 0)
    )
    tasks.make_slice(plotted.matrix, plotted.usable)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    allowed = estimate.memory_needed(len(values), pixels) - estimate.memory_needed(0, 0)
    assert allowed / 3 < peak < allowed


def test_too_little_memory_is_refused_with_pixels_that_fit():
    workers = [Worker("tcp://127.0.0.1:1", "tiny", "here", threads=2, memory=10**9, gpu=False)]
    with pytest.raises(InputError, match=r"Worker tiny .* Lower --pixels to \d+") as refusal:
        estimate.check_memory(workers, Grid.pooled(50_000, 10, 5_000))
    advised = int(str(refusal.value).split("--pixels to ")[1].split(",")[0])
    estimate.check_memory(workers, Grid.pooled(50_000, 10, advised))
    with pytest.raises(InputError):
        estimate.check_memory(workers, Grid.pooled(50_000, 10, advised + 2))


def test_a_dry_run_for_gpus_needs_none_and_counts_the_cards(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    found = mint_dask.run(sensors(), gpu=True, dry_run=True)
    assert found.to_dict()["gpus"] == 2 and "on 2 GPUs like an H200" in found.summary()


def test_the_cards_or_the_cores_set_the_pace(monkeypatch):
    monkeypatch.setattr(estimate, "host_threads", lambda grid: 16)
    cost = estimate._Cost(mplot=0.11, solver=0.5, encoding=0.03, slice_bytes=0, row_bytes=0)

    def seconds(engine, gpus, cost=cost, channels=1):
        spec = SliceSpec(Grid.pooled(35_040, 95, 1107), "mask", engine, 0, gpus > 0)
        return estimate._slice_seconds(cost, spec, 2000, 16, gpus, channels) / 2000

    assert 0.007 < seconds("cuda", 1) < 0.010  # as the prototypes took
    assert 2 < seconds("cuda", 1, channels=6) / seconds("cuda", 1) < 6  # robust PCA is done once
    assert seconds("cuda", 2) == pytest.approx(seconds("cuda", 1) / 2, rel=0.05)
    assert seconds("cuda", 1, cost._replace(encoding=1.6)) == pytest.approx(0.1, rel=0.05)
    assert seconds("native", 0) == pytest.approx(0.04) and seconds("scamp", 1) > 2


def test_a_long_strided_series_is_probed_on_its_first_pixels():
    grid = Grid.strided(525_600, 1439, np.arange(720, 525_600, 1440), 240)
    piece = estimate._piece(grid)
    assert 8 <= piece.pixels < 100 and piece.stops[-1] == piece.samples - 1438
    assert np.array_equal(piece.starts, grid.starts[: piece.pixels])
    assert estimate._piece(replace(grid, block=45)).pixels == grid.pixels
