"""Taipei as a whole command, start-up included, against the baseline on the same cores."""

import json
import statistics
import tempfile

from benchmarks import common


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--no-baseline", action="store_true", help="time our commands alone")
    args = parser.parse_args()
    file = args.data / "taipei_mrt_entries.csv.gz"
    common.describe_machine()
    shape = ("--window", 146, "--pixels", 224)
    for flags in ((), shape):  # the paper's are what --window 7d gives
        with tempfile.TemporaryDirectory() as folder:
            runs = [
                common.watch(
                    "-m", "mint_dask", "run", file, "-o", f"{folder}/{i}", *flags, "--json", every=60
                )
                for i in range(4)
            ]
        ours = statistics.median(run.seconds for run in runs[1:])  # the first may compile the kernels
        print(
            f"Flags {flags}: {ours:.2f} s, the median of {[round(run.seconds, 2) for run in runs[1:]]}",
            flush=True,
        )
    if args.no_baseline:
        return
    theirs = common.watch("-m", "benchmarks.baseline", file, *shape, every=60)
    found, expected = json.loads(runs[-1].output), json.loads(theirs.output)
    worst = max(
        abs(found["relative_error"][rank] - error) for rank, error in expected["relative_error"].items()
    )
    print(f"Baseline {theirs.seconds:.1f} s, {theirs.seconds / ours:.1f}x")
    print(f"Rank {found['rank']} against {expected['rank']}; errors differ by at most {worst:.1e}")
    print(f"--help: {common.watch('-m', 'mint_dask', '--help').seconds:.2f} s")


if __name__ == "__main__":
    main()
