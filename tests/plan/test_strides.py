"""Which routine and which grid a run gets."""

import numpy as np
import pandas as pd
import pytest

from mint_dask import inputs
from mint_dask.errors import InputError
from mint_dask.plan.routine import Routine
from mint_dask.plan.strides import plan_run, stored_grid
from mint_dask.settings import Settings
from tests.detect.fleets import network


def planned(data, stored=None, **options):
    settings = Settings.of(**options)
    table = inputs.read(data, settings)
    plan = plan_run(table, settings, stored and stored | {"distance": "znorm", "block": 1})
    kept = {
        "stride": plan.stride,
        "window": plan.grid.window,
        "pixels": plan.grid.pixels,
        "block": plan.grid.block,
    }
    assert stored_grid(table.time, table.timezone, kept) == plan.grid
    return plan


def waves(samples, period, freq=None):
    rng = np.random.default_rng(0)
    values = rng.normal(0, 0.2, (samples, 4)) + (
        np.sin(2 * np.pi * np.arange(samples) / period)[:, None] if period else 0
    )
    return pd.DataFrame(values, pd.date_range("2001-01-01", periods=samples, freq=freq)) if freq else values.T


@pytest.mark.parametrize(
    ("data", "stride", "routine"),
    [
        (lambda: network(4, 60), "1d", Routine("1d", 7, "1d")),
        (lambda: network(4, 10), "1d", Routine("1d", 1, "1d")),
        (lambda: network(4, 100, "D"), "7d", Routine("1d", 7, "7d")),
        (lambda: network(2, 1600, "3h"), "7d", Routine("1d", 7, "1d")),
        (lambda: network(4, 60).to_numpy().T, 24, Routine(24, 7, 24)),
        (lambda: network(4, 200, "D").to_numpy().T, 7, Routine(1, 7, 7)),
        (lambda: waves(2000, None, "h"), "1d", Routine("1d", 7, "1d")),
        (lambda: waves(2000, None, "s"), 20, Routine(20, 7, 20)),
        (lambda: waves(6000, 75, "10min"), 75, Routine(75, 7, 75)),
        (lambda: waves(6000, 6, "10min"), "1d", Routine("1d", 7, "1d")),
        (lambda: waves(120, 12, "MS"), 12, Routine(1, 12, 12)),
        (lambda: waves(300, None, "W"), 8, Routine(1, 1, 8)),
    ],
)
def test_the_default_follows_the_data(data, stride, routine):
    plan = planned(data())
    assert (plan.stride, plan.routine) == (stride, routine)


def test_undated_working_days_repeat_after_five():
    frame = network(6, 140)
    frame[frame.index.day_of_week == 4] *= 0.7
    assert planned(frame[frame.index.day_of_week < 5].to_numpy().T).routine.week == 5


def test_pixels_lie_at_local_midnight_and_stay_when_time_is_added():
    frame = network(3, 120).tz_localize("UTC").tz_convert("Europe/Berlin")
    grid, shorter = planned(frame).grid, planned(frame.iloc[:-100]).grid
    assert set(frame.index[grid.starts + 4].hour[1:]) == {0}
    np.testing.assert_array_equal(shorter.starts, grid.starts[: shorter.pixels])


@pytest.mark.parametrize("options", [{"window": "7d"}, {"pixels": 50}])
def test_a_window_or_pixels_give_the_papers_grid_and_the_same_routine(options):
    plan = planned(network(4, 60), **options)
    assert (plan.stride, plan.grid.is_pooled, plan.routine) == (None, True, Routine("1d", 7, "1d"))


def test_pixels_alone_need_no_cycle_in_dated_data():
    assert planned(waves(2000, None, "h"), pixels=50).grid.window == 23


def test_a_stride_of_whole_days_keeps_anomalies_by_day_and_another_names_the_cycle():
    frame = network(4, 60)
    assert (planned(frame, stride="168h").stride, planned(frame, stride="7d").routine.cycle) == ("7d", "1d")
    assert planned(frame, stride="8h").routine.cycle == "8h"
    assert planned(frame, stride="1d", window="3d").grid.window == 71
    assert planned(frame, stride="1d", window=23, pixels=60).grid == planned(frame).grid


def test_a_store_that_began_on_the_former_default_goes_on_with_it():
    frame = network(4, 60)
    assert planned(frame, {"stride": None, "window": 23, "pixels": 188}).grid.pixels == 188
    assert planned(frame, {"stride": None, "window": 167, "pixels": 26}).stride == "1d"


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (lambda: waves(500, None), {}, "no repeating cycle"),
        (lambda: waves(500, 24), {"stride": "1d"}, "no timestamps"),
        (lambda: network(3, 30), {"stride": "5min"}, "shorter than the step"),
        (lambda: network(3, 30), {"stride": 2}, "too few for a pattern"),
        (lambda: network(3, 30), {"stride": "90d"}, "Give a shorter stride"),
        (lambda: network(3, 30), {"stride": "1d", "pixels": 9}, "Leave out one"),
        (lambda: network(3, 30), {"stride": "1m"}, "duration"),
        (lambda: network(3, 30), {"false_alarms": 5}, "false-alarms"),
    ],
)
def test_a_bad_stride_is_refused_with_a_remedy(data, options, words):
    with pytest.raises(InputError, match=words):
        planned(data(), **options)


def test_a_result_s_settings_serve_for_a_longer_period():
    first = planned(network(3, 30))
    settings = {"stride": first.stride, "window": first.grid.window, "pixels": first.grid.pixels}
    longer = planned(network(3, 40), **settings)
    assert longer.grid == planned(network(3, 40)).grid
    assert any("The stride is used" in note for note in longer.notes)


@pytest.mark.parametrize(
    ("freq", "period", "options", "block"),
    [
        ("h", 24, {}, 1),
        ("15min", 96, {}, 3),
        ("min", 1440, {}, 45),
        ("5min", 288, {"stride": "7d"}, 9),  # a week's window sees as much of each day
        ("5min", 288, {"stride": "1d", "window": "8h"}, 3),
        ("5min", 12, {}, 1),  # an hourly cycle needs every sample
        ("5min", 288, {"window": "1d"}, 1),  # the paper's grid
        ("5min", 288, {"distance": "dtw"}, 1),
    ],
)
def test_blocks_leave_32_means_in_the_shortest_cycle(freq, period, options, block):
    samples = pd.Timedelta(days=28) // pd.tseries.frequencies.to_offset(freq)
    assert planned(waves(samples, period, freq), **options).grid.block == block
