import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mint_dask.decomposition.distinctiveness import pixel_scores, top_intervals, top_sensors
from mint_dask.mplot.pixels import Grid


@given(st.integers(3, 30), st.integers(2, 40), st.integers(0, 200), st.integers(1, 50), st.booleans())
def test_intervals_cover_the_windows_of_a_pixel_and_its_neighbours(window, pixels, spare, top, by_size):
    count = pixels + spare
    loading = np.random.default_rng(spare).normal(0.5, 1, pixels)
    scores = [abs(x if by_size else x - np.median(loading)) for x in loading]
    best = sorted(range(pixels), key=lambda p: -round(scores[p], 9))[:top]
    owner = [int(i / (count / pixels)) for i in range(count)]
    near = [[i for i in range(count) if abs(owner[i] - p) <= 1] for p in best]

    score = "magnitude" if by_size else "deviation"
    first, last, found = top_intervals(
        loading, Grid.pooled(count + window - 1, window, len(loading)), top, score
    )

    assert first.tolist() == [starts[0] for starts in near]
    assert last.tolist() == [starts[-1] + window - 1 for starts in near]
    assert found.tolist() == [scores[p] for p in best]


def test_only_deviation_finds_a_dip_in_a_level():
    loading = np.r_[np.ones(10), 0.0, np.ones(10)]
    assert pixel_scores(loading, "deviation").argmax() == 10
    assert pixel_scores(loading, "magnitude").argmin() == 10
    with pytest.raises(ValueError, match="unknown score"):
        pixel_scores(loading, "size")


def test_sensors_rank_by_size_and_rounding_error_breaks_no_tie():
    assert top_sensors(np.array([0.1, -0.9, 0.5]), 6).tolist() == [1, 2, 0]
    assert top_sensors(0.5 + np.array([0, 1e-14, -1e-14, 2e-14]), 3).tolist() == [0, 1, 2]
