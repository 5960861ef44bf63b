"""A run with no flags on real sets with known events, beside a pandas baseline and STUMPY's discords.

The folder holds NAME.parquet and NAME.json for each set, and the scorer. STUMPY is installed apart.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import mint_dask
from benchmarks import common
from tests.support import script_module

FLAGGED = 0.1  # of the days, for both baselines, which have no test of their own
SIGMAS = 3


def ours(frame: pd.DataFrame) -> list[dict]:
    return mint_dask.run(frame, quiet=True).to_dict()["anomalies"]


def robust_scores(daily: pd.DataFrame) -> pd.DataFrame:
    centred = daily - daily.median()
    return centred / (1.4826 * centred.abs().median())


def top_days(strength: pd.Series, members: pd.DataFrame) -> list[dict]:
    return [
        {
            "start": day,
            "end": day,
            "sensors": [{"sensor": name} for name in members.columns[members.loc[day]]],
        }
        for day in strength.nlargest(int(FLAGGED * len(strength))).index
    ]


def pandas_baseline(frame: pd.DataFrame) -> list[dict]:
    """Daily means against the same weekday's rolling median. Days rank by their sensors past three robust σ."""
    daily = frame.resample("D").mean()
    usual = daily.groupby(daily.index.day_of_week).transform(
        lambda x: x.rolling(9, center=True, min_periods=3).median()
    )
    members = robust_scores(daily - usual).abs() > SIGMAS
    return top_days(members.sum(axis=1), members)


def stumpy_discords(frame: pd.DataFrame) -> list[dict]:
    """Each sensor's matrix profile of hourly means, at a window of a day or of a week for daily data, averaged."""
    import stumpy

    daily = frame.index.normalize().is_unique
    frame = frame.astype(float) if daily else frame.astype(float).resample("h").mean().dropna(how="all")
    window = 7 if daily else int(frame.groupby(frame.index.normalize()).size().median())
    middles = frame.index[window // 2 :][: len(frame) - window + 1]
    profiles = pd.DataFrame(
        {name: stumpy.stump(frame[name].to_numpy(), window).P_ for name in frame}, middles
    )
    profiles = profiles.replace(np.inf, np.nan).resample("D").mean()
    return top_days(profiles.mean(axis=1), robust_scores(profiles) > SIGMAS)


METHODS = {"mint-dask": ours, "pandas": pandas_baseline, "stumpy": stumpy_discords}


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--sets", type=Path, help="another folder of sets")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    args = parser.parse_args()
    folder = args.data.parent / "events"
    scorer = script_module(folder / "score.py")
    for method in args.methods:
        print(method)
        rows = []
        for file in sorted((args.sets or folder).rglob("*.parquet")):
            truth = json.loads(file.with_suffix(".json").read_text(encoding="utf-8"))
            rows.append(scorer.score(truth, METHODS[method](pd.read_parquet(file))))
            print(" ", scorer.line(file.stem, rows[-1]), flush=True)
        print("  mean", {name: value and round(value, 3) for name, value in scorer.summary(rows).items()})


if __name__ == "__main__":
    main()
