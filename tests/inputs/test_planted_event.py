"""One event is found alike in plain readings, in registers and among sentinels, once the notices are followed."""

import re

import numpy as np
import pandas as pd
import pytest

import mint_dask
from tests.inputs.forms import daily_cycles, load, said

pytestmark = pytest.mark.slow

USE = daily_cycles(70 * 24, [f"m{i:02}" for i in range(12)])
MEMBERS, EVENT = ["m01", "m04", "m05", "m08", "m10"], slice("2024-02-21 08:00", "2024-02-21 19:00")
USE.loc[EVENT, MEMBERS] = (0.4 * USE.loc[EVENT, MEMBERS]).round(2)


@pytest.fixture(scope="module")
def find(client, tmp_path_factory):
    def run(frame, **settings):
        folder = tmp_path_factory.mktemp("planted")
        frame.to_csv(folder / "meters.csv")
        result = mint_dask.run(
            folder / "meters.csv", window="1d", rank=2, store=folder / "out.zarr", client=client, **settings
        )
        assert len(result.anomalies) == 1
        return result.anomalies.iloc[0], sorted(result.anomaly_sensors.sensor)

    return run


@pytest.fixture(scope="module")
def plain(find):
    return find(USE)


def assert_alike(found, plain):
    assert found[1] == plain[1]
    assert (found[0].start, found[0].end) == (plain[0].start, plain[0].end)
    assert found[0].change == pytest.approx(plain[0].change, abs=0.02)


def test_plain_readings(plain):
    anomaly, members = plain
    assert members == MEMBERS
    assert abs(anomaly.start - pd.Timestamp(EVENT.start)) <= pd.Timedelta("1h")
    assert abs(anomaly.end - pd.Timestamp(EVENT.stop)) <= pd.Timedelta("1h")
    assert anomaly.change == pytest.approx(-0.6, abs=0.05)


def test_registers_that_roll_over_are_reset_and_have_a_gap(find, plain):
    registers = (USE.cumsum() + 8000 * np.arange(12)) % 100_000
    registers.iloc[500:, :4] = USE.iloc[500:, :4].cumsum()
    registers.iloc[1200:1210] = np.nan
    assert "--cumulative" in said(load(registers))
    assert_alike(find(registers.round(2), cumulative=True), plain)


def test_sentinels(find, plain):
    chance = np.random.default_rng(0).random(USE.shape)
    coded = USE.mask(chance < 0.01, 999.9).mask(chance > 0.99, -6999)
    codes = re.findall(r"--missing-value=([^)]+)\)", said(load(coded)))
    assert sorted(codes) == ["-6999", "999.9"]
    assert_alike(find(coded, missing_value=codes), plain)
