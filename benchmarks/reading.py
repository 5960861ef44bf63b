"""Reading: ten times the rows in each layout, a resampled year, and with --largest a file of LargeST's size."""

import tempfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv

from benchmarks import common

# In a process of its own, so that the peak memory is that of one read.
READ = """
import sys, time, pandas, h5py
from mint_dask.inputs import read, reader
from mint_dask.settings import Reading
wall, cpu = time.perf_counter(), time.process_time()
table = read(sys.argv[1], Reading.of(resample=sys.argv[2] or None))
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.perf_counter() - wall, time.process_time() - cpu, int(peak) / 1000, table.time.size)
"""


def counts(rows: int, sensors: int) -> pd.DataFrame:
    index = pd.date_range("2019-01-01", periods=rows, freq="5min", name="time", unit="ns")
    values = np.random.default_rng(0).integers(0, 4000, (rows, sensors)) / 4
    return pd.DataFrame(values, index, [str(400_000 + i) for i in range(sensors)])


def long_of(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.rename_axis(columns="sensor").stack().rename("value").reset_index()


def write_hdf5(frame: pd.DataFrame, path: Path, repeats: int = 1) -> None:
    """LargeST's layout, with the frame's rows `repeats` times over."""
    rows, values = len(frame), np.ascontiguousarray(frame.to_numpy())
    with h5py.File(path, "w") as file:
        file["t/axis0"] = frame.columns.to_numpy(bytes)
        file["t/axis1"] = pd.date_range(frame.index[0], periods=rows * repeats, freq="5min", unit="ns").asi8
        block = file.create_dataset("t/block0_values", (rows * repeats, frame.shape[1]), "f8")
        for start in range(0, rows * repeats, rows):
            block[start : start + rows] = values


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    csv.write_csv(pa.Table.from_pandas(frame.astype({"time": "M8[s]"})), path)


def write_day_first(frame: pd.DataFrame, path: Path) -> None:
    table = pa.Table.from_pandas(frame.reset_index())
    written = compute.strftime(table["time"], "%d/%m/%Y %H:%M")
    csv.write_csv(table.set_column(0, "time", written), path, csv.WriteOptions(quoting_style="none"))


LAYOUTS = {
    "wide CSV": (50, lambda frame, path: write_csv(frame.reset_index(), path)),
    "long CSV": (10, lambda frame, path: write_csv(long_of(frame), path)),
    "day-first CSV": (5, write_day_first),
    "wide Parquet": (50, lambda frame, path: frame.to_parquet(path)),
    "long Parquet": (10, lambda frame, path: long_of(frame).to_parquet(path)),
    "HDF5": (50, write_hdf5),
}


def measure(name: str, path: Path, samples: int, resample: str = "", repeats: int = 3) -> float:
    """Print the quickest of a few reads, and return its CPU time."""
    runs = (common.watch("-c", READ, path, resample).output.split() for _ in range(repeats))
    wall, cpu, peak, found = min(tuple(map(float, run)) for run in runs)
    if found != samples:
        raise SystemExit(f"{name}: read {found:,.0f} samples of {samples:,}")
    size = path.stat().st_size / 1e6
    print(f"{name:<30}{size:>8,.0f} MB{wall:>8.2f} s{cpu:>8.2f} s of CPU{peak:>6.0f} MB at most", flush=True)
    return cpu


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--rows", type=int, default=100_000, help="rows of the smaller tables")
    parser.add_argument(
        "--largest", action="store_true", help="only read 7.2 GB, which needs 12 GB in TMPDIR"
    )
    given = parser.parse_args()
    common.describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        if given.largest:
            write_hdf5(counts(288, 8600), path, repeats=365)
            measure("8,600 sensors, 15-minute means", path, 35_040, "15min", repeats=1)
            return
        for name, (sensors, write) in LAYOUTS.items():
            seconds = []
            for rows in (given.rows, 10 * given.rows):
                write(counts(rows, sensors), path)
                seconds.append(measure(f"{name}, {rows:,} × {sensors}", path, rows))
            print(f"{name}: ten times the rows took {seconds[1] / seconds[0]:.1f} times the CPU time")
        write_hdf5(counts(288, 300), path, repeats=365)
        measure("300 sensors, 15-minute means", path, 35_040, "15min")


if __name__ == "__main__":
    main()
