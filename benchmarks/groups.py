"""How well groups are found: planted ones, none among unrelated sensors, those of real data, and at what cost."""

import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.common import parser
from mint_dask.datasets.traffic import traffic
from mint_dask.decomposition.recurring import occasions
from mint_dask.detect.cycles import Cycles
from mint_dask.findings.groups import COLUMNS, Group, find_groups, summarise
from mint_dask.mplot import gaps
from mint_dask.mplot.compute import mplot_on_grid

FALSE_ALARMS = 0.02  # the groups' share of a default run's 0.05
Folded = tuple[np.ndarray, int]  # (sensor, cycle, slot) readings, and the cycles in a week


def fold(frame: pd.DataFrame) -> tuple[Folded, pd.DatetimeIndex]:
    """The readings by day without the closed hours, or by week if they are daily, and each cycle's date."""
    time_of_day = frame.index - frame.index.normalize()
    if time_of_day.nunique() == 1:
        weeks = len(frame) // 7
        return (frame.to_numpy(float)[: 7 * weeks].T.reshape(-1, weeks, 7), 1), frame.index[: 7 * weeks : 7]
    table = frame.set_index([frame.index.normalize(), time_of_day]).unstack()
    days = table.to_numpy(float).reshape(len(table), frame.shape[1], -1).transpose(1, 0, 2)
    return (days[:, :, np.isfinite(days).mean(axis=(0, 1)) > 0.5], 7), table.index


