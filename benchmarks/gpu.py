"""The CUDA engine on generated traffic: the card's time for a sensor, and whole runs beside the host's cores."""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks import common
from mint_dask.datasets.traffic import DATA_FILE, write_traffic
from mint_dask.mplot import cuda
from mint_dask.mplot.card import CardFull, card_errors, open_card
from mint_dask.mplot.pixels import Grid
from mint_dask.rpca.batched import robust_pca_batch

WARM_UP_SENSORS = 8


def warm_timed(step, *args):
    """The time that a step takes on the card, and its result. A first call, which compiles, is not timed."""

    def finished():
        with card_errors():
            found = step(*args)
            open_card().wait()
        return found

    finished()
    return common.timed(finished, repeats=3)


def time_steps(grid: Grid, batches: list[int]) -> None:
    card, readings = open_card(), common.generated_traffic(max(batches)).to_numpy(float)[: grid.samples].T
    cuda.prepare(readings[0], grid)
    host, launches = common.timed(lambda: [cuda.prepare(series, grid) for series in readings])
    each = 1e3 * host / len(readings)
    print(f"{card.name}, {grid.pixels:,} pixels. The host prepares a sensor in {each:.1f} ms.")
    for size in batches:
        usable = [np.ones(grid.pixels, bool)] * size
        try:
            plotting, mplots = warm_timed(lambda count: [launch(card) for launch in launches[:count]], size)
            solving, solutions = warm_timed(robust_pca_batch, card, mplots, usable)
        except CardFull:
            print(f"Batch of {size}: too large for this card")
            continue
        rounds = [solution.rounds for solution in solutions if solution]
        print(
            f"Batch of {size}: Mplot {1e3 * plotting / size:.2f} ms and robust PCA {1e3 * solving / size:.2f} ms a "
            f"sensor (target: 10 ms together), {np.mean(rounds or 0):.0f} rounds, {size - len(rounds)} left to the CPU",
            flush=True,
        )


def run(folder: Path, flags: tuple[object, ...]) -> tuple[float, int, int]:
    """The seconds of a whole run, its slices, and how many of those a GPU solved."""
    store = folder / "run.zarr"
    command = "-m", "mint_dask", "run", folder / DATA_FILE, "-o", store, "--resample", "15min"
    seconds = common.watch(*command, *flags).seconds
    with xr.open_zarr(store, group="tensor", consolidated=False, chunks=None) as made:
        slices, on_card = made.sizes["sensor"], int((made.rpca_device == "gpu").sum())
    shutil.rmtree(store)
    return seconds, slices, on_card


def time_runs(scratch: Path, sensors: int, days: int, runs: dict[str, tuple[object, ...]]) -> list[float]:
    """The seconds of each run. It is first made on a few sensors, which fills the caches of compiled code."""
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        few, many = Path(folder, "few"), Path(folder, "many")
        write_traffic(few, WARM_UP_SENSORS, days)
        write_traffic(many, sensors, days)
        times = []
        for label, flags in runs.items():
            run(few, flags)
            seconds, slices, on_card = run(many, flags)
            print(f"{label}: {seconds:.0f} s for {slices:,} slices, {on_card:,} solved on a GPU", flush=True)
            times.append(seconds)
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, nargs="+", default=[32, 64, 128])
    parser.add_argument("--compared", type=int, default=2_000, help="sensors that the CPU runs too, or 0")
    parser.add_argument("--all", type=int, default=8_600, help="sensors that only the GPU runs, or 0")
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--scratch", type=Path, help="a folder for the data and the stores: about 40 GB")
    args = parser.parse_args()
    common.describe_machine()
    samples, pixels = common.SAMPLES * args.days // 365, common.PIXELS * args.days // 365
    paper = "--window", common.WINDOW, "--pixels", pixels, "--missing", "zero"
    if args.compared:
        runs = {"GPU, the paper's settings": (*paper, "--gpu"), "CPU, the paper's settings": paper}
        on_gpu, on_cpu = time_runs(args.scratch, args.compared, args.days, runs)
        print(f"The GPU is {on_cpu / on_gpu:.1f} times as fast (target: 4, against 16 cores)")
    if args.all:
        runs = {"GPU, the paper's settings (aim: 150 s)": (*paper, "--gpu"), "GPU, no settings": ("--gpu",)}
        time_runs(args.scratch, args.all, args.days, runs)
    # This comes last, since it keeps the card's memory.
    time_steps(Grid.pooled(samples, common.WINDOW, pixels), args.batches)


if __name__ == "__main__":
    main()
