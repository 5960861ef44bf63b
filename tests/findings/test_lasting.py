"""Lasting changes of level, and the seasons and short spells that are none."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tests.findings.searching import FIVE, clear, daily, found_in, of_levels, scaled

pytestmark = pytest.mark.usefixtures("no_groups")


def test_a_lasting_change_is_one_finding_with_both_ends():
    (one,) = clear(found_in(scaled(daily(), "2024-04-10", "2024-06-04", FIVE, 0.5)))
    assert (one.kind, one.start[:10], one.end[:10], one.rows) == (
        "lasting",
        "2024-04-10",
        "2024-06-04",
        set(range(5)),
    )
    np.testing.assert_allclose(one.changes, -0.5, atol=0.03)


def test_a_modest_lasting_change_with_no_end_is_found():
    frame = daily()
    one = found_in(scaled(frame, "2024-08-01", None, FIVE, 0.88))[0]
    assert (one.kind, one.last, one.rows) == ("lasting", len(frame) - 1, set(range(5)))
    assert abs(pd.Timestamp(one.start) - pd.Timestamp("2024-08-01")) <= pd.Timedelta("3D")


def test_a_collapse_soon_after_the_start_is_a_fall_and_is_measured_from_before_it():
    frame, day = daily(days=420), np.arange(420)[:, None]
    fall = np.clip((day - 14 - np.arange(12) % 4) / 6, 0, 1)
    one = found_in(frame * np.exp(-2 * fall * np.exp(-np.maximum(day - 45, 0) / 120)))[0]
    assert (one.kind, one.direction, len(one.rows)) == ("lasting", "lower", 12)
    assert "2024-01-16" <= one.start < "2024-01-24"
    assert -0.87 < np.median(one.changes) < -0.75


def test_a_lull_at_the_start_is_no_lasting_rise():
    found = found_in(scaled(daily(), "2024-01-01", "2024-01-14", slice(None), 0.5))
    assert (found[0].kind, found[0].direction) == ("brief", "lower")
    assert not [one for one in found if one.kind == "lasting"]


def test_two_weeks_are_brief():
    (one,) = clear(found_in(scaled(daily(), "2024-04-10", "2024-04-23", FIVE, 0.5)))
    assert (one.kind, one.start[:10], one.end[:10]) == ("brief", "2024-04-10", "2024-04-23")


def test_a_brief_anomaly_inside_a_lasting_one_is_judged_against_the_new_routine():
    frame = scaled(
        scaled(daily(), "2024-04-10", "2024-06-04", FIVE, 0.5), "2024-05-08", "2024-05-08", FIVE, 1.6
    )
    (brief,) = (one for one in clear(found_in(frame)) if one.kind == "brief")
    assert (brief.start[:10], brief.direction) == ("2024-05-08", "higher")
    np.testing.assert_allclose(brief.changes, 0.6, atol=0.2)


def test_a_lasting_anomaly_that_eases_off_is_still_one_finding():
    frame = scaled(
        scaled(daily(), "2024-04-10", "2024-06-04", FIVE, 0.2), "2024-05-30", "2024-06-04", FIVE, 1.6
    )
    assert [one.kind for one in clear(found_in(of_levels(frame)))] == ["lasting"]


def test_the_seasons_are_no_anomaly():
    frame = daily(days=730)
    assert found_in(frame.mul(1 + 0.5 * np.sin(2 * np.pi * np.arange(730) / 365), axis=0)) == []


def test_shared_weather_is_no_lasting_anomaly():
    weather = lfilter([0.03], [1, -0.9], np.random.default_rng(0).normal(size=730))
    assert "lasting" not in [
        one.kind for one in found_in(of_levels(daily(days=730).mul(np.exp(weather), axis=0)))
    ]
