import dataclasses
import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tensorly
import xarray as xr

import mint_dask
from mint_dask.decomposition.distinctiveness import top_intervals
from mint_dask.errors import InputError
from mint_dask.mplot.pixels import Grid
from tests.result.stores import anomaly, planted, spikes, stored, with_findings
from tests.support import sensors


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return planted(tmp_path_factory.mktemp("planted"))


def test_json_has_the_agreed_keys_and_mirrors_the_records(result):
    found = result.to_dict()
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    assert (found["window"], found["pixels"], found["rank"], found["knee_found"]) == (23, 120, 2, True)
    assert found["sensors"] == {"used": 8, "computed": 0, "excluded": {}}
    assert found["relative_error"]["2"] == result.relative_error[2] == 0.55
    first, second = found["components"]
    assert first == json.loads(json.dumps(dataclasses.asdict(result.components[0])))
    assert list(first["top_sensors"][0]) == ["sensor", "loading"]
    assert list(first["intervals"][0]) == ["start", "end", "start_index", "end_index", "score"]
    assert set(first["events"][0]) == {
        "start",
        "peak",
        "end",
        "start_index",
        "peak_index",
        "end_index",
        "score",
    }
    assert (first["kind"], first["period_samples"], len(first["events"])) == ("events", None, 2)
    assert first["members"] == ["s00", "s01", "s02", "s03"]
    assert (second["kind"], second["period_samples"], second["period"]) == ("periodic", 24, "1 day")
    assert (second["events"], len(second["intervals"])) == ([], 6)


def test_figures_that_are_not_finite_become_null(tmp_path):
    found = planted(tmp_path, core_consistency=float("-inf"), stability=np.full(2, np.nan)).to_dict()
    assert found["diagnostics"]["core_consistency"] is None
    assert found["components"][0]["stability"] is None
    json.dumps(found, allow_nan=False)


@pytest.mark.slow
@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Taipei", "America/New_York", "UTC+05:30"])
def test_dates_are_those_of_the_data(tmp_path, zone):
    frame = sensors().set_axis(pd.date_range("2024-03-01", periods=960, freq="h", tz=zone))
    result = planted(tmp_path, frame)
    for event in result.components[0].events:
        for point in ("start", "peak", "end"):
            assert getattr(event, point) == frame.index[getattr(event, f"{point}_index")].isoformat()
    assert result.events["peak"].tolist() == frame.index[result.events["peak_index"]].tolist()
    assert str(result.events["peak"].dt.tz) == str(frame.index.tz)
    peak = frame.index[result.components[0].events[0].peak_index]
    assert f"{peak.day} Mar 2024" in result.components[0].headline


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "date", "period"),
    [
        ("1D", "7 May 2025", "24 days"),
        ("1min", "1 Jan 2024 08:12", "24 minutes"),
        ("1s", "1 Jan 2024 00:08:12", "24 seconds"),
        ("10ms", "1 Jan 2024 00:00:04.920", "240 milliseconds"),
    ],
)
def test_sentences_are_as_fine_as_the_window(tmp_path, step, date, period):
    frame = sensors().set_axis(pd.date_range("2024-01-01", periods=960, freq=step))
    result = with_findings(tmp_path, [], frame=frame)
    assert result.components[0].events[0].peak_index == 492
    assert date in result.components[0].headline
    assert result.components[1].period == period


def test_without_times_positions_stand_in(tmp_path):
    result = with_findings(tmp_path, [], frame=sensors().reset_index(drop=True))
    event = result.to_dict()["components"][0]["events"][0]
    assert (event["start"], event["peak"], event["end"]) == (event["start_index"], 492, event["end_index"])
    assert "sample 492" in result.components[0].headline
    assert result.components[1].period == "24 samples"
    assert (result.subsequences()["time"] == result.subsequences()["time_index"]).all()


@pytest.mark.parametrize("score", ["deviation", "magnitude"])
def test_intervals_come_from_c_and_events_from_the_factor_that_varies(tmp_path, score):
    event, flat = spikes(120, 61), 1 + 0.01 * np.sin(np.arange(120.0) ** 2)
    a, chosen = [np.ones(8), np.ones(8)], {"score": score, "top": 3}
    result = stored(tmp_path, sensors(), a, [event, flat], [flat, event], settings=chosen)
    for component, c in zip(result.components, result.factors.time_b_loading.values.T, strict=True):
        assert [i.start_index for i in component.intervals] == top_intervals(
            c, Grid.pooled(960, 23, len(c)), 3, score
        )[0].tolist()
        assert [e.peak_index for e in component.events] == [492]
        assert len(component.top_sensors) == 3
    assert [c.same_events_as for c in result.components] == [(2,), (1,)]


@pytest.mark.parametrize(("out", "events"), [(slice(0, 4), 1), (slice(3, 8), 2)])
def test_an_outage_of_the_members_is_no_event(tmp_path, out, events):
    frame = sensors()
    frame.iloc[150:190, out] = np.nan
    assert len(planted(tmp_path, frame).components[0].events) == events


