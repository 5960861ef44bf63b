"""What the benchmarks share: their data, their clocks and a watch on memory."""

import argparse
import functools
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_info

import mint_dask
from mint_dask.datasets.traffic import traffic

ROOT = Path(__file__).resolve().parent.parent
SAMPLES, WINDOW, PIXELS = 35_040, 95, 1107  # a year at 15 minutes, with the paper's settings


def parser(description: str | None) -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(description=description)
    found.add_argument(
        "--data", type=Path, default=ROOT.parent / "shared/data", help="the folder of real data"
    )
    return found


def describe_machine() -> None:
    kernels = {library.get("architecture") for library in threadpool_info() if library["user_api"] == "blas"}
    cores = len(os.sched_getaffinity(0))
    print(
        f"{platform.machine()}, {cores} cores, BLAS kernels {kernels}, load {os.getloadavg()[0]:.1f}",
        flush=True,
    )


def muenster_2020(data: Path) -> pd.DataFrame:
    """The bicycle counters that are nearly whole in 2020, with their gaps interpolated."""
    year = pd.read_parquet(data / "muenster_bikes.parquet").loc["2020"].iloc[:SAMPLES].astype(float)
    return year.loc[:, year.isna().mean() < 0.1].interpolate(limit_direction="both")


def generated_traffic(sensors: int) -> pd.DataFrame:
    """Detectors that are mostly alive, with gaps as 0, as in the paper."""
    frame = traffic(sensors + sensors // 4 + 4).data.fillna(0)
    return frame.loc[:, (frame == 0).mean() < 0.25].iloc[:, :sensors]


def timed(function, *args, repeats: int = 1):
    """The median wall time of `function(*args)`, and its result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*args)
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def cpu_timed(function, *args, repeats: int = 1, **options):
    """The least CPU time of a call on one thread, which other processes disturb less than wall time, and its result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function(*args, **options)
        times.append(time.process_time() - start)
    return min(times), result


@dataclass(frozen=True)
class Watched:
    seconds: float
    peak_bytes: int  # summed proportional set sizes, which count a shared page once
    peak_resident_bytes: int  # summed resident sets, which count it in every process
    output: str


def watch(*words, every: float = 0.5, quiet: bool = True) -> Watched:
    """Run Python with these arguments, and sample the memory of all its processes."""
    start, peak, resident = time.perf_counter(), 0, 0
    errors = subprocess.DEVNULL if quiet else None
    with subprocess.Popen(
        [sys.executable, *map(str, words)], stdout=subprocess.PIPE, stderr=errors, text=True
    ) as child:
        while True:
            with suppress(subprocess.TimeoutExpired):
                output = child.communicate(timeout=every)[0]
                break
            with suppress(psutil.Error):
                top = psutil.Process(child.pid)
                now = [process.memory_full_info() for process in (top, *top.children(recursive=True))]
                peak, resident = max(peak, sum(m.pss for m in now)), max(resident, sum(m.rss for m in now))
    if child.returncode:
        raise SystemExit(f"{' '.join(map(str, words))} exited with {child.returncode}")
    return Watched(time.perf_counter() - start, peak, resident, output)


@contextmanager
def quick_runs() -> Iterator[Callable[..., Any]]:
    """`mint_dask.run` on one worker thread, for many small runs. Each result lasts until the next call."""
    from distributed import Client

    options = {
        "processes": False,
        "n_workers": 1,
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
    }
    with Client(**options) as client, tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "store.zarr"
        yield functools.partial(mint_dask.run, store=store, overwrite=True, client=client, quiet=True)


def f1(found: Iterable, true: Iterable) -> float:
    found, true = set(found), set(true)
    return 2 * len(found & true) / (len(found) + len(true))
