import numpy as np
import pytest

from mint_dask.patterns.degeneracy import cancelling, congruence, shares


def unit(matrix):
    return matrix / np.linalg.norm(matrix, axis=0)


def factors(seed=0):
    return [unit(np.random.default_rng([seed, size]).normal(size=(size, 4))) for size in (30, 40, 41)]


def test_congruence_is_the_cosine_between_whole_terms():
    terms = np.einsum("ir,jr,kr->rijk", *factors()).reshape(4, -1)
    assert congruence(*factors()) == pytest.approx(terms @ terms.T)


def test_shares_go_by_squared_weight():
    assert shares(np.array([2.0, 1.0])) == pytest.approx([0.8, 0.2])


def test_a_pair_that_undoes_itself_is_found():
    a, b, c = factors()
    weight = np.full(4, 0.5)
    assert cancelling(weight, a, b, c) == []
    a[:, 2], b[:, 2], c[:, 2] = -a[:, 0], b[:, 0], c[:, 0]
    assert cancelling(weight, a, b, c) == [0, 2]


@pytest.mark.parametrize(("ripple", "expected"), [(0.2, [0, 1, 2, 3]), (0.01, [])])
def test_several_may_cancel_a_heavy_one_unless_it_is_a_baseline(ripple, expected):
    a = unit(np.column_stack([-np.ones(30), *np.repeat(np.eye(3), 10, axis=1)]))
    time = np.ones((60, 4))
    time[:, 0] += ripple * np.sin(np.arange(60))
    time[[10, 30, 50], [1, 2, 3]] = 0
    time = unit(time)
    assert congruence(a, time, time).min() > -0.6
    assert cancelling(np.array([1.8, 1.1, 1.1, 1.1]), a, time, time) == expected
