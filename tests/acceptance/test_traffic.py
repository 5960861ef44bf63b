"""Generated traffic, from the script through the LargeST workflow to the score."""

import json
import subprocess
import sys

import pytest

import mint_dask
from mint_dask.datasets.recovery import recovery
from mint_dask.datasets.traffic import DATA_FILE, SETTINGS, TRUTH_FILE, traffic
from tests.support import ROOT


def script(*args, code=0):
    command = [sys.executable, ROOT / "workflows/make_traffic.py", *args]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == code, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def planted(client, tmp_path_factory):
    """The folder of a run through the workflow, and its score."""
    script("--sensors", "16", folder := tmp_path_factory.mktemp("traffic"))
    store, config = folder / "traffic.zarr", ROOT / "workflows/largest.toml"
    result = mint_dask.run(
        folder / DATA_FILE, config=config, rank=SETTINGS["rank"], store=store, client=client
    )
    assert (result.window, result.pixels) == (SETTINGS["window"], SETTINGS["pixels"])
    return folder, recovery(result, json.loads((folder / TRUTH_FILE).read_text()))


@pytest.fixture(scope="module")
def half_strength(client):
    example = traffic(24, strength=0.5)
    result = mint_dask.run(example.data, metadata=example.metadata, client=client)
    return result, recovery(result, example.truth)


def test_the_planted_regions_and_holidays_are_recovered(planted):
    folder, found = planted
    assert min(region.members for region in found.regions) >= 0.8, str(found)
    assert len({region.group for region in found.regions}) == 3
    assert len(found.holidays) == 6
    assert None not in found.holidays.values()
    assert (found.dead_left_out, found.sound_left_out) == (found.dead, 0)
    assert (
        script("--score", folder / "traffic.zarr", folder, code=int(not found.complete)).stdout
        == f"{found}\n"
    )


def test_each_planted_incident_is_an_anomaly(planted):
    assert planted[1].complete, str(planted[1])


def test_with_no_flags_the_holidays_are_recovered_and_the_groups_are_named(half_strength):
    result, found = half_strength
    assert (result.settings["stride"], result.pixels) == ("1d", 365)
    assert None not in found.holidays.values()
    assert found.unplanted <= 3
    assert len(result.groups) >= 2
    assert all("District" in headline or "County" in headline for headline in result.groups.headline)


def test_with_no_flags_all_is_recovered_at_half_its_strength(half_strength):
    assert half_strength[1].complete, str(half_strength[1])


def test_the_script_refuses_in_one_line(tmp_path):
    assert "at least one sensor" in script("--sensors", "0", tmp_path, code=2).stderr
