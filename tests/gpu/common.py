"""The data and the comparison that the tests of the CUDA engine share."""

import numpy as np

from tests.support import group, sensors


def readings():
    """Eight sensors. The second has an outage, the third is stuck for a while, and the last has no noise."""
    frame = sensors(days=70)
    frame.iloc[300:400, 1], frame.iloc[900:1000, 2] = np.nan, 3.0
    frame.iloc[:, 7] = np.arange(len(frame)) % 24 + 100.0 * (np.arange(len(frame)) == 800)
    return frame


def assert_same_slices(store, other, indices=slice(None)):
    for found, expected in zip(
        *(group(s, "tensor").low_rank.values[indices] for s in (store, other)), strict=True
    ):
        assert np.linalg.norm(found - expected) <= 2e-3 * np.linalg.norm(expected)
