"""A channel is judged against what the sensor's other channels imply."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from mint_dask.findings import implied
from tests.findings.searching import judgement

WIND, POWER, HEAT = range(3)
pytestmark = pytest.mark.slow


def farm(shared=True, turbines=4, days=210):
    """Hourly wind that wanders for days, the power that follows from it, and a channel that follows from nothing."""
    rng, hours = np.random.default_rng(0), 24 * days
    weather = lfilter([0.2], [1, -0.98], rng.normal(size=(1 if shared else turbines, hours)))
    wind = 7 * np.exp(0.3 * weather) + rng.normal(0, 0.1, (turbines, hours))
    power = 100 + np.minimum(wind, 12) ** 3 * rng.normal(1, 0.03, wind.shape)
    values = np.stack([wind, power, rng.normal(20, 1, wind.shape)], axis=1).reshape(-1, hours)
    names = pd.MultiIndex.from_product([[f"t{i}" for i in range(turbines)], ["wind", "power", "heat"]])
    return pd.DataFrame(values.T, pd.date_range("2024-01-01", periods=hours, freq="h"), names)


@pytest.fixture(scope="module")
def healthy():
    return judgement(farm(), channels=True)


def with_fault(judged, rows, channel, first, days, fault):
    def change(values):
        values[channel, 24 * first : 24 * (first + days)] = fault(
            values[channel, 24 * first : 24 * (first + days)]
        )

    return [one for one in judged.changed(rows, change).search().anomalies if one.against == "channels"]


@given(st.integers(0, 2**31), st.integers(1, 200))
def test_cell_medians_are_those_of_a_loop(seed, count):
    rng = np.random.default_rng(seed)
    values, cells = rng.normal(size=count).round(1), rng.integers(-1, 6, count).astype(np.int16)
    values[rng.random(count) < 0.2] = np.nan
    expected = np.full(count, np.nan)
    for i in np.flatnonzero(np.isfinite(values) & (cells >= 0)):
        fellows = sorted(values[(cells == cells[i]) & np.isfinite(values)])
        expected[i] = fellows[len(fellows) // 2]
    np.testing.assert_array_equal(implied._cell_medians(values, cells), expected)


def test_the_implied_level_follows_the_weather_and_a_healthy_farm_has_no_discord(healthy):
    level, found = healthy.judged.evidence.level[:, POWER], healthy.judged.implied.implied_level[:, POWER]
    assert (
        np.nanmedian(np.abs(found / level - 1)) < 0.05 < 0.2 < np.median(np.abs(level / np.median(level) - 1))
    )
    assert [one for one in healthy.search().anomalies if one.against == "channels"] == []


@pytest.mark.parametrize(
    ("channel", "days", "factor", "kind"),
    [(POWER, 4, 0.5, "brief"), (WIND, 4, 0.75, "brief"), (POWER, 25, 0.4, "lasting")],
)
def test_a_fault_within_the_weathers_range_is_laid_on_its_own_channel(healthy, channel, days, factor, kind):
    (found,) = with_fault(healthy, [1, 3], channel, 100, days, lambda readings: factor * readings)
    assert (sorted(found.members), found.channels, found.kind) == ([1, 3], (channel,), kind)
    assert (found.first, found.last, found.direction) == (2400, 24 * (100 + days) - 1, "lower")
    assert found.changes == pytest.approx(factor - 1, abs=0.1)


def test_noise_that_leaves_the_level_alone_is_found(healthy):
    signs = (-1) ** np.arange(72)
    (found,) = with_fault(healthy, [0, 1], POWER, 50, 3, lambda readings: readings * (1 + 0.9 * signs))
    assert (sorted(found.members), found.channels[0], found.direction) == ([0, 1], POWER, "shape")


def test_a_fault_in_one_sensor_is_no_anomaly(healthy):
    assert with_fault(healthy, [2], POWER, 100, 4, lambda readings: readings / 2) == []


def test_without_witnesses_both_related_channels_are_named():
    apart = judgement(farm(shared=False, turbines=6), channels=True)
    (found,) = with_fault(apart, [0, 1, 2], POWER, 100, 4, lambda readings: readings / 2)
    assert (sorted(found.members), sorted(found.channels)) == ([0, 1, 2], [WIND, POWER])


def test_a_fault_that_both_searches_see_is_listed_once(healthy):
    def change(values):
        values[POWER, 2400:2496] *= 30

    found = [
        one for one in healthy.changed([1, 3], change).search().anomalies if one.first <= 2450 <= one.last
    ]
    assert [(sorted(one.members), one.channels) for one in found] == [([1, 3], (POWER,))]
