import shutil

import numpy as np
import pytest

import mint_dask
from tests.report import made_up
from tests.report.browsing import OFFLINE, WATCH, drawn
from tests.result import stores
from tests.support import need


@pytest.fixture(scope="session")
def mixed(tmp_path_factory):
    """Events, a cycle and a drift."""
    return made_up.made_up(tmp_path_factory.mktemp("mixed") / "mixed.zarr")


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    return made_up.awkward(tmp_path_factory.mktemp("awkward") / "awkward.zarr")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    need(program, "chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture(scope="session")
def report(tmp_path_factory):
    """A result with places, units, a zone, a clock change, a label and a fault, and its page."""
    folder = tmp_path_factory.mktemp("report")
    metadata = {"lat": np.linspace(50, 51, 30), "lon": np.arange(30) % 5 + 7.0, "Line": np.arange(30) // 10}
    metadata["unit"] = np.array(["kWh"] * 30, dtype=object)

    def dead(values):
        values[100:900, 29] = 0
        return values

    faults = [stores.fault("zero", 100, 899, [29])]
    options = {"index": "Europe/Berlin", "metadata": metadata, "change": dead, "faults": faults}
    result = made_up.made_up(folder / "city.zarr", names=30, **options)
    (folder / "days.csv").write_text(f"date,label\n{result.anomalies.start[0]:%Y-%m-%d},<b>Fair</b>\n")
    result = mint_dask.load(result.store, calendar=folder / "days.csv")
    return result, mint_dask.write_report(result, folder / "city.html")


@pytest.fixture
def visit(browser):
    """Open a file, far from the data's zone. The page must log nothing and ask for nothing else."""
    contexts, complaints = [], []

    def open_page(path, width=1280, at="", script=True):
        size = {"width": width, "height": 800}
        context = browser.new_context(
            offline=True, viewport=size, timezone_id="Pacific/Honolulu", java_script_enabled=script
        )
        contexts.append(context)
        context.set_default_timeout(15_000)
        page, own = context.new_page(), ("data:", "blob:", path.as_uri())
        page.add_init_script(WATCH)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("request", lambda request: request.url.startswith(own) or complaints.append(request.url))
        page.goto(path.as_uri() + at)
        return drawn(page) if script else page

    open_page.complaints = complaints
    yield open_page
    for context in contexts:
        context.close()
    assert complaints == []
