"""How well a run with no flags finds groups: those planted in real readings, and those of generated traffic."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import f1, parser, quick_runs
from mint_dask.datasets.traffic import traffic

Truth = list[tuple[set[str], set[pd.Timestamp]]]  # the members and the days of each group


def days_of(spans: list[dict]) -> set[pd.Timestamp]:
    return {day for span in spans for day in pd.date_range(span["start"][:10], span["end"][:10])}


def recovered(groups: list[dict], truth: Truth) -> list[tuple[float, float, int]]:
    """For each true group, both F1s of the group that has its members best, and how many of its days are false."""
    found = [({one["sensor"] for one in group["sensors"]}, days_of(group["times"])) for group in groups]
    return [
        max(((f1(names, members), f1(own, days), len(own - days)) for names, own in found), default=(0, 0, 0))
        for members, days in truth
    ]


def plant(frame: pd.DataFrame, sensors: int, size: int, seed: int) -> tuple[pd.DataFrame, Truth]:
    """A year of hourly readings with three groups, each with four hours cut to 40% on six days of its own."""
    rng, dates = np.random.default_rng(seed), frame.index.normalize()
    year = frame[dates < dates[0] + pd.Timedelta("365D")].astype(float)
    whole = year.columns[year.notna().mean() > 0.9 * year.notna().mean().max()]
    year, dates = year[rng.permutation(whole)[:sensors]], year.index.normalize()
    truth = []
    for number, days in enumerate(rng.permutation(dates.unique())[:18].reshape(3, 6)):
        members, hour = year.columns[number * size : (number + 1) * size], rng.integers(7, 17)
        year.loc[dates.isin(days) & (year.index.hour >= hour) & (year.index.hour < hour + 4), members] *= 0.4
        truth.append((set(members), set(map(pd.Timestamp, days))))
    return year, truth


def planted(run: Callable, events: Path, seeds: int) -> None:
    for name, sensors, size in (
        ("muenster_road_loops_2015", 60, 12),
        ("auckland_pedestrians_2019_2021", 18, 6),
        ("taipei_mrt_2018_2019", 40, 6),
    ):
        trials = (
            plant(pd.read_parquet(events / f"{name}.parquet"), sensors, size, seed) for seed in range(seeds)
        )
        scores = np.concatenate([recovered(run(data).to_dict()["groups"], truth) for data, truth in trials])
        members, days, _ = scores.mean(axis=0)
        lost = np.count_nonzero(scores[:, 0] < 0.6)
        print(f"{name}: F1 of members {members:.3f}, of days {days:.3f}; {lost} of {len(scores)} under 0.6")


def generated(run: Callable, events: Path, seeds: int) -> None:
    for seed in range(seeds):
        made = traffic(seed=seed)
        truth = [
            (set(region["sensors"]) - set(made.truth["dead"]), days_of(region["incidents"]))
            for region in made.truth["regions"]
            if region["incidents"]
        ]
        groups = run(made.data).to_dict()["groups"]
        members, days, false = np.mean(recovered(groups, truth), axis=0)
        print(
            f"seed {seed}: {len(groups)} groups, F1s {members:.2f} and {days:.2f}, {3 * false:.0f} false days"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (planted, generated)}
    words = parser(__doc__)
    words.add_argument("--only", choices=parts, nargs="+", default=list(parts), help="the parts to run")
    words.add_argument("--seeds", type=int, default=5, help="the number of trials of each kind")
    options = words.parse_args()
    with quick_runs() as quick:
        for name in options.only:
            print(f"# {name}", flush=True)
            parts[name](quick, options.data.parent / "events", options.seeds)
