"""One event is found alike in plain readings, in registers and among sentinels."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest

import mint_dask
from tests.inputs.forms import daily_cycles, long_of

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
    assert_alike(find(registers.round(2)), plain)


def test_sentinels(find, plain):
    chance = np.random.default_rng(0).random(USE.shape)
    coded = USE.mask(chance < 0.01, 999.9).mask(chance > 0.99, -6999)
    assert_alike(find(coded), plain)


def test_a_long_table_with_several_value_columns_is_read_as_devices(client):
    rows = long_of(USE.iloc[:500, :4]).assign(amps=lambda rows: 4.3 * rows.value)
    result = mint_dask.run(rows, rank=2, client=client)
    assert dict(result.series.sizes) == {"sensor": 4, "channel": 2, "time": 500}
    assert mint_dask.run(rows, channels=False, dry_run=True).used == 8
    assert mint_dask.run(rows, engine="scamp", dry_run=True).used == 8


def test_a_store_keeps_the_choices_that_it_was_made_with(client, tmp_path):
    registers = USE.iloc[:600, :4].cumsum().round(2)
    registers.iloc[[100, 590], 0] = -9999
    run = partial(mint_dask.run, rank=2, window="1d", client=client)
    today = mint_dask.update(run(registers[:576]), registers[576:], client=client)
    np.testing.assert_allclose(today.series.T[1:], registers.replace(-9999, np.nan).diff()[1:])

    old = run(registers[:576], cumulative=False, keep_sentinels=True, store=tmp_path / "old")
    for place in (tmp_path / "old", tmp_path / "old/manifest", tmp_path / "old/input"):  # as 0.2.0 wrote them
        described = json.loads((place / "zarr.json").read_text())
        described["attributes"].pop("decisions", None)
        for name in ("cumulative", "keep_sentinels", "keep_flagged"):
            described["attributes"].get("settings", {}).pop(name, None)
        (place / "zarr.json").write_text(json.dumps(described))
    assert run(registers[:576], store=old.store).computed == 0
    np.testing.assert_array_equal(
        mint_dask.update(old.store, registers[576:], client=client).series.T, registers
    )
