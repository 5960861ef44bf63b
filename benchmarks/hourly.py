"""Robust PCA on hourly data at a window of a day, in float32 eigendecompositions of a slice's size, on one core."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import common
from benchmarks.common import cpu_timed
from mint_dask.mplot import gaps
from mint_dask.mplot.compute import mplot_on_grid
from mint_dask.mplot.pixels import Grid
from mint_dask.rpca import lapack
from mint_dask.rpca.solve import robust_pca
from tests.rpca.naive_rpca import objective, plain_robust_pca

SETS = (
    "auckland_pedestrians_2019_2021",
    "europe_load_2015",
    "muenster_road_loops_2015",
    "taipei_mrt_2018_2019",
)


def usable_mplot(series: np.ndarray, grid: Grid) -> np.ndarray:
    """What a run hands to robust PCA."""
    usable = gaps.usable_pixels(series, grid, "mask")
    return mplot_on_grid(gaps.fill(series, grid.window, "mask", 0), grid)[np.ix_(usable, usable)]


def cost(matrix: np.ndarray) -> tuple[float, float, int]:
    """Robust PCA's seconds, those of LAPACK's ssyevd with vectors, and the solver's rounds."""
    repeats = 3 if len(matrix) < 600 else 1
    seconds, parts = cpu_timed(robust_pca, matrix, repeats=repeats)
    return seconds, cpu_timed(lambda: lapack.eigh(matrix.copy().T), repeats=repeats)[0], parts.iterations


def accuracy(matrix: np.ndarray) -> str:
    (ours, parts), (theirs, plain) = cpu_timed(robust_pca, matrix), cpu_timed(plain_robust_pca, matrix)
    centred, expected = (low_rank - low_rank.mean() for low_rank in (parts.low_rank, plain.low_rank))
    error = np.linalg.norm(centred - expected) / np.linalg.norm(expected)
    excess = (
        objective(matrix, parts.low_rank, plain.noise) / objective(matrix, plain.low_rank, plain.noise) - 1
    )
    return (
        f"{theirs / ours:.0f}x faster than the loop's {plain.iterations} rounds, {error:.1e} from its result, with an "
        f"objective {excess:+.1e} of its own: {'right' if error <= 2e-3 or excess <= 0 else 'WRONG'}"
    )


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--series", type=int, default=4, help="series of each set")
    parser.add_argument(
        "--checked", type=int, default=1, help="strided slices of each set to hold to the loop"
    )
    args = parser.parse_args()
    common.describe_machine()
    ratios: dict[str, list[float]] = {"strided": [], "pooled": []}
    with threadpool_limits(1):
        robust_pca(mplot_on_grid(np.random.default_rng(0).normal(size=999), Grid.pooled(999, 23, 99)))
        for name in SETS:
            frame = pd.read_parquet(args.data.parent / "events" / f"{name}.parquet").astype(float)
            is_open = frame.notna().any(axis=1).groupby(frame.index.hour).transform("mean") > 0.5
            frame, day = frame[is_open], frame.index.hour[is_open].nunique()
            frame = frame.iloc[: 500 * day, frame.iloc[: 500 * day].isna().mean().to_numpy() < 0.5]
            rows = frame.to_numpy().T[np.linspace(0, frame.shape[1] - 1, args.series).astype(int)]
            samples = len(frame)
            grids = {
                "strided": Grid.strided(samples, day - 1, np.arange(0, samples, day), day // 6),
                "pooled": Grid.pooled(samples, day - 1, 3 * samples // day),
            }
            for kind, grid in grids.items():
                matrices = [usable_mplot(row, grid) for row in rows]
                seconds, unit, rounds = np.transpose([cost(matrix) for matrix in matrices])
                ratios[kind].extend(seconds / unit)
                print(
                    f"{name}, {kind}, {grid.pixels} pixels: {seconds.mean():.3f} s, or {np.mean(seconds / unit):.1f} "
                    f"eigendecompositions (at most {max(seconds / unit):.1f}), in {rounds.mean():.0f} rounds",
                    flush=True,
                )
                for matrix in matrices[: args.checked if kind == "strided" else 0]:
                    print(f"  {accuracy(matrix)}", flush=True)
    for kind, found in ratios.items():
        print(f"Mean, {kind}: {np.mean(found):.1f} eigendecompositions")


if __name__ == "__main__":
    main()
