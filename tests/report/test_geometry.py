"""What is drawn is the data: paths, ticks and images are read back and compared with their source."""

import base64
import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import mint_dask
from mint_dask.report import charts, svg, ticks, views
from mint_dask.result import source_of
from mint_dask.result.clock import Clock
from tests.report.made_up import made_up
from tests.support import sensors


def strokes(path):
    numbers = (re.findall(r"-?\d+", stroke) for stroke in path.split("M")[1:])
    return [np.array(found, dtype=int).reshape(-1, 2).cumsum(axis=0) for found in numbers]


def test_a_line_passes_through_its_samples_and_breaks_at_gaps():
    first, second = strokes(svg.line(np.linspace(0, 1, 5), np.array([0, 4, np.nan, 1, 2]), (0, 4), 100))
    assert first.tolist() == [[0, 200], [500, 0]]
    assert second.tolist() == [[1500, 150], [2000, 100]]


@given(st.integers(300, 5000), st.integers(0, 99))
def test_a_thinned_line_keeps_its_extremes(size, seed):
    y = np.random.default_rng(seed).standard_cauchy(size)
    (points,) = strokes(svg.line(np.linspace(0, 1, size), y, (y.min(), y.max()), 100))
    assert len(points) <= 100
    assert [round(svg.WIDTH * y.argmax() / (size - 1)), 0] in points.tolist()
    assert (points[:, 1].min(), points[:, 1].max()) == (0, svg.HEIGHT)


def test_a_shrunk_image_keeps_a_lone_cell_and_a_gap():
    matrix = np.zeros((4, 100))
    matrix[0, 55], matrix[3] = -1, np.nan
    url = svg.image(matrix, (-1, 1), ("#0000ff", "#ffffff", "#ff0000"), most=10)
    cells = np.array(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGB"))
    expected = np.full((4, 10, 3), 255)
    expected[0, 5], expected[3] = (0, 0, 255), list(bytes.fromhex(svg.NO_DATA[1:]))
    np.testing.assert_array_equal(cells, expected)


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e7))
def test_a_value_tick_says_the_value_at_its_place(low, length):
    found = ticks.value_ticks(low, low + length)
    assert 1 <= len(found) <= 4
    for at, label in found:
        value = float(label.replace("−", "-").replace("k", "e3").replace("M", "e6"))
        assert value == pytest.approx(low + length * (1 - at / 100), abs=length / 1000)


def test_time_ticks_follow_the_local_clock():
    times = pd.date_range("2024-03-29 12:00", "2024-04-02 12:00", freq="h", tz="Europe/Berlin")
    found = ticks.time_ticks(
        Clock(times.as_unit("ns").tz_convert(None).to_numpy(), "Europe/Berlin", 23), 0, len(times) - 1, 5
    )
    assert [tick.label for tick in found] == ["Sat 30 Mar", "Sun 31 Mar", "Mon 1 Apr", "Tue 2 Apr"]
    assert [round(tick.at * (len(times) - 1) / 100) for tick in found] == [12, 36, 59, 83]


def test_the_map_keeps_north_up_and_distances_true(tmp_path):
    where = {
        "Latitude (deg)": np.array([60, 61, 60, 0.0]),
        "station_lon": np.array(["179", "179", "-179", "0"], object),
    }
    result = made_up(tmp_path / "s.zarr", names=4, rank=1, metadata=where)
    drawn = charts.sensor_map(source_of(result), result.components[0], views.places(source_of(result)))
    tops = result.components[0].top_sensors
    at = {tops[number - 1].sensor: np.array([x, y]) for number, x, y, _ in drawn.badges}
    length, label = drawn.scale
    km = float(label.removesuffix(" km")) / length
    np.testing.assert_allclose((at["s1"] - at["s0"]) * km, [0, -111], atol=2)
    np.testing.assert_allclose((at["s2"] - at["s0"]) * km, [110, 0], atol=2)
    assert drawn.unplaced == 1


def test_a_drift_is_shown_at_both_ends_and_clear_of_gaps(tmp_path):
    def outage(values):
        values[800:] = np.nan
        return values

    result = made_up(tmp_path / "s.zarr", change=outage)
    low, high = views.plain_excerpts(source_of(result), 7, result.components[2]).values()
    assert low.end < 200 and 600 < high.start < high.end < 805
    np.testing.assert_array_equal(high.values, result.series.values[7, high.start : high.end + 1])


@pytest.mark.parametrize("missing", ["mask", "noise"])
@pytest.mark.slow
def test_the_drawn_low_rank_part_is_the_stored_slice(client, tmp_path, missing):
    frame = sensors(3, days=24)
    frame.iloc[100:160, 1] = np.nan
    result = mint_dask.run(frame, window="1d", missing=missing, seed=5, store=tmp_path / "s", client=client)
    parts, stored = views.parts(source_of(result), 1), result.tensor.values[1]
    seen = np.isfinite(parts.low_rank)
    assert seen.all() == (missing == "noise")
    np.testing.assert_allclose(parts.low_rank[seen] - parts.low_rank[seen].mean(), stored[seen], atol=0.01)
