"""How much of a run only the driver can do, on traffic of LargeST's shape, and what that leaves for many workers.

The serial part is all of the driver's CPU time, even where workers are busy meanwhile. A projection adds to it each
fan-out's time on one worker, shared out in whole tasks, or the time to schedule them singly if that is longer.
"""

import argparse
import json
import math
import re
import shutil
import tempfile
import time
from pathlib import Path

WORKERS = (16, 100, 1000)


def measure(file: str, store: str) -> None:
    """One run with one worker in this process, which is the driver."""
    import mint_dask
    from mint_dask.pipeline import search, stages
    from mint_dask.pipeline.dispatch import Dispatcher

    cpu, fan_outs, plain_map = {"imports": time.process_time()}, [], Dispatcher.map

    def clocked(module, name: str, label: str, clock=time.process_time) -> None:
        function = getattr(module, name)

        def call(*args, **options):
            start, result = clock(), function(*args, **options)
            cpu[label] = clock() - start
            return result

        setattr(module, name, call)

    def timed_map(self, label, items, start):
        began = time.perf_counter()
        yield from plain_map(self, label, items, start)
        if label:  # storing the input has none. It goes on beside the slices, and counts among them
            fan_outs.append((label, len(items), time.perf_counter() - began))

    Dispatcher.map = timed_map
    clocked(stages, "_read", "reading the input")
    clocked(stages, "make_slices", "feeding the slices")
    clocked(search, "find", "the search", time.thread_time)
    clocked(stages, "decompose", "the fit")
    mint_dask.run(file, store=store, workers=1, quiet=True, resample="15min" if file.endswith("h5") else None)
    cpu["the rest"] = time.process_time() - sum(cpu.values())
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024
    print(json.dumps({"cpu": cpu, "fan_outs": fan_outs, "peak": peak}))


def write_input(folder: Path, sensors: int, form: str) -> Path:
    import pandas as pd

    from mint_dask import feedback, inputs
    from mint_dask.datasets.traffic import DATA_FILE, write_traffic
    from mint_dask.settings import Reading

    if not (folder / DATA_FILE).exists():
        write_traffic(folder, sensors, 365, 0)
    if form == "hdf5":
        return folder / DATA_FILE
    if not (wide := folder / "wide.parquet").exists():
        with feedback.quiet():
            table = inputs.read(folder / DATA_FILE, Reading.of(resample="15min"))
        pd.DataFrame(table.rows(0, sensors).T, table.time, table.sensors, copy=False).to_parquet(wide)
    return wide


def report(file: Path, task_seconds: float) -> None:
    from benchmarks import common

    run = common.watch(
        "-m",
        "benchmarks.serial",
        "--measure",
        file,
        store := file.with_name("run.zarr"),
        quiet=False,
        every=5,
    )
    shutil.rmtree(store)
    found = json.loads(run.output)
    serial = sum(found["cpu"].values())
    print(f"{file.name}: {run.seconds:.1f} s with one worker")
    print(f"  Serial part: {serial:.1f} s, or {serial / run.seconds:.1%}")
    alone = serial - found["cpu"]["feeding the slices"]
    print(f"    Without feeding the slices, which goes on beside the workers: {alone / run.seconds:.1%}")
    print("    " + ", ".join(f"{label} {seconds:.1f} s" for label, seconds in found["cpu"].items()))
    print("  Shared out: " + ", ".join(f"{label} {s:.1f} s in {n:,}" for label, n, s in found["fan_outs"]))
    print(f"  The driver's peak memory: {found['peak'] / 1e9:.2f} GB")
    for workers in WORKERS:
        total = serial + sum(
            max(seconds * math.ceil(count / workers) / count, count * task_seconds)
            for _, count, seconds in found["fan_outs"]
        )
        print(
            f"  Projected to {workers:,} workers: {total:.1f} s, or {run.seconds / total:.1f} times as fast",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=2000)
    parser.add_argument(
        "--format",
        choices=("parquet", "hdf5"),
        action="append",
        help="wide Parquet at 15 minutes with no flags, or LargeST's file with --resample 15min; both by default",
    )
    parser.add_argument("--folder", type=Path, help="where to keep the generated input for the next time")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        measure(*args.measure)
        return
    from benchmarks import common, costs

    common.describe_machine()
    task_seconds = costs.scheduling()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(args.folder or scratch, f"{args.sensors} sensors")
        for form in args.format or ("parquet", "hdf5"):
            report(write_input(folder, args.sensors, form), task_seconds)


if __name__ == "__main__":
    main()
