"""Gaps, stuck or coarse sensors and clock changes, which must not become anomalies."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tests.findings.searching import FIVE, MARCH_13, clear, daily, found_in, judgement, network, scaled

pytestmark = pytest.mark.usefixtures("no_groups")


def test_a_missing_sensor_is_no_member_and_is_not_counted():
    frame = scaled(network(), MARCH_13, MARCH_13, slice(None), 0.5)
    frame.loc[MARCH_13, "s03"] = np.nan
    frame.loc["2024-03-13 06:00":"2024-03-13 18:00", "s04"] = np.nan  # too little is left
    frame.loc["2024-03-13 02:00":"2024-03-13 04:00", "s05"] = np.nan  # enough is left
    (one,) = clear(found_in(frame))
    assert (one.rows, one.present) == (set(range(12)) - {3, 4}, 10)


@pytest.mark.slow
@pytest.mark.parametrize("value", [np.nan, 0.0, 77.0])
@pytest.mark.parametrize("end", ["2024-03-13 13:00", "2024-03-15 23:00"])
def test_a_shared_outage_is_no_anomaly(value, end):
    frame = network()
    frame.loc["2024-03-13 08:00":end] = value
    found = judgement(frame).search()
    assert found.anomalies == ()
    assert bool(found.outages) == (not np.isnan(value))


def test_three_equal_readings_of_fine_data_are_no_outage():
    frame = network(6, 42, "10min")
    frame.loc["2024-01-24 12:00":"2024-01-24 13:10"] = 1000.0
    assert not judgement(frame).judged.evidence.stuck.any()


def test_a_coarse_thermometer_is_not_stuck_until_it_stops():
    rng, time = np.random.default_rng(0), pd.date_range("2024-01-01", periods=24 * 140, freq="h")
    weather = lfilter([1], [1, -0.99], rng.standard_t(3, (len(time), 4)), axis=0)
    frame = pd.DataFrame(
        np.round(50 + weather + 2 * np.sin(np.arange(len(time)) * np.pi / 12)[:, None]), time
    )
    frame.loc["2024-03-13 06:00":"2024-03-13 20:00", 0] = 0
    stuck = judgement(frame).judged.evidence.stuck
    assert stuck[0, 72] and stuck.mean() < 0.02


def test_a_dry_day_is_no_anomaly_among_wet_peers():
    rng, frame = np.random.default_rng(0), daily(8)
    frame[:] = rng.exponential(1, frame.shape) * (rng.random(frame.shape) < 0.6)
    frame.iloc[72 - 35 : 72 + 36 : 7] = rng.uniform(3, 4, (11, 8))
    frame.iloc[72] = 0
    assert MARCH_13 not in [one.start[:10] for one in found_in(frame) if one.direction == "lower"]


def test_one_faulty_sensor_is_no_anomaly():
    assert found_in(scaled(network(), MARCH_13, "2024-03-16", slice(0, 1), 1000)) == []


def test_clock_changes_are_no_anomaly():
    frame = network(days=330).tz_localize("Europe/Berlin", nonexistent="NaT", ambiguous="NaT")
    assert found_in(frame[frame.index.notna()].asfreq("h").interpolate()) == []


def test_rounding_is_no_anomaly_in_noiseless_data_but_a_small_change_is():
    frame = daily(noise=0)
    assert found_in(scaled(frame, MARCH_13, MARCH_13, FIVE, 1.0001)) == []
    assert len(found_in(scaled(frame, MARCH_13, MARCH_13, FIVE, 1.003))) == 1
