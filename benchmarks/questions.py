"""Time each question on a made-up store of 8,600 sensors and 365 days of quarter-hours.

The evidence and the findings have their real size: 20 anomalies that hold every sensor, and 10 groups. Only the
first sensors have readings, since no question reads more than one sensor's. Each figure includes opening the store
and printing, and leaves out importing the libraries.
"""

import contextlib
import io
import tempfile
import time

import numpy as np
import pandas as pd

import mint_dask
from benchmarks import common
from mint_dask.cli import commands
from mint_dask.decomposition.fitted import Fit
from mint_dask.findings.anomalies import Anomaly
from mint_dask.findings.evidence import Evidence
from mint_dask.findings.search import DatedGroup, Found, Judged
from mint_dask.mplot.pixels import Grid
from mint_dask.plan.routine import Routine
from mint_dask.settings import Method
from mint_dask.store import evidence, findings, fits, manifest, series, tensor
from mint_dask.store.location import Location

SENSORS, DAYS, DAY, RANK = 8_600, 365, 96, 8


def make(store: Location) -> None:
    rng, samples, routine = np.random.default_rng(0), DAYS * DAY, Routine("1d", 7, "1d")
    times = pd.date_range("2019-01-01", periods=samples, freq="15min").to_numpy("M8[ns]")
    metadata = {"District": rng.integers(3, 12, SENSORS), "Fwy": rng.integers(0, 200, SENSORS)}
    labels = series.Labels(tuple(str(700_000 + i) for i in range(SENSORS)), times, None, {}, metadata, ())
    settings = dict(Method.of()) | {"window": DAY - 1, "pixels": DAYS}
    manifest.write(store, manifest.Manifest(settings, {}, {}))
    readings = 100 + 50 * np.sin(np.arange(samples) * 2 * np.pi / DAY) + rng.normal(0, 5, (4, samples))
    list(series.writing(store, labels, [(0, readings)]))
    centres = times[Grid.pooled(samples, DAY - 1, DAYS).centres]
    tensor.prepare(store, labels.used_sensors, centres, None)
    tensor.record(store, {row: {"converged": True} for row in range(SENSORS)})
    fit = Fit(
        weight=np.linspace(0.5, 0.1, RANK),
        sensor_loading=rng.random((SENSORS, RANK)),
        time_a_loading=rng.standard_t(2, (DAYS, RANK)),
        time_b_loading=rng.standard_t(2, (DAYS, RANK)),
        ranks=np.array([RANK]),
        relative_error=np.array([0.5]),
        stability=np.ones(RANK),
        sensor_error=rng.random(SENSORS),
        norm=1.0,
        knee_found=False,
        core_consistency=90.0,
        rounds=20,
        converged=True,
    )
    fits.write_fit(store, fits.StoredFit(fit, {}, ()), labels, centres)

    level, (scores, shapes, steps) = (
        rng.normal(100, 5, (SENSORS, DAYS)),
        rng.standard_t(4, (3, SENSORS, DAYS)),
    )
    columns = Evidence(level, *map(np.float32, (scores, shapes, steps)), level < 0, np.ones(SENSORS, bool))
    evidence.write(store, Judged(columns, np.zeros((SENSORS, 1, 1))), routine, labels)
    anomalies, groups = [], []
    for day in range(10, 350, 17):
        span, sizes = (day * DAY, day * DAY, (day + 1) * DAY - 1), (level[:, day] / 2, level[:, day + 1])
        members = (rng.permutation(SENSORS), np.sort(rng.uniform(3, 30, SENSORS))[::-1])
        anomalies.append(
            Anomaly("brief", *span, 0.001, SENSORS, *members, *sizes, "lower", np.divide(*sizes) - 1)
        )
    for number in range(10):
        rows = np.arange(number, SENSORS, 10)
        days = tuple((day * DAY, (day + 1) * DAY - 1) for day in range(number, DAYS, 20))
        groups.append(DatedGroup(rows, rng.random(len(rows)), 9.0, 0.001, days, (), -0.1))
    found = Found(tuple(anomalies), tuple(groups), None, ())
    findings.write(store, findings.StoredFindings(found, routine, 0.05, 0))


def measure(store: str) -> None:
    def show(words: str) -> None:
        commands.main(["show", store, *words.split()], standalone_mode=False)

    asked = ["", "--at 2019-01-11", "--at 2019-01-12", "--at 2019", "--sensor 700001", "--sensor 70*"]
    asked += ["--sensor 700001 --holidays US-CA"]
    calls = {f"show {words}{form}": (show, words + form) for words in asked for form in ("", " --json")}
    calls["similar"] = (lambda name: mint_dask.load(store).similar(name), "700001")
    calls["mplot of two weeks"] = (
        lambda end: mint_dask.load(store).mplot("700001", "2019-03-01", end),
        "2019-03-14",
    )
    for title in (
        "show --sensor 700001 --holidays US-CA",
        "mplot of two weeks",
    ):  # these import all that is needed
        with contextlib.redirect_stdout(io.StringIO()):
            calls[title][0](calls[title][1])
    for title, (call, argument) in calls.items():
        wall, cpu = time.perf_counter(), time.process_time()
        with contextlib.redirect_stdout(io.StringIO()):
            call(argument)
        print(f"{title:48} {time.perf_counter() - wall:5.2f} s, {time.process_time() - cpu:5.2f} s of CPU")


if __name__ == "__main__":
    common.parser(__doc__).parse_args()
    common.describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        make(Location.of(folder))
        measure(folder)
