"""Changes that hold, and the trends, seasons and calendars that are none."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tests.detect.fleets import FIVE, MARCH_13, clear, daily, detected, found_in, network, scaled


def test_a_lasting_change_is_one_finding_with_both_ends_to_the_sample():
    (one,) = clear(found_in(scaled(network(days=210), "2024-04-10 11:00", "2024-06-04 15:00", FIVE, 0.5)))
    assert (one.kind, one.start, one.end) == ("lasting", "2024-04-10T11:00", "2024-06-04T15:00")
    assert one.rows == set(range(5))
    np.testing.assert_allclose(one.changes, -0.5, atol=0.03)


@pytest.mark.parametrize("days", [3, 10, 14, 18, 30, 60])
def test_a_change_that_goes_on_is_found_whenever_it_began(days):
    frame = network()
    start = frame.index[-24 * days]
    (one,) = clear(found_in(scaled(frame, start, None, FIVE, 0.5)))
    assert (one.start[:10], one.end[:10], one.rows) == (str(start.date()), "2024-05-19", set(range(5)))
    np.testing.assert_allclose(one.changes, -0.5, atol=0.04)


def test_a_gradual_change_is_dated_within_its_slide():
    frame = daily()
    frame.iloc[:, :6] *= np.interp(np.arange(280), [150, 178], [1, 0.5])[:, None]
    (one,) = clear(found_in(frame))
    assert (one.kind, one.last, one.rows) == ("lasting", 279, set(range(6)))
    assert 150 < one.first < 178


def test_a_lasting_change_of_shape_is_found():
    frame = network(days=210)
    frame.iloc[24 * 90 : 24 * 140, FIVE] = np.roll(frame.iloc[24 * 90 : 24 * 140, FIVE], 6, axis=0)
    (one,) = clear(found_in(frame))
    assert (one.kind, one.direction, one.first // 24, one.last // 24) == ("lasting", "shape", 90, 139)


def test_a_collapse_soon_after_the_start_is_a_fall():
    frame, day = daily(days=420), np.arange(420)[:, None]
    fall = np.clip((day - 14 - np.arange(12) % 4) / 6, 0, 1)
    one = found_in(frame * np.exp(-2 * fall * np.exp(-np.maximum(day - 45, 0) / 120)))[0]
    assert (one.kind, one.direction, len(one.rows)) == ("lasting", "lower", 12)
    assert "2024-01-16" <= one.start < "2024-01-24"


@pytest.mark.parametrize("start", ["2024-01-11", "2024-01-15", "2024-01-25"])
@pytest.mark.parametrize(("later", "end"), [(0.8, "2024-07-31"), (0.55, "2025-11-30")])
def test_an_early_fall_that_partly_recovers_is_one_finding_against_the_start(start, later, end):
    frame = scaled(daily(days=700), start, "2024-07-31", slice(None), 0.3)
    frame = scaled(frame, "2024-08-01", None, slice(None), later)
    first, *others = found_in(frame)
    assert (first.direction, first.start[:10], first.end[:10]) == ("lower", start, end)
    assert np.median(first.changes) == pytest.approx(
        (frame / daily(days=700))[start:end].mean(axis=None) - 1, abs=0.03
    )
    assert len(others) <= 2 and all(10 * one.score < first.score for one in others)


@pytest.mark.parametrize(("end", "factor"), [("2024-01-15", 0.4), ("2024-02-29", 0.4), ("2024-01-31", 1.8)])
def test_a_spell_that_begins_in_the_first_week_is_the_anomaly_and_not_all_that_follows(end, factor):
    (one,) = clear(found_in(scaled(daily(days=400), "2024-01-04", end, slice(None), factor)))
    assert (one.start[:10], one.end[:10]) == ("2024-01-04", end)
    assert np.median(one.changes) == pytest.approx(factor - 1, abs=0.05)


def test_holidays_at_the_start_do_not_turn_a_later_closure_into_the_usual():
    frame = scaled(daily(days=366), "2024-01-01", "2024-01-05", slice(None), 0.3)
    one = found_in(scaled(frame, "2024-03-23", None, slice(None), 0.3))[0]
    assert (one.direction, one.start[:10], one.end[:10]) == ("lower", "2024-03-23", "2024-12-31")


def test_the_weekends_stay_usual_when_a_change_holds_for_all_but_the_first_days():
    found = clear(found_in(scaled(network(days=120), "2024-01-11", None, slice(None), 0.5)))
    assert [(one.kind, one.start[:10]) for one in found] == [("lasting", "2024-01-11")]


def test_a_large_step_leaves_no_false_season_beside_it():
    frame = scaled(network(16, 1500, "D", noise=0.04, seed=1500), "2026-01-20", None, slice(None), 0.4)
    assert [one.start[:10] for one in found_in(frame) if one.kind == "lasting"] == ["2026-01-20"]


@pytest.mark.parametrize("step", ["D", "h"])
@pytest.mark.parametrize("start", ["2024-03-22", "2024-03-23", "2024-03-24"])
def test_a_deep_fall_that_begins_at_night_or_at_a_weekend_is_dated_then(step, start):
    one = found_in(scaled(network(days=200, step=step), start, None, slice(None), 0.3))[0]
    assert one.start == f"{start}T00:00"


def in_seasons(frame):
    """With a year's swing of 30% that peaks on 19 July, which under 2.2 years is not learnt."""
    return frame.mul(np.exp(0.3 * np.cos(2 * np.pi * (np.arange(len(frame)) - 200) / 365)), axis=0)


