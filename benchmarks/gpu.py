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


def time_steps(grid: Grid, batches: list[int]) -> None:
    card, readings = open_card(), common.generated_traffic(max(batches)).to_numpy(float)[: grid.samples].T
    host, launches = common.timed(lambda: [cuda.prepare(series, grid) for series in readings])
    print(
        f"{card.name}, {grid.pixels:,} pixels. The host prepares a sensor in {1e3 * host / len(readings):.1f} ms."
    )

    def finished(step, *args):
        with card_errors():
            found = step(*args)
            card.wait()
        return found

    for size in batches:
        usable = [np.ones(grid.pixels, bool)] * size
        try:
            plotting, mplots = common.timed(
                finished, lambda n: [go(card) for go in launches[:n]], size, repeats=3
            )
            solving, solutions = common.timed(finished, robust_pca_batch, card, mplots, usable, repeats=3)
        except CardFull:
            print(f"Batch of {size}: too large for this card")
            continue
        rounds = [solution.rounds for solution in solutions if solution]
        print(
            f"Batch of {size}: Mplot {1e3 * plotting / size:.2f} ms and robust PCA {1e3 * solving / size:.2f} ms a "
            f"sensor (target: 10 ms together), {np.mean(rounds or 0):.0f} rounds, {size - len(rounds)} left to the CPU",
            flush=True,
        )


def time_run(folder: Path, label: str, *flags: object) -> float:
    store = folder / "run.zarr"
    run = common.watch(
        "-m", "mint_dask", "run", folder / DATA_FILE, "-o", store, "--resample", "15min", *flags
    )
    with xr.open_zarr(store, group="tensor", consolidated=False, chunks=None) as made:
        on_card = int((made.rpca_device == "gpu").sum())
        print(
            f"{label}: {run.seconds:.0f} s for {made.sizes['sensor']:,} slices, {on_card:,} solved on a GPU",
            flush=True,
        )
    shutil.rmtree(store)
    return run.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, nargs="+", default=[32, 64, 128])
    parser.add_argument("--compared", type=int, default=2_000, help="sensors that the CPU runs too")
    parser.add_argument("--all", type=int, default=8_600, help="sensors that only the GPU runs")
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--scratch", help="a folder for the data and the stores, which need about 40 GB")
    args = parser.parse_args()
    common.describe_machine()
    samples, pixels = common.SAMPLES * args.days // 365, common.PIXELS * args.days // 365
    paper = "--window", common.WINDOW, "--pixels", pixels, "--missing", "zero"
    with tempfile.TemporaryDirectory(dir=args.scratch) as scratch:
        folder = Path(scratch, "compared")
        write_traffic(folder, args.compared, args.days)
        on_gpu = time_run(folder, "GPU, the paper's settings", *paper, "--gpu")
        on_cpu = time_run(folder, "CPU, the paper's settings", *paper)
        print(f"The GPU is {on_cpu / on_gpu:.1f} times as fast (target: 4, against 16 cores)")
        folder = Path(scratch, "all")
        write_traffic(folder, args.all, args.days)
        time_run(folder, "GPU, the paper's settings (aim: 150 s)", *paper, "--gpu")
        time_run(folder, "GPU, no settings (aim: 45 s)", "--gpu")
    time_steps(
        Grid.pooled(samples, common.WINDOW, pixels), args.batches
    )  # last, since it keeps the card's memory


if __name__ == "__main__":
    main()
