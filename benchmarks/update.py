"""Days added to a year and to four years of generated traffic, against a fresh run on the year.

On the last day, a tenth of the detectors fall to half. An update reads no slice, so to save time the four years' tensor
has only a few detectors.
"""

import statistics
import tempfile
import time
from pathlib import Path

from benchmarks import common
from mint_dask.datasets.traffic import traffic

DAY, IN_THE_TENSOR = 96, 4


def timed(*words: object) -> tuple[float, str]:
    done = common.watch("-m", "mint_dask", *words, every=5)
    return done.seconds, done.output


def megabytes(store: Path, since: float = 0) -> float:
    states = (file.stat() for file in store.rglob("*") if file.is_file())
    return sum(state.st_size for state in states if state.st_mtime >= since) / 1e6


def nights(folder: Path, sensors: int, years: int, count: int) -> tuple[float, list[float]]:
    """The seconds of the first run, and those of each night."""
    data, store, flags = traffic(sensors, 365 * years).data, folder / "store.zarr", []
    data.iloc[-DAY:, ::10] *= 0.5
    if years > 1:
        data.iloc[:, :IN_THE_TENSOR] = data.iloc[:, :IN_THE_TENSOR].ffill().fillna(0)
        flags = ["--missing", "drop", "--stride", "7d", "--rank", "2"]
    first, days = data[: -count * DAY], data[-count * DAY :].copy()
    first.to_parquet(folder / "first.parquet", compression=None, use_dictionary=False)
    del data, first
    run, _ = timed("run", folder / "first.parquet", "-o", store, *flags)
    print(
        f"{years} × 365 days: the run takes {run:.1f} s, and its store {megabytes(store):,.0f} MB", flush=True
    )
    seconds = []
    for date, day in days.resample("D"):
        day.to_parquet(folder / "day.parquet")
        began = time.time()
        took, printed = timed("update", store, folder / "day.parquet")
        seconds.append(took)
        news = printed.count(" NEW ")
        way = "extended" if (store / "recent").exists() else "searched whole"
        print(
            f"  {date:%F}: {took:.1f} s, {way}, {megabytes(store, began):.1f} MB written, {news} new",
            flush=True,
        )
    return run, seconds


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--sensors", type=int, default=2000)
    parser.add_argument("--nights", type=int, default=4)
    parser.add_argument("--years", type=int, default=4, help="of the longer store, or 1 for none")
    args = parser.parse_args()
    common.describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        fresh, seconds = nights(Path(folder), args.sensors, 1, args.nights)
    night = statistics.mean(seconds)
    print(
        f"A night takes {night:.1f} s on average, which is 1/{fresh / night:.1f} of a fresh run.", flush=True
    )
    if args.years > 1:
        with tempfile.TemporaryDirectory() as folder:
            later = statistics.mean(nights(Path(folder), args.sensors, args.years, args.nights)[1])
        print(f"After {args.years} years it takes {later:.1f} s, which is {later / night:.2f} times as long.")


if __name__ == "__main__":
    main()
