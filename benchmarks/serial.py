"""How much of a run only the driver can do, on traffic of LargeST's shape, and what that leaves for many workers.

The serial part is the driver's CPU time, apart from feeding the slices, which it does while the workers make them.
A projection adds each fan-out's time on one worker, shared out in whole items. If feeding the workers or scheduling
their tasks would take longer, it adds that instead.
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
FEEDING, SLICES = "feeding the slices", "Making slices"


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
    clocked(stages, "make_slices", FEEDING)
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


def shared_out(seconds: float, count: int, workers: int, task_seconds: float) -> float:
    """The time of a fan-out whose items are batched as a run would batch them."""
    from mint_dask.pipeline.backlog import Backlog
    from mint_dask.pipeline.batches import Call

    backlog, tasks = Backlog(range(count), lambda _: Call(int, ())), 0
    while backlog.first():
        tasks += bool(backlog.take(workers))
        if tasks == 2 * workers:  # the first two of each worker go singly, before any has been timed
            backlog.timed(count, seconds)
    return max(seconds * math.ceil(count / workers) / count, tasks * task_seconds)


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
    print(f"{file.name}: {run.seconds:.1f} s with one worker")
    describe(json.loads(run.output), run.seconds, task_seconds)


def describe(found: dict, whole: float, task_seconds: float) -> None:
    feeding = found["cpu"][FEEDING]
    serial = sum(found["cpu"].values()) - feeding
    print(f"  Serial part: {serial:.1f} s, or {serial / whole:.1%}")
    print(f"    All of the driver's CPU time: {(serial + feeding) / whole:.1%}")
    print("    " + ", ".join(f"{label} {seconds:.1f} s" for label, seconds in found["cpu"].items()))
    print("  Shared out: " + ", ".join(f"{label} {s:.1f} s in {n:,}" for label, n, s in found["fan_outs"]))
    print(f"  The driver's peak memory: {found['peak'] / 1e9:.2f} GB")
    for workers in WORKERS:
        total = serial + sum(
            max(shared_out(seconds, count, workers, task_seconds), feeding if label == SLICES else 0)
            for label, count, seconds in found["fan_outs"]
        )
        print(
            f"  Projected to {workers:,} workers: {total:.1f} s, {whole / total:.1f} times as fast",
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
