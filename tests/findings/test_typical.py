import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mint_dask.findings.typical import CYCLES_A_SIDE, mismatch, typical


@given(st.integers(2, 30), st.floats(0, 1), st.integers(0, 80), st.integers(0, 99))
def test_quartiles_agree_with_a_plain_loop(steps, where, length, seed):
    rng = np.random.default_rng(seed)
    clock = 10 * np.flatnonzero(rng.random(400) < 0.9)
    series = np.where(rng.random(len(clock)) < 0.1, np.nan, rng.normal(size=len(clock)))
    start = int(where * (len(clock) - 1))
    end, cycle = min(start + length, len(clock) - 1), 10 * steps
    value = dict(zip(clock.tolist(), series, strict=True))

    expected = []
    for now in clock[start : end + 1].tolist():
        before = [t for t in range(now, -9000, -cycle) if t < clock[start]][:CYCLES_A_SIDE]
        after = [t for t in range(now, 9000, cycle) if t > clock[end]][:CYCLES_A_SIDE]
        peers = [value[t] for t in before + after if np.isfinite(value.get(t, np.nan))]
        expected.append(np.quantile(peers, [0.25, 0.5, 0.75]) if peers else np.full(3, np.nan))

    np.testing.assert_allclose(typical(series, clock, cycle, start, end), np.transpose(expected), atol=1e-12)


def test_mismatch_is_least_at_the_true_cycle_despite_a_spike():
    clock = np.arange(500)
    series = np.sin(2 * np.pi * clock / 25)
    series[100] = 1e9
    assert mismatch(series, clock, 25) == pytest.approx(0, abs=1e-9)
    assert mismatch(series, clock, 24) > 0.1
    assert mismatch(series, clock, 600) == np.inf
