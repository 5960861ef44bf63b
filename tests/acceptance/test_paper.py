"""Taipei against what the paper's published code returns."""

import numpy as np
import pytest

from tests.support import group


@pytest.fixture(scope="module")
def expected(shared):
    with np.load(shared / "expected/taipei.npz") as saved:
        return dict(saved)


def test_window_rank_and_errors(taipei, expected):
    assert (taipei.window, taipei.pixels, taipei.rank, taipei.knee_found) == (146, 224, 4, True)
    assert list(taipei.relative_error) == list(expected["ranks"])
    np.testing.assert_allclose(list(taipei.relative_error.values()), expected["relative_error"], atol=2e-3)


def test_factors_match(taipei, expected):
    factors, match = group(taipei.store, "factors"), 1
    for ours, theirs in (("sensor_loading", "A"), ("time_a_loading", "B"), ("time_b_loading", "C")):
        match = match * (
            factors[ours].values.T @ (expected[theirs] / np.linalg.norm(expected[theirs], axis=0))
        )
    assert (match.max(axis=1) >= 0.99).all()
    assert sorted(match.argmax(axis=1)) == [0, 1, 2, 3]


def test_stored_slices_match(taipei, expected):
    slices = group(taipei.store, "tensor").low_rank.values[expected["sample_columns"]]
    for ours, theirs in zip(slices, expected["sample_low_rank"], strict=True):
        centred = theirs - theirs.mean()
        assert np.linalg.norm(ours - centred) / np.linalg.norm(centred) < 2e-3
