import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import hypergeom

from mint_dask.patterns.loadings import members
from mint_dask.result.enrichment import enrichment, hypergeometric_tail

RNG = np.random.default_rng


@pytest.mark.parametrize(("count", "total"), [(1, 1), (1, 50), (20, 60), (30, 8600), (8000, 8600), (60, 60)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_group_of_any_size_is_told_from_bystanders(count, total, sign):
    loading = np.r_[RNG(0).uniform(0.45, 1, count), RNG(1).normal(0, 0.02, total - count)]
    inside, opposed = members(sign * loading / np.linalg.norm(loading))
    assert sorted(inside) == list(range(count))
    assert (np.diff(loading[inside]) <= 1e-6).all()
    assert not opposed.size


def test_loadings_without_a_gap_are_cut_at_half_the_level():
    loading = np.linspace(0, 1, 1001)
    assert loading[members(loading)[0]].min() == pytest.approx(0.5 ** (1 / 3) / 2, abs=0.002)


def test_the_weaker_side_is_opposed():
    inside, opposed = members(np.array([0.6, -0.5, -0.5, -0.5, 0.01]))
    assert (inside.tolist(), opposed.tolist()) == ([1, 2, 3], [0])


def test_no_loading_means_no_member():
    assert [side.size for side in members(np.zeros(3))] == [0, 0]


@given(st.integers(1, 9000), st.floats(0, 1), st.floats(0, 1), st.floats(0, 1.1))
def test_the_tail_agrees_with_scipy(total, drawn, marked, hits):
    drawn, marked = int(drawn * total), int(marked * total)
    hits = int(hits * min(drawn, marked))
    expected = hypergeom.sf(hits - 1, total, marked, drawn)
    assert hypergeometric_tail(hits, drawn, marked, total) == pytest.approx(expected, rel=1e-8, abs=1e-300)


def test_categories_that_hold_the_members_are_found():
    codes = np.repeat([0, 1, 2, 3, -1], 20)
    assert enrichment(codes, np.arange(20, 38), 4)[:3] == ([1], 18, 20)
    assert enrichment(codes, np.arange(40, 82), 4)[:3] == ([2, 3], 40, 40)
    assert enrichment(codes, np.arange(80, 100), 4) is None


def test_chance_is_no_trait():
    codes = np.repeat([0, 1], 20)
    assert enrichment(codes, np.arange(3), 2) is None
    assert enrichment(codes, np.arange(40), 2) is None
    assert sum(enrichment(codes, RNG(seed).permutation(40)[:10], 2) is not None for seed in range(300)) <= 3


def test_a_slight_lean_among_thousands_is_no_trait():
    codes = np.r_[np.repeat([0, 1], [3200, 800]), np.repeat([0, 1], [2800, 1200])]
    assert hypergeometric_tail(3200, 4000, 6000, 8000) < 1e-10
    assert enrichment(codes, np.arange(4000), 2) is None
