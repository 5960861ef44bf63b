"""Brief anomalies' dates, members, direction and size."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tests.detect.fleets import FIVE, MARCH_13, clear, daily, detected, found_in, network, scaled


def test_a_fall_has_its_own_dates_members_and_size():
    (one,) = clear(found_in(scaled(network(), MARCH_13, "2024-03-14", FIVE, 0.6)))
    assert (one.kind, one.direction, one.start[:10], one.end[:10]) == (
        "brief",
        "lower",
        MARCH_13,
        "2024-03-14",
    )
    assert (one.rows, one.present, one.hours, one.against) == (set(range(5)), 12, (), "routine")
    np.testing.assert_allclose(one.changes, -0.4, atol=0.05)
    assert one.p_value < 0.001


@pytest.mark.parametrize(("step", "last"), [("h", "13:00"), ("10min", "13:50")])
def test_a_part_of_a_day_is_dated_to_the_sample(step, last):
    frame = scaled(network(8, 84, step), "2024-02-14 09:00", "2024-02-14 13:59", FIVE, 0.3)
    (one,) = clear(found_in(frame))
    assert (one.start, one.end) == ("2024-02-14T09:00", f"2024-02-14T{last}")
    np.testing.assert_allclose(one.changes, -0.7, atol=0.06)


def test_one_sample_is_enough():
    frame = scaled(network(8, 42, "5min"), "2024-01-24 12:05", "2024-01-24 12:05", FIVE, 2)
    assert [(one.start, one.end) for one in found_in(frame)] == [("2024-01-24T12:05",) * 2]


def test_the_same_hours_on_several_days_are_one_anomaly_and_are_measured_alone():
    frame = network()
    for day in (12, 13, 14, 15):
        frame = scaled(frame, f"2024-03-{day} 10:00", f"2024-03-{day} 14:00", FIVE, 0.3)
    (one,) = clear(found_in(frame))
    assert (one.start, one.end) == ("2024-03-12T10:00", "2024-03-15T14:00")
    assert [[sample % 24 for sample in hours] for hours in one.hours] == [[10, 14]]
    np.testing.assert_allclose(one.changes, -0.7, atol=0.06)


def test_a_change_of_shape_at_the_same_level_is_found():
    frame = network()
    frame.loc[MARCH_13, frame.columns[FIVE]] = np.roll(frame.loc[MARCH_13].to_numpy()[:, FIVE], 12, axis=0)
    (one,) = clear(found_in(frame))
    assert (one.direction, one.start[:10], one.end[:10], one.rows) == (
        "shape",
        MARCH_13,
        MARCH_13,
        set(range(5)),
    )


@pytest.mark.parametrize(("down", "up", "direction"), [(5, 4, "mixed"), (14, 2, "lower"), (2, 14, "higher")])
def test_the_direction_is_that_of_the_members_that_come_first(down, up, direction):
    frame = scaled(daily(20), MARCH_13, MARCH_13, slice(0, down), 0.5)
    one = found_in(scaled(frame, MARCH_13, MARCH_13, slice(down, down + up), 1.6))[0]
    assert (one.direction, set(one.members[np.abs(one.changes) > 0.2])) == (direction, set(range(down + up)))
    if direction != "mixed":
        assert set(np.sign(one.changes[:14])) == {-1 if direction == "lower" else 1}


@pytest.mark.parametrize("day", ["2024-01-01", "2024-05-19"])
def test_the_first_and_the_last_day_are_judged(day):
    (one,) = clear(found_in(scaled(network(), day, day, FIVE, 0.5)))
    assert (one.start[:10], one.end[:10]) == (day, day)
    assert one.rows >= set(range(5))
    assert len(one.rows) <= 6  # a weak member may be chance


def test_five_sensors_among_a_thousand_are_found():
    (one,) = clear(found_in(scaled(daily(1000, 140), MARCH_13, MARCH_13, FIVE, 0.5)))
    assert (one.start[:10], one.rows) == (MARCH_13, set(range(5)))


def test_a_slight_move_of_all_sensors_is_found():
    strongest = found_in(scaled(daily(30), MARCH_13, MARCH_13, slice(None), 0.85))[0]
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
    assert (one.first // 24, one.last // 24, one.rows) == (72, 72, set(range(5)))


def test_readings_on_working_days_alone_make_one_anomaly_across_a_weekend():
    frame = scaled(daily(), "2024-03-14", "2024-03-19", FIVE, 0.5)
    (one,) = clear(found_in(frame[frame.index.day_of_week < 5]))
    assert (one.start[:10], one.end[:10]) == ("2024-03-14", "2024-03-19")


def test_neighbouring_days_with_other_sensors_are_two_anomalies():
    frame = scaled(daily(), MARCH_13, MARCH_13, FIVE, 0.5)
    found = clear(found_in(scaled(frame, "2024-03-14", "2024-03-14", slice(6, 11), 0.5)))
    assert sorted((one.start[:10], one.end[:10], min(one.rows)) for one in found) == [
        (MARCH_13, MARCH_13, 0),
        ("2024-03-14", "2024-03-14", 6),
    ]


def test_unrelated_events_on_one_day_stay_apart():
    frame = scaled(network(), MARCH_13, MARCH_13, FIVE, 0.5)
    found = clear(found_in(scaled(frame, "2024-03-13 13:00", "2024-03-13 14:00", slice(8, 11), 4)))
    assert sorted((one.direction, sorted(one.rows)) for one in found) == [
        ("higher", [8, 9, 10]),
        ("lower", [0, 1, 2, 3, 4]),
    ]


def test_a_broken_relation_is_measured_against_what_the_others_imply():
    frame = network(16, noise=0.01)
    weather = lfilter([1], [1, -0.99], np.random.default_rng(1).normal(size=len(frame)))
    frame = frame.mul(np.exp(0.25 * weather / weather.std()), axis=0)
    found = found_in(scaled(frame, MARCH_13, "2024-03-14", slice(0, 3), 1.2))
    one = next(one for one in found if one.rows == {0, 1, 2})
    assert (one.against, one.start[:10], one.end[:10]) == ("sensors", MARCH_13, "2024-03-14")
    np.testing.assert_allclose(one.changes, 0.2, atol=0.06)


@pytest.fixture(scope="module")
def five_low_weeks():
    """The days that were lowered, and the clear anomalies."""
    frame = daily(sensors=100, days=196)
    starts = pd.to_datetime(["2024-02-03", "2024-02-22", "2024-03-12", "2024-06-12", "2024-06-22"])
    for start in starts:
        frame = scaled(frame, start, start + pd.Timedelta(days=6), slice(0, 50), 0.7)
    planted = {start + pd.Timedelta(days=day) for start in starts for day in range(7)}
    return planted, clear(found_in(frame))


def test_anomalies_leave_no_echo_in_the_days_between_or_after_them(five_low_weeks):
    planted, found = five_low_weeks
    later = [one for one in found if one.end >= "2024-02-03"]
    days = {day for one in later for day in pd.date_range(one.start, one.end)}
    assert planted <= days
    assert all(one.direction == "lower" for one in later)
    assert len(days - planted) <= 3  # the days between the last two


@pytest.mark.parametrize("day", ["2024-02-20", "2024-04-16"])
@pytest.mark.parametrize(("last", "factor"), [("11:00", 0), ("14:00", 3), ("12:00", 0.7)])
def test_a_few_odd_hours_in_a_large_fleet_leave_no_echo_beside_them(day, last, factor):
    frame = scaled(network(300, days=108), f"{day} 09:00", f"{day} {last}", slice(None), factor)
    near = [one for one in found_in(frame) if one.start[:10] <= day <= one.end[:10]]
    assert [(one.start, one.end) for one in near] == [(f"{day}T09:00", f"{day}T{last}")]


def test_anomalies_leave_no_echo_in_the_days_before_them(five_low_weeks):
    assert [one for one in five_low_weeks[1] if one.end < "2024-02-03"] == []


def test_a_usual_day_at_the_end_is_no_anomaly_after_three_odd_ones_among_its_peers():
    frame, odd = network(), ["2024-04-18", "2024-05-02", "2024-05-09"]
    for thursday in odd:
        frame = scaled(frame, thursday, thursday, FIVE, 0.5)
    assert sorted(one.start[:10] for one in found_in(frame)) == odd


def test_a_usual_that_lags_behind_the_seasons_gives_no_flood_in_a_large_fleet():
    frame = daily(1000, 365, noise=0.014)
    frame = frame.mul(1 + 0.06 * np.sin(np.arange(365) / 58), axis=0)
    frame = scaled(frame, "2024-09-23", "2024-09-29", slice(0, 250), 0.6)
    planted, *others = found_in(frame)
    assert planted.start[:10] == "2024-09-23"
    assert len(others) <= 1


def test_incidents_that_fill_a_third_of_the_year_are_each_found():
    frame, starts = daily(days=364), pd.date_range("2024-01-10", periods=18, freq="19D")
    for number, start in enumerate(starts):
        frame = scaled(frame, start, start + pd.Timedelta(days=6), slice(number % 3, None, 3), 0.6)
    assert sorted((one.start[:10], one.last - one.first) for one in clear(found_in(frame))) == [
        (str(start.date()), 6) for start in starts
    ]


def test_a_day_without_its_two_rush_hours_is_one_anomaly():
    frame = scaled(network(), "2024-03-13 07:00", "2024-03-13 09:00", slice(None), 0.2)
    (one,) = clear(found_in(scaled(frame, "2024-03-13 17:00", "2024-03-13 19:00", slice(0, 6), 0.4)))
    assert (one.start, one.end, len(one.rows)) == ("2024-03-13T07:00", "2024-03-13T19:00", 12)


def test_a_dip_and_the_catching_up_after_it_do_not_cancel():
    frame = scaled(network(8, 56, "10min"), "2024-01-24 12:00", "2024-01-24 12:20", FIVE, 0.2)
    (one,) = clear(found_in(scaled(frame, "2024-01-24 12:30", "2024-01-24 13:20", FIVE, 1.45)))
    assert (one.start, one.rows) == ("2024-01-24T12:00", set(range(5)))


def test_extreme_days_are_found_however_often_they_come():
    frame, stormy = daily(days=365), np.random.default_rng(0).random(365) < 0.12
    frame[stormy] *= np.geomspace(0.01, 0.4, stormy.sum())[:, None]
    found = np.zeros(365, bool)
    for one in found_in(frame):
        found[one.first : one.last + 1] = True
    assert found[stormy].mean() > 0.9


def test_a_day_with_a_gap_is_judged_on_the_readings_that_it_has():
    frame = scaled(network(), MARCH_13, MARCH_13, slice(None), 0.5)
    frame.loc[MARCH_13, "s03"] = frame.loc["2024-03-13 03:00":"2024-03-13 18:00", "s04"] = np.nan
    (one,) = clear(found_in(frame))
    assert (one.rows, one.present) == (set(range(12)) - {3}, 11)
    np.testing.assert_allclose(one.changes, -0.5, atol=0.07)


def test_a_device_is_one_member_and_its_channels_are_named():
    frame = scaled(network(12), MARCH_13, MARCH_13, [1, 4, 5, 7], 0.5)
    frame.columns = pd.MultiIndex.from_product([["a", "b", "c", "d"], ["x", "y", "z"]])
    (one,) = clear(found_in(frame, channels=True))
    assert (one.rows, one.channels, one.channel_members) == ({0, 1, 2}, (1, 2), ((0, 1, 2), (1,)))


def test_the_figures_are_those_of_the_stored_usual_and_the_scores_peak_there():
    frame = scaled(network(), MARCH_13, MARCH_13, FIVE, 0.5)
    found = detected(frame)
    one = found.anomalies[0]
    during = np.ix_(one.members, range(one.first, one.last + 1))
    np.testing.assert_allclose(one.usual, found.usual[during].mean(axis=1))
    np.testing.assert_allclose(one.level, frame.to_numpy().T[during].mean(axis=1))
    assert (found.residual[during].mean(axis=1) < -5).all()
    assert 0.7 < found.residual[5:].std() < 1.3
    assert set(np.argsort(-found.scores)[:12]) <= set(range(72 * 24, 73 * 24))
