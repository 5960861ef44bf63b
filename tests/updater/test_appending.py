"""An update that only extends a large store is held against a fresh run. Here every store counts as large."""

import shutil

import numpy as np
import pandas as pd
import pytest

import mint_dask
from mint_dask import InputError, RunError
from mint_dask.nightly import sequel
from mint_dask.store import evidence, groups, manifest, updates
from tests.detect.fleets import network, scaled
from tests.support import assert_same_run, files, findings, group
from tests.updater.test_nothing_lost import killed_at

pytestmark = pytest.mark.slow

DATA = network(20, days=104)
for day in ("2024-02-14", "2024-04-10"):
    DATA = scaled(DATA, day, day, slice(0, 15), 0.5)
DATA.loc["2024-04-11":, "s18"] = 0
DATA.loc["2024-04-03":"2024-04-11", "s19"] = np.nan
OLD = DATA[:"2024-04-08"]
NIGHTS = [DATA.loc[f"2024-04-{day:02}"] for day in range(9, 14)]


@pytest.fixture(scope="module", autouse=True)
def all_are_large():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(manifest, "LARGE", 0)
        yield


@pytest.fixture(scope="module")
def before(run):
    return run(OLD)


@pytest.fixture(scope="module")
def fresh(run):
    return run(DATA)


@pytest.fixture
def store(before, tmp_path):
    return shutil.copytree(before.store, tmp_path / "z")


def news(result):
    found = result.to_dict()
    new = [one for one in found["anomalies"] + found["faults"] if one["new"]]
    return [(one["start"][:10], len(one["sensors"])) for one in new] + found["ended"]


def was_extended(store):
    return (store / "recent").exists()


def test_nights_give_a_fresh_runs_findings_and_leave_the_old_files_alone(run, update, store, fresh, tmp_path):
    def old_files():
        old = ("tensor/*/*", "evidence/*/*", "factors/*/*", "input/series/c.*.0")
        return {path: path.stat().st_mtime_ns for pattern in old for path in store.glob(pattern)}

    written = old_files()
    told = [news(result := update(store, night)) for night in NIGHTS]
    assert told == [[], [("2024-04-10", 15)], [("2024-04-11", 1), "2024-04-10-a"], ["2024-04-03-a"], []]
    assert old_files() == written
    np.testing.assert_array_equal(group(store, "input").series, DATA.T)
    assert result.fit_end == OLD.index[-1]
    assert group(store, "input").notes[1] == group(fresh.store, "input").notes[1]
    columns = ["kind", "start", "end", "ongoing"]
    assert result.faults[columns].equals(fresh.faults[columns])
    ours, theirs = (max(one.to_dict()["anomalies"], key=lambda one: one["start"]) for one in (result, fresh))
    for key in ("start", "end", "direction"):
        assert ours[key] == theirs[key]
    assert {one["sensor"] for one in ours["sensors"]} == {one["sensor"] for one in theirs["sensors"]}
    assert ours["like"][0]["start"] == theirs["like"][0]["start"] == "2024-02-14T00:00:00"
    assert ours["responses"][0]["change"] == pytest.approx(theirs["responses"][0]["change"], abs=0.03)
    np.testing.assert_allclose(result.usual("s03"), fresh.usual("s03"), rtol=0.1)
    residuals = (one.residuals("2024-04-05", "2024-04-13").iloc[:, :18].stack() for one in (result, fresh))
    assert np.corrcoef(*residuals)[0, 1] > 0.9
    assert result.scores["2024-04-09":].idxmax().day == 10
    np.testing.assert_allclose(group(store, "recent").level[0], DATA.s00["2024-04-09":].resample("D").mean())
    assert "10 Apr 2024" in mint_dask.write_report(result, tmp_path / "page.html").read_text("utf-8")

    with pytest.raises(InputError, match="other values"):
        run(scaled(DATA, "2024-04-12", "2024-04-12", slice(0, 1), 2), store=store)
    again = run(DATA, store=shutil.copytree(store, tmp_path / "again"))
    assert (again.computed, findings(again)["anomalies"]) == (0, findings(fresh)["anomalies"])
    assert findings(update(store, refit=True)) == findings(fresh)
    assert_same_run(store, fresh.store)
    assert not was_extended(store)


