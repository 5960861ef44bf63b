"""Whether planted findings come back with no flags: lasting road works, and the generated traffic's."""

import numpy as np
import pandas as pd

import mint_dask
from benchmarks import common
from mint_dask.datasets.recovery import recovery
from mint_dask.datasets.traffic import traffic
from tests.detect.fleets import found_in


def road_works(loops: pd.DataFrame, seed: int) -> None:
    """Five of 60 loops are halved for eight weeks."""
    rng = np.random.default_rng(seed)
    frame = loops[rng.permutation(loops.columns[loops.notna().mean() > 0.9])[:60]].astype(float)
    start = frame.index[0].normalize() + pd.Timedelta(days=int(rng.integers(30, 270)))
    end = start + pd.Timedelta(weeks=8)
    frame.iloc[(frame.index >= start) & (frame.index < end), :5] *= 0.5
    theirs = [one for one in found_in(frame) if one.kind == "lasting" and np.mean(one.members < 5) > 0.5]
    said = [
        f"{len(one.members)} loops, {np.nanmedian(one.changes):+.0%}, start off by "
        f"{(pd.Timestamp(one.start) - start).days} days and end by {(pd.Timestamp(one.end) - end).days + 1}"
        for one in theirs
    ]
    print(f"Road works from {start:%d %b}: {'; '.join(said) or 'NOT found'}", flush=True)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--trials", type=int, default=10, help="of road works")
    parser.add_argument(
        "--strengths", type=float, nargs="*", default=[1, 0.5, 0.25, 0.12], help="of incidents"
    )
    parser.add_argument("--sensors", type=int, default=40, help="of generated traffic")
    args = parser.parse_args()
    loops = pd.read_parquet(args.data.parent / "events/muenster_road_loops_2015.parquet")
    for seed in range(args.trials):
        road_works(loops, seed)
    for strength in args.strengths:
        example = traffic(args.sensors, strength=strength)
        print(f"\nIncidents at {strength:g} of their strength")
        print(recovery(mint_dask.run(example.data, quiet=True), example.truth), flush=True)


if __name__ == "__main__":
    main()
