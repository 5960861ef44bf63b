"""The page from file:// in Firefox, which is driven through its own Marionette protocol on loopback."""

import json
import shutil
import socket
import subprocess
import time

import pytest

from tests.support import need

pytestmark = pytest.mark.slow

PREFERENCES = 'user_pref("marionette.port", 0); user_pref("network.dns.disabled", true);'
SHOW = """
const [hash, done] = arguments;
location.hash = hash;
const waiting = setInterval(() => {
  if (document.body.getAttribute("aria-busy") !== "false") return;
  clearInterval(waiting);
  const count = (selector) => document.querySelectorAll(`.shown ${selector}`).length;
  done([document.querySelector(".shown").innerText, count(".chart"), count(".chart:has(.js-line, .point, image)")]);
}, 200);
"""


@pytest.fixture
def firefox(tmp_path):
    """A function that sends a command and returns its answer. Each message is its length, a colon and JSON."""
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    need(program, "firefox is not on PATH")
    (tmp_path / "user.js").write_text(PREFERENCES)
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            port, deadline = tmp_path / "MarionetteActivePort", time.monotonic() + 120
            while not (port.exists() and port.read_text()):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.1)
            with socket.create_connection(("127.0.0.1", int(port.read_text())), 120) as connection:
                stream = connection.makefile("rb")

                def receive():
                    length = b"".join(iter(lambda: stream.read(1).strip(b":"), b""))
                    return json.loads(stream.read(int(length)))

                def send(name, **parameters):
                    message = json.dumps([0, 0, f"WebDriver:{name}", parameters]).encode()
                    connection.sendall(b"%d:%s" % (len(message), message))
                    _, _, error, answer = receive()
                    assert error is None
                    return answer

                receive()
                yield send
        finally:
            process.terminate()


def test_the_page_draws_its_views_in_firefox(report, firefox):
    result, path = report
    firefox("NewSession")
    firefox("SetTimeouts", script=100_000)
    firefox("Navigate", url=path.as_uri())
    views = {"findings": result.headline, "group=2": result.groups.headline[1], "sensors": "30 sensors"}
    for view, words in views.items():
        text, charts, drawn = firefox("ExecuteAsyncScript", script=SHOW, args=[view])["value"]
        assert words in text
        assert charts == drawn > 0
