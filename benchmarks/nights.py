"""A nightly job, replayed through `update`: the Cambridge meters' summer, and unrelated sensors for 90 nights.

With --extending, public records are replayed in memory as if they were large, against one search of all their data.
"""

import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from distributed import Client

import mint_dask
from benchmarks import common
from mint_dask.detect import detector
from mint_dask.detect.found import Anomaly, Detected
from mint_dask.detect.timeline import LASTING_CYCLES
from mint_dask.nightly import apart
from mint_dask.nightly.sequel import sequel
from mint_dask.nightly.watch import Watch, first_needed
from mint_dask.updater.reuse import GROWTH
from tests.detect.fleets import Fleet, network

QUIET_NIGHTS = 90
RECORDS = {
    "europe_load_2015": range(100, 365),
    "taipei_mrt_2018_2019": range(280, 380),
    "more/melbourne_pedestrians_2014": range(100, 365),
    "more/pems_bay_area_2015_2016": range(200, 465),
}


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


def known_by(found: Detected, samples: int, day: int) -> Detected:
    """The findings as far as so many samples show them. This stands in for a whole search at that time."""
    anomalies = (
        replace(one, last=min(one.last, samples - 1), within=None)
        for one in found.anomalies
        if one.first < samples
    )
    faults = (one for one in found.faults if one.first < samples)
    return Detected(
        tuple(
            replace(one, kind="lasting" if one.last - one.first > LASTING_CYCLES * day else "brief")
            for one in anomalies
        ),
        tuple(
            replace(one, last=min(one.last, samples - 1), ongoing=one.last >= samples - 1) for one in faults
        ),
    )


def near_to(one: Anomaly, found: Detected, day: int) -> set[Anomaly]:
    return {other for other in found.anomalies if other.first <= one.last and one.first <= other.last + day}


@np.errstate(all="ignore")
def extending(file: Path, days: range) -> None:
    """The nights go on from their own findings, until the data has grown enough for a whole search."""
    fleet = Fleet.of(file)
    whole, readings, line = detector.detect(fleet, 0.05)[0], fleet.readings, fleet.timeline
    searched, doubts, noticed, others = int(line.edges[days[0]]), 0, set(), {}
    listed = known_by(whole, searched, line.cycle)
    for day in days:
        same, stop = line.edges[day : day + 2].tolist()
        so_far = replace(
            line, position=line.position[:stop], count=day + 1, learnt=(0, (day + 1) * line.cycle)
        )
        blocks = [readings[:, first_needed(so_far, same) : stop]]
        watch = Watch.of(blocks, so_far, 1, fleet.kept["amount"], listed, same, searched)
        with mock.patch.object(apart, "search", wraps=apart.search) as search:
            listed = sequel(watch, lambda rows, first, stop=stop: readings[rows, first:stop], 0.05, same)
        doubts += search.call_count > 1
        for one in (one for one in listed.anomalies if one.last >= same - line.cycle and one.kind == "brief"):
            near = near_to(one, whole, line.cycle)
            noticed |= near
            if not near and one.first // line.cycle not in others:
                then = detector.detect(
                    replace(fleet, readings=readings[:, :stop], timeline=so_far, kept={}), 0.05
                )[0]
                others[one.first // line.cycle] = 0 if near_to(one, then, line.cycle) else round(one.score, 1)
        if stop >= GROWTH * searched:
            listed, searched = known_by(whole, stop, line.cycle), stop
    first, stop = line.edges[[days[0], days[-1] + 1]]
    brief = [one for one in whole.anomalies if one.kind == "brief" and first <= one.first < stop]
    missed = [round(one.score, 1) for one in brief if one not in noticed]
    print(
        f"{file.stem}: {doubts} of {len(days)} nights were in doubt. Of {len(brief)} brief anomalies, "
        f"{len(missed)} passed unseen, with the scores {missed}. "
        f"The nights listed {len(others)} others. A whole search on the same night lists those too, "
        f"but for the ones with the scores {[score for score in others.values() if score]}.",
        flush=True,
    )


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--seeds", type=int, default=1, help="the number of quiet fleets")
    parser.add_argument("--extending", action="store_true")
    args = parser.parse_args()
    common.describe_machine()
    if args.extending:
        for name, days in RECORDS.items():
            extending(args.data.parent / "events" / f"{name}.parquet", days)
        return
    with Client(
        processes=False, n_workers=1, threads_per_worker=2, dashboard_address="127.0.0.1:0"
    ) as client:
        cambridge(pd.read_parquet(args.data / "cambridge_meters_2022.parquet"), client)
        for seed in range(args.seeds):
            quiet(seed, client)


if __name__ == "__main__":
    main()
