"""Meter registers are noticed, and give back the readings that they add up."""

import numpy as np
import pandas as pd
import pytest

from tests.inputs.forms import array_of, assert_same, daily_cycles, frame_of, load, long_of, said

USE = daily_cycles(400)
GROWTH = USE.mask((USE.index == USE.index[0])[:, None] & np.ones(3, bool))


def assert_growth(registers, expected=GROWTH):
    for told in (True, None):
        table = load(registers, cumulative=told)
        np.testing.assert_allclose(frame_of(table), expected, atol=1e-6)
    return said(table)


def unknown_at(*rows):
    expected = GROWTH.copy()
    expected.iloc[list(rows), 0] = np.nan
    return expected


@pytest.mark.parametrize("form", [lambda f: f, lambda f: f[::-1], long_of, array_of])
def test_growth_is_dated_by_the_later_sample(form):
    assert_growth(form(USE.cumsum() + 70_000))


@pytest.mark.parametrize("full_scale", [10**4, 10**6, 2**16, 2**32])
def test_a_roll_over_loses_nothing(full_scale):
    assert "Roll-overs" in assert_growth((USE.cumsum() + full_scale - 5000) % full_scale)


def test_a_counter_that_starts_again_each_day():
    assert "Resets" in assert_growth(USE.groupby(USE.index.date).cumsum())


def test_a_reset_to_zero_between_two_samples():
    registers = USE.cumsum() + 70_000
    registers.iloc[200:, 0] = USE.iloc[200:, 0].cumsum()
    assert_growth(registers)


@pytest.mark.parametrize("jump", [-30_000, 5_000_000])
def test_a_replaced_meter_leaves_one_sample_unknown(jump):
    registers = USE.cumsum() + 70_000
    registers.iloc[200:, 0] += jump
    np.testing.assert_allclose(frame_of(load(registers, cumulative=True)), unknown_at(200))


@pytest.mark.parametrize("jump", [-30_000, 5_000_000])
def test_what_merely_grows_keeps_a_jump_that_lasts(jump):
    disks = USE.cumsum() + 70_000
    disks.iloc[200:, 0] += jump
    np.testing.assert_allclose(frame_of(load(disks)), disks.diff())


def test_what_merely_grows_keeps_its_dip_and_its_daily_clean_up():
    disks = USE.cumsum() + 70_000
    disks.iloc[200:224, 0] *= 0.8
    disks.iloc[:, 1] -= 1000 * (np.arange(400) // 24)
    np.testing.assert_array_equal(frame_of(load(disks)).iloc[:, :2], disks.iloc[:, :2])


def test_the_levels_can_be_kept():
    assert_same(load(USE.cumsum(), cumulative=False), USE.cumsum())


@pytest.mark.parametrize("wrong", [np.nan, 0, 9e8])
@pytest.mark.parametrize("length", [1, 6])
def test_a_gap_a_dropout_or_a_spike_leaves_no_false_peak(wrong, length):
    registers = USE.cumsum() + 70_000
    registers.iloc[200 : 200 + length, 0] = wrong
    assert_growth(registers, unknown_at(*range(200, 201 + length)))


def test_rows_that_are_absent_leave_no_false_peak():
    expected = GROWTH.copy()
    expected[100:111] = np.nan
    assert_growth((USE.cumsum() + 70_000).drop(USE.index[100:110]), expected)


def test_a_meter_that_stands_still_most_of_the_time():
    use = (USE - 62).clip(0).round()
    assert_growth(use.cumsum() + 500, use.where(GROWTH.notna()))


def test_a_register_that_stands_still_over_closed_hours_keeps_its_first_open_one():
    use = USE[USE.index.hour >= 6]
    assert_growth(use.cumsum(), use.where(np.arange(len(use))[:, None] + np.zeros(3) > 0))


@pytest.mark.parametrize("count", [3, 40])
@pytest.mark.parametrize("told", [True, None])
def test_resampling_gives_the_growth_of_each_longer_step(count, told):
    use = daily_cycles(400, list(map(str, range(count))))
    table = load(array_of(use.cumsum() + 70_000), cumulative=told, resample="4h")
    np.testing.assert_allclose(frame_of(table)[1:], use.resample("4h").sum()[1:])


def test_a_year_and_a_half_of_monthly_readings():
    assert "Took the growth" in said(load(daily_cycles(18, freq="MS").cumsum()))


def test_plain_readings_beside_registers_stay_as_they_are():
    mixed = USE.assign(Mill=USE.Mill.cumsum())
    assert "of 'Mill', which keep rising" in assert_growth(mixed, USE.assign(Mill=GROWTH.Mill))
    assert "no effect on 'Quay', 'Ridge'" in said(load(mixed, cumulative=True))


@pytest.mark.parametrize("seed", range(5))
def test_cycles_walks_and_noisy_trends_are_no_registers(seed):
    noise = pd.DataFrame(np.random.default_rng(seed).normal(size=USE.shape), USE.index, USE.columns)
    for frame in (daily_cycles(seed=seed), noise.cumsum(), (noise + 0.2).cumsum(), USE + np.c_[:400]):
        assert_same(load(frame), frame)
