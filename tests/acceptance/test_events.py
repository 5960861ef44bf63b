"""With no flags, real sets give their known events and what is planted in them."""

import importlib.util
import json

import numpy as np
import pandas as pd
import pytest

from mint_dask.findings import groups
from tests.findings.searching import found_in, judgement, scaled

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def no_groups(monkeypatch):
    monkeypatch.setattr(groups, "find_groups", lambda *_: [])


def test_the_six_sets_reach_their_scores(shared):
    spec = importlib.util.spec_from_file_location("score", shared / "events/score.py")
    spec.loader.exec_module(scorer := importlib.util.module_from_spec(spec))
    rows = []
    for file in sorted((shared / "events").glob("*.parquet")):
        judged = judgement(file)
        found = [
            {
                "start": one.start,
                "end": one.end,
                "sensors": [{"sensor": judged.names[row]} for row in one.rows],
            }
            for one in found_in(judged)
        ]
        rows.append(scorer.score(json.loads(file.with_suffix(".json").read_text(encoding="utf-8")), found))
    mean = scorer.summary(rows)
    assert len(rows) >= 6
    assert mean["recall"] >= 0.9
    assert mean["precision"] >= 0.95
    assert mean["members"] >= 0.8
    assert mean["unlisted"] <= 0.03


def test_five_loops_halved_for_eight_weeks_are_one_lasting_anomaly(shared):
    loops = pd.read_parquet(shared / "events/muenster_road_loops_2015.parquet").astype(float)
    loops = loops.loc[:, loops.notna().mean() > 0.9].iloc[:, :60]
    found = found_in(scaled(loops, "2015-08-24", "2015-10-18", slice(0, 5), 0.5))
    (one,) = (one for one in found if one.kind == "lasting" and one.rows == set(range(5)))
    assert abs(pd.Timestamp(one.start) - pd.Timestamp("2015-08-24")) <= pd.Timedelta("3D")
    assert abs(pd.Timestamp(one.end) - pd.Timestamp("2015-10-19")) <= pd.Timedelta("3D")
    assert np.median(one.changes) == pytest.approx(-0.5, abs=0.06)


def test_air_quality_has_no_routine_and_still_shows_its_smog(shared):
    air = pd.read_parquet(shared / "data/beijing_air_channels_2015.parquet")
    found = found_in(air.pivot(index="time", columns="station", values="PM2.5"))
    for day in ("2015-12-01", "2015-12-09", "2015-12-25"):  # the worst days, and the first red alert
        assert any(one.start[:10] <= day <= one.end[:10] and one.direction == "higher" for one in found), day
