"""Precedents, families, responses and order, on readings whose usual and noise are known."""

import numpy as np
import pytest
from scipy.stats import spearmanr

from mint_dask.detect.cycles import Cycles
from mint_dask.patterns.accounts import Subject, accounts, look_back
from mint_dask.patterns.mplot_rows import Query, mean_rows
from mint_dask.patterns.responses import best_cut, by_chance
from mint_dask.patterns.traces import Members, curves_of, onsets_of

DAYS = 70
CYCLES = Cycles.regular(24 * DAYS, 24, 7)
HOUR, DAY = CYCLES.slot, CYCLES.cycle


class Fleet:
    """Sensors with two rush hours of their own sizes, and a hump on every seventh day."""

    def __init__(self, sensors=12, seed=0):
        rng = np.random.default_rng(seed)
        morning, size = rng.uniform(0.3, 1.7, (sensors, 1)), rng.uniform(50, 500, (sensors, 1))
        weekday = 0.1 + morning * bump(8, 1.5) + (2 - morning) * bump(17, 2) + 0.4 * bump(13, 4)
        self.sunday = size * (0.1 + 0.7 * bump(14, 3.5))
        self.usual = np.where(DAY % 7 == 6, self.sunday, size * weekday)
        self.expected, self.noise = self.usual.copy(), rng.normal(1, 0.08, self.usual.shape)
        self.subjects = []

    def plant(self, first, last, members, factor=1.0):
        self.expected[members, first : last + 1] *= factor
        self.subjects.append(Subject(((first, last),), np.arange(len(self.usual))[members]))

    def accounts(self):
        readings = self.expected * self.noise
        block = Members(
            readings, self.usual, (readings / self.usual - 1) / 0.08, np.ones(len(readings), bool)
        )
        curves = [curves_of(block, one.series, one.times, CYCLES) for one in self.subjects]
        timings = [onsets_of(block, one.series, one.times[0]) for one in self.subjects]
        spans = [one.times[0] for one in self.subjects]
        looks = look_back(self.subjects, spans, reader(readings, self.usual), CYCLES)
        return accounts(self.subjects, curves, timings, looks, CYCLES)


def reader(readings, usual):
    return lambda rows: zip(readings[rows], usual[rows], strict=True)


def bump(hour, width):
    return np.exp(-0.5 * ((HOUR - hour) / width) ** 2)


def hours(day, first=0, stop=24):
    return 24 * day + first, 24 * day + stop - 1


ALL = np.s_[:]


@pytest.mark.parametrize(("span", "starts"), [((48, 71), 24), ((56, 91), 24), ((50, 52), 1)])
def test_the_rows_match_the_definition(span, starts):
    readings, usual = np.random.default_rng(0).integers(0, 4, (2, 1, 24 * DAYS)).astype(float)
    readings[0, 240:320] = 2
    query, series = Query.of(span, CYCLES), readings[0]
    first = span[0] - 2 * (starts == 1)  # a short stretch has its flanks
    spread = np.sqrt(np.pi / 2) * np.abs(series - series.mean()).mean()

    def distance(one, other):
        shapes = [(own - own.mean()) / (own.std() or 1) for own in (one, other)]
        return np.sqrt(np.mean((shapes[0] - shapes[1]) ** 2) + ((one.mean() - other.mean()) / spread) ** 2)

    windows = [
        series[at : at + query.width] for at in range(first % starts, len(series) - query.width + 1, starts)
    ]
    expected = [
        [distance(own[0, first : first + query.width], one) for one in windows] for own in (readings, usual)
    ]
    (rows,) = mean_rows([query], [np.array([0])], reader(readings, usual))
    np.testing.assert_allclose(rows, expected, atol=1e-5)


def test_a_holiday_is_like_a_sunday_and_a_halved_day_like_no_other():
    fleet = Fleet()
    fleet.plant(*hours(30, 6, 20), ALL)
    fleet.expected[:, DAY == 30] = fleet.sunday[:, DAY == 30]
    fleet.plant(*hours(45), ALL, 2.5)
    holiday, high = (one.likeness for one in fleet.accounts())
    assert (holiday.verdict, DAY[holiday.weekday] % 7) == ("precedent", 6)
    assert all(DAY[first] % 7 == 6 and last - first == 23 for first, last in holiday.spans)
    assert (high.verdict, high.weekday) == ("unlike", None)


def test_a_fall_that_fills_a_third_of_the_data_is_no_ordinary_time():
    fleet = Fleet()
    fleet.plant(hours(7)[0], hours(29)[1], ALL, 0.6)
    fleet.expected[:, hours(30)[0] :] *= 3  # so that no other stretch is near that usual either
    fleet.usual[:, hours(30)[0] :] *= 3
    assert fleet.accounts()[0].likeness.verdict == "unlike"


def test_a_brief_spike_finds_its_twin_at_another_hour():
    fleet = Fleet()
    fleet.plant(*hours(10, 12, 14), np.s_[:4], 6)
    fleet.plant(*hours(50, 13, 15), np.s_[:4], 6)
    first, second = fleet.accounts()
    assert (first.likeness.spans[0], second.likeness.spans[0]) == (hours(50, 13, 15), hours(10, 12, 14))
    assert first.family == second.family == 1


def test_a_day_without_readings_is_no_precedent():
    fleet = Fleet()
    for day in (10, 30, 50):
        fleet.plant(*hours(day), ALL, 0.3)
    fleet.noise[:, hours(30)[0] : hours(30, 0, 12)[1]] = np.nan
    first, gappy, _ = fleet.accounts()
    assert first.likeness.spans[0] == hours(50) and hours(30) not in first.likeness.spans
    assert gappy.likeness.verdict == "unknown"