def sensor_inputs(days: np.ndarray, week: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """The arguments of `summarise` for one sensor's (cycle, slot) readings."""
    series = days.ravel()
    grid = Cycles.regular(len(series), days.shape[1], week).grid()
    mplot = mplot_on_grid(gaps.fill(series, grid.window, "mask", 0), grid)
    return mplot, gaps.usable_pixels(series, grid, "mask"), days, week


def summaries_of(readings: np.ndarray, week: int) -> np.ndarray:
    return np.array([summarise(*sensor_inputs(days, week)) for days in readings])


def groups_of(readings: np.ndarray, week: int, seed: int = 0) -> list[Group]:
    return find_groups(summaries_of(readings, week), week, FALSE_ALARMS, seed)


def f1(found: np.ndarray, true: np.ndarray) -> float:
    return 2 * len(np.intersect1d(found, true)) / (len(found) + len(true))


def recovered(groups: list[Group], planted: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """For each planted (members, cycles), both F1s of the group that has its members best, or zeros."""
    return np.array(
        [
            max(((f1(g.members, members), f1(g.cycles, cycles)) for g in groups), default=(0, 0))
            for members, cycles in planted
        ]
    )


def plant(readings: np.ndarray, sensors: int, size: int, seed: int) -> tuple[np.ndarray, list]:
    """A year of hourly readings with three groups, each with four hours cut to 40% on six days of its own."""
    rng, year = np.random.default_rng(seed), readings[:, :365]
    chosen = year[rng.permutation(np.flatnonzero(np.isfinite(year).mean(axis=(1, 2)) > 0.9))[:sensors]]
    planted = list(
        zip(np.arange(3 * size).reshape(3, -1), rng.permutation(365)[:18].reshape(3, 6), strict=True)
    )
    for members, days in planted:
        chosen[np.ix_(members, days, rng.integers(7, 17) + np.arange(4))] *= 0.4
    return chosen, planted


def rotated(readings: np.ndarray, week: int, rng: np.random.Generator) -> np.ndarray:
    """At most 40 of the sensors, each rotated by its own number of whole weeks."""
    weeks = readings.shape[1] // week
    chosen = readings[rng.permutation(len(readings))[:40], : weeks * week]
    return np.array([np.roll(days, week * rng.integers(weeks), axis=0) for days in chosen])


def noises(rng: np.random.Generator) -> Iterator[tuple[str, np.ndarray]]:
    """Half a year of a daily wave in 20 sensors, under two kinds of noise."""
    shape, wave = (20, 182 * 24), 3 * np.sin(np.arange(24) * np.pi / 12)
    yield "autocorrelated", wave + lfilter([1], [1, -0.99], rng.standard_normal(shape)).reshape(20, -1, 24)
    yield "heavy-tailed", wave + rng.standard_t(2, shape).reshape(20, -1, 24)


def real_sets(events: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    return ((path.stem, pd.read_parquet(path)) for path in sorted(events.glob("*.parquet")))


def planted(events: Path, seeds: int) -> None:
    for name, sensors, size in (
        ("muenster_road_loops_2015", 60, 12),
        ("auckland_pedestrians_2019_2021", 18, 6),
    ):
        (readings, week), _ = fold(pd.read_parquet(events / f"{name}.parquet"))
        trials = [plant(readings, sensors, size, seed) for seed in range(seeds)]
        scores = np.concatenate([recovered(groups_of(changed, week), truth) for changed, truth in trials])
        members, days = scores.mean(axis=0)
        lost = np.count_nonzero(scores[:, 0] < 0.6)
        print(f"{name}: F1 of members {members:.2f}, of days {days:.2f}; {lost} of {len(scores)} under 0.6")


def unrelated(events: Path, seeds: int) -> None:
    alarms: dict[str, list[bool]] = {}
    for name, frame in real_sets(events):
        (readings, week), _ = fold(frame)
        trials = (rotated(readings, week, np.random.default_rng(seed)) for seed in range(seeds))
        alarms[name] = [bool(groups_of(trial, week, seed)) for seed, trial in enumerate(trials, seeds)]
    for seed in range(seeds):
        for name, trial in noises(np.random.default_rng(seed)):
            alarms.setdefault(name, []).append(bool(groups_of(trial, 7, seed)))
    for name, found in (alarms | {"all": np.concatenate(list(alarms.values()))}).items():
        print(f"{name}: a group in {sum(found)} of {len(found)}")


def generated(events: Path, seeds: int) -> None:
    for seed in range(seeds):
        made = traffic(seed=seed)
        frame = made.data.drop(columns=made.truth["dead"])
        (readings, week), dates = fold(frame)
        truth = [
            (
                np.flatnonzero(frame.columns.isin(region["sensors"])),
                np.r_[tuple(dates.slice_indexer(span["start"], span["end"]) for span in region["incidents"])],
            )
            for region in made.truth["regions"]
            if region["incidents"]
        ]
        groups = groups_of(readings, week)
        members, days = recovered(groups, truth).mean(axis=0)
        print(
            f"seed {seed}: {len(groups)} groups for 3 regions, F1 of members {members:.2f}, of days {days:.2f}"
        )


def describe(groups: list[Group], names: pd.Index, dates: pd.DatetimeIndex) -> None:
    for group in groups:
        spans = np.split(group.cycles, np.flatnonzero(np.diff(occasions(group.cycles))) + 1)
        times = [f"{dates[span[0]]:%y-%m-%d}" + f"+{np.ptp(span)}" * (len(span) > 1) for span in spans]
        print(f"  {len(group.members)} sensors, score {group.score:.0f}, p {group.p_value:.1g}:", end=" ")
        print(", ".join(names[group.members[:10]]), "\n     ", *times[:16], f"({len(times)} occasions)")


def real(events: Path, seeds: int) -> None:
    for name, frame in real_sets(events):
        (readings, week), dates = fold(frame)
        print(f"{name}: {len(readings)} sensors")
        describe(groups_of(readings, week), frame.columns, dates)


def cost(events: Path, seeds: int) -> None:
    (readings, week), _ = fold(pd.read_parquet(events / "muenster_road_loops_2015.parquet"))
    inputs = [sensor_inputs(days, week) for days in readings[:100]]
    start = time.process_time()
    loops = np.array([summarise(*arguments) for arguments in inputs])
    print(f"summarise: {(time.process_time() - start) * 10:.1f} ms a sensor")
    rng = np.random.default_rng(0)
    many = rng.standard_normal((8600, 365, COLUMNS), np.float32)
    for members in np.array_split(np.arange(8600), 16)[:12]:
        many[np.ix_(members, rng.choice(365, 12))] += 2 * rng.standard_normal((len(members), 1, COLUMNS))
    for name, summaries in (("few", loops[:6, :28]), ("real", loops), ("with 12 planted groups", many)):
        start = time.process_time()
        count = len(find_groups(summaries, week, FALSE_ALARMS, 0))
        print(f"{summaries.shape[:2]}, {name}: {count} groups in {time.process_time() - start:.3f} s")
    tracemalloc.start()
    find_groups(many, week, FALSE_ALARMS, 0)
    print(
        f"peak: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB beside {many.nbytes / 1e6:.0f} MB of summaries"
    )
    tracemalloc.stop()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (planted, unrelated, generated, real, cost)}
    words = parser(__doc__)
    words.add_argument("--only", choices=parts, nargs="+", default=list(parts), help="the parts to run")
    words.add_argument("--seeds", type=int, default=10, help="the number of trials of each kind")
    options = words.parse_args()
    for name in options.only:
        print(f"# {name}", flush=True)
        parts[name](options.data.parent / "events", options.seeds)