def spans(frame):
    return sorted((one.start[:10], one.end[:10], one.direction) for one in clear(found_in(frame)))


def test_a_fall_between_two_steps_is_not_taken_for_the_end_of_a_high_season():
    frame = scaled(in_seasons(daily(16, 500)), "2024-09-07", "2024-11-05", slice(None), 0.4)
    assert spans(frame) == [("2024-09-07", "2024-11-05", "lower")]


@pytest.mark.parametrize("sensors", [6, 1])
def test_a_rise_of_a_few_does_not_end_because_the_season_falls(sensors):
    found = detected(scaled(in_seasons(daily(16, 500)), "2024-09-07", None, slice(sensors), 2.2))
    (one,) = clear(found.anomalies) + found.faults
    assert (one.start[:10], one.end[:10], len(one.rows)) == ("2024-09-07", "2025-05-14", sensors)


def test_two_lockdowns_close_together_are_two_anomalies_and_no_fault():
    spells = [("2025-04-25", "2025-06-03", "lower"), ("2025-07-24", "2025-09-11", "lower")]
    frame = daily(16, 1100, noise=0.04, seed=1100)
    for start, end, _ in spells:
        frame = scaled(frame, start, end, slice(None), 0.4)
    assert (spans(frame), detected(frame).faults) == (spells, [])


def test_a_rise_keeps_its_date_when_all_sensors_also_grow():
    frame = daily(16, 3000, noise=0.04, seed=3000).mul(np.exp(0.15 * np.arange(3000) / 365), axis=0)
    assert found_in(scaled(frame, "2028-02-09", None, slice(None), 1.8))[0].start[:10] == "2028-02-09"


def test_a_change_that_follows_a_gap_begins_with_the_first_reading():
    frame = scaled(daily(days=300), "2024-06-10", None, slice(6), 0.5)
    frame.loc["2024-05-01":"2024-06-09"] = np.nan
    assert spans(frame) == [("2024-06-10", "2024-10-26", "lower")]


def test_the_greater_noise_of_a_higher_level_is_no_anomaly():
    frame = scaled(daily(1000, 400, noise=0.04), "2024-07-21", "2024-08-24", slice(None), 2)
    assert spans(frame) == [("2024-07-21", "2024-08-24", "higher")]


def test_a_lull_at_the_start_is_no_lasting_rise():
    (one,) = clear(found_in(scaled(daily(), "2024-01-01", "2024-01-14", slice(None), 0.5)))
    assert (one.kind, one.direction, one.end[:10]) == ("brief", "lower", "2024-01-14")


