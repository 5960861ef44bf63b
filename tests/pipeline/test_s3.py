"""Runs on an S3 server on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import boto3
import pytest

from tests.support import ROOT, assert_same_run, cli, group, need, sensors

KEY, SECRET = "AKIALOOPBACKONLY", "never-to-be-seen-anywhere"


@pytest.fixture(scope="module")
def s3():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            url = f"http://127.0.0.1:{port}"
            api = boto3.client(
                "s3", "us-east-1", endpoint_url=url, aws_access_key_id=KEY, aws_secret_access_key=SECRET
            )
            api.create_bucket(Bucket="runs")
            ours = {"AWS_ENDPOINT_URL": url, "AWS_ACCESS_KEY_ID": KEY, "AWS_SECRET_ACCESS_KEY": SECRET}
            others = {name: v for name, v in os.environ.items() if not name.startswith(("AWS_", "FSSPEC_"))}
            yield (
                api,
                others | ours | {"AWS_EC2_METADATA_DISABLED": "true", "AWS_DEFAULT_REGION": "us-east-1"},
            )
            api.close()
        finally:
            server.kill()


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
        Path(__file__).with_name("killed.py"),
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
    said = cli("run", file, "-o", url, "--window", "1d", "--overwrite", env=env, code=2).stderr
    assert reason in said
    assert said.count("\n") == 1
    assert SECRET not in said
    assert [bucket["Name"] for bucket in api.list_buckets()["Buckets"]] == ["runs"]
