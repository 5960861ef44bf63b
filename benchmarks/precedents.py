"""How often a holiday's nearest holiday in another year is its namesake, by `Result.like` and by daily means.

The holidays are the major calendar events of one day in the sets of several years.
"""

import json
from collections.abc import Callable

import pandas as pd

import mint_dask
from benchmarks.common import parser, quick_runs

Distances = Callable[[pd.Timestamp], pd.Series]  # from one day to every other


def holidays(truth: dict) -> pd.Series:
    """Each one's name by its day, without a remark such as "(observed)"."""
    events = (one for one in truth["events"] if one["basis"] == "calendar" and one["major"])
    days = (one for one in events if one["start"] == one["end"] and not one.get("no_data"))
    return pd.Series({pd.Timestamp(one["start"]): one["name"].split(" (")[0] for one in days}, dtype=object)


def by_mplots(result: mint_dask.Result) -> Distances:
    def distances(day: pd.Timestamp) -> pd.Series:
        found = result.like(day)
        return found.distance.set_axis(found.start.dt.normalize())

    return distances


def by_daily_means(frame: pd.DataFrame) -> Distances:
    """The mean over the sensors of the difference in daily means, each over its weekday's rolling median."""
    daily = frame.astype(float).resample("D").mean()
    weekdays = daily.groupby(daily.index.day_of_week)
    ratios = daily / weekdays.transform(lambda own: own.rolling(11, center=True, min_periods=3).median())
    return lambda day: (ratios - ratios.loc[day]).abs().mean(axis=1)


def namesakes(names: pd.Series, distances: Distances) -> list[bool]:
    """For each holiday that comes in another year too, whether the nearest of the other years' is its namesake."""
    right = []
    for day, name in names.items():
        others = names[names.index.year != day.year]
        if name in others.values:
            nearest = distances(day).reindex(others.index).fillna(float("inf")).idxmin()
            right.append(others[nearest] == name)
    return right


def main() -> None:
    folder, rows = parser(__doc__).parse_args().data.parent / "events", {}
    with quick_runs() as run:
        for file in sorted(folder.rglob("*.parquet")):
            names = holidays(json.loads(file.with_suffix(".json").read_text(encoding="utf-8")))
            if names.empty or names.index.year.nunique() < 2:
                continue
            frame = pd.read_parquet(file)
            ours, means = (namesakes(names, each) for each in (by_mplots(run(frame)), by_daily_means(frame)))
            rows[file.stem] = {"days": len(ours), "Result.like": sum(ours), "daily means": sum(means)}
    table = pd.DataFrame(rows).T
    print(table, (table.sum() / table.days.sum()).round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main()
