"""What must stay silent: unrelated sensors, one witness under several names, and everyday joint moves."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tests.detect.fleets import FIVE, MARCH_13, Fleet, clear, daily, detected, found_in, network, scaled


@pytest.mark.slow
def test_unrelated_sensors_give_a_finding_no_more_often_than_asked():
    rng = np.random.default_rng(0)
    frames = (daily(10, 140, seed=seed) * np.exp(0.05 * rng.standard_t(2, (140, 10))) for seed in range(60))
    fleets = list(map(Fleet.of, frames))
    asked, lenient = (np.mean([bool(found_in(fleet, chance)) for fleet in fleets]) for chance in (0.05, 0.5))
    assert asked <= 0.08
    assert asked < lenient <= 0.5


@pytest.mark.parametrize("years", [2, 6, 15])
def test_shared_weather_gives_no_more_anomalies_a_year_in_a_longer_record(years):
    frame, rng = daily(120, 365 * years, noise=0.01), np.random.default_rng(0)
    fronts = np.repeat(rng.laplace(0, 0.03, (len(frame), 12)), 10, axis=1)  # each over ten neighbours
    assert len(found_in(frame * np.exp(fronts))) <= 7 * years


def test_one_sensor_alone_is_no_anomaly():
    assert found_in(scaled(network(), MARCH_13, "2024-03-16", slice(0, 1), 1000)) == []


@pytest.mark.parametrize("link", ["copy", "other unit", "total", "channels"])
def test_linked_series_are_one_witness(link):
    frame = scaled(network(), MARCH_13, MARCH_13, slice(0, 3 if link == "channels" else 1), 8)
    if link == "channels":
        frame.columns = pd.MultiIndex.from_product([["a", "b", "c", "d"], ["x", "y", "z"]])
    else:
        noise = np.random.default_rng(0).normal(1, 0.002, len(frame))
        frame["linked"] = {
            "copy": frame.s00,
            "other unit": 4.3 * frame.s00 * noise,
            "total": frame.sum(axis=1),
        }[link]
    assert found_in(frame, channels=link == "channels") == []


def test_a_copy_in_another_block_is_one_witness_too():
    frame = scaled(daily(150), MARCH_13, MARCH_13, slice(0, 1), 8)
    assert found_in(frame.assign(copy=frame.s00 / 1000, again=frame.s00 * 2)) == []


def test_pumps_that_switch_at_no_fixed_time_are_everyday():
    rng, columns = np.random.default_rng(0), {}
    time = pd.date_range("2024-01-01", periods=120 * 24, freq="h")
    for pump in "abcd":
        on = np.repeat(np.arange(len(time)) % 2, rng.integers(2, 25, len(time)))[: len(time)]
        columns |= {f"{pump} on": on, f"{pump} flow": on * rng.normal(90, 3, len(time))}
    assert clear(found_in(pd.DataFrame(columns, time))) == []


def test_two_sensors_far_out_for_minutes_are_found_without_any_routine():
    time = pd.date_range("2024-03-05 10:00", periods=1200, freq="s")
    frame = pd.DataFrame(
        3 + lfilter([1], [1, -0.7], np.random.default_rng(0).normal(0, 0.01, (1200, 8)), axis=0), time
    )
    frame.iloc[500:800, :2] *= 2
    one = found_in(frame)[0]
    assert (one.first, one.last, one.rows) == (500, 799, {0, 1})


def test_rounding_is_no_anomaly_in_noiseless_data_but_a_real_change_is():
    frame = network(noise=0)
    assert found_in(scaled(frame, MARCH_13, MARCH_13, FIVE, 1.00001)) == []
    assert [one.rows for one in found_in(scaled(frame, MARCH_13, MARCH_13, FIVE, 0.5))] == [set(range(5))]


@pytest.mark.parametrize("shape", [(1, 60), (2, 1), (2, 3), (2, 8), (3, 15), (4, 22)])
@pytest.mark.parametrize("step", ["h", "D"])
def test_tiny_inputs_give_no_finding_and_no_warning(shape, step):
    if (frame := network(*shape, step)).size > 6:
        found = detected(frame)
        assert (found.anomalies, found.faults, np.isfinite(found.scores).all()) == ([], [], True)


@pytest.mark.parametrize("seed", range(4))
def test_units_offsets_and_the_order_of_sensors_change_nothing(seed):
    rng = np.random.default_rng(seed)
    frame = scaled(network(seed=seed), MARCH_13, MARCH_13, FIVE, 0.5)
    order = rng.permutation(12)
    other = (frame * 10.0 ** rng.integers(-12, 12, 12)).iloc[:, order]
    (one,), (same,) = clear(found_in(frame)), clear(found_in(other))
    assert (same.first, same.last, order[same.members].tolist()) == (
        one.first,
        one.last,
        one.members.tolist(),
    )
    np.testing.assert_allclose(same.changes, one.changes, atol=1e-3)


def test_empty_constant_and_wild_sensors_do_no_harm():
    frame = scaled(network(), MARCH_13, MARCH_13, FIVE, 0.5).assign(empty=np.nan, constant=4.0, once=np.nan)
    frame.iloc[500, 6], frame.iloc[900, 7], frame.iloc[40, -1] = 1e300, -1e30, 1
    assert [one.rows for one in clear(found_in(frame))] == [set(range(5))]
