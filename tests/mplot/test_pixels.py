import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mint_dask.mplot.pixels import Grid, pixel_edges


def owners(subsequences, pixels):
    return [math.floor(i / (subsequences / pixels)) for i in range(subsequences)]


@given(st.integers(1, 3000), st.data())
def test_edges_share_out_every_subsequence(subsequences, data):
    pixels = data.draw(st.integers(1, subsequences))
    sizes = np.diff(pixel_edges(subsequences, pixels))
    assert sizes.min() >= 1
    assert np.repeat(np.arange(pixels), sizes).tolist() == owners(subsequences, pixels)


def test_edges_divide_in_floating_point_as_scamp_does():
    assert pixel_edges(1000, 30)[15] == 501  # integer arithmetic gives 500


@pytest.mark.parametrize(("samples", "window", "pixels"), [(100, 7, 9), (20, 3, 18), (10, 10, 1)])
def test_spans_and_centres_follow_the_windows(samples, window, pixels):
    owner = np.array(owners(samples - window + 1, pixels))
    first, last = Grid.pooled(samples, window, pixels).spans
    for p, centre in enumerate(Grid.pooled(samples, window, pixels).centres):
        covered = sorted({i + t for i in np.flatnonzero(owner == p) for t in range(window)})
        assert (first[p], last[p], centre) == (covered[0], covered[-1], covered[(len(covered) - 1) // 2])
