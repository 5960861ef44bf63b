"""The fast parts of the test for agreement, against plain loops."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mint_dask.detect.cycles import Cycles, median
from mint_dask.findings import significance
from mint_dask.findings.significance import RUNGS

seeds = st.integers(0, 2**32 - 1)


def scores_of(seed, sensors=7, cycles=20):
    rng = np.random.default_rng(seed)
    return np.where(rng.random((sensors, cycles)) < 0.1, np.nan, rng.standard_t(1, (sensors, cycles)))


def plain_counts(scores):
    counts = np.zeros((2, 3, len(RUNGS), scores.shape[1]), int)
    for (sensor, cycle), score in np.ndenumerate(scores):
        for rung, least in enumerate(RUNGS):
            if abs(score) >= least:
                counts[0, [int(score > 0), 2], rung, cycle] += 1
                counts[1, [int(score > 0), 2], rung, cycle] += not abs(scores[sensor, cycle - 1]) >= least
    return counts


@given(seeds)
def test_departures_are_counted_as_a_loop_counts_them(seed):
    scores = scores_of(seed)
    np.testing.assert_array_equal(significance._Departures.of(scores).counts(20), plain_counts(scores))


@given(seeds)
def test_the_null_is_the_statistic_of_rolled_scores(seed):
    scores, present = np.nan_to_num(scores_of(seed)), np.full(20, 7)
    null = significance._shifted(
        significance._Departures.of(scores), 7, present, 3, np.random.default_rng(seed)
    )
    for row, moves in zip(null, np.random.default_rng(seed).integers(20, size=(3, 7)), strict=True):
        counts = plain_counts(np.array([np.roll(own, move) for own, move in zip(scores, moves, strict=True)]))
        rates = counts.sum(axis=-1, keepdims=True) / 140
        np.testing.assert_allclose(row, significance.statistic(counts, present, rates).max(axis=(0, 1, 2)))


def test_the_statistic_is_a_binomial_log_likelihood_ratio_at_three_times_the_odds():
    rate = 3 * 0.01 / (0.99 + 3 * 0.01)
    expected = 5 * math.log(0.25 / rate) + 15 * math.log(0.75 / (1 - rate))
    assert significance.statistic(np.array([5, 1]), np.array(20), np.array(0.01)) == pytest.approx(
        [expected, 0]
    )


@given(seeds)
def test_the_median_is_numpys(seed):
    values = np.vstack([scores_of(seed), np.ones(20)])
    np.testing.assert_allclose(median(values), np.nanmedian(values, axis=0))


def test_an_mplot_gets_a_pixel_for_each_cycle():
    cycles = Cycles(
        *np.divmod(np.arange(20, 24 * 5 + 3), 24), week=1
    )  # the first and the last day are scraps
    mplot, usable = cycles.by_cycle(np.arange(16.0).reshape(4, 4), np.array([True, False, True, True]))
    assert usable.tolist() == [False, True, False, True, True, False]
    assert mplot[3, 4] == 11
