"""The Mplot and robust PCA against the baseline, on one core, at LargeST's size."""

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import baseline, common
from benchmarks.common import PIXELS, SAMPLES, WINDOW, cpu_timed
from mint_dask import mplot, robust_pca
from tests.rpca.naive_rpca import objective, plain_robust_pca

MPLOT_MULTIPLIES = 3 * (SAMPLES - WINDOW + 1) ** 2 / 2  # two fused multiply-adds and a multiply for each cell


def compare(name: str, series: np.ndarray) -> np.ndarray:
    ours, matrix = cpu_timed(mplot, series, WINDOW, PIXELS, repeats=5)
    theirs, _ = cpu_timed(baseline.mplot, series, WINDOW, PIXELS)
    fast, parts = cpu_timed(robust_pca, matrix, repeats=3)
    slow, plain = cpu_timed(plain_robust_pca, matrix)
    centred, expected = (low_rank - low_rank.mean() for low_rank in (parts.low_rank, plain.low_rank))
    lower = objective(matrix, parts.low_rank, plain.noise) <= objective(matrix, plain.low_rank, plain.noise)
    print(
        f"{name}: Mplot {ours:.3f} s against {theirs:.2f} s, {theirs / ours:.0f}x. "
        f"Robust PCA {fast:.3f} s ({parts.iterations} rounds) against {slow:.1f} s ({plain.iterations} rounds), "
        f"{slow / fast:.0f}x, differing by {np.linalg.norm(centred - expected) / np.linalg.norm(expected):.1e}, "
        f"with a {'lower' if lower else 'higher'} objective",
        flush=True,
    )
    return np.array([ours, theirs, fast, slow])


def matrix_product_rate(dtype: type) -> float:
    """Floating-point operations a second of a large matrix product: the practical peak of a core."""
    square = np.ones((2048, 2048), dtype)
    return 2 * 2048**3 / cpu_timed(np.matmul, square, square, repeats=5)[0]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--series", type=int, default=2, help="series of each kind")
    parser.add_argument("--kind", choices=["Münster", "traffic"], help="only this kind")
    args = parser.parse_args()
    common.describe_machine()
    kinds = {"Münster": common.muenster_2020(args.data), "traffic": common.generated_traffic(args.series)}
    with threadpool_limits(1):
        robust_pca(mplot(kinds["traffic"].iloc[:, 0], WINDOW, PIXELS))  # compiles, or loads the compiled code
        single, double = matrix_product_rate(np.float32), matrix_product_rate(np.float64)
        print(f"Matrix product: {single / 1e9:.0f} GFLOP/s in float32, {double / 1e9:.0f} in float64")
        for kind in [args.kind] if args.kind else kinds:
            frame = kinds[kind]
            rows = [
                compare(f"{kind} {name}", frame[name].to_numpy()) for name in frame.columns[: args.series]
            ]
            ours, theirs, fast, slow = np.mean(rows, axis=0)
            print(
                f"{kind}, mean: Mplot {ours:.3f} s against {theirs:.2f} s, {theirs / ours:.0f}x, at "
                f"{MPLOT_MULTIPLIES / ours / (double / 2):.0%} of the product's rate of multiplies. "
                f"Robust PCA {fast:.3f} s against {slow:.1f} s, {slow / fast:.0f}x. "
                f"A whole sensor {ours + fast:.3f} s against {theirs + slow:.1f} s, "
                f"{(theirs + slow) / (ours + fast):.0f}x"
            )


if __name__ == "__main__":
    main()
