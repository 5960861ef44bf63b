"""What the page is given is the data: packed numbers are read back and compared with their source."""

import base64
import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mint_dask
from mint_dask.report import entries, model, packing, readings, views
from mint_dask.result import source_of
from tests.report.made_up import made_up
from tests.support import sensors


def unpacked(matrix):
    low, high = np.frombuffer(gzip.decompress(base64.b64decode(matrix["codes"])), np.uint8).reshape(2, -1)
    codes, lag, half = (
        (low + 256 * high.astype(int)).reshape(-1, matrix["length"]),
        matrix["lag"],
        matrix["length"] // 2,
    )
    for i in range(matrix["length"] if lag else 0):
        predicted = codes[:, i - half] if i >= half else codes[:, i - lag] if i >= lag else 0
        codes[:, i] = (codes[:, i] + predicted - 128) % 65536
    return np.c_[matrix["lows"]] + np.where(codes == 65535, np.nan, codes) * np.c_[matrix["steps"]]


@given(
    st.integers(0, 99),
    st.integers(-30, 30),
    st.sampled_from([0, 1e6]),
    st.sampled_from([50, 2000]),
    st.integers(0, 7),
)
def test_packed_values_are_right_to_half_a_step(seed, power, offset, shades, lag):
    rng = np.random.default_rng(seed)
    rows = np.array([rng.standard_cauchy(500), rng.normal(size=500), np.full(500, 0.3), np.full(500, np.nan)])
    rows = (offset + rows) * 10.0**power
    rows[:, ::7] = np.nan
    matrix = packing.matrix(rows, shades, lag)
    found = unpacked(matrix)
    np.testing.assert_array_equal(np.isnan(found), np.isnan(rows))
    assert not (np.abs(found - rows) > 0.51 * np.c_[matrix["steps"]]).any()
    assert np.nanmax(np.abs(found - rows)[1]) < (np.nanmax(rows[1]) - np.nanmin(rows[1])) / shades


def test_small_counts_are_packed_exactly():
    counts = np.random.default_rng(0).poisson(30, (2, 100))
    np.testing.assert_array_equal(unpacked(packing.matrix(counts, 250)), counts)


def test_a_small_run_keeps_every_reading_at_its_local_time(tmp_path):
    result = made_up(tmp_path / "s.zarr", index="Europe/Berlin")
    source = source_of(result)
    held, left_out = readings.read(source, [3, 0, 1, 2, 4, 5, 6, 7], (), 1e6)
    samples = held["samples"]
    (usual, values), times = unpacked(samples)[0].reshape(2, -1), np.cumsum(samples["times"]).view("M8[us]")
    assert left_out == []
    np.testing.assert_array_equal(times, source.clock.wall)
    np.testing.assert_allclose(values, result.series[3], atol=0.002)
    np.testing.assert_allclose(usual, result.usual("s3"), atol=0.002)


def test_readings_are_rounded_more_coarsely_to_fit_their_room(mixed):
    sizes = {}
    for room in (1e6, 14_000):
        held, _ = readings.read(source_of(mixed), range(8), (), room)
        sizes[room] = sum(len(table["codes"]) for table in held.values())
        error = np.abs(np.hsplit(unpacked(held["samples"]), 2)[1] - mixed.series.values).max(axis=1)
        assert (error < np.ptp(mixed.series.values, axis=1) / held["samples"]["shades"]).all()
    assert sizes[14_000] <= 14_000 < sizes[1e6]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("room", "width", "rows", "said"),
    [
        (4, 2, 8, "It holds the mean of each 30 minutes, and single readings only around short anomalies."),
        (0.5, 4, 2, "hour for 2 of the 8 sensors"),
    ],
)
def test_a_large_run_keeps_means_and_says_so(tmp_path, monkeypatch, room, width, rows, said):
    times, wanted = pd.date_range("2024", periods=96 * 28, freq="15min"), [5, 1, 0, 2, 3, 4, 6, 7]
    result = made_up(tmp_path / "s.zarr", samples=len(times), index=times, anomalies=0)
    monkeypatch.setattr(readings, "MOST_SAMPLES", int(room * len(times)))
    monkeypatch.setattr(readings, "MOST_LEVELS", 100)
    (held, left_out), series = readings.read(source_of(result), wanted, (), 1e6), result.series.values
    levels, samples = held["levels"], held["samples"]
    np.testing.assert_allclose(
        np.hsplit(unpacked(levels), 2)[1], series.reshape(8, 4, -1).mean(2), atol=0.002
    )
    assert levels["unit"] == "mean of each 7 days"
    np.testing.assert_allclose(
        np.hsplit(unpacked(samples), 2)[1], series.reshape(8, -1, width).mean(2)[wanted[:rows]], atol=0.002
    )
    assert said in left_out[0]


@given(st.lists(st.integers(0, 60_000), min_size=1, max_size=12))
def test_the_members_with_figures_fill_their_room(sizes):
    most = entries.most_members([{"rows": range(size)} for size in sizes])
    assert (most is None) == (sum(sizes) <= entries.MOST_MEMBERS)
    if most is not None:
        assert np.minimum(sizes, most).sum() <= entries.MOST_MEMBERS < np.minimum(sizes, most + 1).sum()


def test_a_shrunk_mplot_keeps_a_lone_cell_and_a_gap():
    cells, expected = np.zeros((30, 30)), np.zeros((3, 3))
    cells[5, 25] = expected[0, 2] = -1
    cells[20:] = expected[2] = np.nan
    np.testing.assert_array_equal(model.shrunk(cells, np.array([0, 10, 20])), expected)


def test_places_are_found_across_the_180th_meridian(tmp_path):
    where = {
        "Latitude (deg)": np.array([59.5, 60.5, 60, 0.0]),
        "station_lon": np.array(["179", "179", "-179", "0"], object),
    }
    found = model.sensors(source_of(made_up(tmp_path / "s.zarr", names=4, rank=1, metadata=where)))
    assert found["places"]["x"] == [179, 179, 181, None]
    assert found["places"]["aspect"] == pytest.approx(2)
    assert found["metadata"] == []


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