def test_hours_and_late_readings_are_added_and_other_readings_refused(update, store):
    night = NIGHTS[0]
    update(store, night[:5].assign(s02=np.nan))
    result = update(store, DATA[: night.index[11]])
    np.testing.assert_array_equal(result.series, DATA[: night.index[11]].T)
    assert result.residuals("2024-04-09", "2024-04-09").s02.notna().all()
    stored = files(store)
    with pytest.raises(InputError, match="differs from the store"):
        update(store, night * 1.01)
    assert was_extended(store) and files(store) == stored


def with_channels(data):
    """The first eight sensors, each with a second channel in which nothing happens."""
    quiet = network(8, days=104, seed=1)[: len(data)]
    return pd.concat([data.iloc[:, :8].add_suffix(":x"), quiet.add_suffix(":y")], axis=1).sort_index(axis=1)


@pytest.mark.parametrize("option", ["cumulative", "channels"])
def test_registers_and_channels_are_extended(run, update, tmp_path, option):
    whole = DATA[:"2024-04-10"].iloc[:, :8]
    whole = with_channels(whole) if option == "channels" else whole
    data = whole.cumsum() if option == "cumulative" else whole
    run(data[:-48], store=(store := tmp_path / "z"), **{option: True})
    assert news(update(store, data[-48:-24])) == []
    result = update(store, data[-24:])
    assert news(result) == [("2024-04-10", 8)]
    assert was_extended(store)
    np.testing.assert_allclose(result.series.values.reshape(len(whole.columns), -1)[:, 1:], whole[1:].T)


def test_a_doubt_and_a_review_only_extend_the_store_until_it_has_grown_by_a_tenth(update, store, monkeypatch):
    result = update(store, scaled(NIGHTS[0], "2024-04-09", "2024-04-09", slice(0, 15), 0.88))
    assert [day for day, _ in news(result)] == ["2024-04-09"] and was_extended(store)
    monkeypatch.setattr(sequel, "REVIEW_DAYS", 2)
    assert update(store, NIGHTS[1]).anomalies.end.max().day == 10 and was_extended(store)
    later = network(20, days=109, seed=1)["2024-04-11":]
    later *= OLD.mean() / later.mean()
    first_week = update(store, later[:-48]).usual("s00")
    written = (store / "recent/usual/c.0.0").stat().st_ino
    assert update(store, later[-48:-24]).usual("s00")[:-24].equals(first_week)
    assert (store / "recent/usual/c.0.0").stat().st_ino == written
    update(store, later[-24:])
    assert not was_extended(store)


@pytest.mark.parametrize(
    ("moment", "counts"),
    [
        ((evidence, "extend"), False),
        ((groups, "copy", lambda _, target: target.name == "findings"), True),
        ((updates, "discard", updates.is_begun), True),
    ],
    ids=["input stored", "half in place", "all in place"],
)
def test_a_killed_night_leaves_a_whole_store_and_loses_neither_readings_nor_news(
    update, store, moment, counts
):
    with killed_at(*moment):
        update(store, pd.concat(NIGHTS[:2]))
    left = mint_dask.load(store)
    np.testing.assert_array_equal(left.series, DATA[: len(OLD) + 48 * counts].T)
    assert len(left.usual("s00")) == len(left.scores) == len(OLD) + 48 * counts
    assert (left.tensor.load().notnull().all(), bool(news(left))) == (True, counts)
    result = update(store, NIGHTS[2])
    assert ("2024-04-10", 15) in news(result)
    np.testing.assert_array_equal(result.series, DATA[:"2024-04-11"].T)


def test_a_lost_file_of_the_last_days_is_not_read_as_gaps(update, store):
    usual = update(store, NIGHTS[0]).usual("s00")
    (store / "recent/usual/c.0.0").unlink()
    np.testing.assert_allclose(mint_dask.load(store).usual("s00"), usual, rtol=0.1)
    (store / "input/series/c.0.1").write_bytes(b"")
    with pytest.raises(RunError, match="is damaged"):
        update(store, NIGHTS[1])
