"""Which anomalies count as new."""

from types import SimpleNamespace

import numpy as np
import pytest

from mint_dask.pipeline.novelty import new_ones


def anomaly(first, last, members):
    return SimpleNamespace(first=first, last=last, members=np.array(members))


@pytest.mark.parametrize(
    ("now", "new"),
    [
        (anomaly(10, 13, [0, 1, 2]), False),
        (anomaly(10, 60, [0, 1]), False),
        (anomaly(10, 11, [0, 1, 6, 7, 8]), False),
        (anomaly(12, 13, [0, 1]), True),
        (anomaly(10, 11, [3, 4]), True),
        (anomaly(10, 11, [6, 7]), True),
        (anomaly(10, 12, [0, 1, 2, 3, 4, 5]), True),
        (anomaly(180, 181, [0, 1, 2]), True),
    ],
    ids=[
        "longer",
        "now lasting",
        "joined by new sensors",
        "later",
        "others",
        "new sensors",
        "spread",
        "within a lasting one",
    ],
)
def test_an_anomaly_is_new_unless_an_earlier_one_had_its_time_and_its_sensors(now, new):
    earlier = [anomaly(10, 11, [0, 1]), anomaly(100, 200, [0, 1, 2])]
    assert new_ones([now], earlier, np.arange(9) < 6, 21) == (0,) * new
