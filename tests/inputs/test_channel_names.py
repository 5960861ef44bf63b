"""Under `channels`, every form of the same readings gives the same sensors and channels."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from mint_dask import InputError
from mint_dask.inputs import channels, read
from mint_dask.inputs.more.merge import merge
from mint_dask.inputs.reader import read_table
from mint_dask.settings import Reading, Settings

SENSORS, CHANNELS = ("s0", "s1", "s2"), ("flow", "speed")
VALUES = np.random.default_rng(0).integers(1, 999, (3, 2, 96)) / 8
WIDE = pd.DataFrame(
    VALUES.reshape(6, -1).T,
    pd.date_range("2024-01-01", periods=96, freq="h", name="time"),
    pd.MultiIndex.from_product([SENSORS, CHANNELS]),
)
JOINING = Settings.of(channels=True)


def swapped(*names):
    return WIDE.swaplevel(axis=1).sort_index(axis=1).rename_axis(columns=names)


def saved(method):
    def save(data, folder):
        getattr(data, method)(folder / "data")
        return folder / "data"

    return save


def as_array(frame):
    return frame.stack([0, 1], future_stack=True).to_xarray()


FORMS = {
    "frame": lambda frame, _: frame,
    "csv": saved("to_csv"),
    "parquet": saved("to_parquet"),
    "feather": saved("to_feather"),
    "arrow": lambda frame, _: pa.Table.from_pandas(frame),
    "long": lambda frame, _: frame.stack([0, 1], future_stack=True).rename("value").reset_index(),
    "arrays": lambda frame, _: [as_array(frame[:48]), as_array(frame[48:])],
    "netcdf": lambda frame, folder: saved("to_netcdf")(as_array(frame).rename("value"), folder),
}


def assert_whole(flat):
    table = channels.by_sensor(flat)
    assert (table.sensors, table.channels) == (SENSORS, CHANNELS)
    np.testing.assert_array_equal(table.rows(0, 3), VALUES)


@pytest.mark.parametrize("form", FORMS)
def test_a_level_named_channel_decides_in_every_form(form, tmp_path):
    assert_whole(read(FORMS[form](swapped("channel", "sensor"), tmp_path), JOINING))


@pytest.mark.parametrize(
    "names", [("Channel", None), ("kind", "sensor"), (None, "site"), ("variable", "site")]
)
def test_either_name_is_enough(names):
    assert_whole(read(swapped(*names), JOINING))


@pytest.mark.parametrize(
    "names", [(None, None), ("station", "sensor"), (None, "variable"), ("hall", "meter")]
)
def test_other_names_leave_the_channel_second(names, tmp_path):
    assert_whole(read(FORMS["parquet"](WIDE.rename_axis(columns=names), tmp_path), JOINING))


def test_without_the_option_the_names_and_their_order_stay(tmp_path):
    frame = swapped("channel", "sensor")
    for form in ("frame", "csv"):
        assert read(FORMS[form](frame, tmp_path), Reading.of()).sensors == tuple(map(":".join, frame))
    assert read(FORMS["parquet"](frame, tmp_path), Reading.of()).sensors == tuple(map(str, frame))


def test_a_feather_file_with_an_index_keeps_each_name_with_its_column(tmp_path):
    table = read(FORMS["feather"](WIDE["s0"], tmp_path), Reading.of())
    assert table.sensors == CHANNELS
    np.testing.assert_array_equal(table.rows(0, 2), VALUES[0])


def test_one_sensor_or_one_channel_keeps_both_parts_of_its_names(tmp_path):
    for frame in (WIDE[["s0"]], WIDE.iloc[:, ::2], WIDE.iloc[:, :1]):
        assert read(FORMS["csv"](frame, tmp_path), JOINING).sensors == tuple(map(":".join, frame))
    variables = as_array(swapped("channel", "sensor")).to_dataset("channel")
    assert read(variables[["flow"]], JOINING).sensors == ("s0:flow", "s1:flow", "s2:flow")


@pytest.mark.parametrize("axis", [0, 1])
def test_an_array_with_time_elsewhere_is_read_with_the_flag_that_its_refusal_names(axis, tmp_path):
    np.save(tmp_path / "a.npy", array := np.moveaxis(VALUES, 2, axis))
    for data in (array, tmp_path / "a.npy"):
        with pytest.raises(InputError, match=f"Pass --time-axis {axis} if"):
            read(data, JOINING)
        flat = read(data, Settings.of(channels=True, time_axis=axis))
        np.testing.assert_array_equal(channels.by_sensor(flat).rows(0, 3), VALUES)
        assert flat.notes == ()
    assert "pass --time-axis 0" in read(np.ones((40, 2, 20)), JOINING).notes[0]


LONG = WIDE.stack(0, future_stack=True).rename_axis(["time", "origin"]).reset_index()
EARLY, LATE = LONG[:216], LONG[216:]


def added(table, data, own=JOINING, **given):
    return merge(table, data, own, Reading.of(**given), False).table


@pytest.mark.parametrize("own", [JOINING, Settings.of()], ids=["channels", "plain"])
def test_more_of_a_long_table_may_hold_one_sensor_or_one_value_column(own):
    table = read(EARLY, own)
    for piece in (
        WIDE[72:80],  # a table of another shape does not make the store forget its sensor column
        LATE[LATE.origin == "s0"],
        LATE.drop(columns="speed"),
        LATE[LATE.origin == "s1"].drop(columns="flow"),
        LATE[-1:],
        LATE[LATE.origin == "s2"],
    ):
        table = added(table, piece, own)
    assert_whole(table)


def test_one_sensor_adds_to_a_long_table_with_one_value_column():
    own = Reading.of()
    table = added(read(EARLY.drop(columns="speed"), own), LONG[::3].drop(columns="speed"), own)
    assert table.sensors == SENSORS
    np.testing.assert_array_equal(table.rows(0, 1)[0], VALUES[0, 0])


def test_a_new_sensor_or_channel_is_named_in_full_and_can_be_renamed():
    table, other = read(EARLY, JOINING), LONG[::3].assign(origin="s9")
    assert added(table, other).sensors[6:] == ("s9:flow", "s9:speed")
    assert read_table(other, JOINING, table.sensors, table.decisions).sensors == ("s9:flow", "s9:speed")
    heat = LONG[["time", "origin"]].assign(heat=LONG.flow)
    assert added(table, heat).sensors[6:] == ("s0:heat", "s1:heat", "s2:heat")
    assert added(table, other, rename=["s9=s0"]).sensors == table.sensors
    assert added(table, LATE.drop(columns="speed"), rename=["s0=s0:flow"]).sensors == table.sensors


def test_series_with_half_a_name_are_added_with_the_flag_that_their_refusal_names():
    table, bare = read(EARLY, JOINING), WIDE["s0"][["speed"]]
    with pytest.raises(InputError, match="as in --rename speed=s0:speed, or"):
        added(table, bare)
    np.testing.assert_array_equal(added(table, bare, rename=["speed=s0:speed"]).rows(1, 2)[0], VALUES[0, 1])
