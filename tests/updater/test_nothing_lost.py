"""Updates that are stopped, suspended or overtaken, and buckets that fail, lose no reading and no news."""

import itertools
import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest
from click.testing import CliRunner
from s3fs import S3FileSystem

import mint_dask
from mint_dask import RunError
from mint_dask.cli import commands, options
from mint_dask.pipeline import stages
from mint_dask.pipeline.workers import Workers
from mint_dask.result import Result, Source
from mint_dask.store import groups, lease, series, updates
from mint_dask.store.location import Location
from tests.clusters.helpers import until
from tests.support import assert_same_run, cli, files, sensors

pytestmark = pytest.mark.slow

DATA = sensors(8, days=42)
DATA.iloc[-48:-24, 2:] -= 2
OLD, MONDAY, TUESDAY = DATA[:-48], DATA[-48:-24], DATA[-24:]


class Killed(BaseException):
    pass


@contextmanager
def killed_at(owner, name, when=lambda *_: True):
    original = getattr(owner, name)

    def stop(*args, **more):
        if when(*args):
            raise Killed
        return original(*args, **more)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
        patch.setattr(owner, name, stop)
        yield


@pytest.fixture(scope="module")
def old(client):
    return mint_dask.run(OLD, rank=2, client=client, quiet=True).store


@pytest.fixture
def store(old, tmp_path):
    return shutil.copytree(old, tmp_path / "z")


def command(*words):
    return CliRunner().invoke(commands, list(map(str, words)), catch_exceptions=False)


def test_a_stopped_updates_readings_are_carried_on_even_if_the_next_is_stopped_too(client, store):
    with killed_at(Workers, "pool"):  # as while it waits for a batch job
        mint_dask.update(store, MONDAY, client=client, refit=True)
    with killed_at(series, "writing"):  # when the first one's input has just been cleared away
        mint_dask.update(store, TUESDAY, client=client)
    result = mint_dask.update(store, TUESDAY, client=client, refit=True)
    assert_same_run(store, mint_dask.run(DATA, rank=2, client=client).store)
    assert result.anomalies.new.any()
    assert not (store / "update").exists()


@pytest.mark.parametrize(
    "moment",
    [
        (groups, "remove", lambda place, *_: place.name == "finished"),
        (groups, "remove", lambda place, *_: place.address.endswith("update/tensor") and place.names()),
        (options, "print_outcome"),
    ],
    ids=["mark gone", "root gone", "before printing"],
)
def test_the_alarm_of_an_update_that_is_killed_at_its_very_end_comes_once(client, store, tmp_path, moment):
    MONDAY.to_csv(tmp_path / "day.csv")
    words = "update", store, tmp_path / "day.csv", "--exit-code", "--scheduler", client.scheduler.address
    with killed_at(*moment):
        command(*words)
    assert command("status", store).stdout.startswith("Interrupted while putting the findings in place.")
    assert [command(*words).exit_code for _ in range(2)] == [3, 0]
    assert command("status", store).stdout.startswith("Finished.")
    assert not (store / "update").exists()


def test_show_gives_the_new_findings_if_an_update_ends_while_it_words_the_old(client, store, monkeypatch):
    summary, calls = Result.summary, itertools.count()

    def update_first(result):
        if not next(calls):
            mint_dask.update(store, MONDAY, client=client)
        result.series.load()
        return summary(result)

    monkeypatch.setattr(Result, "summary", update_first)
    assert command("show", store).stdout.strip() == summary(mint_dask.load(store)).strip()


@pytest.mark.parametrize("words", [("report",), ("export", "--no-figures")], ids=lambda words: words[0])
def test_files_are_written_again_if_an_update_ends_meanwhile(client, store, tmp_path, monkeypatch, words):
    read, calls = Source.unchanged_store, itertools.count()

    def update_first(source):
        if not next(calls):
            mint_dask.update(store, MONDAY, client=client)
        return read(source)

    monkeypatch.setattr(Source, "unchanged_store", update_first)
    for name in ("meanwhile", "after"):
        assert command(*words, store, "-o", tmp_path / name / "out.html").exit_code == 0
    assert sorted(files(tmp_path / "meanwhile").values()) == sorted(files(tmp_path / "after").values())
    assert mint_dask.load(store).anomalies.new.any()


CONNECTIONS = {}  # never collected, since Zarr leaves its sessions open and they would warn


