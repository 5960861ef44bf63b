"""What the search for anomalies finds, and what it leaves alone, from readings on."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from mint_dask.findings import anomalies, groups
from mint_dask.findings.evidence import least_scores
from tests.findings.searching import found_in, judgement, network, of_levels, scaled

FIVE = slice(0, 5)
MARCH_13 = "2024-03-13"


@pytest.fixture(autouse=True)
def no_groups(monkeypatch):
    monkeypatch.setattr(groups, "find_groups", lambda *_: [])


def clear(found):
    """One in ten of the weak anomalies may be false, by design."""
    return [one for one in found if one.score > 12]


def daily(sensors=12, days=280, **options):
    return network(sensors, days, "D", **options)


def test_a_fall_has_its_own_dates_members_and_size():
    (one,) = clear(found_in(scaled(network(), MARCH_13, "2024-03-14", FIVE, 0.6)))
    assert (one.kind, one.direction, one.start, one.end) == (
        "brief",
        "lower",
        "2024-03-13T00:00",
        "2024-03-14T23:00",
    )
    assert (one.rows, one.present, one.hours) == (set(range(5)), 12, ())
    np.testing.assert_allclose(one.changes, -0.4, atol=0.05)
    assert one.p_value < 0.01


@pytest.mark.parametrize("step", ["h", "10min"])
def test_a_part_of_a_day_is_dated_and_measured_by_its_hours(step):
    frame = scaled(network(8, 84, step), "2024-02-14 09:00", "2024-02-14 13:59", FIVE, 0.3)
    (one,) = clear(found_in(frame))
    for found, true in ((one.start, "2024-02-14 09:00"), (one.end, frame.loc[:"2024-02-14 13:59"].index[-1])):
        assert abs(pd.Timestamp(found) - pd.Timestamp(true)) <= pd.Timedelta("20min")
    np.testing.assert_allclose(one.changes, -0.7, atol=0.06)


def test_the_same_hours_on_several_days_are_named():
    frame = network()
    for day in (12, 13, 14, 15):
        frame = scaled(frame, f"2024-03-{day} 10:00", f"2024-03-{day} 14:00", FIVE, 0.3)
    (one,) = clear(found_in(frame))
    assert (one.start, one.end, one.hours) == ("2024-03-12T00:00", "2024-03-15T23:00", ((10, 14),))


def test_a_change_of_shape_at_the_same_level_is_found():
    frame = network()
    frame.loc[MARCH_13, frame.columns[FIVE]] = np.roll(frame.loc[MARCH_13].to_numpy()[:, FIVE], 12, axis=0)
    strongest = found_in(frame)[0]
    assert (strongest.direction, strongest.start[:10], strongest.rows) == ("shape", MARCH_13, set(range(5)))


def test_members_that_move_both_ways_are_mixed():
    frame = scaled(
        scaled(daily(), MARCH_13, MARCH_13, slice(0, 5), 0.5), MARCH_13, MARCH_13, slice(5, 8), 1.5
    )
    (one,) = clear(found_in(frame))
    assert (one.direction, one.rows) == ("mixed", set(range(8)))


def test_members_that_moved_further_the_other_way_make_it_mixed_whatever_their_scores():
    level = np.full((5, 70), 10.0)
    level[:, 35] = 11, 11, 11, 5, 5
    sides = np.zeros((70, 5), np.int8)
    sides[35] = 1, 1, 1, 2, 2
    tests = anomalies.Tests(np.ones(level.shape), sides, level.T, SimpleNamespace(p_value=np.zeros(70)))
    assert anomalies._brief(35, [35], np.arange(5), tests, level, level, [], 7).direction == "mixed"


def test_a_few_against_the_rest_do_not_change_the_direction():
    frame = scaled(
        scaled(daily(20), MARCH_13, MARCH_13, slice(0, 14), 0.5), MARCH_13, MARCH_13, slice(14, 16), 1.5
    )
    assert found_in(frame)[0].direction == "lower"


@pytest.mark.parametrize("day", ["2024-01-01", "2024-05-19"])
def test_the_first_and_the_last_day_are_judged(day):
    (one,) = clear(found_in(scaled(network(), day, day, FIVE, 0.5)))
    assert (one.start, one.end) == (f"{day}T00:00", f"{day}T23:00")


def test_five_sensors_among_a_thousand_are_found():
    (one,) = found_in(of_levels(scaled(daily(1000, 140), MARCH_13, MARCH_13, FIVE, 0.5)))
    assert (one.start[:10], one.rows) == (MARCH_13, set(range(5)))


def test_a_slight_move_of_all_sensors_is_found():
    strongest = found_in(scaled(daily(30), MARCH_13, MARCH_13, slice(None), 0.82))[0]
    assert strongest.start[:10] == MARCH_13
    assert len(strongest.rows) >= 27


def test_values_that_go_negative_have_a_size_but_no_ratio():
    frame = network()
    frame = (frame - frame.mean()) / frame.std()
    frame.loc[MARCH_13, frame.columns[FIVE]] += 2
    (one,) = clear(found_in(frame))
    assert (one.direction, one.rows) == ("higher", set(range(5)))
    assert np.isnan(one.changes).all()
    np.testing.assert_allclose(one.level - one.usual, 2, atol=0.2)


def test_an_undated_array_keeps_its_weekends_out():
    (one,) = clear(found_in(scaled(network(), MARCH_13, MARCH_13, FIVE, 0.5).to_numpy().T))
    assert (one.first, one.last, one.rows) == (72 * 24, 73 * 24 - 1, set(range(5)))


def test_dated_data_with_no_routine_is_searched():
    rng = np.random.default_rng(0)
    frame = network()
    frame[:] = np.exp(lfilter([0.1], [1, -0.95], rng.normal(size=frame.shape), axis=0))
    strongest = found_in(scaled(frame, MARCH_13, "2024-03-14", slice(0, 8), 5))[0]
    assert (strongest.start[:10], strongest.end[:10], strongest.rows) == (
        MARCH_13,
        "2024-03-14",
        set(range(8)),
    )


def test_readings_on_working_days_alone_make_one_occasion_across_a_weekend():
    frame = scaled(daily(), "2024-03-14", "2024-03-19", FIVE, 0.5)
    (one,) = clear(found_in(frame[frame.index.day_of_week < 5]))
    assert (one.start[:10], one.end[:10]) == ("2024-03-14", "2024-03-19")


def test_a_weaker_weekend_does_not_part_an_occasion_but_a_week_does():
    def holidays(weak_days):
        frame = scaled(daily(noise=0.01), "2024-03-11", "2024-03-22", slice(None), 0.8)
        frame = scaled(frame, "2024-03-11", "2024-03-12", slice(None), 0.1)
        return scaled(frame, f"2024-03-{13 + weak_days}", "2024-03-22", slice(None), 0.1)

    strongest = found_in(holidays(2))[0]
    assert (strongest.start[:10], strongest.end[:10]) == (
        "2024-03-11",
        "2024-03-22",
    )
    assert ("2024-03-11", "2024-03-12") in [(one.start[:10], one.end[:10]) for one in found_in(holidays(5))]


def test_neighbouring_days_with_other_sensors_are_two_anomalies():
    frame = scaled(
        scaled(daily(), MARCH_13, MARCH_13, FIVE, 0.5), "2024-03-14", "2024-03-14", slice(6, 11), 0.5
    )
    assert sorted((one.start[:10], min(one.rows)) for one in clear(found_in(frame))) == [
        (MARCH_13, 0),
        ("2024-03-14", 6),
    ]


def test_weather_does_not_hide_a_member():
    """The sixth sensor wanders widely from week to week, but little from one day to the next."""
    frame = daily(noise=0.005, days=365)
    frame["s05"] *= np.exp(lfilter([0.03], [1, -0.98], np.random.default_rng(1).normal(size=len(frame))))
    named = 0
    for day in ("2024-03-13", "2024-05-15", "2024-07-17", "2024-09-18"):
        named += (
            5
            in found_in(of_levels(scaled(scaled(frame, day, day, FIVE, 0.5), day, day, slice(5, 6), 0.9)))[
                0
            ].rows
        )
    assert named >= 3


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


def test_noisy_sensors_are_members_of_what_most_sensors_share():
    frame = pd.concat([daily(8), daily(32, noise=0.12, seed=1).add_prefix("noisy ")], axis=1)
    one = found_in(scaled(frame, MARCH_13, MARCH_13, slice(None), 0.8))[0]
    assert one.start[:10] == MARCH_13 and len(one.rows) >= 28
    few = found_in(scaled(frame, MARCH_13, MARCH_13, slice(0, 8), 0.8))[0]
    assert set(range(8)) <= few.rows and len(few.rows) <= 10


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


def test_a_normal_day_among_anomalies_is_none():
    frame = daily(days=140)
    for day in ("2024-04-25", "2024-05-02", "2024-05-09"):
        frame = scaled(frame, day, day, slice(None), 0.5)
    assert "2024-05-16" not in [one.start[:10] for one in found_in(frame)]


@pytest.mark.parametrize("seed", range(3))
def test_anomalies_of_many_sensors_leave_no_echo_in_the_days_between_or_after_them(seed):
    frame = daily(sensors=600, days=196, seed=seed)
    starts = pd.to_datetime(["2024-02-03", "2024-02-22", "2024-03-12", "2024-06-12", "2024-06-22"])
    for start in starts:
        frame = scaled(frame, start, start + pd.Timedelta(days=6), slice(0, 300), 0.7)
    found = [one for one in found_in(of_levels(frame)) if len(one.rows) > 5]
    assert sorted(one.start[:10] for one in found) == [str(start.date()) for start in starts]


def test_the_seasons_are_no_anomaly():
    frame = daily(days=730)
    assert found_in(frame.mul(1 + 0.5 * np.sin(2 * np.pi * np.arange(730) / 365), axis=0)) == []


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


def test_erratic_sensors_do_not_hide_what_calm_ones_share():
    frame, rng = daily(24, days=365), np.random.default_rng(0)
    frame.iloc[:, 6:] *= np.where(rng.random((365, 18)) < 0.2, rng.uniform(0.7, 0.8, (365, 18)), 1)
    found = found_in(of_levels(scaled(frame, MARCH_13, MARCH_13, slice(0, 6), 0.72)))
    assert MARCH_13 in [one.start[:10] for one in found]


def test_extreme_days_are_found_however_often_they_come():
    frame, stormy = daily(days=365), np.random.default_rng(0).random(365) < 0.12
    frame[stormy] *= np.geomspace(0.01, 0.4, stormy.sum())[:, None]
    assert sum(one.last - one.first + 1 for one in found_in(of_levels(frame))) > 0.9 * stormy.sum()


def test_a_slight_excess_among_many_sensors_is_no_anomaly():
    """A little more noise on one day is significant in thousands of sensors, but tells an analyst nothing."""
    frame = daily(1500, 84)
    frame.loc["2024-02-14"] *= np.random.default_rng(0).normal(1, 0.03, 1500)
    assert found_in(of_levels(frame)) == []


@pytest.mark.slow
def test_unrelated_sensors_give_a_finding_about_as_often_as_asked():
    def share(false_alarms):
        return np.mean([bool(one.search(false_alarms).anomalies) for one in judged])

    rng = np.random.default_rng(0)
    frames = (daily(10, 140, seed=seed) * np.exp(0.05 * rng.standard_t(2, (140, 10))) for seed in range(40))
    judged = [of_levels(frame) for frame in frames]
    assert share(0.05) <= 0.08
    assert 0.05 <= share(0.5) <= 0.5


def test_a_faint_next_day_is_no_part_of_a_strong_one():
    frame = scaled(daily(noise=0.01), MARCH_13, MARCH_13, slice(None), 0.4)
    strongest = found_in(of_levels(scaled(frame, "2024-03-14", "2024-03-14", slice(None), 0.84)))[0]
    assert (strongest.start[:10], strongest.end[:10]) == (MARCH_13, MARCH_13)


def test_a_clear_excess_among_many_sensors_is_an_anomaly():
    frame = daily(600, 84)
    frame.loc["2024-02-14"] *= 0.955
    assert [one.start[:10] for one in found_in(of_levels(frame))] == ["2024-02-14"]


def test_the_usual_follows_the_season():
    frame = daily(days=365).mul(1 + 0.4 * np.cos(2 * np.pi * (np.arange(365) - 182) / 365), axis=0)
    strongest = found_in(of_levels(scaled(frame, "2024-07-01", "2024-07-01", slice(None), 0.5)))[0]
    assert np.median(strongest.changes) == pytest.approx(-0.5, abs=0.03)


def test_shared_weather_is_no_lasting_anomaly():
    weather = lfilter([0.03], [1, -0.9], np.random.default_rng(0).normal(size=730))
    assert "lasting" not in [
        one.kind for one in found_in(of_levels(daily(days=730).mul(np.exp(weather), axis=0)))
    ]


def test_plain_noise_seldom_leaves_its_routine_even_on_a_noisy_weekday():
    frame = daily(40, 730)
    assert of_levels(frame).judged.evidence.odd.mean() < 0.035
    frame.iloc[6::7] *= np.random.default_rng(0).normal(1, 0.2, (104, 40))
    assert np.mean(np.abs(of_levels(frame).judged.evidence.level_score[:, 6::7]) > 2.5) < 0.15


def test_a_few_weeks_do_not_make_scores_wild():
    assert np.nanmean(np.abs(of_levels(daily(200, 28)).judged.evidence.level_score) > 5) < 0.004


def test_a_sensor_leaves_its_routine_by_what_is_rare_for_it_or_far_out():
    def least(share, score):
        return least_scores(np.where(np.arange(1000) < 1000 * share, score, 1.0)[None])[0, 0]

    assert least(0.03, 6) < 3
    assert least(0.1, 6) == 6
    assert least(0.1, 12) < 12


def test_the_quick_evidence_of_these_tests_is_the_real_one():
    frame = scaled(daily(4, 70), "2024-02-01", "2024-02-02", FIVE, 0.5)
    quick, real = of_levels(frame).judged.evidence, judgement(frame).judged.evidence
    for name in ("level", "level_score", "step_score"):
        np.testing.assert_allclose(getattr(quick, name), getattr(real, name), rtol=1e-5, atol=1e-6)


@pytest.mark.slow
def test_the_size_that_is_said_to_be_findable_is_found_and_a_third_of_it_is_not():
    frame = daily()
    limit = judgement(frame).search().sensitivity
    assert limit.sensors == 5

    def found(change):
        days = ("2024-03-13", "2024-04-16", "2024-05-23", "2024-06-28", "2024-07-29")
        return sum(
            day in [one.start[:10] for one in found_in(of_levels(scaled(frame, day, day, FIVE, 1 + change)))]
            for day in days
        )

    assert found(limit.change) >= 4
    assert found(limit.change / 3) <= 1


@pytest.mark.parametrize("shape", [(1, 60), (2, 8), (3, 15), (4, 22)])
@pytest.mark.parametrize("step", ["h", "D"])
def test_tiny_inputs_give_no_finding_and_no_warning(shape, step):
    assert found_in(network(*shape, step)) == []
