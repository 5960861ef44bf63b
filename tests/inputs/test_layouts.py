"""Long against wide, many files, containers of arrays, and choosing and describing sensors."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
import zarr

import mint_dask
from mint_dask import inputs
from mint_dask.errors import InputError
from mint_dask.inputs.formats import frames
from mint_dask.settings import Reading
from tests.inputs.forms import array_of, assert_same, example, load, long_of, values
from tests.support import sensors

FRAME = example(names=["a", "b", "c"])


@pytest.mark.parametrize("name", ["sensor", "station_id", "anything"])
@pytest.mark.parametrize("ids", [["x", "y", "z"], [101, 7, 55]])
@pytest.mark.parametrize("batch", [20, 1000])
def test_a_long_table_needs_no_flags(name, ids, batch, monkeypatch):
    monkeypatch.setattr(frames, "batch_rows", lambda width: batch)
    counts = FRAME.abs().floordiv(700).set_axis(ids, axis=1)
    rows = long_of(counts).rename(columns={"sensor": name}).assign(unit="kW", quality=["good", "poor"] * 108)
    assert_same(load(rows.infer_objects()), counts.rename(columns=str))


def test_two_columns_can_name_the_sensor():
    frame = example(names=["N:flow", "N:speed", "S:flow", "S:speed"])
    rows = long_of(frame)
    rows[["site", "variable"]] = rows.pop("sensor").str.split(":", expand=True)
    assert_same(load(rows), frame)


def test_several_value_columns_give_a_series_each():
    rows = long_of(FRAME).assign(twice=lambda rows: 2 * rows.value, lat=51.5, comment=np.nan)
    assert load(rows).sensors == ("a:value", "a:twice", "b:value", "b:twice", "c:value", "c:twice")
    assert load(rows, sensors="b").sensors == ("b:value", "b:twice")
    assert_same(load(rows, value_column="twice"), 2 * FRAME)


def test_more_sensors_than_rows_in_a_batch(monkeypatch):
    monkeypatch.setattr(frames, "batch_rows", lambda width: 30)
    frame = example(8, [f"s{i}" for i in range(50)])
    assert_same(load(long_of(frame).sort_values("time", kind="stable")), frame)


def test_labels_do_not_make_a_wide_table_long():
    labelled = FRAME.assign(
        site="Mill", zone=["CET"] * 40 + ["CEST"] * 32, shift=list("wxyz") * 18, asset_id=7, year=2024
    )
    table = load(labelled)
    assert_same(table, FRAME)
    assert table.notes == (
        "Skipped columns of text: 'site', 'zone', 'shift'.",
        "Skipped a column of ids or places: 'asset_id'.",
        "Skipped a column of other times: 'year'.",
    )


def test_numbered_periods_of_a_day_are_not_taken_for_sensors():
    rows = pd.DataFrame({"date": FRAME.index.normalize(), "period": [1, 2, 3, 4] * 18, "load": FRAME["a"]})
    with pytest.raises(InputError, match="--sensor-column period"):
        load(rows.reset_index(drop=True))


def test_columns_can_be_named_or_numbered():
    rows = long_of(FRAME).assign(saved=pd.Timestamp("2030-01-01")).iloc[:, ::-1]
    assert_same(load(rows, time_column="time", sensor_column=3, value_column="VALUE"), FRAME)
    with pytest.raises(InputError, match=r"--time-column 'when' matches nothing. Choose from 'saved'"):
        load(rows, time_column="when")


def test_value_column_picks_among_the_series_of_an_array():
    assert_same(load(array_of(FRAME), value_column="b"), FRAME[["b"]])


def test_value_column_leaves_a_long_table_long():
    assert_same(load(long_of(FRAME), value_column="value"), FRAME)


@pytest.mark.parametrize("data", [FRAME, long_of(FRAME), array_of(FRAME)], ids=["wide", "long", "array"])
def test_choosing_sensors(data):
    assert_same(load(data, sensors=["c", "a"]), FRAME[["a", "c"]])
    assert_same(load(data, sensors="2:3"), FRAME[["b", "c"]])
    assert_same(load(data, sensors="a,b", exclude="[a]"), FRAME[["b"]])
    with pytest.raises(InputError, match="--sensors 'd' matches no sensor"):
        load(data, sensors="d")


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["{name}_{year}.csv", "{name}/{year}.csv", "{year}/{name}.csv"])
def test_a_file_a_sensor_a_year(pattern, tmp_path):
    frame = example(names=["a", "b", "c"], start="2023-12-20")
    for name in frame:
        for year, part in frame[name].rename("value").groupby(frame.index.year):
            (path := tmp_path / pattern.format(name=name, year=year)).parent.mkdir(exist_ok=True)
            part.to_csv(path)
    (tmp_path / "README.txt").write_text("Counts.")
    (tmp_path / "plot.png").write_bytes(b"\x89PNG")
    assert_same(load(tmp_path), frame)
    assert_same(load(str(tmp_path / "**/*.csv")), frame)


def test_a_file_a_site_with_unequal_spans(tmp_path):
    FRAME[["a", "b"]].to_csv(tmp_path / "north.csv")
    (FRAME[["a", "b"]][30:] + 1).to_csv(tmp_path / "south.csv")
    table = load(tmp_path)
    assert table.sensors == ("north:a", "north:b", "south:a", "south:b")
    np.testing.assert_array_equal(values(table)[2], np.r_[[np.nan] * 30, FRAME["a"][30:] + 1])


@pytest.mark.slow
def test_a_file_a_day_takes_the_date_order_from_the_others(tmp_path):
    for day, part in FRAME.groupby(FRAME.index.day):
        part.to_csv(tmp_path / f"{day}.csv", date_format="%d/%m/%Y %H:%M")
    assert_same(load(tmp_path), FRAME)


def test_partitioned_parquet(tmp_path):
    long_of(FRAME).to_parquet(tmp_path / "set", partition_cols=["sensor"])
    assert_same(load(tmp_path / "set"), FRAME)


def test_a_workbook_with_remarks_and_numbers_typed_as_text(tmp_path):
    mixed = FRAME.astype(object)
    mixed.iloc[::2] = FRAME[::2].map(lambda number: str(number).replace(".", ","))
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["Counts", "2024"]}).to_excel(book, sheet_name="Notes")
        mixed.to_excel(book, sheet_name="Data")
    assert_same(load(tmp_path / "a.xlsx"), FRAME)


def test_a_workbook_keeps_names_that_are_numbers_and_may_have_remarks_at_its_side(tmp_path):
    frame = FRAME.set_axis([0.5, 1.25, 2], axis=1)
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        frame.to_excel(book)
        book.sheets["Sheet1"]["G40"] = "Cleaned, then checked"
    assert_same(load(tmp_path / "a.xlsx"), frame.set_axis(["0.5", "1.25", "2"], axis=1))


@pytest.mark.parametrize(
    ("key", "zone"),
    [
        *[(key, None) for key in ("fixed", "mixed", "levels", "table", "table_long")],
        *[("paris", "Europe/Paris"), ("table_utc", "UTC"), ("table_offset", "-05:00")],
    ],
)
def test_frames_that_pandas_saved_through_pytables(key, zone):
    """The file was written by saved/make_frames.py."""
    table = load(Path(__file__).parent / "saved/frames.h5", variable=key)
    index = pd.date_range("2024-03-30", periods=30, freq="h")
    assert_same(table, pd.DataFrame(np.arange(90).reshape(30, 3), index, ["b", "a", "é"]))
    assert table.timezone == zone


class Bomb:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    bomb = Bomb(tmp_path / "ran")
    np.save(tmp_path / "a.npy", np.array([bomb]))
    np.savez(tmp_path / "a.npz", x=np.array([bomb]))
    (tmp_path / "a.csv").write_bytes(pickle.dumps(bomb))
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr/.zarray").write_text('{"shape": [1], "filters": [{"id": "pickle"}]}')
    for name in ("a.npy", "a.npz", "a.csv", "a.zarr"):
        with pytest.raises(InputError, match="can run code"):
            load(tmp_path / name)
    (tmp_path / "a.h5").write_bytes((Path(__file__).parent / "saved/frames.h5").read_bytes())
    with h5py.File(tmp_path / "a.h5", "a") as file:
        file["fixed/axis1"].attrs["tz"] = np.bytes_(pickle.dumps(bomb, 0))
    assert len(load(tmp_path / "a.h5", variable="fixed").sensors) == 3
    with pytest.raises(InputError, match="can run code"):
        load(tmp_path / "a.h5", variable="pickled")
    assert not bomb.path.exists()


def test_several_variables_need_a_choice(tmp_path):
    both = xr.Dataset({"flow": array_of(FRAME), "speed": array_of(2 * FRAME), "lat": ("sensor", [1.5, 2, 3])})
    both.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    scipy.io.savemat(tmp_path / "a.mat", {"flow": FRAME.to_numpy(), "speed": 2 * FRAME.to_numpy(), "rate": 4})
    for name in ("a.nc", "a.mat"):
        with pytest.raises(InputError, match=r"'flow', 'speed'.*--variable"):
            load(tmp_path / name)
        assert_same(load(tmp_path / name, variable="speed"), 2 * FRAME, names=False, times=False)
    table = load(tmp_path / "a.nc", variable=["flow", "speed"], sensors="b:*")
    assert table.sensors == ("b:flow", "b:speed")
    assert table.metadata["lat"].tolist() == [2, 2]


def test_each_cell_of_a_map_is_a_sensor():
    cells = np.random.default_rng(0).random((2, 72, 3))
    table = load(
        xr.DataArray(cells, {"lat": [50, 51], "time": FRAME.index, "lon": [1.5, 2.5, 3.5]}), sensors="5:6"
    )
    assert table.sensors == ("51:2.5", "51:3.5")
    assert {name: column.tolist() for name, column in table.metadata.items()} == {
        "lat": [51, 51],
        "lon": [2.5, 3.5],
    }
    np.testing.assert_array_equal(values(table), cells[1, :, 1:].T)


def test_bare_zarr_arrays_and_groups(tmp_path):
    zarr.save(tmp_path / "a.zarr", FRAME.to_numpy().T)
    assert_same(load(tmp_path / "a.zarr"), FRAME, names=False, times=False)
    array_of(FRAME).drop_vars("sensor").to_zarr(tmp_path / "b.zarr", group="input", consolidated=False)
    assert_same(load(tmp_path / "b.zarr", variable="input/reading"), FRAME, names=False)


def test_a_zarr_store_with_its_times_as_text(tmp_path):
    labels = {"time": FRAME.index.astype(str).to_numpy(object), "sensor": FRAME.columns.to_numpy(object)}
    array_of(FRAME).assign_coords(labels).to_zarr(tmp_path / "a.zarr", consolidated=False)
    assert_same(load(tmp_path / "a.zarr"), FRAME)


def test_an_infinite_reading_in_a_frame_is_missing():
    assert_same(load(long_of(FRAME.fillna(np.inf))), FRAME)


def test_an_array_that_looks_transposed_needs_the_axis():
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(40, 500)).cumsum(axis=1)
    for array in (walks.T, rng.random((500, 3))):
        with pytest.raises(InputError, match="--time-axis 0"):
            load(array)
    np.testing.assert_array_equal(values(load(walks.T, time_axis=0)), walks)
    assert len(load(rng.normal(size=(500, 40)).cumsum(axis=1)).sensors) == 500


def test_the_callers_data_is_never_changed_or_shared():
    array = np.array([[1.0, np.inf, 3.0]])
    table = load(array)
    array[0, 0] = table.rows(0, 1)[0, 2] = 9
    assert array.tolist() == [[9, np.inf, 3]]
    np.testing.assert_array_equal(values(table), [[1, np.nan, 3]])
    assert table.describe()[1:] == [
        "3 samples without times, 33.3% missing.",
        "Infinite readings taken as missing: 1.",
    ]


def test_metadata_under_two_header_rows_and_with_other_spellings(tmp_path):
    (tmp_path / "sites.csv").write_text(
        "Site,Place,\nid,lat,road\nCafe\u0301,５１.5,A1\n007,52,B2\n", "utf-8"
    )
    found = load(example(names=["Café", "007"]), metadata=tmp_path / "sites.csv").metadata
    assert {name: column.tolist() for name, column in found.items()} == {
        "lat": [51.5, 52],
        "road": ["A1", "B2"],
    }


def test_metadata_and_names(tmp_path):
    (tmp_path / "sites.csv").write_text("code;id;lat;road\n007;c;51,5;A1\n012;a;52;\n013;zz;1;B\n")
    (tmp_path / "names.txt").write_text("\ufeffa\r\nb\r\nc\r\n", "utf-8")
    np.save(tmp_path / "x.npy", FRAME.to_numpy().T)
    table = load(tmp_path, metadata=tmp_path / "sites.csv", names=tmp_path / "names.txt")
    assert_same(table, FRAME, times=False)
    assert table.metadata["code"].tolist() == ["012", "", "007"]
    np.testing.assert_array_equal(table.metadata["lat"], [52, np.nan, 51.5])
    assert table.notes == (
        "Took the sensors' names from --names.",
        "The metadata has no row for 1 sensor: 'b'.",
    )
    with pytest.raises(InputError, match="No column holds sensor names"):
        load(tmp_path / "x.npy", metadata=tmp_path / "sites.csv")
    with pytest.raises(InputError, match="3 names for 2 sensors"):
        load(FRAME[["a", "b"]], names=tmp_path / "names.txt")


@pytest.mark.slow
def test_a_folder_is_read_without_our_own_output_in_it(tmp_path, small):
    sensors(2).to_csv(tmp_path / "data.csv")
    mint_dask.export(small, tmp_path / "tables", figures=False)
    (tmp_path / "checks/trials").mkdir(parents=True)
    for name in ("validation.json", "trials.csv"):
        (tmp_path / "checks" / name).write_text("trial,P1\n1,True\n")
    assert inputs.read(tmp_path, Reading()).sensors == ("s00", "s01")
