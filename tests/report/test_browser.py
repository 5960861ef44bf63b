"""The page in a real browser."""

import shutil

import pytest

import mint_dask
from mint_dask.feedback import printable
from tests.report.made_up import AWKWARD, statewide
from tests.support import need

pytestmark = pytest.mark.slow

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# For each visible label in a figure: its height on screen, and whether it is off screen or on a neighbour.
LABELS = """() => [...document.querySelectorAll('svg text')].flatMap(text => {
    const box = text.getBoundingClientRect(), next = text.nextElementSibling?.nextElementSibling;
    const crowded = text.closest('.wide, .narrow') && next && next.getBoundingClientRect().left < box.right;
    const astray = box.left < 0 || box.right > innerWidth || !!crowded;
    return box.width ? [{text: text.textContent, height: box.height, astray}] : [];
})"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    need(program, "chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Open a file. Afterwards, the page must have logged nothing and asked for nothing else."""
    context, complaints = browser.new_context(offline=True), []

    def open_page(path, width):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda r: r.url.startswith(("data:", path.as_uri())) or complaints.append(r.url))
        page.goto(path.as_uri())
        return page

    open_page.complaints = complaints
    yield open_page
    context.close()
    assert complaints == []


def assert_readable(page):
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    labels = page.evaluate(LABELS)
    assert len(labels) > 20
    assert [label for label in labels if label["height"] < 11 or label["astray"]] == []
    assert page.locator("svg:not(svg svg):not([aria-label]):not([aria-hidden])").count() == 0


@pytest.mark.parametrize("width", [390, 1280])
def test_taipei_opens_with_its_finding(taipei, visit, tmp_path, width):
    page = visit(mint_dask.write_report(taipei, tmp_path / "taipei.html"), width)
    assert page.locator("h1").inner_text() == taipei.headline
    assert "Feb 2018" in taipei.headline
    evidence = page.locator(".card").bounding_box()
    assert evidence["y"] + evidence["height"] < 800
    assert_readable(page)


def test_a_tab_switches_the_sensor(mixed, visit, tmp_path):
    section = visit(mint_dask.write_report(mixed, tmp_path / "page.html"), 1280).locator("#component-1")
    for position in (0, 2):
        section.locator("label").nth(position).click()
        shown = [panel.get_attribute("aria-label") for panel in section.locator(".raw > svg:visible").all()]
        name = mixed.components[0].top_sensors[position].sensor
        assert len(shown) == 6
        assert all(label.startswith(f"Readings of {name},") for label in shown)


def test_names_stay_text(awkward, visit, tmp_path):
    page = visit(mint_dask.write_report(awkward, tmp_path / "page.html"), 390)
    assert set(page.locator("#component-1 td.name").all_text_contents()) == set(map(printable, AWKWARD))
    assert page.locator("#excluded td").all_text_contents() == ["=<b>gone</b>", "-<u>no values</u>"]
    assert page.locator("h1").text_content() == awkward.headline
    assert AWKWARD[0] in awkward.headline
    assert page.locator("script, img, u, [onerror]").count() == 0
    assert page.title() == "awkward · mint-dask report"
    assert_readable(page)


def test_the_policy_would_stop_a_script(mixed, visit, tmp_path):
    path = mint_dask.write_report(mixed, tmp_path / "page.html")
    path.write_bytes(path.read_bytes().replace(b"</body>", b"<script>document.title = 'ran'</script></body>"))
    assert visit(path, 390).title() != "ran"
    assert "Content Security Policy" in visit.complaints.pop()


def test_8600_sensors_stay_small_and_readable(visit, tmp_path):
    path = mint_dask.write_report(statewide(tmp_path / "state.zarr"), tmp_path / "page.html")
    assert path.stat().st_size < 10e6
    page = visit(path, 390)
    assert page.locator("svg.map").count() == 9
    assert "District 1" in page.locator("#component-1").inner_text()
    assert page.locator("tr").count() < 150
    assert_readable(page)
