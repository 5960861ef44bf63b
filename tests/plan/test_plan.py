import numpy as np
import pandas as pd
import pytest

from mint_dask.errors import InputError
from mint_dask.inputs import read
from mint_dask.mplot.pixels import Grid
from mint_dask.plan.paper_grid import Plan, plan
from mint_dask.settings import Method, Reading
from tests.support import sensors


def planned(data, **options):
    return plan(read(data, Reading()), Method(**options))


def test_a_window_in_samples_needs_no_note():
    assert planned(sensors(), window=23) == Plan(Grid.pooled(960, 23, 126), {}, ())


@pytest.mark.parametrize(
    ("step", "duration", "window"),
    [("15min", "1d", 95), ("h", "1w", 167), ("10min", "1.5h", 8), ("D", "7d", 6)],
)
def test_a_duration_is_one_sample_short(step, duration, window):
    frame = sensors()
    frame.index = pd.date_range("2024-03-25", periods=len(frame), freq=step)
    made = planned(frame, window=duration)
    assert made.grid.window == window
    assert made.notes == (f"Window: {window} samples, one fewer than the data has in {duration}.",)


def test_taipei_has_the_window_and_pixels_of_the_paper(shared):
    made = planned(shared / "data/taipei_mrt_entries.csv.gz", window="7d")
    assert (made.grid.window, made.grid.pixels, made.excluded) == (146, 224, {})


def test_the_automatic_window_is_announced():
    made = planned(sensors())
    assert made.grid.window == 23
    assert "23 samples, one short of the dominant period, a day (24 samples)" in made.notes[0]


def test_default_pixels_stop_at_the_subsequences_and_at_the_cap():
    assert planned(sensors(days=21).iloc[:30], window=3).grid.pixels == 28
    capped = planned(sensors(2, days=600), window=23)
    assert capped.grid.pixels == 1500
    assert "capped at 1,500, where three a window would be 1,879" in capped.notes[0]
    assert planned(sensors(2, days=600), window=23, pixels=2000) == Plan(
        Grid.pooled(14_400, 23, 2000), {}, ()
    )


NOISE = np.random.default_rng(0).normal(size=(3, 500))


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (NOISE, {"window": 501}, "longer than the data.*500 samples.*at most 497"),
        (NOISE, {"window": 498}, "too few subsequences.*at most 497"),
        (NOISE, {"window": "1d"}, "no timestamps.*in samples"),
        (NOISE, {}, "no repeating cycle.*--window"),
        (NOISE[:, :5], {"window": 3}, "only 5 samples"),
        (NOISE, {"window": 10, "pixels": 492}, "491 subsequences.*at most 491"),
        (np.tile(NOISE, 30), {"window": 10, "pixels": 10_001}, "limit of 10,000"),
        (sensors(), {"window": "41d"}, "longer than the data, which spans 40.0 days"),
        (sensors(), {"window": "14000w"}, "longer than the data"),
        (sensors(), {"window": "3h"}, "only 3 samples.*longer window"),
        (sensors(), {"window": "1ms"}, "only 1 sample.*longer window"),
        (0 * NOISE + 2, {"window": 10}, "No sensor can be used.*constant at 2"),
        (0 * NOISE + 2, {}, "No sensor can be used.*constant at 2"),
        (
            np.where(NOISE > 2, np.nan, NOISE),
            {"window": 10, "missing": "drop"},
            "No sensor.*Use --missing mask",
        ),
    ],
)
def test_refusals_are_one_line_with_a_remedy(data, options, words):
    with pytest.raises(InputError, match=words) as refusal:
        planned(data, **options)
    assert "\n" not in str(refusal.value)


def test_sensors_left_out_are_named_or_counted(monkeypatch):
    monkeypatch.setattr("mint_dask.inputs.table.BLOCK_BYTES", 20_000)
    frame = sensors(12)
    frame["s03"] = 1.0
    frame.iloc[:720, 10] = np.nan
    few = planned(frame, window=23)
    assert few.excluded == {"s03": "constant at 1", "s10": "missing for 75% of the time (--max-missing 0.5)"}
    assert few.notes[0].startswith(
        "Left out 2 of 12 sensors from the tensor: 's03', constant at 1; 's10', missing for 75%"
    )
    frame.iloc[:, 4:9] = 0.0
    assert planned(frame, window=23).notes == (
        "Left out 7 of 12 sensors from the tensor: constant (6 sensors); "
        "missing or flat past --max-missing 0.5 (1 sensor).",
    )


def test_the_notes_say_what_happens_to_gaps():
    frame = sensors()
    frame.iloc[100:102, :3] = np.nan
    frame.iloc[500:600, 0] = np.nan
    assert planned(frame, window=21, pixels=94).notes == (
        "Gaps: 6 samples in 3 sensors interpolated (up to 2 in a row); "
        "100 samples in 1 sensor masked (12.8% of its pixels).",
    )
    assert "106 samples in 3 sensors filled with zeros" in planned(frame, window=21, missing="zero").notes[0]
