from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mint_dask.errors import InputError
from mint_dask.settings.trials import Trials
from mint_dask.validation.criteria import COMPLETELY_RANDOM, MOSTLY_NORMAL, MOSTLY_RANDOM
from mint_dask.validation.design import design
from mint_dask.validation.injection import draw, injected, transform
from tests.validation.made import cycles, table_of


def values_of(count=12, days=60):
    return cycles(count, days).to_numpy().T.copy()


def planned(values, **settings):
    return design(table_of(values), Trials.of(**{"window": 23, **settings}))


def planted_in(drawn, samples):
    return np.array([any(first <= i <= last for first, last in drawn.windows) for i in range(samples)])


@given(st.integers(12, 40), st.integers(10, 60), st.integers(1, 1000))
def test_a_draw_has_the_papers_groups_and_windows(count, days, trial):
    drawn = draw(planned(values_of(count, days)), trial)
    quarter = -(-count // 4)
    groups = {COMPLETELY_RANDOM: quarter, MOSTLY_RANDOM: quarter, MOSTLY_NORMAL: count - 2 * quarter}
    assert Counter(drawn.transformations) == groups
    assert len(set(drawn.windows)) == days * 24 // 230
    assert all(first % 23 == 0 and last == first + 22 < days * 24 for first, last in drawn.windows)


def test_each_transformation_keeps_what_it_should():
    values = values_of() * np.arange(1, 13)[:, None]
    plan = planned(values)
    drawn = draw(plan, 1)
    made, planted = injected(plan, drawn).rows(0, 12), planted_in(drawn, values.shape[1])
    kept = {COMPLETELY_RANDOM: planted & False, MOSTLY_RANDOM: planted, MOSTLY_NORMAL: ~planted}
    for before, after, kind in zip(values, made, drawn.transformations, strict=True):
        np.testing.assert_array_equal(before == after, kept[kind])
        noise = after[~kept[kind]]
        assert abs(noise.mean() - before.mean()) < 4 * before.std() / noise.size**0.5
        assert noise.std() == pytest.approx(before.std(), rel=0.2)
    first, second = made[np.array(drawn.transformations) == COMPLETELY_RANDOM][:2]
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.1


def test_a_series_is_the_same_however_it_is_read():
    plan = planned(values_of())
    table = injected(plan, draw(plan, 3))
    np.testing.assert_array_equal(table.rows(0, 12)[5:7], table.rows(5, 7))


def test_the_seed_and_the_number_each_change_the_draw():
    plan, other = planned(values_of()), planned(values_of(), seed=1)
    assert draw(plan, 1) == draw(plan, 1)
    assert len({draw(plan, 1), draw(plan, 2), draw(other, 1), draw(other, 2)}) == 4


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_noise_matches_a_series_of_any_size(scale):
    series = values_of()[0]
    made = transform(series * scale, COMPLETELY_RANDOM, np.zeros(series.size, bool), np.random.default_rng(0))
    assert (made / scale).std() == pytest.approx(series.std(), rel=0.1)


def test_a_sample_reads_only_the_sensors_that_it_draws():
    values = values_of(count=200, days=20)
    values[:100] = 1
    plan, asked = planned(values, sample=12), []
    watched = replace(plan.table, fetch=lambda a, b: asked.extend(range(a, b)) or values[a:b].copy())
    drawn = draw(plan, 1)
    injected(replace(plan, table=watched), drawn).rows(0, 12)
    assert asked == list(drawn.rows)
    assert len(set(asked)) == 12
    assert min(asked) >= 100
    assert draw(plan, 2).rows != drawn.rows


def test_masked_gaps_stay_in_real_data_and_get_no_window():
    values = values_of()
    values[:, 230:690] = np.nan
    plan = planned(values)
    assert plan.slots.tolist() == [start for start in range(0, 1440 - 22, 23) if not 230 <= start < 690]
    assert "Nothing is planted in 20 of 62 windows" in plan.notes[-1]
    drawn = draw(plan, 1)
    gaps = np.isnan(injected(plan, drawn).rows(0, 12)).sum(axis=1)
    assert gaps.tolist() == [460 * (kind == MOSTLY_NORMAL) for kind in drawn.transformations]


def test_other_policies_fill_gaps_before_the_noise():
    values = values_of()
    values[:, 230:690] = np.nan
    plan = planned(values, missing="zero")
    drawn = draw(plan, 1)
    made = injected(plan, drawn).rows(0, 12)
    assert len(plan.slots) == 62
    assert np.isfinite(made).all()
    noise = made[drawn.transformations.index(COMPLETELY_RANDOM)]
    assert noise.mean() == pytest.approx(10 * 980 / 1440, abs=0.5)


@pytest.mark.parametrize(
    ("shape", "settings", "message"),
    [
        ((8, 20), {}, "Too few sensors to validate: the input has 8 usable sensors.* at least 12"),
        ((4, 20), {"top": 2}, "Too few sensors.* at least 6"),
        ((12, 20), {"sample": 5}, "--sample 5 is too few sensors"),
        ((12, 20), {"sample": 13}, "--sample 13 is more than the input's 12 usable sensors"),
        ((12, 9), {}, "too short to validate.* at least 230 samples"),
        ((12, 10), {"pixels": 8}, "Too few pixels to validate: P1 needs 6"),
        ((12, 20), {"rank": "1:4"}, "--rank of 2 or more"),
        ((12, 20), {"trials": 0}, "--trials cannot be 0"),
    ],
)
def test_an_experiment_that_could_mean_nothing_is_refused(shape, settings, message):
    with pytest.raises(InputError, match=message):
        planned(values_of(*shape), **settings)


def test_data_that_is_mostly_gaps_everywhere_is_refused():
    values = values_of()
    for sensor, row in enumerate(values):
        row[(np.arange(row.size) // 120 - sensor) % 12 < 8] = np.nan
    with pytest.raises(InputError, match="Only 0 of 62 windows have readings from most sensors"):
        planned(values, max_missing=0.9)
