"""Whole commands at LargeST's length: one worker against two, and ten times the sensors."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import common
from benchmarks.common import PIXELS, WINDOW


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument(
        "--sensors", type=int, default=20, help="the smaller run; the larger has ten times as many"
    )
    parser.add_argument(
        "--real", action="store_true", help="repeat the Münster counters, each turned by whole weeks"
    )
    args = parser.parse_args()
    common.describe_machine()
    few, many = args.sensors, 10 * args.sensors
    if args.real:
        real = common.muenster_2020(args.data).to_numpy().T
        rows = np.array([np.roll(real[i % len(real)], 7 * 96 * (i // len(real))) for i in range(many)])
    else:
        rows = common.generated_traffic(many).to_numpy().T
    runs = {}
    with tempfile.TemporaryDirectory() as folder:
        file, store = Path(folder, "in.npy"), Path(folder, "run.zarr")
        for sensors, workers in ((few, 2), (many, 2), (many, 1)):
            np.save(file, np.ascontiguousarray(rows[:sensors]))
            shape = ("--window", WINDOW, "--pixels", PIXELS, "--workers", workers)
            run = runs[sensors, workers] = common.watch(
                "-m", "mint_dask", "run", file, "-o", store, *shape, every=1
            )
            print(
                f"{sensors} sensors, {workers} workers: {run.seconds:.1f} s, {run.peak_bytes / 1e9:.2f} GB",
                flush=True,
            )
            shutil.rmtree(store)
    print(f"Two workers: {runs[many, 1].seconds / runs[many, 2].seconds:.2f}x one")
    more = (runs[many, 2].peak_bytes - runs[few, 2].peak_bytes) / 1e9
    print(
        f"Ten times the sensors: {runs[many, 2].seconds / runs[few, 2].seconds:.1f}x the time, {more:+.2f} GB"
    )


if __name__ == "__main__":
    main()
