"""Whatever the input, the search refuses it clearly or gives findings that hold together."""

import numpy as np
import pandas as pd
import pytest

from mint_dask.errors import InputError
from tests.findings.searching import judgement

STEPS = {
    "10s": 30,
    "7min": 205,
    "h": 24,
    "8h": 3,
    "D": 7,
    "B": 5,
    "W": 52,
    "MS": 12,
}  # with samples in a cycle


def awkward(seed):
    """A few sensors of any step, length, scale and noise, with shared events, gaps and stuck stretches."""
    rng = np.random.default_rng(seed)
    step = rng.choice(list(STEPS))
    cycle, sensors = STEPS[step], int(rng.integers(1, 9))
    samples = int(np.clip(cycle * np.exp(rng.uniform(0, 4.5)), 7, 3000))
    wave = rng.choice([0, 1, 1]) * np.sin(2 * np.pi * np.arange(samples) / cycle)[:, None]
    values = rng.choice([0, 3]) + wave + rng.choice([0, 0.05, 1]) * rng.normal(size=(samples, sensors))
    for change in (*rng.choice([0.1, 4, -1], 3), *rng.choice([np.nan, 0], 2)):
        start = rng.integers(samples)
        values[start : start + int(samples ** rng.uniform(0, 0.9)), rng.random(sensors) < 0.7] *= change
    values = (values.round() if rng.random() < 0.2 else values) * rng.choice([1e-30, 1, 1, 1e30])
    time = pd.date_range(
        "1990-03-05 05:00", periods=samples, freq=step, tz=rng.choice([None, "America/Sao_Paulo"])
    )
    options = [{}, {}, {}, {"window": 5}, {"stride": int(rng.integers(1, 40))}, {"pixels": 4}][
        rng.integers(6)
    ]
    return (values.T if rng.random() < 0.25 else pd.DataFrame(values, time)), options


def check(seed):
    data, options = awkward(seed)
    try:
        judged = judgement(data, **options)
    except InputError:
        return 0
    found = judged.search()
    for one in found.anomalies:
        assert 0 <= one.first <= one.peak <= one.last < len(judged.wall)
        assert 2 <= len(set(one.members)) == len(one.members) <= one.present
        assert np.isfinite([one.scores, one.level, one.usual]).all()
        assert 0 < one.p_value <= 0.1
        assert np.isfinite(judged.values[one.members, one.first : one.last + 1]).any(axis=1).all()
    assert [one.score for one in found.anomalies] == sorted(
        (one.score for one in found.anomalies), reverse=True
    )
    for group in found.groups:
        assert all(0 <= first <= last < len(judged.wall) for first, last in group.times)
    return len(found.anomalies)


@pytest.mark.slow
def test_awkward_inputs_give_sound_findings():
    assert sum(map(check, range(60))) > 20
