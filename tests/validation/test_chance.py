import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, hypergeom

from mint_dask.decomposition.distinctiveness import top_intervals
from mint_dask.mplot.pixels import Grid
from mint_dask.settings.trials import Trials
from mint_dask.validation import chance, criteria
from mint_dask.validation.design import design, noisy
from mint_dask.validation.injection import draw
from tests.validation.made import table_of

# The paper's constants: windows cover a tenth of the time, and a pixel pools a third of a window.
TOUCHING = chance.touching_share(samples=9_000, window=90, planted=10, interval=90 + 3 * 30)


def test_the_bounds_are_the_papers():
    found = chance.bounds(sensors=100, noisy=25, top=6, ranks=(2, 8), touching=TOUCHING)
    assert [chance.format_bound(bound) for bound in found.values()] == ["0.00584", "0.176", "0.325", "0.570"]
    assert found["P1"] == pytest.approx(0.005832)


def test_the_bounds_of_p4_by_rank_are_the_papers():
    found = [chance.format_bound(chance.bounds_at(100, 25, 6, rank, TOUCHING)["P4"]) for rank in range(2, 9)]
    assert found == ["0.570", "0.274", "0.426", "0.226", "0.111", "0.190", "0.0991"]


@given(st.integers(1, 12), st.integers(0, 300), st.integers(2, 12))
def test_no_bound_is_below_the_exact_chance(top, spare, rank):
    sensors = max(2 * top, 6) + spare
    group = noisy(sensors)
    random, normal = (hypergeom.sf(top // 2, sensors, size, top) for size in (group, sensors - 2 * group))
    exact = {
        "P2": (2 * random + normal) ** rank,
        "P3": binom.cdf(1, rank, hypergeom.sf(0, sensors, group, top)),
        "P4": binom.sf(7 * rank // 10 - 1, rank, normal),
    }
    found = chance.bounds_at(sensors, group, top, rank, TOUCHING)
    assert all(value - 1e-12 <= found[name] <= 1 for name, value in exact.items())


def test_the_exact_value_stands_in_where_the_binomial_is_no_bound():
    exact, shortcut = hypergeom.sf(3, 20, 16, 6), binom.sf(3, 6, 0.8)
    assert shortcut < exact
    assert chance.bounds_at(20, 2, 6, 2, TOUCHING)["P4"] == pytest.approx(1 - (1 - exact) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sensors", "top", "rank"), [(108, 6, 2), (108, 6, 4), (14, 6, 2), (30, 3, 3), (12, 2, 2)]
)
def test_random_selection_stays_under_the_bounds(sensors, top, rank):
    rng, samples, repeats = np.random.default_rng(0), 2_000, 1_500
    plan = design(table_of(rng.normal(size=(sensors, samples))), Trials.of(window=50, top=top, rank=rank))
    met = dict.fromkeys(criteria.CRITERIA, 0)
    for trial in range(repeats):
        if trial % 25 == 0:
            drawn = draw(plan, trial)
        kinds = [[drawn.transformations[i] for i in rng.permutation(sensors)[:top]] for _ in range(rank)]
        picks = [
            top_intervals(rng.random(120), Grid.pooled(samples, 50, 120), top, "magnitude")
            for _ in range(rank)
        ]
        intervals = [list(zip(first.tolist(), last.tolist(), strict=True)) for first, last, _ in picks]
        for name, holds in criteria.judge(kinds, intervals, drawn.windows).items():
            met[name] += holds
    # Some bounds are nearly exact, so the count may pass them by its own sampling error.
    assert all(met[name] <= binom.isf(1e-3, repeats, bound) for name, bound in plan.chance_bounds.items())
    assert met["P4"] > 0.5 * repeats * plan.chance_bounds["P4"]
