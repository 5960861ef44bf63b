"""A nightly job, replayed through `update`: the Cambridge meters' summer, and unrelated sensors for 90 nights."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd
from distributed import Client

import mint_dask
from benchmarks import common
from tests.detect.fleets import network

QUIET_NIGHTS = 90


def replay(
    data: pd.DataFrame, days: pd.DatetimeIndex, client: Client
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Run on what comes before these days, add them one by one, and yield each finding that is new on a night."""
    with tempfile.TemporaryDirectory() as store:
        options = {"client": client, "quiet": True}
        mint_dask.run(data[: f"{days[0] - pd.Timedelta(days=1):%F}"], store=store, rank=2, **options)
        for day in days.strftime("%F"):
            found = mint_dask.update(store, data.loc[day], **options).to_dict()
            yield from ((day, one) for one in found["anomalies"] + found["faults"] if one["new"])


def cambridge(data: pd.DataFrame, client: Client) -> None:
    told, ages = Counter[str](), []
    for day, finding in replay(data, pd.date_range("2022-07-14", "2022-08-17"), client):
        print(f"{day}  {finding['id']}  {finding['headline']}", flush=True)
        told[finding["id"]] += 1
        ages.append((pd.Timestamp(day) - pd.Timestamp(finding["end"][:10])).days)
    print(
        f"Cambridge: {len(ages)} announcements, of which {len(ages) - len(told)} repeat an id. "
        f"The oldest had ended {max(ages, default=0)} days before."
    )


def quiet(seed: int, client: Client) -> None:
    data = network(12, days=60 + QUIET_NIGHTS, seed=seed)
    news = list(replay(data, data.index.normalize().unique()[-QUIET_NIGHTS:], client))
    anomalies, faults = ({day for day, one in news if kind in one} for kind in ("anomaly", "fault"))
    print(
        f"Unrelated sensors, seed {seed}: of {QUIET_NIGHTS} nights, {len(anomalies)} gave news of an anomaly "
        f"and {len(faults)} of a fault.",
        flush=True,
    )


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--seeds", type=int, default=1, help="the number of quiet fleets")
    args = parser.parse_args()
    common.describe_machine()
    with Client(
        processes=False, n_workers=1, threads_per_worker=2, dashboard_address="127.0.0.1:0"
    ) as client:
        cambridge(pd.read_parquet(args.data / "cambridge_meters_2022.parquet"), client)
        for seed in range(args.seeds):
            quiet(seed, client)


if __name__ == "__main__":
    main()
