"""What has been released keeps working."""

import json

import numpy as np
import pytest

import mint_dask
from mint_dask.inputs.decisions import Decisions
from tests.release import fixture
from tests.release.surface import promised, surface
from tests.support import group


def test_all_that_the_released_manual_shows_is_still_there(client):
    assert sorted(promised() - surface(client)) == []


def assert_holds(found, frozen, where="findings"):
    """`found` may have more keys. Sentences may be reworded, so the frozen findings have none."""
    if isinstance(frozen, dict):
        for key, value in frozen.items():
            assert_holds(found[key], value, f"{where}.{key}")
    elif isinstance(frozen, list):
        assert len(found) == len(frozen), where
        for ours, theirs in zip(found, frozen, strict=True):
            assert_holds(ours, theirs, where)
    else:
        assert found == (pytest.approx(frozen) if isinstance(frozen, float) else frozen), where


@pytest.mark.slow
def test_a_format_1_store_opens_whole_with_the_same_findings(tmp_path):
    result = mint_dask.load(fixture.unpacked(tmp_path))
    assert_holds(result.to_dict(), json.loads((fixture.HERE / "format1.json").read_text(encoding="utf-8")))
    np.testing.assert_array_equal(result.series, fixture.data())
    slices = result.tensor.values
    error = np.linalg.norm(slices / np.linalg.norm(slices) - result.to_cp_tensor().to_tensor())
    assert error == pytest.approx(result.relative_error[result.rank], abs=1e-5)
    assert "台北" in mint_dask.write_report(result, tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_format_1_store_resumes(client, tmp_path):
    store = fixture.unpacked(tmp_path)
    before, errors = group(store, "tensor").low_rank.values, mint_dask.load(store).relative_error
    (store / "tensor/low_rank/c.9.0.0").unlink()
    result = mint_dask.run(fixture.data(), store=store, client=client, **fixture.SETTINGS)
    assert result.computed == 1
    assert np.linalg.norm(result.tensor.values[9] - before[9]) < 2e-3 * np.linalg.norm(before[9])
    assert result.relative_error == pytest.approx(errors, abs=1e-3)


def test_a_format_2_store_opens_whole_with_the_same_findings(tmp_path):
    result = mint_dask.load(store := fixture.unpacked(tmp_path, 2))
    frozen = json.loads((fixture.HERE / "format2.json").read_text(encoding="utf-8"))
    assert result.tucker.attrs["relative_error"] == pytest.approx(frozen.pop("tucker_error"))
    assert_holds(result.to_dict(), frozen)
    assert min(len(frozen["anomalies"]), len(frozen["groups"])) > 0
    assert result.at("2024-05-20").anomalies.label.notna().all()
    np.testing.assert_array_equal(result.series, fixture.later_data().T)
    daily = fixture.later_data().resample("D").mean().T
    np.testing.assert_allclose(group(store, "evidence").level, daily)


def test_a_format_2_store_resumes_and_takes_an_update(client, tmp_path):
    store, data = fixture.unpacked(tmp_path, 2), fixture.later_data()
    (store / "tensor/low_rank/c.9.0.0").unlink()
    assert mint_dask.run(data, store=store, client=client, **fixture.LATER_SETTINGS).computed == 1
    assert mint_dask.update(store, (data[["s9"]] * 2).add_prefix("new "), client=client).computed == 1


def test_an_update_understands_the_notes_that_released_stores_hold():
    """These say how the first input was read, so their wording is part of the format."""
    notes = (
        "Read the dates day first.",
        "Read the dates month first.",
        "Read the dates year first.",
        "Several tables give different readings for the same names and times, so sensors go by their file or table.",
        "Took the sensors' names from --names.",
    )
    orders = [Decisions.of_store({"notes": [note]}).date_order for note in notes[:3]]
    assert orders == ["dmy", "mdy", "ymd"]
    long = "Read it as a long table: sensors in 'site', 'meter', readings in 'flow'."
    found = Decisions.of_store({"notes": [*notes, long]})
    assert found == Decisions("dmy", [["site", "meter"]], by_file=True, named=True)


def test_a_format_3_store_opens_whole_with_the_same_findings(tmp_path):
    """Its last day was added as to a large store, so it has the group `recent`."""
    result = mint_dask.load(store := fixture.unpacked(tmp_path, 3))
    np.testing.assert_array_equal(result.usual("s3")[-24:], group(store, "recent").usual.sel(sensor="s3"))
    assert_holds(result.to_dict(), json.loads((fixture.HERE / "format3.json").read_text(encoding="utf-8")))
    np.testing.assert_array_equal(result.series, fixture.later_data().T)
