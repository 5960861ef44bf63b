"""How well a run with no flags splits an anomaly's members by shape, and puts a wave's in order.

Each trial takes 24 sensors and 14 weeks of a real set, and changes 16 of the sensors on one day.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from benchmarks.common import f1, parser, quick_runs

SETS = ("muenster_road_loops_2015", "taipei_mrt_2018_2019", "europe_load_2015")
MEMBERS = 16
PLACE = np.arange(MEMBERS)
STARTS = 6 + PLACE * 10 / MEMBERS  # of the wave, in hours


def falls(hour: np.ndarray) -> dict[str, np.ndarray]:
    """For each kind of trial, the (samples, members) share that the members lose."""
    hour = hour[:, None]
    along, inside = (hour - 8 + 0.5) / 12, (hour >= 8) & (hour < 20)
    return {
        "two ramps": inside * 0.8 * np.where(PLACE % 2, along, 1 - along),
        "a step and a dip": inside * np.where(PLACE % 2, 0.4, 0.8 * (1 - np.abs(2 * along - 1))),
        "one whole day": np.ones_like(hour) * np.linspace(0.3, 0.7, MEMBERS),
        "one step": inside * np.full(MEMBERS, 0.5),
        "a wave": 0.5 * (hour >= STARTS) * (hour < 22),
    }


def trials(events: Path, seeds: int) -> Iterator[tuple[str, pd.DataFrame, pd.Timestamp]]:
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        frame = pd.read_parquet(events / f"{SETS[seed % len(SETS)]}.parquet").astype(float)
        year = frame.index[0].year
        frame = frame[f"{year}-08-20" : f"{year}-11-25"]
        frame = frame[
            rng.permutation(frame.columns[frame.notna().mean() > 0.98 * frame.notna().mean().max()])[:24]
        ]
        day = rng.choice(pd.date_range(f"{year}-10-13", f"{year}-10-26", freq="B"))
        during = frame.index.normalize() == day
        for kind, fall in falls(frame.index.hour[during].to_numpy()).items():
            changed = frame.copy()
            changed.iloc[during, :MEMBERS] *= 1 - fall
            yield kind, changed, pd.Timestamp(day)


def judged(kind: str, anomaly: dict, names: pd.Index) -> dict[str, float]:
    members = [member for member in anomaly["sensors"] if member["sensor"] in names]
    scores = {"members": len(members) / MEMBERS, "order claimed": any(member["order"] for member in members)}
    responses = [set(response["sensors"]) for response in anomaly["responses"]]
    if kind in ("two ramps", "a step and a dip"):
        return scores | {
            "F1": np.mean([max(f1(one, names[side::2]) for one in responses) for side in (0, 1)])
        }
    scores["one response"] = sum(not one.isdisjoint(names) for one in responses) == 1
    if kind == "a wave":
        planted = [STARTS[names.get_loc(member["sensor"])] for member in members]
        scores["rank correlation"] = spearmanr(
            planted, [member["start_index"] for member in members]
        ).statistic
    return scores


def main() -> None:
    words = parser(__doc__)
    words.add_argument("--seeds", type=int, default=12, help="the number of trials of each kind")
    options, rows = words.parse_args(), []
    with quick_runs() as run:
        for kind, data, day in trials(options.data.parent / "events", options.seeds):
            names = data.columns[:MEMBERS]
            found = run(data).at(day).to_dict()["anomalies"]
            best = max(found, key=lambda one: f1([m["sensor"] for m in one["sensors"]], names), default=None)
            rows.append({"kind": kind, "found": bool(best)} | (judged(kind, best, names) if best else {}))
    print(
        pd.DataFrame(rows)
        .set_index("kind")
        .astype(float)
        .groupby("kind", sort=False)
        .mean()
        .round(2)
        .to_string()
    )


if __name__ == "__main__":
    main()
