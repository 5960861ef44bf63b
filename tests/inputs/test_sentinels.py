"""Numbers that stand for a missing reading are taken as missing, and true readings are not."""

import numpy as np
import pandas as pd
import pytest

from tests.inputs.forms import array_of, assert_same, daily_cycles, frame_of, load, long_of, said

FRAME = daily_cycles()
LOST = np.random.default_rng(0).random(FRAME.shape) < 0.03


def assert_mended(data, expected):
    assert_same(table := load(data), expected)
    assert "taken as missing (--keep-sentinels" in said(table)


@pytest.mark.parametrize(
    "code",
    [999.9, 9999, 32767, 65535, -6999, -999.25, 1e20, -9999, 3276.7, 99.99, -99, -777, -200, -1],
)
def test_a_sentinel_is_known_by_how_it_behaves(code):
    assert_mended(FRAME.mask(LOST, code), FRAME.mask(LOST))


@pytest.mark.parametrize("code", [999.9, 1e20, -999.25, 9.96921e36, np.finfo("f4").min])
def test_a_sentinel_in_single_precision(code):
    assert_mended(array_of(FRAME.mask(LOST, code).astype("f4")), FRAME.mask(LOST).astype("f4"))


@pytest.mark.parametrize("length", [1, 2, 30, 150])
def test_one_outage_of_any_length(length):
    lost = np.zeros(FRAME.shape, bool)
    lost[50 : 50 + length, 1] = True
    assert_mended(long_of(FRAME.mask(lost, 9999)), FRAME.mask(lost))


def test_several_sentinels_in_one_file():
    codes = np.random.default_rng(1).choice([-6999, 7999, 999.9], FRAME.shape)
    assert_mended(FRAME.mask(LOST, pd.DataFrame(codes, FRAME.index, FRAME.columns)), FRAME.mask(LOST))


def test_a_sentinel_beside_readings_of_nearly_its_size():
    wind = (FRAME * 5).round() % 360
    assert_mended(wind.mask(LOST, 999), wind.mask(LOST))


@pytest.mark.parametrize("sensors", [3, 40])
@pytest.mark.parametrize("code", [-6999, -200, 9999])
def test_resampling_does_not_hide_a_sentinel(sensors, code):
    frame = daily_cycles(names=[f"s{i}" for i in range(sensors)])
    lost = np.random.default_rng(0).random(frame.shape) < 0.03
    table = load(array_of(frame.mask(lost, code)), resample="4h")
    np.testing.assert_allclose(frame_of(table), frame.mask(lost).resample("4h").mean())


def test_a_sentinel_in_a_register():
    registers = (FRAME.cumsum() + 70_000).round()
    assert_mended(registers.mask(LOST, -9999), registers.mask(LOST).diff())


def test_a_sensor_that_only_ever_writes_the_code():
    assert_mended(FRAME.assign(Quay=-9999), FRAME.assign(Quay=np.nan))


def test_minus_one_among_counts_that_reach_zero():
    counts = (FRAME * 3 - 100).clip(0).round()
    assert_mended(counts.mask(LOST, -1), counts.mask(LOST))


def test_absolute_zero_among_temperatures():
    frost = FRAME * 2 - 100
    assert_mended(frost.mask(LOST, -273.2), frost.mask(LOST))


def test_sentinels_can_be_kept():
    assert_same(load(coded := FRAME.mask(LOST, -9999), keep_sentinels=True), coded)


@pytest.mark.parametrize("ceiling", [255, 4321.5])
def test_what_may_be_a_ceiling_is_kept_and_named(ceiling):
    assert_same(table := load(saturated := FRAME.mask(LOST, ceiling)), saturated)
    assert f"--missing-value={ceiling})" in said(table)
    assert_same(load(saturated, missing_value=ceiling), FRAME.mask(LOST))


@pytest.mark.parametrize("seed", range(5))
def test_honest_extremes_are_no_sentinels(seed):
    rng = np.random.default_rng(seed)
    honest = {
        "rain": rng.gamma(0.5, 2, 240).round(1) * (rng.random(240) < 0.2),
        "humidity": (FRAME.Mill + 40).clip(upper=100),
        "counts": rng.poisson(2, 240),
        "switch": 100 * (FRAME.Mill > 50),
        "spiky": rng.lognormal(0, 2, 240).round(2),
        "pressure": (999.9 + rng.normal(0, 3, 240)).round(1),
        "errors": np.r_[rng.poisson(0.05, 234), rng.poisson(200, 6)],
        "blackout": FRAME.Mill.mask(LOST[:, 0], 0) + 0,
        "solar": (FRAME.Mill - 50).clip(0),
        "frost": (FRAME.Mill / 5 - 7).round(),
    }
    assert_same(table := load(frame := pd.DataFrame(honest, FRAME.index)), frame)
    assert table.notes == ()
