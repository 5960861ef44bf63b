"""Generated traffic, from the script through the LargeST workflow to the score."""

import json
import subprocess
import sys

import mint_dask
from mint_dask.datasets.recovery import recovery
from mint_dask.datasets.traffic import DATA_FILE, SETTINGS, TRUTH_FILE, traffic
from tests.support import ROOT


def script(*args, code=0):
    command = [sys.executable, ROOT / "workflows/make_traffic.py", *args]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def test_the_planted_regions_and_holidays_are_recovered(client, tmp_path):
    script("--sensors", "16", tmp_path)
    store, config = tmp_path / "traffic.zarr", ROOT / "workflows/largest.toml"
    result = mint_dask.run(
        tmp_path / DATA_FILE, config=config, rank=SETTINGS["rank"], store=store, client=client
    )
    assert (result.window, result.pixels) == (SETTINGS["window"], SETTINGS["pixels"])
    found = recovery(result, json.loads((tmp_path / TRUTH_FILE).read_text()))
    assert found.complete, str(found)
    assert len({region.group for region in found.regions}) == 3
    assert len(found.holidays) == 6
    assert script("--score", store, tmp_path).stdout == f"{found}\n"


def test_with_no_flags_they_are_recovered_at_half_their_strength(client):
    example = traffic(24, strength=0.5)
    result = mint_dask.run(example.data, metadata=example.metadata, client=client)
    assert (result.settings["stride"], result.pixels) == ("1d", 365)
    found = recovery(result, example.truth)
    assert found.complete, str(found)
    assert found.unplanted <= 3
    assert all("District" in headline or "County" in headline for headline in result.groups.headline)


def test_the_script_refuses_in_one_line(tmp_path):
    assert "at least one sensor" in script("--sensors", "0", tmp_path, code=2).stderr
