"""The search for groups, on summaries that are plain noise with something planted."""

import numpy as np
import pytest

from mint_dask.decomposition.recurring import Search, occasions
from mint_dask.findings.group_chance import FEWEST_DRAWS, first_draws, p_value
from mint_dask.findings.group_factors import own_factors
from mint_dask.findings.groups import COLUMNS, Group, _add, find_groups

CYCLES = [11, 40, 75, 102, 131]


def noise(sensors=20, k=140, seed=0):
    return np.random.default_rng(seed).standard_normal((sensors, k, COLUMNS), np.float32)


def plant(summaries, members, cycles=CYCLES, size=7.0, seed=1):
    """Move each member by `size` in these cycles, in a direction of its own."""
    directions = np.random.default_rng(seed).standard_normal((len(members), 1, COLUMNS))
    summaries[np.ix_(members, cycles)] += (
        size * directions / np.linalg.norm(directions, axis=2, keepdims=True)
    )
    return summaries


def found(summaries, false_alarms=0.05, **options):
    groups = find_groups(summaries, 7, false_alarms, 0, **options)
    return [(sorted(group.members), list(group.cycles)) for group in groups]


def test_sensors_that_show_a_groups_pattern_later_in_the_search_join_it():
    def group(members, cycles, score):
        return Group(np.array(members), np.full(2, 0.5**0.5), np.array(cycles), score, 0.01)

    listed = [group([0, 1], CYCLES, 90)]
    _add(listed, group([2, 3], CYCLES[1:], 10))
    _add(listed, group([4, 5], [*CYCLES[:2], 60, 90], 10))
    assert [(list(one.members), list(one.cycles[2:])) for one in listed] == [
        ([0, 1, 2, 3], CYCLES[2:]),
        ([4, 5], [60, 90]),
    ]
    np.testing.assert_allclose(listed[0].loadings ** 2, [0.45, 0.45, 0.05, 0.05])


def test_groups_come_strongest_first_with_their_members_and_cycles():
    other = [5, 33, 60, 90]
    summaries = plant(plant(noise(), range(10, 14), other), range(6))
    before = summaries.copy()
    first, second = find_groups(summaries, 7, 0.05, 0)
    assert (sorted(first.members), list(first.cycles)) == (list(range(6)), CYCLES)
    assert (sorted(second.members), list(second.cycles)) == (list(range(10, 14)), other)
    assert first.score > second.score and 0 < first.p_value <= second.p_value <= 0.05
    assert (np.diff(first.loadings) <= 0).all() and np.linalg.norm(first.loadings) == pytest.approx(1)
    np.testing.assert_array_equal(summaries, before)
    assert find_groups(summaries, 7, 0.05, 0)[0].p_value == first.p_value


@pytest.mark.parametrize("cycles", [[40], range(40, 52)])
def test_a_single_occasion_is_no_group(cycles):
    assert found(plant(noise(), range(8), cycles, size=30)) == []


def test_what_all_sensors_do_is_no_group():
    assert found(plant(noise(), range(20))) == []


@pytest.mark.parametrize("week", [1, 5, 7])
@pytest.mark.parametrize(
    "summaries",
    [noise(0), noise(2), noise(k=0), noise(k=3), noise() * np.nan, noise() * 0, noise() * 0 + 1],
    ids=["no sensors", "two sensors", "no cycles", "three cycles", "missing", "zero", "constant"],
)
def test_degenerate_input_gives_no_groups(summaries, week):
    assert find_groups(summaries, week, 0.05, 0) == []


def test_groups_that_share_days_stay_apart():
    other = [*CYCLES[:2], 25, 58, 117]
    summaries = plant(plant(noise(60), range(12)), range(12, 24), other, seed=2)
    assert sorted(found(summaries)) == [(list(range(12)), CYCLES), (list(range(12, 24)), sorted(other))]


def test_one_sensor_with_a_pattern_is_no_group():
    assert found(plant(noise(), [3], size=30)) == []


def test_half_of_the_sensors_are_a_group_and_nine_tenths_are_not():
    assert found(plant(noise(), range(10))) == [(list(range(10)), CYCLES)]
    assert found(plant(noise(), range(18))) == []


def test_a_group_is_found_under_weather_that_moves_all_sensors():
    weather = 4 * noise(1, seed=5)
    ((members, cycles),) = found(plant(noise() + weather, range(5)))
    assert members == list(range(5)) and set(cycles) <= set(CYCLES)  # the wildest days are left out


def test_a_few_sensors_are_found_among_many():
    assert found(plant(noise(400), range(5))) == [(list(range(5)), CYCLES)]


def test_a_group_is_found_in_six_weeks():
    assert found(plant(noise(k=42), range(6), [3, 15, 26, 38], size=10)) == [
        (list(range(6)), [3, 15, 26, 38])
    ]


