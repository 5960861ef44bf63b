"""A small run and a year of generated traffic at LargeST's shape, from this checkout and from another.

It prints each run's wall time, the CPU time of all its processes and of the driver, and the driver's peak memory.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks import common
from mint_dask.datasets.synthetic import synthetic
from mint_dask.datasets.traffic import DATA_FILE, write_traffic


class Cost(NamedTuple):
    wall: float
    cpu: float
    driver_cpu: float
    driver_bytes: int


def measure(checkout: Path, store: Path, *words: object) -> Cost:
    """The workers are killed rather than waited for, so their CPU time is sampled while they live."""
    command = [sys.executable, "-P", "-m", "mint_dask", "run", *map(str, words), "-o", str(store), "--quiet"]
    start, used, peak = time.perf_counter(), {}, 0
    env = os.environ | {"PYTHONPATH": str(checkout)}
    with psutil.Popen(command, env=env, stdout=subprocess.DEVNULL) as driver:
        while driver.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                peak = 1024 * int(
                    Path(f"/proc/{driver.pid}/status").read_text().split("VmHWM:")[1].split()[0]
                )
                for process in (driver, *driver.children(recursive=True)):
                    used[process.pid] = sum(process.cpu_times()[:2])
            time.sleep(min(max((time.perf_counter() - start) / 200, 0.05), 0.5))
    if driver.returncode:
        raise SystemExit(f"The run from {checkout} exited with {driver.returncode}")
    cost = Cost(time.perf_counter() - start, sum(used.values()), used[driver.pid], peak)
    shutil.rmtree(store)
    return cost


def compare(title: str, checkouts: list[Path], repeats: int, store: Path, *words: object) -> None:
    """The checkouts take turns, and each figure is a median."""
    rounds = [[measure(checkout, store, *words) for checkout in checkouts] for _ in range(repeats)]
    print(title)
    for checkout, costs in zip(checkouts, zip(*rounds, strict=True), strict=True):
        cost = Cost(*map(statistics.median, zip(*costs, strict=True)))
        print(
            f"  {checkout}: {cost.wall:.1f} s, {cost.cpu:.1f} s of CPU time of which {cost.driver_cpu:.1f} s are "
            f"the driver's, and {cost.driver_bytes / 1e9:.2f} GB in the driver",
            flush=True,
        )


def sampling_rates(checkouts: list[Path], sensors: int, store: Path) -> None:
    """The same year of traffic, with noise of its own in each reading, every six minutes and every minute."""
    year = common.generated_traffic(sensors)
    for step in ("6min", "1min"):
        frame = year.resample("1min").interpolate().asfreq(step)
        frame += np.random.default_rng(0).normal(0, 5, frame.shape)
        frame.to_parquet(file := store.with_name(f"{step}.parquet"))
        compare(f"{sensors:,} sensors every {step}", checkouts, 1, store, file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "other", type=Path, nargs="?", help="the other checkout; without it, this one runs alone"
    )
    parser.add_argument("--sensors", type=int, default=2000, help="of the large run, or 0 to leave that out")
    parser.add_argument("--repeats", type=int, default=5, help="of the small run, or 0 to leave that out")
    parser.add_argument(
        "--paper", action="store_true", help="give the large run the paper's window and pixels"
    )
    parser.add_argument("--rates", type=int, metavar="SENSORS", help="also compare two sampling rates")
    parser.add_argument("--folder", type=Path, help="where to keep the generated input for the next time")
    args = parser.parse_args()
    checkouts = [common.ROOT, *([args.other.resolve()] if args.other else [])]
    common.describe_machine()
    with tempfile.TemporaryDirectory() as scratch:
        small, store = Path(scratch, "small.parquet"), Path(scratch, "run.zarr")
        synthetic().data.to_parquet(small)
        for checkout in checkouts:  # compiles the kernels
            measure(checkout, store, small)
        if args.repeats:
            compare("The synthetic demo's data", checkouts, args.repeats, store, small)
        if args.rates:
            sampling_rates(checkouts, args.rates, store)
        if args.sensors:
            folder = Path(args.folder or scratch, f"{args.sensors} sensors")
            if not (folder / DATA_FILE).exists():
                write_traffic(folder, args.sensors, 365, 0)
            shape = ("--window", common.WINDOW, "--pixels", common.PIXELS) if args.paper else ()
            words = folder / DATA_FILE, "--resample", "15min", *shape
            compare(f"{args.sensors:,} sensors", checkouts, 1, store, *words)


if __name__ == "__main__":
    main()