@pytest.fixture
def bucket(s3, old, monkeypatch):
    """The old store in a bucket of its own, which this process reaches too."""
    api, env = s3
    for name in {name for name in (*os.environ, *env) if name.startswith(("AWS_", "FSSPEC_"))}:
        monkeypatch.setenv(name, env[name]) if name in env else monkeypatch.delenv(name)
    name = groups.new_token()
    api.create_bucket(Bucket=name)
    for path, content in files(old).items():
        api.put_object(Bucket=name, Key=f"z/{path.relative_to(old)}", Body=content)
    monkeypatch.setattr(S3FileSystem, "_cache", CONNECTIONS)
    return Location.of(f"s3://{name}/z")


SUSPENDED_ELSEWHERE = """
import os, signal
from mint_dask.cli import main
from mint_dask.inputs.more import merge
from mint_dask.store import lease
read = merge.merge
merge.merge = lambda *args: (read(*args), os.kill(os.getpid(), signal.SIGSTOP))[0]
lease._host = lambda: "another host"
main()
"""


def test_an_update_that_wakes_after_another_hosts_loses_nothing_of_that(bucket, tmp_path, monkeypatch):
    MONDAY.to_csv(tmp_path / "day.csv")
    words = ["-c", SUSPENDED_ELSEWHERE, "update", bucket.address, tmp_path / "day.csv", "--workers", "1"]
    with subprocess.Popen([sys.executable, *words], stderr=subprocess.PIPE, text=True) as first:
        try:
            until(lambda: psutil.Process(first.pid).status() == psutil.STATUS_STOPPED)
            monkeypatch.setattr(lease, "BEAT_SECONDS", 0.5)
            mint_dask.update(bucket.address, (OLD[["s00"]] * 2).add_prefix("new "), workers=1)
            psutil.Process(first.pid).resume()
            said = first.communicate(timeout=120)[1]
        finally:
            first.kill()
    assert first.returncode == 1 and "Another run took over" in said, said
    assert "new s00" in series.read_labels(bucket).sensors
    assert not {"update", "lease"} & set(bucket.names())


@pytest.mark.parametrize("other", ["is building", "has finished"])
def test_the_commit_itself_fails_if_another_run_comes_between_the_last_look_and_it(
    bucket, monkeypatch, other
):
    mark, call = bucket / "update/finished", S3FileSystem._call_s3

    async def overtaken(files, method, *args, **request):
        if method == "put_object" and "finished" in request["Key"]:
            place = {name: request[name] for name in ("Bucket", "Key")}
            if other == "is building":
                await call(files, method, Body=groups.described({"builder": "the other"}), **place)
            else:
                await call(files, "delete_object", **place)
        return await call(files, method, *args, **request)

    with lease.hold(bucket) as held:
        updates.begin(held)
        with monkeypatch.context() as patch, pytest.raises(RunError, match="Another run changed"):
            patch.setattr(S3FileSystem, "_call_s3", overtaken)
            updates.finish(held)
    assert groups.attributes(mark) == ({"builder": "the other"} if other == "is building" else None)


def test_a_run_that_wakes_after_another_has_come_and_gone_changes_nothing(bucket, monkeypatch):
    monkeypatch.setattr(lease, "_keep", lambda *_: None)
    with lease.hold(bucket):
        groups.remove(bucket / "lease")
        monkeypatch.setattr(lease, "BEAT_SECONDS", 0)
        for change in (groups.remove, lambda place: groups.set_attributes(place, {})):
            with pytest.raises(RunError, match="took over"):
                change(bucket / "factors")
    assert mint_dask.load(bucket.address).rank == 2


def test_a_bucket_that_denies_deletes_is_refused_before_anything_changes(s3, bucket, tmp_path):
    name = bucket.address.split("/")[2]
    rule = {"Principal": "*", "Resource": f"arn:aws:s3:::{name}/*"}
    rules = [rule | {"Effect": "Deny", "Action": "s3:DeleteObject"}]
    s3[0].put_bucket_policy(Bucket=name, Policy=json.dumps({"Version": "2012-10-17", "Statement": rules}))
    OLD.to_parquet(tmp_path / "in.parquet")
    run = "run", tmp_path / "in.parquet", "-o", bucket, "--distance", "euclidean", "--overwrite"
    (said,) = cli(*run, "--workers", 1, code=2).stderr.splitlines()
    assert "needs the right to delete" in said
    assert mint_dask.load(bucket.address).settings["distance"] == "znorm"
    with pytest.raises(PermissionError):  # as when the right goes in the middle of a run
        (bucket / "tensor/low_rank").remove_files(["c.0.0.0"])


def test_a_lost_connection_is_not_taken_for_a_moved_store(bucket, monkeypatch):
    async def unreachable(*_, **__):
        raise ConnectionError("no route")

    with pytest.raises(RunError, match=r"Reading or writing failed .*no route"), stages.holding(bucket):
        monkeypatch.setattr(S3FileSystem, "_call_s3", unreachable)
        (bucket / "zarr.json").write(b"")
