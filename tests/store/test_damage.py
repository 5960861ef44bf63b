"""A damaged store never gives other findings, and repeating the run brings back the first ones."""

import os
import re
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mint_dask
from mint_dask import InputError, MintError, RunError
from mint_dask.pipeline import stages
from mint_dask.store import groups, manifest, series
from mint_dask.store.location import Location
from tests.release import fixture
from tests.support import DAMAGE, files, findings, group, sensors

pytestmark = pytest.mark.slow

TIMINGS = ["seconds", "mplot_worker", "rpca_worker"]


@pytest.fixture(scope="module")
def run(client):
    """The input has a gap, a dead sensor, a zone and metadata, so that every file has something to lose."""
    return partial(mint_dask.run, fixture.data()[[0, 1, 2, 3, 9, 10, 11, 12, 16]], rank=2, client=client)


@pytest.fixture(scope="module")
def first(run, tmp_path_factory):
    return run(store=tmp_path_factory.mktemp("first") / "z")


@pytest.fixture
def store(first, tmp_path):
    return shutil.copytree(first.store, tmp_path / "z")


def kind_of(path):
    """Files that the same code checks and repairs are one kind. Each figure of the slices is a kind of its own."""
    path = re.sub(r"c(\.\d+)+$", "chunk", path)
    if re.search("series|low_rank|figures", path):
        return path
    path = re.sub(r"^(factors|findings|compressed|evidence)/\w+/", r"\1/array/", path)
    return re.sub(r"^(input|tensor)/\w+/zarr.json", r"\1/array/zarr.json", path)


def contents(store):
    names = ("input", "tensor", "evidence", "findings", "factors")
    return [group(store, name).drop_vars(TIMINGS, errors="ignore") for name in names]


def test_each_kind_of_file_is_damaged_in_turn_and_each_repair_gives_the_first_findings(run, first, store):
    rng, kinds = np.random.default_rng(0), {}
    for path in sorted(files(store)):
        kinds.setdefault(kind_of(path.relative_to(store).as_posix()), []).append(path)
    expected = findings(first)
    assert expected["anomalies"] and len(kinds) > 30
    for kind, paths in kinds.items():
        path, damage = rng.choice(paths), rng.choice(list(DAMAGE))
        DAMAGE[damage](path)
        with suppress(MintError):
            assert findings(mint_dask.load(store)) == expected, (path, damage)
        repaired = run(store=store, quiet=True)
        assert findings(repaired) == expected, (path, damage)
        assert repaired.computed == (kind == "tensor/low_rank/chunk"), (path, damage)
    kept = files(store).keys() - {store / "ledger/zarr.json"}  # which keeps the ids of findings made again
    assert kept == {store / path.relative_to(first.store) for path in files(first.store)}
    for ours, theirs in zip(contents(store), contents(first.store), strict=True):
        xr.testing.assert_equal(ours, theirs)


@pytest.mark.parametrize("figure", ["converged", "masked_pixels"])
def test_figures_that_are_lost_with_their_copy_are_computed_again(run, first, store, figure):
    (store / f"tensor/{figure}/c.0").unlink()
    (store / "tensor/done/figures.json").unlink()
    assert run(store=store).computed == 8
    assert group(store, "tensor")[figure].any()
    assert group(store, "tensor")[figure].equals(group(first.store, "tensor")[figure])


def test_a_damaged_calendar_or_margin_is_not_taken_for_none(run, tmp_path):
    again = partial(run, store=tmp_path / "z", resample="2h", holidays="FR")
    again()
    whole = {name: files(tmp_path / "z" / name) for name in ("calendar", "margins")}
    for file in ("calendar/zarr.json", "margins/zarr.json", "margins/value/c.0"):
        DAMAGE["emptied"](tmp_path / "z" / file)
        with pytest.raises(RunError, match="is damaged"):
            mint_dask.run(store=tmp_path / "z", cluster="never-read.toml")
        assert again().computed == 0
        assert {name: files(tmp_path / "z" / name) for name in whole} == whole


