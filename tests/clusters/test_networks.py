"""Who can reach a run's ports, and a run whose processes share nothing but a network and a disk."""

import asyncio
import os
import shutil
import socket
import ssl
import subprocess
import sys
from contextlib import ExitStack, suppress

import psutil
import pytest
from distributed import Security
from distributed.core import rpc

import mint_dask
from mint_dask.pipeline import stages
from mint_dask.pipeline.workers import WORKER_MODULES
from tests.clusters.helpers import listening, until, write_profile
from tests.support import COMMAND, assert_same_run, findings, group, need, sensors

pytestmark = pytest.mark.slow


def answers_dask(address, security):
    """Whether a Dask request that is made with these credentials gets a reply."""

    async def ask():
        async with rpc(
            address, connection_args=security.get_connection_args("client"), timeout=0.5
        ) as server:
            return await server.echo(data=1) == 1

    with suppress(OSError, RuntimeError):
        return asyncio.run(ask())
    return False


def reply_to_http(port, context=None):
    """What comes back for a request in the clear, or over TLS without a certificate."""
    with suppress(ssl.SSLError, ConnectionError), ExitStack() as stack:
        line = stack.enter_context(socket.create_connection(port, timeout=60))
        if context:
            line = stack.enter_context(context.wrap_socket(line))
        line.sendall(b"GET /health HTTP/1.0\r\n\r\n")
        return line.recv(100)
    return b""


@pytest.mark.parametrize("where", ["this machine", "slurm"])
def test_no_port_of_a_default_run_answers_without_its_key(where, tmp_path, monkeypatch, request):
    trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusting.check_hostname, trusting.verify_mode = False, ssl.CERT_NONE
    make_slices, tried = stages.make_slices, []

    def knock_first(job):
        client = job.runner().pool.client
        head = psutil.Process(client.run_on_scheduler(os.getpid))
        workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        nannies = [psutil.Process(pid) for pid in client.run(os.getpid, nanny=True).values()]
        ports = listening([head, *head.children(recursive=True), *workers, *nannies])
        assert len(ports) == 1 + 2 * len(workers)
        # This stranger trusts the run's certificate, so only the server can be the one that refuses.
        other = Security.temporary()
        other.tls_ca_file = client.security.tls_ca_file
        for host, port in ports:
            assert host == "127.0.0.1"
            assert answers_dask(f"tls://{host}:{port}", client.security)
            assert not answers_dask(f"tls://{host}:{port}", other)
            assert reply_to_http((host, port), trusting) == b""
            assert reply_to_http((host, port))[:1] in (b"", b"\x15")  # nothing, or TLS's alert
        assert os.stat(client.security.tls_client_key).st_mode & 0o077 == 0  # noqa: PTH116
        tried.extend(ports)
        make_slices(job)

    placement = {}
    if where == "slurm":
        request.getfixturevalue("slurm")
        placement = {"cluster": write_profile(tmp_path)}
    monkeypatch.setattr(stages, "make_slices", knock_first)
    assert mint_dask.run(sensors(2), window="1d", rank=2, **placement).computed == 2
    assert tried


class Node:
    """A network namespace of its own, which lasts as long as the processes in it."""

    def __init__(self, stack):
        self._stack, self.pid = stack, None
        self.pid = self.start("unshare", "--net", "sleep", "600").pid
        until(lambda: psutil.Process(self.pid).name() == "sleep")
        self.ip("link set lo up")

    def inside(self, *words):
        return [*(["nsenter", f"--net=/proc/{self.pid}/ns/net"] if self.pid else []), *map(str, words)]

    def start(self, *words):
        process = self._stack.enter_context(subprocess.Popen(self.inside(*words)))
        self._stack.callback(process.kill)
        return process

    def ip(self, *lines):
        subprocess.run(self.inside("ip", "-batch", "-"), input="\n".join(lines), text=True, check=True)


def test_a_scheduler_and_two_workers_in_network_namespaces_of_their_own(small, tmp_path):
    need(all(map(shutil.which, ("ip", "unshare", "nsenter"))), "network namespaces need iproute2")
    need(not subprocess.call(["unshare", "--net", "true"]), "network namespaces need root")
    file, store = tmp_path / "scheduler.json", tmp_path / "run.zarr"
    sensors().to_parquet(tmp_path / "in.parquet")
    with ExitStack() as stack:
        head, *nodes = (Node(stack) for _ in range(3))
        head.ip("link add switch type bridge", "address add 10.7.0.1/24 dev switch", "link set switch up")
        common = "--scheduler-file", file, "--no-dashboard"
        head.start(sys.executable, "-m", "distributed.cli.dask_scheduler", *common, "--host", "10.7.0.1")
        for number, node in enumerate(nodes, start=2):
            head.ip(
                f"link add to{number} type veth peer name wire netns {node.pid}",
                f"link set to{number} master switch up",
            )
            node.ip(f"address add 10.7.0.{number}/24 dev wire", "link set wire up")
            own = "--no-nanny", "--nthreads", 1, "--name", f"node{number}", "--local-directory", tmp_path
            node.start(
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                *common,
                *own,
                "--preload",
                *WORKER_MODULES,
            )
        wait = (
            f"import distributed; distributed.Client(scheduler_file={str(file)!r}).wait_for_workers(2, 120)"
        )
        subprocess.run(head.inside(sys.executable, "-c", wait), check=True, timeout=300)
        run = "run", tmp_path / "in.parquet", "-o", store, "--window", "1d", "--scheduler", file
        subprocess.run(head.inside(*COMMAND, *run), check=True, timeout=300)
    assert_same_run(store, small.store)
    assert findings(mint_dask.load(store)) == findings(small)
    assert set(group(store, "tensor").rpca_worker.values) == {"node2", "node3"}
