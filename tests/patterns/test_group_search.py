"""The search for groups, on day parts that are plain noise with something planted."""

import numpy as np
import pytest

from mint_dask.detect.cycles import Cycles
from mint_dask.patterns.day_parts import day_parts
from mint_dask.patterns.group_chance import linkage, ranks, surprise
from mint_dask.patterns.group_search import find_groups
from mint_dask.patterns.own_parts import own_parts

DAYS, COLUMNS = [11, 40, 75, 102, 131], 7


def noise(sensors=20, days=140, seed=0):
    return np.random.default_rng(seed).standard_normal((sensors, days, COLUMNS))


def plant(parts, members, days=DAYS, size=7.0, seed=1):
    """Move each member by `size` on these days, in a direction of its own."""
    ways = np.random.default_rng(seed).standard_normal((len(members), 1, COLUMNS))
    parts[np.ix_(members, days)] += size * ways / np.linalg.norm(ways, axis=2, keepdims=True)
    return parts


def found(parts, *starts):
    """A start is some members and some days."""
    starts = [(np.array(members), np.array(days)) for members, days in starts]
    groups = find_groups(own_parts(parts.astype(np.float32)), starts, 0.02)
    return [(sorted(group.members), list(group.days)) for group, _ in groups]


def test_a_poor_start_is_refined_to_the_whole_group():
    parts = plant(noise(), range(6))
    assert found(parts, ([0, 1, 2, 15], [11, 75])) == [(list(range(6)), DAYS)]


def test_one_occasion_is_start_enough_for_a_few_sensors_among_many():
    assert found(plant(noise(600), range(5)), (range(5), [40])) == [(list(range(5)), DAYS)]


def test_groups_that_share_days_stay_apart_and_each_is_listed_once():
    other = sorted([*DAYS[:2], 25, 58, 117])
    parts = plant(plant(noise(60), range(12), size=7.5), range(12, 24), other, seed=2)
    starts = (range(12, 16), [25, 58]), (range(4), DAYS[2:4]), (range(6, 12), DAYS[3:]), (range(24), DAYS[:2])
    assert sorted(found(parts, *starts)) == [(list(range(12)), DAYS), (list(range(12, 24)), other)]


@pytest.mark.parametrize("days", [[40], [40, 100], range(40, 52)])
def test_one_or_two_occasions_are_no_group(days):
    assert found(plant(noise(), range(8), days, size=30), (range(8), days)) == []


@pytest.mark.parametrize(
    ("members", "listed"),
    [(1, False), (2, False), (3, True), (10, True), (13, True), (18, False), (20, False)],
)
def test_a_group_is_neither_a_pair_nor_nearly_all(members, listed):
    parts = noise()
    parts[np.ix_(range(members), DAYS)] -= 4
    groups = found(parts, (range(max(members, 2)), DAYS), (range(min(members, 18), 20), DAYS))
    assert groups == [(list(range(members)), DAYS)] * listed


def test_copies_of_a_sensor_with_a_pattern_are_one_witness():
    parts = plant(noise(), [0], range(5, 140, 9), size=15)
    parts[1:4] = parts[0] + 0.1 * noise(3, seed=1)
    assert found(parts, (range(4), range(5, 140, 9))) == []


def test_a_group_is_found_under_weather_that_moves_all_sensors():
    ((members, days),) = found(plant(noise() + 2 * noise(1, seed=5), range(5), size=10), (range(5), DAYS[:2]))
    assert (members, days) == (list(range(5)), DAYS)


def test_a_holiday_of_all_sensors_is_not_among_a_groups_days():
    parts = noise()
    parts[np.ix_(range(6), DAYS)] -= 3
    parts[:, [20, 90]] -= np.random.default_rng(0).uniform(3, 12, (20, 1, COLUMNS))
    assert found(parts, (range(6), [11, 20, 40, 90])) == [(list(range(6)), DAYS)]


def test_missing_sensors_are_no_members():
    parts = plant(noise(), range(7))
    parts[0], parts[1, DAYS] = np.nan, np.nan
    assert found(parts, (range(7), DAYS)) == [([2, 3, 4, 5, 6], DAYS)]


@pytest.mark.parametrize("parts", [noise() * np.nan, noise() * 0, noise() * 0 + 1, noise(2), noise(days=3)])
def test_degenerate_input_gives_no_groups(parts):
    assert found(parts, ([0, 1], [0, 2])) == []


def test_sensors_with_strong_patterns_of_their_own_are_no_group_from_any_start():
    for seed in range(10):
        rng, parts, starts = np.random.default_rng(seed), noise(12, 70, seed), []
        for sensor in range(12):
            days = np.sort(rng.choice(70, 7, replace=False))
            plant(parts, [sensor], days, seed=sensor)
            starts += [([sensor, (sensor + step) % 12], days) for step in (1, 2, 3)]
        assert found(parts, *starts) == []


@pytest.mark.parametrize("width", [1, 4])
def test_ranks_match_a_count(width):
    rng = np.random.default_rng(0)
    known = rng.random((5, 60)) > 0.2
    known[:, 20:24], known[4] = True, False
    moves = rng.standard_normal((5, 60)) * known
    expected = []
    for own, seen in zip(moves[:4], known, strict=False):
        sums = [own[t : t + width].sum() for t in range(61 - width) if seen[t : t + width].mean() > 0.5]
        expected.append(np.mean(np.array(sums) >= own[20 : 20 + width].sum() - 1e-12))
    np.testing.assert_allclose(ranks(moves, known, 20, width), expected)


def test_surprise_is_small_for_uniform_ranks_and_exact_for_equal_ones():
    draws = [surprise(own) for own in np.random.default_rng(0).random((200, 60))]
    assert min(draws) >= 0 and np.mean(draws) < 3.5
    assert surprise(np.full(8, 0.01)) == pytest.approx(8 * np.log(100))


def test_linkage_counts_copies_and_not_strangers():
    moves = np.random.default_rng(0).standard_normal((6, 300))
    assert linkage(moves) < 1.02
    assert linkage(np.repeat(moves[:2], 3, axis=0)) == pytest.approx(3, abs=0.05)


def test_day_parts_show_when_in_the_day_and_skip_days_without_readings():
    residuals = np.random.default_rng(0).standard_normal((70, 24))
    residuals[30, 8:12] -= 6
    residuals[31, :13] = np.nan
    cycles = Cycles.regular(residuals.size, 24, 7)
    parts = day_parts(residuals.reshape(1, -1), (), cycles)[:, 0]
    assert np.unravel_index(np.nanargmin(parts), parts.shape) == (30, 2)
    assert np.flatnonzero(np.isnan(parts).any(axis=1)).tolist() == [31]


def test_the_days_of_a_lasting_change_have_their_own_routine():
    residuals = np.random.default_rng(0).standard_normal((140, 24))
    residuals[40:96] = 3 * residuals[40:96] - 5
    parts = day_parts(residuals.reshape(1, -1), [(slice(40, 96), [0])], Cycles.regular(residuals.size, 24, 7))
    assert np.abs(parts[40:96].mean(axis=0)).max() < 0.5
