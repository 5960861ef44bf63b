"""Dry runs, and refusals of runs that cannot fit."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import mint_dask
from mint_dask import InputError
from mint_dask.clusters import Worker
from mint_dask.mplot.pixels import Grid
from mint_dask.pipeline import estimate, slice_costs, tasks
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
    grid = Grid.pooled(len(values), 30, pixels)
    plotted = tasks.make_mplot(values, "", SliceSpec(grid, "mask", "native", 0))
    tasks.make_slice(plotted.matrix, plotted.usable)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    allowed = slice_costs.working_bytes(grid)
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


@pytest.mark.parametrize(
    ("engine", "gpu", "seconds"),
    [("native", False, 0.6), ("scamp", False, 6.5), ("cuda", True, 0.0064), ("scamp", True, 6)],
)
def test_a_slice_is_foreseen_to_take_about_what_was_measured(engine, gpu, seconds):
    spec = SliceSpec(Grid.pooled(35_040, 95, 1107), "mask", engine, 0, gpu)
    foreseen = slice_costs.card_seconds(spec) if gpu else slice_costs.core_seconds(spec)
    assert foreseen == pytest.approx(seconds, rel=0.3)


def test_the_time_falls_with_the_workers_and_the_cards_and_rises_with_the_work(monkeypatch):
    def seconds(cards="", **given):
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", cards)
        return mint_dask.run(
            sensors(), window="1d", pixels=900, dry_run=True, **{"workers": 1} | given
        ).seconds

    assert seconds("0,1", gpu=True) < seconds("0", gpu=True) < seconds(workers=2) < seconds()
    assert seconds() < seconds(distance="dtw")