def test_members_share_what_chance_does_not_explain(tmp_path):
    half = np.arange(40) < 20
    metadata = {
        "ID": np.arange(40),
        "Lat": np.where(half, 37.0, 34.0),
        "Height": np.where(half, 1.5, 2.5),
        "Fwy": np.array(["I880-N", "I880-S"] * 10 + ["I405"] * 15 + [""] * 5, dtype=object),
        "District": np.where(half, 4.0, np.r_[np.full(39, 7.0), np.nan]),
        "Direction": np.array(["N", "S"] * 20, dtype=object),
        "Type": np.array(["Mainline"] * 40, dtype=object),
    }
    group, everyone = planted(tmp_path, sensors(40), metadata=metadata).components
    assert [(t.column, t.values, t.member_count, t.sensor_count) for t in group.in_common] == [
        ("District", ("4",), 20, 20),
        ("Fwy", ("I880-N", "I880-S"), 20, 20),
    ]
    assert group.headline.startswith("20 of 40 sensors, all with District 4, break")
    assert everyone.in_common == ()


def test_tables_follow_the_records_and_skip_sensors_left_out(tmp_path):
    frame, metadata = sensors(9), {"loading": np.arange(9) * 10}
    result = planted(tmp_path, frame, excluded={"s01": "constant"}, metadata=metadata)
    assert result.excluded == {"s01": "constant"}
    assert result.events[["component", "event"]].values.tolist() == [[1, 1], [1, 2]]
    assert result.intervals["start_index"].tolist() == [
        i.start_index for c in result.components for i in c.intervals
    ]
    table = result.sensors.query("component == 1 and member")
    assert table["sensor"].tolist() == list(result.components[0].members) == ["s00", "s02", "s03", "s04"]
    assert table["loading_"].tolist() == [0, 20, 30, 40]
    assert result.factors["loading"].sel(sensor="s02") == 20
    for of in ("events", "intervals"):
        cut = result.subsequences(of)
        assert (
            cut["value"].to_numpy() == frame.stack()[pd.MultiIndex.from_frame(cut[["time", "sensor"]])]
        ).all()
        stretches = getattr(result, of)
        assert len(cut) == 6 * (stretches["end_index"] - stretches["start_index"] + 1).sum()
    with pytest.raises(InputError, match="'events' or 'intervals'"):
        result.subsequences("members")


def test_empty_tables_keep_their_columns(tmp_path, result):
    ramp = [np.linspace(0, 1, 120)]
    empty = stored(tmp_path, sensors(), [np.ones(8)], ramp, ramp)
    for table, full in ((empty.events, result.events), (empty.subsequences(), result.subsequences())):
        assert table.empty
        assert table.dtypes.to_dict() == full.dtypes.to_dict()


def test_typical_values_are_those_of_an_ordinary_day(result):
    cut = result.subsequences().query("event == 1 and sensor == 's00'")
    ordinary = 10 + np.sin(2 * np.pi * cut["time_index"] / 24)
    assert (cut["typical"] - ordinary).abs().max() < 0.25
    assert (cut["value"] - ordinary).abs().max() > 1.5


@pytest.mark.parametrize("cycle", ["week", "window"])
def test_typical_values_follow_the_sensors_own_cycle_across_a_clock_change(tmp_path, cycle):
    index = pd.date_range("2024-03-10", periods=960, freq="h", tz="Europe/Berlin")
    values = index.hour + 100.0 * index.day_of_week if cycle == "week" else np.arange(960) % 24 * 1.0
    if cycle == "window":
        index = pd.date_range("2024-03-10", periods=960, freq="50min")
    cut = planted(tmp_path, pd.DataFrame({"a": values, "b": values}, index=index)).subsequences()
    assert (cut["typical"] == cut["value"]).all()


@pytest.mark.slow
def test_arrays_are_the_stores_and_the_model_has_the_stated_error(small):
    xr.testing.assert_equal(small.factors, xr.open_zarr(small.store, group="factors", consolidated=False))
    assert small.tensor.chunks and small.series.chunks
    slices = small.tensor.compute(scheduler="synchronous").values / small.factors.attrs["norm"]
    error = np.linalg.norm(slices - tensorly.cp_to_tensor(small.to_cp_tensor()))
    assert error == pytest.approx(small.relative_error[small.rank], abs=1e-4)
    assert small.diagnostics.explained == pytest.approx(1 - error**2, abs=1e-3)
    np.testing.assert_array_equal(small.series.compute(scheduler="synchronous"), sensors().T)


def test_what_a_result_hands_out_does_not_change_it(result):
    before = result.to_dict()
    result.settings["top"] = 1
    result.factors["weight"].values[:] = 0
    result.to_cp_tensor().factors[0][:] = 0
    assert result.to_dict() == before
    assert result.factors["weight"][0] == 0.5
    assert result.sensors["loading"].max() > 0


def test_a_store_without_findings_is_refused(tmp_path):
    with pytest.raises(InputError, match="no store"):
        mint_dask.load(tmp_path / "absent")
    planted(tmp_path / "store")
    shutil.rmtree(tmp_path / "store/factors")
    with pytest.raises(InputError, match="no findings yet"):
        mint_dask.load(tmp_path / "store")


@pytest.mark.slow
def test_the_summary_needs_no_heavy_library(tmp_path):
    frame = sensors(40).tz_localize("Europe/Paris")
    frame.iloc[150:190] = np.nan
    with_findings(tmp_path, [anomaly(48, 71)], frame=frame, metadata={"District": np.arange(40) // 20})
    script = (
        "import sys, mint_dask; r = mint_dask.load(sys.argv[1]); r.to_dict(), str(r), r._repr_html_();"
        "print(sorted({'xarray', 'matplotlib', 'tensorly', 'scipy', 'numba', 'dask'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True
    )
    assert done.stdout == "[]\n"
