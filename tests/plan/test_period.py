import datetime

import numpy as np
import pandas as pd
import pytest

from mint_dask.inputs import Table
from mint_dask.plan.period import dominant_period, samples_in

DAY = datetime.timedelta(days=1)
SHAPES = {
    "sine": lambda phase: np.sin(2 * np.pi * phase),
    "sawtooth": lambda phase: phase,
    "square": lambda phase: 1.0 * (phase < 0.5),
    "pulse": lambda phase: 1.0 * (phase < 0.05),
    "louder harmonic": lambda phase: np.sin(4 * np.pi * phase) + 0.5 * np.sin(2 * np.pi * phase),
}


def table(rows, time=None):
    rows = np.atleast_2d(rows).astype(float)
    time = np.arange(rows.shape[1]) if time is None else np.asarray(time, dtype="datetime64[ns]")
    return Table(tuple(map(str, range(len(rows)))), time, lambda start, stop: rows[start:stop].copy())


def cycles(period, repeats, shape="sine", sensors=3):
    wave = SHAPES[shape](np.arange(int(period * repeats)) % period / period)
    return wave / wave.std() + np.random.default_rng(0).normal(0, 0.2, (sensors, wave.size))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("repeats", [8, 13.5, 60])
@pytest.mark.parametrize("period", [7, 24, 100])
def test_the_fundamental_is_found(period, repeats, shape):
    assert dominant_period(table(cycles(period, repeats, shape))).samples == period


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_trends_gaps_spikes_and_dead_sensors_do_not_hide_it(scale):
    rng = np.random.default_rng(1)
    rows = cycles(50, 100, sensors=200)
    rows += rng.normal(0, 0.2, rows.shape).cumsum(axis=1) + np.linspace(0, 5, 5000) ** 2
    rows[rng.random(rows.shape) < 0.001] = 2147483647
    rows[rng.random(rows.shape) < 0.1] = np.nan
    rows[:, 1000:2000] = np.nan
    rows[:100], rows[100:190] = np.nan, 4
    assert dominant_period(table(rows * scale)).samples == 50


def test_every_sensor_has_one_vote_whatever_its_size():
    rows = np.vstack([cycles(24, 50, sensors=8), 1e6 * cycles(100, 12, sensors=1)])
    assert dominant_period(table(rows)).samples == 24


def test_the_day_wins_over_a_larger_cycle_of_a_few_years():
    hours = np.arange(5 * 8766)
    values = cycles(24, hours.size / 24) + 3 * np.sin(2 * np.pi * hours / 8766)
    assert dominant_period(table(values)).samples == 24


def test_a_period_snaps_to_the_calendar_only_when_it_is_near():
    time = pd.date_range("2024-01-01", periods=5760, freq="5min")
    assert dominant_period(table(cycles(290, 20)[:, :5760], time)).label == "a day (288 samples)"
    assert dominant_period(table(cycles(298, 20)[:, :5760], time)).label == "298 samples of 5 min"


@pytest.mark.parametrize("seed", range(3))
def test_series_without_a_cycle_have_no_period(seed):
    noise, ramp = np.random.default_rng(seed).normal(size=(4, 3000)), np.linspace(0, 1, 3000)
    for rows in (noise, noise.cumsum(axis=1), ramp, np.exp(5 * ramp), ramp > 0.4, 0 * ramp, noise[:, :10]):
        assert dominant_period(table(rows)) is None


def test_real_data_has_its_day(shared):
    data = shared / "data"
    taipei = pd.read_csv(data / "taipei_mrt_entries.csv.gz", index_col=0, parse_dates=True)
    assert dominant_period(table(taipei.T, taipei.index)).label == "a day (21 samples)"
    daily = taipei.resample("D").sum()
    assert dominant_period(table(daily.T, daily.index)).label == "a week (7 samples)"
    assert dominant_period(table(np.load(data / "uci_electricity_35d.npy"))).samples == 24
    assert (
        dominant_period(
            table(pd.read_parquet(data / "muenster_bikes.parquet").select_dtypes("number").T)
        ).samples
        == 96
    )
    for country in ("ch", "fr", "it"):  # so strong a week that six days look like a cycle too
        assert (
            dominant_period(table(pd.read_csv(data / f"entsoe_load/{country}.csv.gz").iloc[:, -1])).samples
            == 24
        )


def test_samples_in_a_span_skip_closed_hours():
    hours = pd.date_range("2024-01-01", periods=24 * 70, freq="h")
    office = hours[(hours.hour >= 8) & (hours.hour < 18) & (hours.day_of_week < 5)]
    assert [samples_in(hours.to_numpy(), days * DAY) for days in (0.25, 1, 7, 70, 71)] == [
        6,
        24,
        168,
        1680,
        None,
    ]
    assert [samples_in(office.to_numpy(), days * DAY) for days in (1, 7)] == [10, 50]