def test_an_empty_root_of_format_1_is_mended_only_with_the_same_input(client, tmp_path):
    store = fixture.unpacked(tmp_path)
    errors = mint_dask.load(store).relative_error
    (store / "zarr.json").write_bytes(b"")
    (store / "notes.txt").write_text("mine")
    with pytest.raises(RunError, match=r"zarr\.json is lost or damaged\. Repeat the run"):
        mint_dask.load(store)
    run, before = partial(mint_dask.run, store=store, client=client, **fixture.SETTINGS), files(store)
    with pytest.raises(InputError, match="lost its settings"):
        run(fixture.data() + 1)
    assert files(store) == before
    repaired = run(fixture.data())
    assert (store / "notes.txt").read_text() == "mine"
    assert repaired.relative_error == pytest.approx(errors, abs=1e-3)


def test_a_mark_is_on_the_disk_before_it_counts(tmp_path, monkeypatch):
    synced, mark = [], tmp_path / "zarr.json"
    monkeypatch.setattr(
        os, "fsync", lambda descriptor: synced.append((os.fstat(descriptor).st_ino, mark.exists()))
    )
    groups.set_attributes(Location.of(tmp_path), {})
    assert synced == [(mark.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(
    ("name", "file"), [("series", "input/series/c.0.0"), ("tensor", "tensor/low_rank/c.2.0.0")]
)
def test_a_results_arrays_refuse_damage(store, name, file, damage):
    result = mint_dask.load(store)
    DAMAGE[damage](store / file)
    with pytest.raises(RunError, match=r"damaged\. Repeat the run"):
        getattr(result, name).load()


def test_a_results_arrays_are_what_plain_xarray_reads(first):
    xr.testing.assert_identical(first.series.load(), group(first.store, "input").series)
    xr.testing.assert_identical(first.tensor.load(), group(first.store, "tensor").low_rank)


def test_overwrite_deletes_nothing_that_we_did_not_write(client, store):
    sensors(3).to_csv(store / "input/readings.csv")
    for name in ("input/series/notes.txt", "input/raw/c.0.txt", "factors/plot.png", "lease/terms", "draft/a"):
        (store / name).parent.mkdir(exist_ok=True)
        (store / name).write_text("mine")
    xr.Dataset({"x": ("t", [1, 2])}).to_zarr(store / "input/theirs", consolidated=False)
    theirs = {
        path: data
        for path, data in files(store).items()
        if re.search("readings|theirs", str(path)) or data == b"mine"
    }
    result = mint_dask.run(store / "input/readings.csv", rank=2, store=store, client=client, overwrite=True)
    assert (result.computed, result.series.shape) == (3, (3, 960))
    assert theirs.items() <= files(store).items()
    assert not (store / "input/district").exists()


def test_a_store_that_is_moved_mid_run_leaves_no_stub_and_resumes(run, first, tmp_path, monkeypatch):
    store, moved, search = tmp_path / "z", tmp_path / "moved", stages.search

    def move_first(job, factors):
        store.rename(moved)
        return search(job, factors)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="was moved or deleted during the run"):
        patch.setattr(stages, "search", move_first)
        run(store=store)
    assert not store.exists()
    shutil.rmtree(moved / "lease")  # it names this process, which would be waited for
    resumed = run(store=moved)
    assert (resumed.computed, findings(resumed)) == (0, findings(first))


def test_a_stub_and_a_new_volume_count_as_empty(run, first, tmp_path):
    store = tmp_path / "volume"
    (store / "lost+found").mkdir(parents=True)
    (store / "tensor/low_rank").mkdir(parents=True)
    shutil.copy(Path(first.store, "tensor/low_rank/c.1.0.0"), store / "tensor/low_rank/c.5.0.0")
    shutil.copytree(Path(first.store, "tensor/error"), store / "tensor/error")
    result = run(store=store)
    assert (result.computed, findings(result)) == (8, findings(first))
    assert (store / "lost+found").is_dir()


@pytest.mark.slow
def test_a_passing_fault_is_not_taken_for_damaged_input(small, monkeypatch):
    def unreachable(*_):
        raise ConnectionResetError

    monkeypatch.setattr(groups, "open_array", unreachable)
    with pytest.raises(ConnectionResetError):
        series.holds(Location.of(small.store), manifest.read(Location.of(small.store)))
