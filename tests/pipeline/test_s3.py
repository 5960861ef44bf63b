"""Runs on an S3 server on loopback."""

import json
import shutil
import signal
import subprocess
import sys

import pytest

from tests.s3_server import KEY, SECRET
from tests.support import ROOT, assert_same_run, cli, group, need, sensors


@pytest.fixture
def file(tmp_path):
    sensors().to_parquet(tmp_path / "in.parquet")
    return tmp_path / "in.parquet"


@pytest.mark.slow
def test_a_run_and_an_update_on_s3_are_killed_and_resumed_and_leak_no_credential(s3, small, file, tmp_path):
    api, env = s3
    sensors().iloc[:, :7].to_parquet(tmp_path / "most.parquet")
    run = [
        "run",
        tmp_path / "most.parquet",
        "-o",
        "s3://runs/a.zarr",
        "--window",
        "1d",
        "--workers",
        "1",
        "--json",
    ]
    killer = [
        sys.executable,
        ROOT / "tests" / "killed.py",
        "mint_dask.pipeline.graph",
        "Runner.outcome",
        "2",
    ]
    first = subprocess.run([*killer, *run], env=env, capture_output=True, text=True, timeout=300)
    assert first.returncode == -signal.SIGKILL, first.stderr
    second = cli(*run, env=env)
    assert 3 <= json.loads(second.stdout)["sensors"]["computed"] <= 5
    update = ["update", "s3://runs/a.zarr", file, "--workers", "1", "--json"]
    moving = [
        *killer[:2],
        "mint_dask.store.groups",
        "copy",
        "5",
    ]  # the old groups are gone, and some new ones in place
    assert subprocess.run([*moving, *update], env=env, capture_output=True).returncode == -signal.SIGKILL
    cli("report", "s3://runs/a.zarr", "-o", tmp_path / "a.html", env=env)
    assert json.loads(cli(*update, env=env).stdout)["sensors"] == {"used": 8, "computed": 0, "excluded": {}}

    assert_same_run(fetch_store(api, "a.zarr", tmp_path), small.store)
    assert not (tmp_path / "a.zarr/update").exists()
    everything = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    everything += (first.stderr + second.stdout + second.stderr).encode()
    assert KEY.encode() not in everything
    assert SECRET.encode() not in everything


def fetch_store(api, name, folder):
    for entry in api.list_objects_v2(Bucket="runs", Prefix=f"{name}/")["Contents"]:
        copy = folder / entry["Key"]
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(api.get_object(Bucket="runs", Key=entry["Key"])["Body"].read())
    return folder / name


CLUSTER = """
import sys
from distributed import LocalCluster
with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", host="127.0.0.1",
                  dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False}, memory_limit=0) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow
def test_from_an_s3_pattern_to_an_s3_store_with_workers_on_another_disk(s3, small, tmp_path):
    """The workers have a file system of their own over the driver's working, scratch and home folder."""
    api, env = s3
    apart = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs own "$HOME" && cd "$HOME" && exec "$@"', "sh"]
    env = env | {"HOME": str(tmp_path), "TMPDIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
    need(
        shutil.which("unshare")
        and not subprocess.run([*apart, "true"], env=env, capture_output=True).returncode,
        "a private mount needs root",
    )
    for number, (_, days) in enumerate(sensors().resample("10D")):
        api.put_object(Bucket="runs", Key=f"in/year=2024/part-{number}.parquet", Body=days.to_parquet())
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*apart, sys.executable, "-c", CLUSTER], env=env, **pipes) as cluster:
        try:
            run = ["run", "s3://runs/in/year=2024/*.parquet", "-o", "s3://runs/b.zarr", "--window", "1d"]
            command = [
                sys.executable,
                "-m",
                "mint_dask",
                *run,
                "--scheduler",
                cluster.stdout.readline().strip(),
            ]
            done = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        finally:
            cluster.kill()
    assert done.returncode == 0, done.stderr
    assert_same_run(store := fetch_store(api, "b.zarr", tmp_path), small.store)
    assert group(store, "input").series.equals(group(small.store, "input").series)
    assert not (store / "lease").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("url", "reason"),
    [
        ("s3://absent/a.zarr", "Cannot write to s3://absent/a.zarr"),
        ("s3://runs/theirs", "not a mint-dask store"),
        (f"s3://{KEY}:{SECRET}@runs/b.zarr", "holds a password"),
    ],
    ids=["no bucket", "not ours", "password"],
)
def test_bad_addresses_get_one_line(s3, file, url, reason):
    api, env = s3
    api.put_object(Bucket="runs", Key="theirs/thesis.txt", Body=b"mine")
    buckets = api.list_buckets()["Buckets"]
    said = cli("run", file, "-o", url, "--window", "1d", "--overwrite", env=env, code=2).stderr
    assert reason in said
    assert said.count("\n") == 1
    assert SECRET not in said
    assert api.list_buckets()["Buckets"] == buckets
