"""From readings to groups, on hourly counts with rush hours, weekends and seasons."""

import warnings

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import zscore

from mint_dask.findings.group_routine import less_routine
from mint_dask.findings.groups import COLUMNS, find_groups, summarise

DAYS = [17, 36, 58, 87, 108]
GROUP = [(list(range(5)), DAYS)]


def counts(sensors=14, k=126):
    rng, hours, days = np.random.default_rng(0), np.arange(24), np.arange(k)[:, None]
    weekday = 20 + 100 * np.exp(-(((np.abs(hours - 12.5) - 4.5) / 2) ** 2))
    weekend = 30 + 60 * np.exp(-(((hours - 14) / 4) ** 2))
    rate = np.where(days % 7 > 4, weekend, weekday) * (1 + 0.3 * np.sin(days / 40))
    return rng.poisson(rate * rng.uniform(1, 5, (sensors, 1, 1))).astype(float)


def summary(days, week=7):
    """With the plainest Mplot: the z-normalised distances between whole days, with their gaps filled."""
    shapes = zscore(np.where(np.isnan(days), np.nanmean(days, axis=0), days), axis=1)
    return summarise(cdist(shapes, shapes), np.isfinite(days).any(axis=1), days, week)


def found(readings, week=7):
    groups = find_groups(np.array([summary(days, week) for days in readings]), week, 0.02, 0)
    return [(sorted(group.members), list(group.cycles)) for group in groups]


def test_stores_can_rely_on_the_summarys_layout():
    days = counts(1)[0]
    days[40] = np.nan
    made = summary(days)
    assert (made.shape, made.dtype, COLUMNS) == ((126, 9), np.float32, 9)
    assert np.flatnonzero(np.isnan(made).any(axis=1)).tolist() == [40]


@pytest.mark.parametrize(
    ("hours", "factor"),
    [(slice(9, 13), 0.4), (slice(None), 0.7), (slice(0, 4), 2), (slice(8, 12), [0.4, 1.4, 1.4, 1.4])],
    ids=["four hours", "level alone", "the quiet hours", "shape alone"],
)
def test_a_recurring_change_is_found_with_its_days(hours, factor):
    readings = counts()
    readings[:5, DAYS, hours] *= factor
    assert found(readings) == GROUP


@pytest.mark.parametrize("week", [1, 7])
def test_a_group_is_found_in_negative_values_of_any_size(week):
    readings = counts()
    readings[:5, DAYS] *= 0.6
    assert found(-1e9 * readings, week) == GROUP


def test_scattered_gaps_do_not_hide_a_change_of_level():
    readings = counts().repeat(12, axis=2)
    readings[:5, DAYS] *= 0.7
    readings[np.random.default_rng(0).random(readings.shape) < 0.05] = np.nan
    assert found(readings) == GROUP


def test_occasions_of_a_week_are_found_whole():
    readings, days = counts(k=182), np.r_[20:27, 75:82, 130:137]
    readings[:5, days, 9:13] *= 0.4
    assert found(readings) == [(list(range(5)), list(days))]


@pytest.mark.parametrize(
    ("days", "factor"),
    [
        (DAYS, np.nan),
        (slice(60, None), 0.5),
        (slice(30, 86), 0.5),
        (slice(40, 61), 0.5),
        (slice(4, None, 7), 2),
    ],
    ids=["outages", "a step", "eight weeks", "three weeks", "every Friday"],
)
def test_shared_outages_and_routines_are_no_group(days, factor):
    readings = counts()
    readings[:5, days] *= factor
    assert found(readings) == []


def test_the_routine_goes_and_odd_days_stay():
    days = np.arange(364)
    routine = 20 * np.sin(days / 58) + (days % 7 > 4) * (10 + 5 * np.sin(days / 40)) + 15 * (days > 290)
    odd = np.isin(days, [60, 130, 137, 144, 210])
    series = routine + 10 * odd + np.random.default_rng(0).normal(0, 0.3, 364)
    left = less_routine(series[:, None], 7)[:, 0]
    assert left[odd].min() > 5 and np.abs(left[~odd]).max() < 3


@pytest.mark.parametrize("week", [1, 5, 7])
@pytest.mark.parametrize("value", [np.nan, np.inf, 0, 3.1])
@pytest.mark.parametrize("shape", [(0, 24), (1, 24), (9, 1), (30, 24)])
def test_empty_and_constant_sensors_say_nothing(shape, value, week):
    with warnings.catch_warnings(action="error"):
        made = summarise(np.zeros(shape[:1] * 2), np.ones(shape[0], bool), np.full(shape, value), week)
    assert made.shape == (shape[0], COLUMNS) and not made.any()
