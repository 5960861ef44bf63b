"""Runs that are killed, starved or damaged, and that end with the same tensor all the same."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import partial

import pytest

import mint_dask
from mint_dask import InputError, RunError
from mint_dask.pipeline import stages
from mint_dask.pipeline.graph import Runner
from mint_dask.store import series, status
from mint_dask.store.location import Location
from tests.support import DAMAGE, ROOT, assert_same_run, findings, group, sensors


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.zarr"


@pytest.fixture
def resume(client, store):
    return lambda **more: mint_dask.run(sensors(), window="1d", store=store, client=client, **more)


def killed_at(call, store, *flags):
    file = store.with_suffix(".parquet")
    sensors().to_parquet(file)
    command = [sys.executable, ROOT / "tests" / "killed.py", *call.split(), "run", file, "-o", store]
    done = subprocess.run([*command, "--window", "1d", *flags], capture_output=True, text=True, timeout=300)
    assert done.returncode == -signal.SIGKILL, done.stderr
    return status.read(Location.of(store))


@pytest.mark.parametrize(
    ("call", "stage"),
    [
        ("mint_dask.store.manifest write 1", "input"),
        ("mint_dask.store.groups write_array 2", "input"),
        ("mint_dask.store.groups write_array 8", "input"),
        ("mint_dask.store.fits write_compressed 1", "decomposition"),
        ("mint_dask.store.groups write_metadata 2", "decomposition"),
    ],
    ids=["before the root", "in the input", "in the tensor's labels", "compressing", "writing factors"],
)
def test_driver_killed(client, small, store, resume, call, stage):
    found = killed_at(call, store, "--scheduler", client.scheduler.address)
    assert (found.state, found.stage) == ("interrupted", stage)
    with pytest.raises(InputError, match=r"no findings yet|no store"):
        mint_dask.load(store)
    assert resume().computed == (8 if stage == "input" else 0)
    assert_same_run(store, small.store)
    assert status.read(Location.of(store)).state == "finished"


def test_driver_killed_while_making_slices_loses_no_slice_and_no_figure(small, store, resume):
    for _ in range(5):  # on a busy machine, the worker can finish before the driver has heard of two slices
        shutil.rmtree(store, ignore_errors=True)
        found = killed_at("mint_dask.pipeline.graph Runner.outcome 2", store, "--workers", "1")
        if found.left:
            break
    assert (found.state, found.stage, found.done + found.left) == ("interrupted", "slices", 8)
    assert 2 <= found.done < 8
    resumed = resume()
    assert 1 <= resumed.computed <= 8 - found.done
    assert findings(resumed) == findings(small)
    assert len(small.anomalies) == 1
    assert_same_run(store, small.store)
    assert group(store, "tensor").iterations.equals(group(small.store, "tensor").iterations)
    assert not [path for path in store.rglob("*") if "receipt" in path.name or "partial" in path.name]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "replaced"),
    [("mint_dask.store.groups write_array 8", False), ("mint_dask.store.groups copy 1", True)],
)
def test_a_killed_refit_leaves_the_old_findings_or_the_new(client, small, store, resume, call, replaced):
    shutil.copytree(small.store, store)
    killed_at(call, store, "--scheduler", client.scheduler.address, "--rank", "7", "--top", "2")
    left = mint_dask.load(store)
    assert left.components == (resume(rank=7, top=2) if replaced else small).components
    assert resume(rank=7).rank == 7
    assert not (store / "draft").exists()


def test_damaged_slices_are_made_again(small, store, resume, capsys):
    shutil.copytree(small.store, store)
    for index, damage in enumerate(DAMAGE.values()):
        damage(store / f"tensor/low_rank/c.{2 * index}.0.0")
    assert resume().computed == 4
    assert "3 damaged slices" in capsys.readouterr().err
    assert_same_run(store, small.store)


@pytest.mark.parametrize("damage", ["truncated", "deleted"])
def test_damage_to_everything_else_costs_no_slice(small, store, resume, damage):
    shutil.copytree(small.store, store)
    for file in store.glob("*/*/c.*"):
        if file.parent.name != "low_rank":
            DAMAGE[damage](file)
    with pytest.raises(RunError, match=r"damaged.*Repeat the run"):
        mint_dask.load(store)
    assert resume().computed == 0
    assert_same_run(store, small.store)
    assert group(store, "tensor").equals(group(small.store, "tensor"))
    assert group(store, "input").equals(group(small.store, "input"))


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_input_is_never_read_as_data(small, store, damage):
    shutil.copytree(small.store, store)
    DAMAGE[damage](store / "input/series/c.0.0")
    with pytest.raises(RunError, match=r"input/series is damaged"):
        for row in range(8):
            series.read_row(Location.of(store), row)


@contextmanager
def failing(client, name, times):
    """On each worker, make sensor `name` fail its first `times` attempts."""

    def install():
        from mint_dask.pipeline import tasks

        original, left = tasks.make_mplot, [times]

        def plot(values, sensor, spec):
            if sensor == name and left[0]:
                left[0] -= 1
                raise ConnectionError("scripted fault")
            return original(values, sensor, spec)

        tasks.make_mplot, plot.original = plot, original

    def restore():
        from mint_dask.pipeline import tasks

        tasks.make_mplot = tasks.make_mplot.original

    client.run(install)
    try:
        yield
    finally:
        client.run(restore)


def test_a_sensor_that_keeps_failing_is_named_and_the_rest_are_kept(client, small, store, resume):
    with (
        failing(client, "s03", times=99),
        pytest.raises(RunError, match=r"'s03'.*scripted fault.*keeps 7 slices"),
    ):
        resume()
    found = status.read(Location.of(store))
    assert (found.done, found.left, found.failed, list(found.errors)) == (7, 0, 1, ["s03"])
    assert resume().computed == 1
    assert_same_run(store, small.store)
    assert set(group(store, "tensor").error.values) == {""}


def test_a_sensor_that_fails_takes_no_other_of_its_block_with_it(client, store, resume, monkeypatch):
    monkeypatch.setattr(Runner, "blocks", lambda _, items, seconds_each: [items[:6], items[6:]])
    with failing(client, "s03", times=99), pytest.raises(RunError, match=r"'s03'.*keeps 7 slices"):
        resume()
    assert group(store, "tensor").done.values.tolist() == [index != 3 for index in range(8)]


def test_a_passing_fault_is_retried(client, small, store, resume):
    with failing(client, "s03", times=1):
        assert resume().computed == 8
    assert_same_run(store, small.store)


def test_a_full_disk_gives_a_clear_error_and_a_store_that_resumes(client, small, tiny_disk, monkeypatch):
    store, ballast, make_slices = tiny_disk / "run.zarr", tiny_disk / "ballast", stages.make_slices

    def fill_first(*args):
        ballast.write_bytes(bytes(shutil.disk_usage(tiny_disk).free - 110_000))
        return make_slices(*args)

    with monkeypatch.context() as patch, pytest.raises(RunError, match=r"disk .* is full.*Free some space"):
        patch.setattr(stages, "make_slices", fill_first)
        mint_dask.run(sensors(), window="1d", store=store, client=client)
    ballast.unlink()
    assert 0 < mint_dask.run(sensors(), window="1d", store=store, client=client).computed < 8
    assert_same_run(store, small.store)


def test_a_refit_that_fills_the_disk_leaves_the_findings(small, tiny_disk, tmp_path):
    store, ballast = shutil.copytree(small.store, tiny_disk / "run.zarr"), tiny_disk / "ballast"
    (tmp_path / "meta.csv").write_text("id,district\n" + "".join(f"s{i:02},d{i % 2}\n" for i in range(8)))
    refit = partial(
        mint_dask.run, sensors(), window="1d", store=store, metadata=tmp_path / "meta.csv", rank=2
    )
    for room in (20_000, 70_000):  # the first ends in the input's labels, and the second in the factors
        ballast.unlink(missing_ok=True)
        ballast.write_bytes(bytes(shutil.disk_usage(tiny_disk).free - room))
        with pytest.raises(RunError, match=r"disk .* is full"):
            refit(cluster=tmp_path / "never-read.toml")
        assert mint_dask.load(store).relative_error == small.relative_error
        assert ("district" in mint_dask.load(store).series.coords) == (room == 70_000)
    ballast.unlink()
    assert "district" in refit(cluster=tmp_path / "never-read.toml").factors.coords


@pytest.mark.parametrize("dry_run", [False, True])
def test_a_store_that_cannot_fit_is_refused_before_it_starts(client, tiny_disk, dry_run):
    with pytest.raises(InputError, match=r"needs about \d+ MB.*lower pixels= to \d+"):
        mint_dask.run(
            sensors(), window="1d", pixels=700, store=tiny_disk / "z", client=client, dry_run=dry_run
        )
    assert not list(tiny_disk.iterdir())


@pytest.mark.slow
def test_another_zone_moves_the_days_of_the_stored_findings(client, store):
    run = partial(mint_dask.run, window="1d", pixels=40, rank=2, client=client)
    instants = sensors().tz_localize("UTC")
    run(instants, store=store)
    again, fresh = (run(instants, store=place, timezone="Asia/Dhaka") for place in (store, None))
    assert again.computed == 0
    assert again.to_dict()["anomalies"] == fresh.to_dict()["anomalies"] != []


@pytest.mark.slow
def test_slices_of_another_zone_s_days_are_not_reused(client, store):
    run = partial(mint_dask.run, sensors().tz_localize("UTC")[6:-6], store=store, rank=2, client=client)
    pixels = run().pixels
    with pytest.raises(InputError, match="another time zone"):
        run(timezone="Europe/Berlin")
    assert run(timezone="Europe/Berlin", overwrite=True).pixels == pixels
