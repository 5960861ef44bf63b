"""Brief anomalies' dates, members, direction and size, from readings on."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from mint_dask.findings import anomalies
from tests.findings.searching import (
    FIVE,
    MARCH_13,
    clear,
    daily,
    found_in,
    network,
    of_levels,
    scaled,
)

pytestmark = pytest.mark.usefixtures("no_groups")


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


def test_noisy_sensors_are_members_of_what_most_sensors_share():
    frame = pd.concat([daily(8), daily(32, noise=0.12, seed=1).add_prefix("noisy ")], axis=1)
    one = found_in(scaled(frame, MARCH_13, MARCH_13, slice(None), 0.8))[0]
    assert one.start[:10] == MARCH_13 and len(one.rows) >= 28
    few = found_in(scaled(frame, MARCH_13, MARCH_13, slice(0, 8), 0.8))[0]
    assert set(range(8)) <= few.rows and len(few.rows) <= 10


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


def test_a_faint_next_day_is_no_part_of_a_strong_one():
    frame = scaled(daily(noise=0.01), MARCH_13, MARCH_13, slice(None), 0.4)
    strongest = found_in(of_levels(scaled(frame, "2024-03-14", "2024-03-14", slice(None), 0.84)))[0]
    assert (strongest.start[:10], strongest.end[:10]) == (MARCH_13, MARCH_13)


def test_the_usual_follows_the_season():
    frame = daily(days=365).mul(1 + 0.4 * np.cos(2 * np.pi * (np.arange(365) - 182) / 365), axis=0)
    strongest = found_in(of_levels(scaled(frame, "2024-07-01", "2024-07-01", slice(None), 0.5)))[0]
    assert np.median(strongest.changes) == pytest.approx(-0.5, abs=0.03)
