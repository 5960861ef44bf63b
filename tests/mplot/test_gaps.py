import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mint_dask.mplot import gaps
from mint_dask.mplot.compute import mplot
from mint_dask.mplot.pixels import Grid

POLICIES = ("mask", "interpolate", "noise", "zero")


def commuters(days=40, seed=0):
    """Hourly counts with two sharp rush hours."""
    hour = np.arange(days * 24) % 24
    rate = 50 + 900 * np.exp(-((hour - 8) ** 2)) + 700 * np.exp(-((hour - 17) ** 2) / 2)
    return np.random.default_rng(seed).poisson(rate).astype(float)


def without(series, where):
    series = series.copy()
    series[where] = np.nan
    return series


@st.composite
def gappy(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    size, window = draw(st.integers(60, 400)), draw(st.integers(3, 50))
    series = rng.normal(size=size).cumsum() * draw(st.sampled_from([1e-200, 1.0, 1e200]))
    series[rng.random(size) < draw(st.sampled_from([0, 0.02, 0.4]))] = draw(st.sampled_from([np.nan, np.inf]))
    for start in rng.integers(-5, size, draw(st.integers(0, 4))):
        series[max(start, 0) : start + rng.integers(6, 20)] = np.nan
    return series, window, draw(st.integers(2, size - window + 1))


@pytest.mark.parametrize("policy", POLICIES)
@given(case=gappy())
def test_filling_is_finite_repeatable_and_touches_only_gaps(policy, case):
    series, window, _ = case
    before, seen = series.copy(), np.isfinite(series)
    filled = gaps.fill(series, window, policy, (1, 2))
    assert np.isfinite(filled).all()
    np.testing.assert_array_equal(filled[seen], series[seen])
    np.testing.assert_array_equal(filled, gaps.fill(series, window, policy, (1, 2)))
    np.testing.assert_array_equal(series, before)


@pytest.mark.parametrize("policy", [*POLICIES, "drop"])
def test_a_whole_series_is_returned_as_it_is(policy):
    series = commuters()
    assert gaps.fill(series, 23, policy, 0) is series


def test_zero_and_interpolate_write_what_they_say():
    series = np.array([np.nan, 1, np.nan, np.nan, 7, np.nan])
    assert gaps.fill(series, 3, "zero", 0).tolist() == [0, 1, 0, 0, 7, 0]
    assert gaps.fill(series, 3, "interpolate", 0).tolist() == [1, 1, 3, 5, 7, 7]


def test_noise_has_the_mean_and_spread_of_the_series():
    series = without(commuters(400), slice(4800, None))
    noise = gaps.fill(series, 23, "noise", 0)[4800:]
    assert noise.mean() == pytest.approx(np.nanmean(series), rel=0.05)
    assert noise.std() == pytest.approx(np.nanstd(series), rel=0.05)
    assert not np.array_equal(noise, gaps.fill(series, 23, "noise", 1)[4800:])


@given(case=gappy())
def test_usable_pixels_match_a_walk_over_every_window(case):
    series, window, pixels = case
    long = gaps.long_gaps(~np.isfinite(series), window)
    count = series.size - window + 1
    expected = np.ones(pixels, dtype=bool)
    for i in range(count):
        expected[int(i / (count / pixels))] &= not long[i : i + window].any()
    np.testing.assert_array_equal(
        gaps.usable_pixels(series, Grid.pooled(len(series), window, pixels), "mask"), expected
    )
    for policy in POLICIES[1:]:
        assert gaps.usable_pixels(series, Grid.pooled(len(series), window, pixels), policy).all()


@pytest.mark.parametrize("start", [0, 300, -1])
@pytest.mark.parametrize(("window", "longest"), [(3, 1), (23, 2), (95, 9)])
def test_a_gap_is_long_past_a_tenth_of_the_window(start, window, longest):
    for length, expected in ((longest, 0), (longest + 1, longest + 1)):
        missing = np.zeros(1000, dtype=bool)
        missing[slice(start, start + length) if start >= 0 else slice(-length, None)] = True
        assert gaps.long_gaps(missing, window).sum() == expected


def test_a_flickering_outage_is_masked_and_even_losses_are_not():
    flicker = np.zeros(10_000, dtype=bool)
    flicker[4000:4500:2] = True
    lone = np.arange(10_000) == 8000
    np.testing.assert_array_equal(gaps.long_gaps(flicker | lone, 95), flicker)
    assert not gaps.long_gaps(np.random.default_rng(0).random(10_000) < 0.3, 95).any()
    assert not gaps.long_gaps(np.arange(10_000) % 2 == 0, 95).any()


@pytest.mark.parametrize("where", [slice(487, 490), slice(0, 9), slice(-8, None), slice(8, None, 37)])
def test_short_gaps_follow_the_cycle(where):
    whole = commuters()
    series = without(whole, where)
    straight, bent = (
        np.abs(gaps.fill(series, 95, policy, 0) - whole).max() for policy in ("interpolate", "mask")
    )
    assert bent < 120 < 500 < straight


def test_one_wild_sample_does_not_reach_the_gaps_a_cycle_away():
    whole = commuters()
    whole[488 - 24] = 2147483647
    assert gaps.fill(without(whole, 488), 23, "mask", 0)[488] == pytest.approx(950, abs=120)


def test_a_gap_in_a_flat_stretch_stays_flat():
    whole = commuters()
    whole[400:600] = 7
    np.testing.assert_array_equal(gaps.fill(without(whole, slice(487, 489)), 23, "mask", 0), whole)


def test_without_a_cycle_short_gaps_are_no_worse_than_straight_lines():
    walk = np.random.default_rng(0).normal(size=5000).cumsum()
    series = without(walk, np.arange(5000) % 97 < 4)
    straight, bent = (
        np.linalg.norm(gaps.fill(series, 50, policy, 0) - walk) for policy in ("interpolate", "mask")
    )
    assert bent < 1.05 * straight


def test_what_fills_a_long_gap_reaches_no_usable_pixel():
    whole = commuters()
    series = without(whole, slice(300, 420))
    usable = gaps.usable_pixels(series, Grid.pooled(len(series), 23, 100), "mask")
    kept = np.ix_(usable, usable)
    assert 80 < usable.sum() < 90
    masked, complete = mplot(gaps.fill(series, 23, "mask", 0), 23, 100), mplot(whole, 23, 100)
    np.testing.assert_allclose(masked[kept] ** 2, complete[kept] ** 2, atol=2 * 23 * 2e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@given(flags=st.lists(st.booleans(), min_size=2, max_size=30).filter(any))
def test_spread_matches_its_definition(dtype, flags):
    usable = np.array(flags)
    inner = np.random.default_rng(0).normal(size=(usable.sum(),) * 2)
    inner = (inner + inner.T - 2 * inner.mean()).astype(dtype)
    place = dict(zip(np.flatnonzero(usable), range(len(inner)), strict=True))
    expected = np.zeros((usable.size,) * 2)
    for i, j in np.ndindex(expected.shape):
        if usable[i] and usable[j]:
            expected[i, j] = inner[place[i], place[j]]
        elif usable[i] or usable[j]:
            expected[i, j] = inner[:, place[i if usable[i] else j]].mean()
    whole = gaps.spread(inner, usable)
    assert whole.dtype == dtype
    np.testing.assert_array_equal(whole, whole.T)
    np.testing.assert_allclose(whole, expected, atol=1e-6)
    assert abs(whole.mean()) < 1e-6