def test_a_group_is_found_though_each_member_has_odder_days_of_its_own():
    summaries = plant(noise(k=280), range(8), size=6)
    rng = np.random.default_rng(3)
    for sensor in summaries:
        sensor[rng.choice(np.setdiff1d(np.arange(280), CYCLES), 8, replace=False)] *= 10
    assert [members for members, _ in found(summaries)] == [list(range(8))]


def test_ten_groups_are_all_listed():
    summaries, members = noise(60, 280), np.arange(60).reshape(10, 6)
    for group, rows in enumerate(members):
        plant(summaries, rows, 5 * group + np.arange(5, 280, 55), size=9, seed=group)
    assert sorted(rows for rows, _ in found(summaries)) == members.tolist()


@pytest.mark.parametrize(("size", "listed"), [(2.6, False), (4, True)])
def test_a_faint_group_is_left_out_only_beside_a_far_stronger_one(size, listed):
    summaries = plant(noise(60), range(20), size=size)
    assert len(found(summaries)) == 1
    plant(summaries, range(30, 55), range(4, 140, 14), size=12)
    assert len(found(summaries)) == 1 + listed


def test_missing_sensors_are_no_members():
    summaries = plant(noise(), range(6))
    summaries[0], summaries[1, CYCLES] = np.nan, np.nan
    assert found(summaries) == [([2, 3, 4, 5], CYCLES)]


def test_ignored_cycles_are_left_out():
    ignore = np.isin(np.arange(140), CYCLES[:1])
    assert found(plant(noise(), range(6)), ignore=ignore) == [(list(range(6)), CYCLES[1:])]


@pytest.mark.slow
def test_unrelated_sensors_give_groups_no_more_often_than_asked():
    def unrelated(seed):
        """Each sensor has a strong pattern of its own, on days of its own."""
        rng, summaries = np.random.default_rng(seed), noise(12, 70, seed)
        for sensor in range(12):
            plant(summaries, [sensor], rng.choice(70, 7, replace=False), seed=sensor)
        return summaries

    assert sum(bool(found(unrelated(seed), 0.05)) for seed in range(40)) <= 4


def test_the_p_value_is_honest_beyond_the_draws():
    draws = 20 * np.random.default_rng(0).gumbel(size=(4000, FEWEST_DRAWS + 1))
    chances = np.array([p_value(row[0], row[1:]) for row in draws])
    assert 0.003 < np.mean(chances <= 0.02) <= 0.025
    assert p_value(5, np.array([1.0, 5.0])) == 1


def test_the_draws_give_an_exact_test_where_that_is_affordable():
    assert first_draws(0.02, 1000 * 365) == 50
    assert first_draws(1e-6, 10 * 365) == 100
    assert first_draws(0.02, 8600 * 365) == first_draws(0.5, 10 * 365) == 12


def test_a_weekend_does_not_end_an_occasion_and_a_longer_pause_does():
    assert occasions(np.array([3, 4, 7, 8, 12])).tolist() == [0, 0, 0, 0, 1]


def test_the_evidence_is_the_fit_to_the_slices_off_their_diagonals():
    factors, cycles = noise(5), np.array(CYCLES)
    factors /= np.linalg.norm(factors, axis=2, keepdims=True)  # so that no cap applies
    shifts = 7 * np.arange(5)
    slices = [f @ f.T for f in (np.roll(f, -shift, axis=0) for f, shift in zip(factors, shifts, strict=True))]
    expected = [np.triu(cells[np.ix_(cycles, cycles)], 1).sum() / len(cycles) for cells in slices]
    np.testing.assert_allclose(Search(factors, 14).fit(cycles, shifts).evidence, expected, atol=1e-5)


def test_the_search_holds_less_for_its_starts_than_the_factors_take():
    factors = noise(k=365)
    assert sum(column.nbytes for column in Search(factors, 14).pairs) < factors.nbytes / 4


def test_mild_weather_leaves_no_likeness_between_sensors():
    factors = own_factors(noise() + noise(1, seed=5), 7, None, np.random.default_rng(0))
    likeness = [np.linalg.norm(factors[i].T @ factors[i + 1]) for i in range(19)]
    chance = [np.linalg.norm(factors[i].T @ np.roll(factors[i + 1], 7, axis=0)) for i in range(19)]
    assert np.mean(likeness) < 1.15 * np.mean(chance)


def test_the_search_looks_past_a_pair_of_days_that_leads_nowhere():
    factors = plant(plant(noise(40), range(10), size=5), range(20, 24), [25, 90], size=12)
    assert Search(factors, 14).best(np.zeros(40, int)).cycles.tolist() == CYCLES


def test_the_search_climbs_from_two_days_to_all_of_a_faint_pattern():
    cycles, shifts = np.arange(3, 280, 14), np.zeros(40, int)
    searches = [Search(plant(noise(40, 280, seed), range(6), cycles, size=2.8), 14) for seed in range(10)]
    reached = [search.best(shifts).score / search.fit(cycles, shifts).score for search in searches]
    assert min(reached) > 0.98
