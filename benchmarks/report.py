"""The size of a store's report, and how soon Chromium can use it. It needs the dev extra and chromium on the PATH."""

import argparse
import shutil
import statistics
import tempfile
import time

from playwright.sync_api import sync_playwright

import mint_dask
from benchmarks import common

# What the page has when each stage is reached. A script that runs before the page's own notes the time.
STAGES = {
    "the list can be read": ".entries a, h1",
    "the members can be sorted and searched": "article th button",
    "the timeline is drawn": "#timeline .js-line",
    "the readings are drawn": ".large .js-line",
    "everything is drawn": "body[aria-busy=false]",
}
WATCH = f"""reached = {{}}; new MutationObserver(() => {{
    for (const [stage, selector] of Object.entries({STAGES!r}))
        if (!reached[stage] && document.querySelector(selector)) reached[stage] = performance.now() / 1000;
}}).observe(document, {{childList: true, subtree: true, attributeFilter: ["aria-busy"]}})"""
FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store")
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    common.describe_machine()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        start = time.perf_counter()
        path = mint_dask.write_report(given.store, f"{folder}/report.html")
        print(f"{path.stat().st_size / 1e6:.1f} MB, written in {time.perf_counter() - start:.1f} s")
        browser, runs = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS), []
        for _ in range(given.repeats):
            page = browser.new_page(offline=True, viewport={"width": 1280, "height": 800})
            page.add_init_script(WATCH)
            tools = page.context.new_cdp_session(page)
            tools.send("Performance.enable", {"timeDomain": "threadTicks"})
            page.goto(path.as_uri())
            page.wait_for_selector(STAGES["everything is drawn"], timeout=120_000)
            used = {one["name"]: one["value"] for one in tools.send("Performance.getMetrics")["metrics"]}
            runs.append(page.evaluate("reached") | {"CPU time of the page's thread": used["ThreadTime"]})
            page.close()
    for stage in runs[0]:
        print(f"{statistics.median(run[stage] for run in runs):5.2f} s  {stage}")


if __name__ == "__main__":
    main()
