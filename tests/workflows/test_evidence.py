"""The scripts that repeat the paper's comparison with NMF and its case study."""

import json
import runpy
import shutil
import tomllib
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import mint_dask
from mint_dask.datasets.traffic import write_traffic
from tests.support import ROOT


def script(name):
    return SimpleNamespace(**runpy.run_path(str(ROOT / "workflows" / name)))


def test_both_methods_find_the_groups_and_nmf_needs_help_with_times(synthetic, client, tmp_path, capsys):
    store = shutil.copytree(synthetic.store, tmp_path / "mint.zarr")
    script("synthetic_nmf.py").main(["-o", str(store.parent)], client)
    scores = json.loads((tmp_path / "scores.json").read_text())
    mint, nmf, chance = scores["MINT"], scores["NMF"], scores["chance"]["times"]["any"]
    assert (mint["groups"], nmf["groups"]) == (1, 1)
    assert mint["times"]["deviation"] > 0.7
    assert max(chance, nmf["times"]["magnitude"], nmf["times"]["deviation"]) < 0.25
    assert nmf["times"]["daily_cycle_removed"] > 0.6
    assert "MINT    groups 1.00" in capsys.readouterr().out
    assert all(imread(tmp_path / name).std() > 0.1 for name in ("nmf.png", "mint.png"))


def test_the_scores_tell_a_wrong_answer_from_a_right_one():
    nmf = script("synthetic_nmf.py")
    labels = list("ABC" * 20)
    loadings = np.eye(3)[[2, 0, 1] * 20]
    assert nmf.group_score(loadings, labels) == 1
    assert abs(nmf.group_score(np.random.default_rng(0).random((60, 3)), labels)) < 0.1
    components = nmf.components_of(loadings, labels)
    assert components.tolist() == [2, 0, 1]
    truth = np.array([np.arange(90) % 9 == group for group in range(3)])
    assert nmf.time_score(truth[[1, 2, 0]].T, components, truth) == 1
    assert nmf.time_score(truth.T, components, truth) == pytest.approx(1 / 9)


def test_a_christmas_factor_and_a_seasonal_one_are_told_apart():
    study = script("electricity_case_study.py")
    times = pd.date_range("2015-01-10", "2020-12-01", freq="7D")
    christmas = study.describe(times, -1.0 * ((times.month == 12) & (times.day > 24)))
    summer = study.describe(times, 1 - np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365.25))
    assert (christmas["at_christmas"], summer["at_christmas"]) == (5, 0)
    assert christmas["yearly_share"] < 0.2 < 0.99 < summer["yearly_share"]
    assert max(summer["by_season"], key=summer["by_season"].get) == "summer"


def test_the_case_study_separates_christmas_from_the_seasons(shared, client, tmp_path):
    arguments = [str(shared / "data/entsoe_load"), "--stand-in", "-o", str(tmp_path)]
    script("electricity_case_study.py").main(arguments, client)
    found = json.loads((tmp_path / "case_study.json").read_text())
    seasonal = found["components"][found["seasonal_component"] - 1]
    assert seasonal["yearly_share"] > 0.8
    assert seasonal["events_at_christmas"] == 0
    assert max(part["events_at_christmas"] for part in found["components"]) >= 3
    assert imread(tmp_path / "case_study.png").std() > 0.1


@pytest.mark.parametrize("name", ["taipei", "largest", "electricity", "care"])
def test_the_papers_validations_lack_only_their_data(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = ROOT / "workflows" / f"{name}.toml"
    assert f"mint-dask validate -c workflows/{name}.toml" in (ROOT / "workflows/README.md").read_text()
    with pytest.raises(mint_dask.InputError, match=tomllib.loads(config.read_text())["input"][0]):
        mint_dask.validate(config=config, output="trials")


def test_largests_validation_runs_on_traffic_in_its_layout(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_traffic(tmp_path, sensors=24, days=21)
    config = ROOT / "workflows/largest.toml"
    found = mint_dask.validate(config=config, sample=12, trials=1, pixels=64, rank=2, client=client)
    assert (found.settings["window"], found.settings["missing"], found.planted_windows) == (95, "zero", 2)
    assert (len(found.rows[0]["sensors"]), found.failed) == (12, 0)
