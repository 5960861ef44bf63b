"""How large a departure has to be to count, and how seldom noise gives one."""

import numpy as np
import pytest

from mint_dask.findings.evidence import least_scores
from tests.findings.searching import FIVE, MARCH_13, daily, found_in, judgement, network, of_levels, scaled

pytestmark = pytest.mark.usefixtures("no_groups")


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


def test_a_clear_excess_among_many_sensors_is_an_anomaly():
    frame = daily(600, 84)
    frame.loc["2024-02-14"] *= 0.955
    assert [one.start[:10] for one in found_in(of_levels(frame))] == ["2024-02-14"]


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
