"""The detector's fast paths against slow, plain ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mint_dask
from mint_dask.detect import dating, relations, robust, witnesses
from mint_dask.detect.chance import Tail
from mint_dask.detect.noise import interpolated
from mint_dask.detect.peers import FROM_BEFORE, SEEN, peer_medians
from mint_dask.detect.tallies import LADDER, Tally
from mint_dask.detect.views import shape_distances, stretch_means, surroundings

SEEDS = st.integers(0, 10_000)


def gappy(rng, shape):
    return np.where(rng.random(shape) < rng.uniform(0, 0.4), np.nan, rng.normal(size=shape).round(1)).astype(
        "f4"
    )


@given(SEEDS, st.integers(1, 9), st.integers(1, 6), st.sampled_from([0.1, np.inf]))
def test_peer_medians(seed, period, reach, slack):
    rng = np.random.default_rng(seed)
    values, marks = gappy(rng, 90), rng.choice(np.uint8([0, 0, 0, 1, 2]), 90)
    seen, expected = (marks == SEEN) & ~np.isnan(values), np.full(90, np.nan)
    for at in range(90):
        before = [values[i] for i in range(at % period, at, period) if seen[i]]
        after = [values[i] for i in range(at + period, 90, period) if seen[i]]
        after = [] if marks[at] == FROM_BEFORE and before else after
        if peers := sorted(before[-reach:] + after[:reach]):
            low, high = peers[(len(peers) - 1) // 2], peers[len(peers) // 2]
            beside_step = seen[at] and low + slack < high - slack
            expected[at] = np.clip(values[at], low + slack, high - slack) if beside_step else np.median(peers)
    np.testing.assert_allclose(peer_medians(values, marks, period, reach, slack), expected, atol=1e-6)


@given(SEEDS, st.integers(1, 6))
def test_ramps_interpolate_as_numpy_does(seed, count):
    rng = np.random.default_rng(seed)
    knots, sizes = np.sort(rng.normal(size=count).round(1)).astype("f4"), rng.random(count).astype("f4")
    levels = (
        rng.normal(size=(5, 20)).round(1).astype("f4")
    )  # so that some lie on knots, and some knots are equal
    np.testing.assert_allclose(interpolated(levels, knots, sizes), np.interp(levels, knots, sizes), atol=1e-5)


@pytest.mark.filterwarnings("ignore:All-NaN", "ignore:Mean of empty")
@given(SEEDS, st.integers(1, 12))
def test_quantiles_and_means_pass_over_gaps(seed, size):
    values = gappy(np.random.default_rng(seed), (5, size))
    expected = np.nanquantile(values, [0, 0.3, 0.5, 1], axis=1).T
    np.testing.assert_allclose(robust.quantiles(values, [0, 0.3, 0.5, 1]), expected, atol=1e-6)
    np.testing.assert_allclose(robust.mean(values), np.nanmean(values, axis=1), atol=1e-6)


@given(SEEDS, st.integers(1, 8), st.integers(1, 4))
def test_stretch_means(seed, length, stride):
    values = gappy(np.random.default_rng(seed), (2, 60))
    for number, found in enumerate(stretch_means(values, 3, stride, 10, length)[1]):
        inside = values[1, 3 + number * stride :][:length]
        known = inside[~np.isnan(inside)]
        expected = known.mean() * (len(known) / length) ** 0.5 if len(known) else np.nan
        np.testing.assert_allclose(found, expected, atol=1e-5)


@given(SEEDS, st.integers(1, 3))
def test_surroundings_are_the_median_of_four_neighbours(seed, apart):
    means = gappy(np.random.default_rng(seed), (1, 40))
    around, lacking = surroundings(means, np.float32([100]), apart)
    for at in range(40):
        near = np.array(
            [means[0, i] if 0 <= i < 40 else np.nan for i in at + apart * np.array([-2, -1, 1, 2])]
        )
        expected = next(
            one for one in (np.median(near), near[:2].mean(), near[2:].mean(), 0) if not np.isnan(one)
        )
        assert (around[0, at], lacking[0, at]) == (pytest.approx(expected, abs=1e-5), np.isnan(near).any())


def test_a_neighbour_that_is_far_out_the_other_way_counts_as_lacking():
    around, lacking = surroundings(np.float32([[-20, -20, 0.5, 1, 2]]), np.float32([1]), 1)
    assert (around[0, 2], lacking[0, 2]) == (1.5, True)


def test_beside_a_step_the_nearer_side_counts():
    step = np.repeat(np.float32([0, 10]), 6)[None]
    assert np.abs(step - surroundings(step, np.float32([1]), 1)[0]).max() == 1


def test_a_shape_is_a_cell_of_the_mplot():
    usual = np.sin(np.arange(24) / 4).astype("f4")
    values = (usual + np.random.default_rng(0).normal(0, 0.2, (5, 24))).astype("f4")
    cells = [mint_dask.mplot(np.r_[cycle, usual], window=24, pixels=25)[0, 24] for cycle in values]
    found = shape_distances(values[None], np.tile(usual, (1, 5, 1)), np.zeros(1))[0]
    np.testing.assert_allclose(found, np.log(np.array(cells) / 24**0.5 + 0.02), atol=1e-4)


@given(SEEDS, st.integers(0, 3))
def test_scores_against_others_are_a_regression_that_leaves_outliers_out(seed, outliers):
    rng = np.random.default_rng(seed)
    covariance = np.eye(12) + 4 * np.outer(*[rng.uniform(0.5, 1, 12)] * 2)
    scores = 0.3 * rng.multivariate_normal(np.zeros(12), covariance)
    scores[:outliers] += 200 * 0.3 ** np.arange(outliers)
    precision = np.linalg.inv(covariance).astype("f4")
    found = relations.against_others(scores[:, None].astype("f4"), precision)[:, 0]

    def regression(row, others):
        slopes = np.linalg.solve(covariance[np.ix_(others, others)], covariance[others, row])
        return scores[row] - slopes @ scores[others], (
            covariance[row, row] - slopes @ covariance[others, row]
        ) ** 0.5

    for row in range(12):
        miss, deviation = regression(row, [other for other in range(outliers, 12) if other != row])
        assert found[row] == pytest.approx(miss / deviation, rel=0.02, abs=0.01)
        if row < outliers:
            left = relations.unexplained(scores[:, None], precision, np.arange(outliers))[row, 0]
            assert left == pytest.approx(miss, rel=1e-3)


@given(SEEDS, st.integers(1, 8))
def test_tallies_of_blocks_add_up_to_the_formula(seed, cut):
    rng = np.random.default_rng(seed)
    scores, weights = (2 * rng.standard_t(3, (9, 30))).astype("f4"), rng.choice(np.float32([0.5, 1]), 9)
    tally = Tally.of(scores[:cut], weights[:cut], True) + Tally.of(scores[cut:], weights[cut:], True)
    each = np.log1p(np.maximum(np.abs(scores) - 2, 0) ** 2 / 2)
    np.testing.assert_allclose(tally.evidence, np.maximum(weights @ each - each.max(axis=0), 0), atol=2e-3)
    np.testing.assert_array_equal(tally.counts, weights @ (np.abs(scores) > LADDER[:, None, None]))


@given(SEEDS, st.sampled_from([30, 900]))
def test_the_strongest_stretch_is_the_best_of_all(seed, size):
    rng = np.random.default_rng(seed)
    course, (first, stop) = (
        rng.normal(0, 0.3, size),
        sorted(rng.integers(0, size // 3, 2) + np.array([0, size // 2])),
    )
    course[first:stop] += 1
    sums, ends = np.r_[0, np.cumsum(course)], np.arange(size + 1)
    gains = (sums - sums[:, None]) / np.maximum(ends - ends[:, None], 1) ** dating.COMPACT
    gains[(ends[:, None] >= stop) | (ends <= first) | (ends <= ends[:, None])] = -np.inf
    assert gains[dating.strongest_stretch(course, first, stop)] >= 0.99 * gains.max()


@given(SEEDS, st.integers(0, 400))
def test_anomalies_do_not_set_the_tail_however_many_they_are(seed, anomalies):
    rng = np.random.default_rng(seed)
    ordinary, options = rng.exponential(1, 1000), (0.02, 1e-4, 0.5, 3.0)
    tail = Tail.of(np.r_[ordinary, rng.uniform(100, 200, anomalies)], *options)
    assert tail == Tail.of(ordinary, *options)
    assert tail.level == pytest.approx(np.quantile(ordinary, 0.98), rel=0.05)
    assert tail.chance(np.array([tail.bar(1e-4, 0)]))[0] == pytest.approx(1e-4)


def test_sketches_keep_correlations_near_the_link():
    rng = np.random.default_rng(0)
    steps = rng.normal(size=5000) + rng.normal(0, 0.33, (20, 5000))
    steps = (steps / np.linalg.norm(steps, axis=1, keepdims=True)).astype("f4")
    sketches = witnesses.sketch(steps)
    np.testing.assert_allclose(sketches @ sketches.T, steps @ steps.T, atol=0.05)
