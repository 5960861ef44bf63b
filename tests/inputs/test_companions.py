"""Columns beside the readings that give their quality or their unit."""

import numpy as np
import pytest

from mint_dask.errors import InputError
from tests.inputs.forms import array_of, assert_same, daily_cycles, load, long_of, said

FRAME = daily_cycles(96)
BAD = np.random.default_rng(0).random(FRAME.shape) < 0.1
ROWS = long_of(FRAME)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("quality", "Good", "Bad"),
        ("Quality Code", "Uncertain", "Bad_CommFailure"),
        ("qc", "", "FAIL"),
        ("value_flag", "estimated", "invalid"),
        ("status", "fault", "missing"),
        ("is_valid", True, False),
        ("valid", 1, 0),
        ("quality", 192, 24),
    ],
)
def test_readings_that_are_marked_as_bad_are_missing(lines, name, good, bad):
    rows = ROWS.assign(**{name: np.where(BAD.T.ravel(), bad, good)})
    assert_same(table := load(rows), FRAME.mask(BAD))
    assert f"(--keep-flagged keeps them): {BAD.sum()} " in said(table)
    assert_same(lines(rows.to_csv(index=False), value_column="value"), FRAME.mask(BAD))
    assert_same(load(rows, keep_flagged=True), FRAME)


def test_a_mark_concerns_the_column_that_it_is_named_after():
    marks = np.where(BAD[:, 1], "bad", "ok")
    assert_same(load(FRAME.assign(Quay_qc=marks)), FRAME.assign(Quay=FRAME.Quay.mask(BAD[:, 1])))
    assert_same(load(FRAME.assign(Quay_qc=marks), value_column="Mill"), FRAME[["Mill"]])


@pytest.mark.parametrize("name", ["unit", "UOM", "unit_of_measurement", "value_units"])
def test_a_unit_that_changes_is_refused_by_name(name):
    rows = ROWS.assign(**{name: np.where((ROWS.sensor == "Quay") & (ROWS.index > 150), "kWh", "Wh")})
    with pytest.raises(InputError, match="of 'Quay' mixes the units 'Wh' and 'kWh'"):
        load(rows)


def test_each_sensor_keeps_its_own_unit():
    units = {"Mill": "kWh", "Quay": "°C", "Ridge": "m3/h"}
    rows = ROWS.assign(unit=ROWS.sensor.map(units))
    rows.loc[[5, 6], "unit"] = ["kwh", ""]
    assert_same(table := load(rows), FRAME)
    assert table.decisions.units == units
    assert load(array_of(FRAME).assign_attrs(units="K")).decisions.units == dict.fromkeys(FRAME, "K")


def test_a_unit_may_also_be_a_machine():
    assert_same(load(FRAME.assign(unit=["Pump A"] * 50 + ["Pump B"] * 46)), FRAME)
