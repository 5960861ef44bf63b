"""A store's report: its size, how soon Chromium can use it, and pictures of it. It needs the dev extra and chromium."""

import argparse
import shutil
import statistics
import time
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

import mint_dask
from benchmarks import common

DRAWN = "body[aria-busy=false]"
# What the page has when each stage is reached. A script that runs before the page's own notes the time.
STAGES = {
    "the list can be read": ".entries a, h1",
    "usable: the list and the members can be sorted and searched": "article th button",
    "the timeline is drawn": "#timeline .js-line",
    "the readings are drawn": ".large .js-line",
    "everything is drawn": DRAWN,
}
WATCH = f"""reached = {{}}; new MutationObserver(() => {{
    for (const [stage, selector] of Object.entries({STAGES!r}))
        if (!reached[stage] && document.querySelector(selector)) reached[stage] = performance.now() / 1000;
}}).observe(document, {{childList: true, subtree: true, attributeFilter: ["aria-busy"]}})"""
FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
LAPTOP, PHONE = {"width": 1366, "height": 650}, {"width": 390, "height": 800}
VIEWS = ("findings", "anomaly=1", "groups", "faults", "sensors", "components", "about")


def stages(browser: Browser, path: Path) -> dict[str, float]:
    page = browser.new_page(offline=True, viewport=LAPTOP)
    page.add_init_script(WATCH)
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})
    page.goto(path.as_uri())
    page.wait_for_selector(DRAWN, timeout=120_000)
    used = {one["name"]: one["value"] for one in tools.send("Performance.getMetrics")["metrics"]}
    reached = page.evaluate("reached") | {"CPU time of the page's thread": used["ThreadTime"]}
    page.close()
    return reached


def photograph(browser: Browser, path: Path, viewport: dict[str, int]) -> None:
    """Save the first screen, and then each view in full."""
    page, width = browser.new_page(offline=True, viewport=viewport), viewport["width"]
    page.on("pageerror", lambda error: print(f"The page failed: {error}"))
    page.goto(path.as_uri())
    page.wait_for_selector(DRAWN, timeout=120_000)
    page.screenshot(path=path.with_name(f"{width}-first-screen.png"))
    for view in VIEWS:
        page.evaluate("view => { document.body.ariaBusy = 'true'; location.hash = view; }", view)
        page.wait_for_selector(DRAWN, timeout=120_000)
        whole = {"x": 0, "y": 0, "width": width, "height": 3000}  # a phone's list can be very long
        page.screenshot(
            path=path.with_name(f"{width}-{view.replace('=', '-')}.png"), full_page=True, clip=whole
        )
    page.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("folder", type=Path, help="where the page and its pictures go")
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    common.describe_machine()
    start = time.perf_counter()
    path = mint_dask.write_report(given.store, given.folder / "report.html")
    print(f"{path.stat().st_size / 1e6:.1f} MB, written in {time.perf_counter() - start:.1f} s")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        runs = [stages(browser, path) for _ in range(given.repeats)]
        for stage in runs[0]:
            print(f"{statistics.median(run[stage] for run in runs):5.2f} s  {stage}", flush=True)
        for viewport in (LAPTOP, PHONE):
            photograph(browser, path, viewport)


if __name__ == "__main__":
    main()
