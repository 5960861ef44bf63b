import os
import socket
import subprocess
import sys
import time

import pytest

KEY, SECRET = "AKIALOOPBACKONLY", "never-to-be-seen-anywhere"


@pytest.fixture(scope="session")
def s3():
    """An S3 server on loopback: a client for it, and the environment that leads to it."""
    import boto3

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
