"""The search for groups, on summaries that are plain noise with something planted."""

import numpy as np
import pytest

from mint_dask.findings.groups import COLUMNS, find_groups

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
