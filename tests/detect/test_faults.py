"""What is wrong with sensors themselves."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tests.detect.fleets import FIVE, MARCH_13, clear, detected, network, scaled

LAST = "2024-05-19T23:00"


def only_fault(frame):
    found = detected(frame)
    assert clear(found.anomalies) == []
    (fault,) = found.faults
    return fault


@pytest.mark.parametrize(("value", "kind"), [(np.nan, "missing"), (0, "zero"), (77.7, "stuck")])
@pytest.mark.parametrize("end", ["2024-03-15T08:00", LAST])
def test_a_sensor_that_stops_is_named_with_both_ends(value, kind, end):
    frame = network()
    frame.loc["2024-03-13 09:00":end, "s03"] = value
    fault = only_fault(frame)
    assert (fault.kind, fault.rows, fault.start, fault.end) == (kind, {3}, "2024-03-13T09:00", end)
    assert fault.ongoing == (end == LAST)


@pytest.mark.parametrize(("value", "end"), [(np.nan, "03-15"), (77.7, "03-15"), (0, "04-15")])
def test_sensors_that_fail_together_are_one_fault(value, end):
    frame = network()
    frame.loc[MARCH_13 : f"2024-{end}", frame.columns[FIVE]] = value
    assert only_fault(frame).rows == set(range(5))


@pytest.mark.parametrize("sensors", [2, 5, 12])
@pytest.mark.parametrize(
    ("start", "end"), [("03-13 11:00", "03-13 13:00"), ("03-13", "03-13"), ("05-19", "05-19")]
)
def test_busy_sensors_at_zero_together_are_told_of_once(sensors, start, end):
    found = detected(scaled(network(), f"2024-{start}", f"2024-{end}", slice(0, sensors), 0))
    assert [one.rows for one in found.anomalies[:1] + found.faults] == [set(range(sensors))]


@pytest.mark.parametrize("factor", [1000, 2, 0.1])
def test_a_rescaled_sensor_has_its_factor(factor):
    fault = only_fault(scaled(network(), "2024-04-20", None, slice(3, 4), factor))
    assert (fault.kind, fault.rows, fault.start[:10], fault.ongoing) == ("scale", {3}, "2024-04-20", True)
    assert fault.size == pytest.approx(factor, rel=0.1)


def test_a_wrong_unit_for_two_days_is_a_fault():
    fault = only_fault(scaled(network(), MARCH_13, "2024-03-14", slice(3, 4), 1000))
    assert (fault.kind, fault.start[:10], fault.end[:10]) == ("scale", MARCH_13, "2024-03-14")


def test_a_drift_is_told_from_a_rescaling():
    frame = network()
    frame["s03"] *= 1 + 0.04 * np.clip(np.arange(len(frame)) / 24 - 110, 0, None)
    fault = only_fault(frame)
    assert (fault.kind, fault.rows, fault.ongoing) == ("drift", {3}, True)
    assert abs(fault.first / 24 - 110) < 14


@pytest.mark.parametrize("hours", [3, -2])
def test_a_shifted_clock_has_its_lag(hours):
    frame = network()
    frame.iloc[24 * 100 :, 3] = np.roll(frame.s03, hours)[24 * 100 :]
    fault = only_fault(frame)
    assert (fault.kind, fault.rows, fault.first // 24, fault.size) == ("clock", {3}, 100, hours)


def test_shifted_clocks_in_several_blocks_each_have_their_own_lag():
    frame = network(70, 70)
    for sensor, hours in ((3, 3), (66, -4)):
        frame.iloc[24 * (30 + sensor // 6) :, sensor] = np.roll(frame.iloc[:, sensor], hours)[
            24 * (30 + sensor // 6) :
        ]
    assert sorted((min(one.rows), one.size) for one in detected(frame).faults) == [(3, 3), (66, -4)]


def test_a_lone_spike_is_a_fault():
    fault = only_fault(scaled(network(), "2024-03-13 12:00", "2024-03-13 12:00", slice(3, 4), 50))
    assert (fault.kind, fault.start, fault.end) == ("spike", "2024-03-13T12:00", "2024-03-13T12:00")
    assert fault.size == pytest.approx(50, rel=0.2)


def test_readings_that_catch_up_after_a_gap_are_no_anomaly():
    frame = network()
    frame.loc["2024-03-14 00:00", frame.columns[FIVE]] += frame.loc[MARCH_13].sum()
    frame.loc[MARCH_13, frame.columns[FIVE]] = np.nan
    found = detected(frame)
    assert clear(found.anomalies) == []
    assert [(one.kind, one.rows) for one in found.faults] == [
        ("missing", set(range(5))),
        ("spike", set(range(5))),
    ]


def test_a_sensor_that_died_early_is_at_zero_and_not_idle():
    fault = only_fault(scaled(network(), "2024-01-11", None, slice(3, 4), 0))
    assert (fault.kind, fault.rows, fault.start, fault.ongoing) == ("zero", {3}, "2024-01-11T00:00", True)


def test_a_step_that_shows_in_every_reading_is_a_fault_however_small_its_share():
    frame = network() * 0 + np.random.default_rng(0).normal(100, 0.5, (140 * 24, 12))
    fault = only_fault(scaled(frame, "2024-04-20", None, slice(3, 4), 1.05))
    assert (fault.kind, fault.rows, fault.start[:10]) == ("scale", {3}, "2024-04-20")


def test_a_copy_is_named_after_its_original():
    frame = network()
    fault = only_fault(frame.assign(copy=frame.s03))
    assert (fault.kind, fault.members.tolist()) == ("duplicate", [3, 12])


def test_late_idle_and_coarse_sensors_are_sound():
    rng, frame = np.random.default_rng(0), network()
    frame.iloc[:2000, 0] = np.nan
    frame["s01"] = rng.poisson(0.003, len(frame))
    frame["s02"] = np.round(50 + lfilter([0.3], [1, -0.99], rng.standard_t(3, len(frame))))
    frame["s03"] *= frame.index.hour.isin(range(7, 19))
    assert detected(frame).faults == []


def test_the_list_stays_short_and_begins_with_what_goes_on():
    frame = network(days=365)
    for number, start in enumerate(pd.date_range("2024-01-10", periods=36, freq="9D")):
        frame.loc[start : start + pd.Timedelta(days=2), frame.columns[number % 12]] = np.nan
    frame.iloc[-30:, 0] = 0
    faults = detected(frame).faults
    assert [one.kind for one in faults] == ["zero"] + ["missing"] * 8


def test_a_dead_sensor_is_a_fault_from_its_first_day_and_no_witness():
    frame = scaled(network(), "2024-05-19", None, slice(0, 1), 0)
    found = detected(scaled(frame, "2024-05-19", None, slice(1, 2), 0.7))
    assert (found.anomalies, [(one.kind, one.rows) for one in found.faults]) == ([], [("zero", {0})])


def test_a_short_outage_of_bursty_sensors_is_told_of_only_if_they_share_it():
    frame = network(days=56, step="5min")
    frame[:] = np.rint(np.random.default_rng(0).lognormal(3, 1.2, frame.shape)) + 1
    frame.loc["2024-01-17 07:00":"2024-01-17 07:55", :"s07"] = 0
    frame.loc["2024-02-07 07:00":"2024-02-07 07:55", "s10"] = 0
    found = detected(frame)
    (fault,) = [one for one in found.faults if one.kind == "zero"]
    assert (fault.start, fault.end, fault.rows) == ("2024-01-17T07:00", "2024-01-17T07:55", set(range(8)))


def test_dry_spells_are_no_faults_but_a_dry_year_is():
    rng, frame = np.random.default_rng(0), network(days=3650, step="D")
    wet = lfilter([0.8], [1, -0.6], rng.normal(size=frame.shape), axis=0) > 0.2
    frame[:] = (wet * rng.exponential(4, frame.shape)).round(1)
    frame.loc["2029", "s03"] = 0
    fault, *others = detected(frame).faults
    assert len(others) <= 1  # these spells have a longer tail than a geometric one
    assert (fault.kind, fault.rows) == ("zero", {3})
    assert fault.start <= "2029-01-01T00:00" < "2029-12-31" <= fault.end
