"""Each distance and the joint Mplot against the default's time, and DTW against dtaidistance, on one core."""

import numpy as np
from dtaidistance import dtw as dtaidistance
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

from benchmarks import common
from benchmarks.common import PIXELS, SAMPLES, WINDOW, cpu_timed
from mint_dask.mplot.compute import mplot_on_grid
from mint_dask.mplot.costs import mplot_cost
from mint_dask.mplot.dtw import band_width
from mint_dask.mplot.native import used_windows
from mint_dask.mplot.pixels import Grid
from tests.mplot.naive_distances import standard


def daily(samples: int, day: int) -> Grid:
    return Grid.strided(samples, day - 1, np.arange(0, samples, day), day // 6)


def against_the_default(name: str, channels: np.ndarray, grid: Grid, repeats: int) -> None:
    cases = {
        "default": (channels[0], "znorm"),
        "euclidean": (channels[0], "euclidean"),
        "2 channels": (channels[:2], "znorm"),
        "6 channels": (channels[:6], "znorm"),
        "6 channels, euclidean": (channels[:6], "euclidean"),
    }
    rounds = [  # in turns, so that a change in the machine's speed touches all alike
        [cpu_timed(mplot_on_grid, series, grid, distance=distance)[0] for series, distance in cases.values()]
        for _ in range(repeats)
    ]
    default, *others = np.min(rounds, axis=0)
    ratios = ", ".join(
        f"{case} {time / default:.2f}x" for case, time in zip([*cases][1:], others, strict=True)
    )
    print(f"{name}: the default takes {default * 1e3:.1f} ms; {ratios}", flush=True)


def slow_distances(name: str, series: np.ndarray, grid: Grid) -> None:
    for distance in ("phase", "dtw"):
        if mplot_cost(grid, distance) > 2e11:
            print(f"{name}: {distance} is left out, since it would take minutes")
            continue
        seconds = cpu_timed(mplot_on_grid, series, grid, distance=distance)[0]
        rate = mplot_cost(grid, distance) / seconds
        print(
            f"{name}: {distance} {seconds:.2f} s, at {rate:.1e} of `mplot_cost`'s cells a second", flush=True
        )


def dtaidistance_mplot(series: np.ndarray, grid: Grid) -> tuple[float, np.ndarray]:
    """The CPU time of dtaidistance's C code alone, and the Mplot that its distances give.

    Its `use_pruning` stays off. Here that is no faster, and it makes some of the distances infinite.
    """
    starts, owner = used_windows(grid)
    windows, band = standard(sliding_window_view(series, grid.window)[starts]), band_width(grid.window) + 1
    seconds, pairs = cpu_timed(dtaidistance.distance_matrix_fast, windows, window=band, parallel=False)
    firsts = np.searchsorted(owner, range(grid.pixels))
    return seconds, np.minimum.reduceat(np.minimum.reduceat(pairs, firsts, axis=0), firsts, axis=1)


def against_dtaidistance(name: str, series: np.ndarray, grid: Grid) -> None:
    ours, matrix = cpu_timed(mplot_on_grid, series, grid, distance="dtw", repeats=3)
    theirs, expected = dtaidistance_mplot(series, grid)
    print(
        f"{name}: DTW {ours:.3f} s against dtaidistance's {theirs:.1f} s, {theirs / ours:.0f}x, "
        f"differing by at most {np.abs(matrix - expected).max():.1e}",
        flush=True,
    )


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", choices=["default", "dtaidistance", "slow"], help="one of the three parts")
    args = parser.parse_args()
    common.describe_machine()
    counts = common.muenster_2020(args.data).to_numpy().T.copy()
    hourly = counts.reshape(len(counts), -1, 4).sum(axis=2)
    years = {
        "15 minutes, pooled": (counts, Grid.pooled(SAMPLES, WINDOW, PIXELS)),
        "15 minutes, strided": (counts, daily(SAMPLES, 96)),
        "hourly, pooled": (hourly, Grid.pooled(8760, 23, 1095)),
        "hourly, strided": (hourly, daily(8760, 24)),
    }
    pieces = {
        "20 days at 15 minutes, pooled": (counts[0, :1920], Grid.pooled(1920, WINDOW, 58)),
        "60 days at 15 minutes, strided": (counts[0, :5760], daily(5760, 96)),
        "a year of hours, strided": (hourly[0], daily(8760, 24)),
    }
    with threadpool_limits(1):
        mplot_on_grid(hourly[0, :240], daily(240, 24), distance="dtw")  # compiles, or loads the compiled code
        for name, (channels, grid) in years.items():
            if args.only in (None, "default"):
                against_the_default(name, channels, grid, args.repeats)
            if args.only in (None, "slow"):
                slow_distances(name, channels[0], grid)
        if args.only in (None, "dtaidistance"):
            for name, (series, grid) in pieces.items():
                against_dtaidistance(name, series, grid)


if __name__ == "__main__":
    main()