def test_families_keep_apart_who_which_way_and_how_long():
    fleet = Fleet()
    for day in (2, 16, 23):
        fleet.plant(*hours(day), np.s_[:6], 0.6)
    for day in (4, 18):
        fleet.plant(*hours(day), np.s_[6:], 0.6)
    for day, days in ((28, 8), (50, 14)):
        fleet.plant(24 * day, 24 * (day + days) - 1, np.s_[:6], 0.15)
    fleet.plant(*hours(9), np.s_[:6], 1.6)
    assert [one.family for one in fleet.accounts()] == [1, 1, 1, 2, 2, 3, 3, None]


def test_sensors_that_fall_equally_far_in_two_shapes_are_two_responses_without_an_order():
    for seed in range(10):
        fleet, ramp = Fleet(16, seed), np.linspace(0, 0.8, 12)
        fleet.plant(*hours(30, 8, 20), ALL, np.where(np.arange(16)[:, None] < 10, 0.6, 1 - ramp))
        (account,) = fleet.accounts()
        assert account.response.tolist() == [0] * 10 + [1] * 6
        assert not account.order.any()
    step, sloped = account.responses
    assert step.hours == (hours(30, 8, 20),) and step.change == pytest.approx(-0.4, abs=0.03)
    ((first, last),) = sloped.hours
    assert HOUR[first] > 10 and HOUR[last] == 19
    np.testing.assert_allclose(np.divide(sloped.level, sloped.usual), 1 - np.pad(ramp, 4), atol=0.1)


def test_members_that_show_only_noise_are_no_response():
    fleet = Fleet(20)
    fleet.plant(*hours(30, 8, 20), ALL, np.where(np.arange(20)[:, None] < 12, 0.5, 1))
    assert len(fleet.accounts()[0].responses) == 1


def test_opposite_moves_are_two_responses_however_few():
    fleet = Fleet(3)
    fleet.plant(*hours(30), ALL, np.array([[0.5], [2], [0.4]]))
    assert fleet.accounts()[0].response.tolist() == [0, 1, 0]


@pytest.mark.parametrize("added", [False, True])
def test_one_change_in_sensors_with_different_routines_is_one_response_with_no_order(added):
    plain = 0
    for seed in range(20):
        fleet = Fleet(16, seed)
        sizes = np.random.default_rng(seed).uniform(0.3, 0.8, (16, 1))
        fleet.plant(*hours(30), ALL, 1 if added else sizes)
        fleet.expected[:, DAY == 30] += added * sizes * fleet.usual.mean(axis=1, keepdims=True)
        (account,) = fleet.accounts()
        plain += len(account.responses) == 1 and not account.order.any()
    assert plain >= 19


@pytest.mark.parametrize("length", [4, 12])
def test_a_wave_is_one_response_with_each_members_own_times(length):
    fleet, starts = Fleet(), hours(30, 4)[0] + np.random.default_rng(1).permutation(12)
    fleet.plant(starts.min() + 2, starts.max() + length - 3, ALL)
    for row, start in enumerate(starts):
        fleet.expected[row, start : start + length] *= 0.5
    (account,) = fleet.accounts()
    assert len(account.responses) == 1
    assert (account.starts.tolist(), account.ends.tolist()) == (
        starts.tolist(),
        (starts + length - 1).tolist(),
    )
    assert spearmanr(account.order, starts).statistic == pytest.approx(1)


def test_members_that_were_low_all_along_do_not_lead():
    fleet = Fleet()
    fleet.plant(*hours(30, 10, 16), ALL, 0.5)
    fleet.expected[:4, hours(25)[0] : hours(30, 10)[0]] *= 0.5
    (account,) = fleet.accounts()
    assert not account.order.any() and (account.starts == hours(30, 10)[0]).all()


def test_a_member_that_recovers_early_has_its_own_end():
    fleet = Fleet()
    fleet.plant(24 * 20, 24 * 30 - 1, ALL, 0.5)
    fleet.expected[3, 24 * 24 :] = fleet.usual[3, 24 * 24 :]
    (account,) = fleet.accounts()
    assert account.ends.tolist() == [24 * (24 if row == 3 else 30) - 1 for row in range(12)]
    assert (account.starts == 24 * 20).all() and account.responses[0].daily


def test_a_long_wave_has_its_order_though_its_starts_are_coarser():
    fleet, starts = Fleet(), hours(20)[0] + 17 * np.random.default_rng(1).permutation(12)
    fleet.plant(hours(23)[0], hours(45)[1], ALL)
    for row, start in enumerate(starts):
        fleet.expected[row, start : hours(46)[0]] *= 0.5
    (account,) = fleet.accounts()
    assert account.starts == pytest.approx(starts, abs=4) and (account.ends == hours(45)[1]).all()
    assert spearmanr(account.order, starts).statistic == pytest.approx(1)


def test_the_best_cut_matches_a_search():
    values = np.sort(np.random.default_rng(0).exponential(size=15))
    left = [cut * values[:cut].var() + (15 - cut) * values[cut:].var() for cut in range(1, 15)]
    share, last = best_cut(values)
    assert (share, last) == pytest.approx((1 - min(left) / (15 * values.var()), values[np.argmin(left)]))


@pytest.mark.parametrize("count", [4, 9, 30, 100])
def test_one_normal_cloud_seldom_passes_for_two(count):
    clouds = np.sort(np.random.default_rng(0).standard_normal((3000, count)))
    assert 0.005 < np.mean([best_cut(cloud)[0] > by_chance(count) for cloud in clouds]) < 0.04
