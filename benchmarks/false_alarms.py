"""How often unrelated sensors give an anomaly or a group: real sets with each sensor rotated, and noise."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks import common

SENSORS = 24  # of a real set, at most, drawn anew for each input


def rotated(frame: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Each sensor is moved round by its own number of whole weeks, and no two by the same."""
    week = int(np.sum(frame.index < frame.index[0] + pd.Timedelta(weeks=1)))
    weeks = len(frame) // week
    frame = frame.iloc[: weeks * week][rng.permutation(frame.columns)[:SENSORS]].astype(float)
    moves = rng.permutation(weeks)
    return pd.DataFrame(
        {name: np.roll(frame[name], week * move) for name, move in zip(frame, moves, strict=False)},
        frame.index,
    )


def noise(kind: str, rng: np.random.Generator) -> pd.DataFrame:
    """Half a year of hourly readings from 20 sensors."""
    size = (26 * 168, 20)
    draws = rng.standard_t(2, size) if "heavy" in kind else rng.normal(size=size)
    values = lfilter(
        [1], [1, -(1.0 if "walk" in kind else 0.97 if "autocorrelated" in kind else 0.0)], draws, axis=0
    )
    if "cycle" in kind:
        values = values + 50 + 20 * np.sin(2 * np.pi * np.arange(size[0]) / 24)[:, None]
    return pd.DataFrame(values, pd.date_range("2024-01-01", periods=size[0], freq="h"))


def inputs(folder: Path, repeats: int) -> Iterator[tuple[str, pd.DataFrame]]:
    rng = np.random.default_rng(0)
    for file in sorted(folder.glob("*.parquet")):
        frame = pd.read_parquet(file)
        yield from ((f"{file.stem}, rotated", rotated(frame, rng)) for _ in range(repeats))
    for kind in ("autocorrelated", "heavy-tailed", "autocorrelated, heavy-tailed, on a cycle", "random walk"):
        yield from ((kind, noise(kind, rng)) for _ in range(repeats))


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--repeats", type=int, default=10, help="inputs of each of the ten kinds")
    args = parser.parse_args()
    counts: dict[str, Counter[str]] = {}
    with common.quick_runs() as run:
        for kind, frame in inputs(args.data.parent / "events", args.repeats):
            result = run(frame)
            kinds = ["anomaly"] * bool(len(result.anomalies)) + ["group"] * bool(len(result.groups))
            counts.setdefault(kind, Counter()).update([*kinds, "inputs", *(["any"] if kinds else [])])
            if counts[kind]["inputs"] == args.repeats:
                print(f"{kind:44}{dict(counts[kind])}", flush=True)
    total = sum(counts.values(), Counter())
    print(f"{total['any']} of {total['inputs']} inputs gave a finding ({total['any'] / total['inputs']:.1%})")


if __name__ == "__main__":
    main()