def test_a_brief_anomaly_inside_a_lasting_one_is_judged_against_the_new_routine():
    frame = scaled(daily(), "2024-04-10", "2024-06-04", FIVE, 0.5)
    found = clear(found_in(scaled(frame, "2024-05-08", "2024-05-08", FIVE, 0.4)))
    (brief,) = (one for one in found if one.kind == "brief")
    assert (brief.start[:10], found[brief.within].kind) == ("2024-05-08", "lasting")
    np.testing.assert_allclose(brief.changes, -0.6, atol=0.05)


def test_a_lasting_anomaly_that_eases_off_is_still_one_finding():
    frame = scaled(daily(), "2024-04-10", "2024-06-04", FIVE, 0.2)
    assert [one.kind for one in clear(found_in(scaled(frame, "2024-05-30", "2024-06-04", FIVE, 1.6)))] == [
        "lasting"
    ]


@pytest.mark.parametrize("days", [365, 730, 1460])
def test_the_seasons_are_no_anomaly_and_the_usual_follows_them(days):
    season = 1 + 0.4 * np.cos(2 * np.pi * (np.arange(days) - 182) / 365.25)
    (one,) = clear(
        found_in(scaled(daily(days=days).mul(season, axis=0), "2024-07-01", "2024-07-01", FIVE, 0.5))
    )
    assert np.median(one.changes) == pytest.approx(-0.5, abs=0.03)


def test_a_slow_sag_shows_against_the_same_season_of_other_years():
    frame = daily(days=1460).mul(1 + 0.25 * np.cos(2 * np.pi * np.arange(1460) / 365.25), axis=0)
    frame.iloc[:, :7] *= np.interp(np.arange(1460), [1160, 1190, 1220, 1260], [1, 0.8, 0.8, 1])[:, None]
    one = found_in(frame)[0]
    assert (one.kind, one.rows) == ("lasting", set(range(7)))
    assert 1160 < one.first < 1190 < 1220 < one.last < 1260


@pytest.mark.parametrize("course", [np.exp(0.02 * np.arange(140)), 1 + 0.01 * np.arange(140)])
def test_steady_growth_is_usual_up_to_the_last_day(course):
    found = detected(scaled(daily(days=140).mul(course, axis=0), MARCH_13, MARCH_13, FIVE, 0.5))
    assert [one.start[:10] for one in clear(found.anomalies)] == [MARCH_13]
    assert abs(np.mean(found.level[:, -7:] / found.usual_level[:, -7:]) - 1) < 0.04


@pytest.mark.parametrize("days", ["ME", "BME", "MS"])
def test_what_comes_every_month_is_usual(days):
    frame = daily(days=455)
    frame.loc[pd.date_range(frame.index[0], frame.index[-1], freq=days)] *= 2
    assert [one.start[:10] for one in clear(found_in(scaled(frame, MARCH_13, MARCH_13, FIVE, 0.5)))] == [
        MARCH_13
    ]


def test_shared_weather_is_no_lasting_anomaly():
    weather = lfilter([0.03], [1, -0.9], np.random.default_rng(0).normal(size=730))
    assert "lasting" not in [one.kind for one in found_in(daily(days=730).mul(np.exp(weather), axis=0))]


@pytest.mark.parametrize("end", ["2024-04-02", "2024-11-20"])
@pytest.mark.parametrize(("followed", "written"), [("Europe/Berlin", "UTC"), ("UTC", "America/New_York")])
def test_a_clock_change_is_no_anomaly_in_whichever_zone_the_times_are_written(followed, written, end):
    frame = network(days=330).tz_localize(followed, nonexistent="NaT", ambiguous="NaT")
    frame = frame[frame.index.notna()].asfreq("h").interpolate().tz_convert(written)
    assert clear(found_in(frame[:end])) == []


def test_a_baseline_alone_gives_the_usual():
    frame = daily(days=280)
    frame.iloc[100:, :6] *= np.linspace(1, 0.6, 180)[:, None]  # so slow that it would pass for a trend
    found = detected(frame, baseline=(0, 83))
    one = found.anomalies[0]
    assert (one.kind, one.last, one.rows) == ("lasting", 279, set(range(6)))
    np.testing.assert_allclose(
        found.usual[:, -7:], frame.iloc[:84].to_numpy().reshape(12, 7, -1).mean(axis=0).T, rtol=0.04
    )
