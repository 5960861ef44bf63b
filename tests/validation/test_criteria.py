import pytest

from mint_dask.settings.trials import Trials
from mint_dask.validation.criteria import COMPLETELY_RANDOM as NOISE
from mint_dask.validation.criteria import MOSTLY_NORMAL as NORMAL
from mint_dask.validation.criteria import MOSTLY_RANDOM as RANDOM
from mint_dask.validation.criteria import judge, significant_majority, touches
from mint_dask.validation.design import design
from mint_dask.validation.outcome import conclude
from tests.validation.made import cycles, table_of

WINDOWS = [(100, 119), (300, 319)]
ON, OFF = [(90, 110)] * 3 + [(310, 340)] * 3, [(0, 40)] * 6
GOOD = [[NORMAL] * 6, [NORMAL] * 4 + [RANDOM] * 2, [RANDOM] * 5 + [NOISE]]


def unmet(kinds=GOOD, intervals=(OFF, ON, OFF)):
    return [name for name, holds in judge(kinds, intervals, WINDOWS).items() if not holds]


def test_a_good_decomposition_meets_every_criterion():
    assert unmet() == []


def test_p1_needs_every_interval_of_one_component():
    nearly = [*ON[:5], (0, 40)]
    assert unmet(intervals=[nearly, nearly, OFF]) == ["P1"]


def test_p2_needs_more_than_half():
    assert unmet([*GOOD[:2], [NORMAL] * 3 + [RANDOM] * 3]) == ["P2"]


def test_p3_counts_a_single_noise_sensor():
    assert unmet([[NORMAL] * 5 + [NOISE], *GOOD[1:]]) == ["P3"]


def test_p4_needs_seven_tenths_rounded_down():
    assert unmet([GOOD[0], [RANDOM] * 6, GOOD[2]]) == ["P4"]
    assert unmet([GOOD[0], GOOD[2]], [ON, OFF]) == []
    assert [significant_majority(rank) for rank in (*range(2, 9), 10, 90)] == [1, 2, 2, 3, 4, 4, 5, 7, 63]


def test_one_shared_sample_is_a_touch():
    spans = [(80, 99), (80, 100), (119, 130), (120, 299), (0, 999)]
    assert [touches(span, WINDOWS) for span in spans] == [False, True, True, False, True]


def concluded(met, trials=50, failed=0, **settings):
    plan = design(table_of(cycles().to_numpy().T), Trials.of(window=23, **settings))
    rows = [
        {
            "trial": i + 1,
            **{name: i < count for name, count in zip(("P1", "P2", "P3", "P4"), met, strict=True)},
        }
        | {
            "rank": 2,
            "knee_found": True,
            "components": [],
            "error": "it broke" if i >= trials - failed else None,
        }
        for i in range(trials)
    ]
    return conclude(plan, rows, trials, None)


def test_the_tests_and_intervals_have_their_textbook_values():
    found = concluded([50, 46, 43, 42])
    assert list(found.proportions.values()) == [1.0, 0.92, 0.86, 0.84]
    assert list(found.p_values.values()) == pytest.approx([1.837e-6, 3.435e-4, 0.006777, 0.01538], rel=1e-3)
    assert list(found.rejected.values()) == [True, True, True, False]
    assert found.exact_p_values["P1"] == pytest.approx(0.7**50)
    assert found.confidence_intervals["P1"] == pytest.approx([0.025 ** (1 / 50), 1])
    assert not found.passed
    assert found.summary().startswith("Not passed: the trials do not show P4.")


def test_twelve_trials_are_the_fewest_that_can_pass():
    assert concluded([12] * 4, trials=12).passed
    eleven = concluded([11] * 4, trials=11)
    assert not eleven.passed
    assert "That takes 12" in eleven.warnings[0].message


def test_a_criterion_that_chance_meets_is_no_evidence():
    found = concluded([50] * 4, top=5)
    assert all(found.rejected.values())
    assert not found.passed
    assert "chance alone could meet P4 in 75%" in found.summary()


def test_many_failures_are_counted_and_a_few_named():
    found = concluded([43] * 4, failed=7)
    assert list(found.errors) == [str(n) for n in range(44, 51)]
    assert "7 trials failed" in found.summary()
    assert "and 2 more" in found.summary()
