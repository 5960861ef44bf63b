"""The page in a real browser."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import mint_dask
from mint_dask.feedback import printable
from mint_dask.report import entries, readings
from tests.pipeline.test_channels_in_runs import machines
from tests.release import fixture
from tests.report.made_up import AWKWARD, made_up, statewide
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
# Whether the page has drawn what its address asks for. A listener of the test's own notes each change of address.
WATCH = "seen = location.hash; addEventListener('hashchange', () => { seen = location.hash; })"
DRAWN = "() => seen === location.hash && document.body.getAttribute('aria-busy') === 'false'"
LARGE = ".shown article > figure .chart >> nth=-1"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    need(program, "chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """A result with places, a zone and a clock change, and its page."""
    folder = tmp_path_factory.mktemp("report")
    metadata = {"lat": np.linspace(50, 51, 30), "lon": np.arange(30) % 5 + 7.0, "Line": np.arange(30) // 10}
    result = made_up(folder / "city.zarr", names=30, index="Europe/Berlin", metadata=metadata)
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
        context.set_default_timeout(60_000)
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


def drawn(page):
    page.wait_for_function(DRAWN)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return page


def follow(page, selector):
    page.locator(selector).click()
    return drawn(page)


def go(page, address):
    page.evaluate("hash => { location.hash = hash; }", address)
    return drawn(page)


def address(page):
    return page.url.partition("#")[2]


def trace(page, selector, name):
    return page.locator(selector).evaluate("(box, name) => box.data.find(one => one.name === name)", name)


def column(page, number):
    return page.locator(f".shown tbody:visible td:nth-child({number})").all_text_contents()


def click_point(page, selector):
    point = page.locator(selector)
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    page.mouse.move(0, 0)
    page.locator(".hovertext").wait_for(state="detached")  # Plotly keeps the last point's label for a moment
    page.mouse.move(x := box["x"] + box["width"] / 2, y := box["y"] + box["height"] / 2)
    page.locator(".hovertext").wait_for()
    said = page.locator(".hovertext").text_content()
    page.mouse.click(x, y)
    drawn(page)
    return said


def tour(page, result, *views):
    """Visit a view of each kind of finding, and check that it has drawn its charts and spelled its numbers."""
    views += (f"component={result.rank}", f"sensor={result.components[0].top_sensors[0].sensor}")
    views += ("anomaly=1",) * (len(result.anomalies) > 0) + ("group=1",) * (len(result.groups) > 0)
    for view in views:
        go(page, view)
        charts = page.locator(".shown .chart:visible")
        assert charts.count() == page.locator(".shown .chart.js-plotly-plot:visible").count()
        assert charts.count(), view
        assert not {"NaN", "undefined", "null", "Infinity"} & set(
            page.locator(".shown").inner_text().split()
        ), view


def test_the_first_screen_has_the_answer(taipei, visit, tmp_path):
    page = visit(mint_dask.write_report(taipei, tmp_path / "taipei.html"))
    assert page.locator("h1:visible").text_content() == taipei.headline
    for width in (1280, 390):
        page.set_viewport_size({"width": width, "height": 800})
        for part in ("#timeline", ".entries a >> nth=0"):
            box = page.locator(part).bounding_box()
            assert box["y"] + box["height"] < 800
    marks = trace(page, "#timeline .chart", "anomalies")["customdata"]
    assert sorted(marks) == sorted(f"#anomaly={number}" for number in taipei.anomalies.anomaly)


def test_choosing_an_anomaly_shows_its_members_and_back_returns(report, visit):
    result, path = report
    page, members = visit(path), result.anomaly_sensors.query("anomaly == 2")
    assert "Anomaly 2" in click_point(page, "#timeline .xy .trace:last-child .point >> nth=1")
    assert address(page) == "anomaly=2"
    assert result.anomalies.headline[1] in page.locator(".shown .title").inner_text()
    follow(page, ".shown .more")
    assert column(page, 1) == members.sensor.tolist()
    assert [int(text[:-1]) for text in column(page, 2)] == pytest.approx(
        100 * members.change.values, abs=0.51
    )
    for rising in (True, False):
        follow(page, ".shown th button:text('Change')")
        changes = [int(text[:-1]) for text in column(page, 2)]
        assert changes == sorted(changes, reverse=not rising)

    follow(page, ".shown td a:has(:text-is('s7'))")
    assert address(page) == "anomaly=2&sensor=s7"
    assert [int(text[:-1]) for text in column(page, 2)] == changes
    shown = trace(page, LARGE, "reading")
    shown = pd.Series(shown["y"], pd.to_datetime(shown["x"])).dropna()
    stored = pd.Series(
        result.series.sel(sensor="s7"),
        pd.date_range("2024-03-10", periods=960, freq="h", tz="Europe/Berlin").tz_localize(None),
    )
    assert shown.index[0] < result.anomalies.start[1].tz_localize(None) < shown.index[-1]
    np.testing.assert_allclose(shown, stored[shown.index], atol=0.002)

    assert click_point(page, ".shown .beside .trace >> nth=0 >> .point >> nth=20") == "s20"
    assert address(page) == "anomaly=2&sensor=s20"
    for name in ("s7", "s0"):
        page.go_back()
        assert (
            drawn(page).locator(LARGE).get_attribute("aria-label") == f"Readings of {name} against the usual"
        )
    page.go_back()
    assert drawn(page).locator(".shown .title h2").inner_text().startswith("Anomaly 1.")


def test_the_drawn_usual_is_the_findings_own(taipei, visit, tmp_path):
    page = visit(mint_dask.write_report(taipei, tmp_path / "taipei.html"), 390, "#anomaly=999")
    assert "has no anomaly 999" in page.locator(".shown article").inner_text()
    for row in taipei.anomalies.query("hours == ''").head(4).itertuples():
        member = taipei.anomaly_sensors.query(f"anomaly == {row.anomaly}").iloc[0]
        go(page, f"anomaly={row.anomaly}&sensor={member.sensor}")
        for name, expected in (("reading", member.level), ("usual", member.usual)):
            line = trace(page, LARGE, name)
            inside = pd.Series(line["y"], pd.to_datetime(line["x"]))[row.start : row.end]
            assert inside.mean() == pytest.approx(expected, rel=0.01)


def test_a_group_and_a_search_by_keyboard(report, visit):
    result, path = report
    page = visit(path)
    page.locator(".entries a").first.focus()
    for _ in result.anomalies.anomaly:
        page.keyboard.press("ArrowDown")
        drawn(page)
    assert address(page) == "group=1"
    assert column(page, 1) == result.groups.sensors[0]
    assert len(trace(page, LARGE, "reading")["y"]) == 24
    page.locator(".shown .chips a:text('Whole period')").press("Enter")
    assert len(trace(drawn(page), LARGE, "reading")["y"]) == 41
    page.locator(".shown article select").select_option(index=2)
    assert f"at={result.groups.times[0][1][0]:%Y-%m-%d}" in address(drawn(page))

    page.locator("#search").press_sequentially("line 2")
    assert column(drawn(page), 1) == [f"s{i}" for i in range(20, 30)]
    page.locator("#search").fill("S2")
    page.keyboard.press("Enter")
    assert address(drawn(page)) == "sensor=s2"
    assert page.evaluate("document.activeElement.tagName") == "H1"
    own = result.anomaly_sensors.query("sensor == 's2'").anomaly.tolist()
    assert page.locator(".shown table").first.locator("td.count").all_text_contents() == list(map(str, own))
    page.keyboard.press("Tab")
    page.locator(".shown input:focus").fill("2024-04-03")
    assert address(drawn(page)) == "sensor=s2&at=2024-04-03"
    assert "2024-04-03T12:00:00.000" in trace(page, ".shown > figure .chart >> nth=1", "reading")["x"]
    for _ in range(3):
        page.go_back()
    assert address(page).startswith("group=1")


def test_a_phone_shows_the_list_or_the_choice(report, visit):
    result, path = report
    page = visit(path, 390)
    follow(page, ".entries a >> nth=2")
    assert not page.locator("#timeline").is_visible()
    assert page.locator(LARGE).bounding_box()["y"] < 500
    follow(page, ".shown .back")
    assert page.evaluate("document.activeElement.hash") == "#anomaly=3"
    for name in ("About", "Components", "Factors", "Diagnostics"):
        assert follow(page, f"nav a:text('{name}')").locator(".shown").get_attribute("id") == name.lower()
        assert page.evaluate("scrollY") == 0
    assert page.locator("#errors").evaluate("box => box.data[0].y") == pytest.approx(
        list(result.relative_error.values()), abs=1e-4
    )
    assert (
        address(follow(page, ".shown td a >> nth=0"))
        == f"sensor={result.diagnostics.worst_sensors[0].sensor}"
    )


def test_the_findings_read_without_a_script_and_in_print(report, visit):
    result, path = report
    printed = visit(path)
    printed.emulate_media(media="print")
    for page in (visit(path, 390, script=False), printed):
        said = page.locator("body").inner_text()
        assert all(words in said for words in (*result.anomalies.headline, *result.groups.headline))
        assert "Strongest: s0, s1, s2\n" in said
    assert printed.locator("#timeline .chart").is_visible()
    assert printed.pdf().startswith(b"%PDF")


def test_labelled_anomalies_can_be_hidden(report, visit, tmp_path):
    result, _ = report
    (tmp_path / "days.csv").write_text(f"date,label\n{result.anomalies.start[0]:%Y-%m-%d},<b>Fair</b>\n")
    labelled = mint_dask.load(result.store, calendar=tmp_path / "days.csv")
    page = visit(mint_dask.write_report(labelled, tmp_path / "page.html"))
    assert "<b>Fair</b>" in click_point(page, "#timeline .xy .trace:last-child .point >> nth=-1")
    page.get_by_label("Only those without a label").check()
    page.get_by_label("Order of the anomalies").select_option("Latest first")
    assert drawn(page).locator("[data-kind=anomaly] .disc").all_text_contents() == ["3", "2"]
    assert sorted(trace(page, "#timeline .chart", "anomalies")["customdata"]) == ["#anomaly=2", "#anomaly=3"]


def test_names_stay_text(awkward, visit, tmp_path):
    page = visit(mint_dask.write_report(awkward, tmp_path / "page.html"), at="#anomaly=2")
    names = [printable(name) for name in AWKWARD]
    assert page.locator("h1:visible").text_content() == awkward.headline
    assert AWKWARD[0] in awkward.headline
    assert column(page, 1)[:-1] == names[:-1]
    for i in (0, 1, 5):
        assert click_point(page, f".shown .beside .trace >> nth=0 >> .point >> nth={i}") == names[i]
        assert page.locator(".shown article > figure b").text_content() == names[i]
    assert set(names[:-1]) <= set(
        go(page, "factors").locator("[data-factor=sensor] .xtick").all_text_contents()
    )
    page.locator("#search").fill("<b>gone")
    assert (
        "=<b>gone</b> was left out of the tensor: -<u>no values</u>."
        in drawn(page).locator(".shown").inner_text()
    )
    page.set_viewport_size({"width": 390, "height": 800})
    tour(page, awkward)
    assert go(page, f"sensor={AWKWARD[-1]}").locator("h1:visible bdi").text_content() == AWKWARD[-1]
    assert page.locator("main script, img, u, [onerror]").count() == 0
    assert page.title().endswith("awkward · mint-dask report")


def test_the_policy_would_stop_another_script(report, visit, tmp_path):
    path = tmp_path / "page.html"
    path.write_bytes(report[1].read_bytes().replace(b"</body>", b"<script>window.ran = true</script></body>"))
    assert visit(path, 390).evaluate("window.ran") is None
    assert "Content Security Policy" in visit.complaints.pop()


@pytest.mark.parametrize("kind", ["undated", "nothing found", "format 1", "daily"])
def test_other_kinds_of_run(kind, visit, tmp_path, request):
    if kind == "format 1":
        result = mint_dask.load(fixture.unpacked(tmp_path))
    elif kind == "daily":
        days = 100 + 20 * (np.arange(280) % 7 < 5)[:, None] + np.random.default_rng(0).normal(0, 1, (280, 6))
        days[100] /= 2
        frame = pd.DataFrame(days, pd.date_range("2024", periods=280), list("abcdef"))
        result = mint_dask.run(frame, store=tmp_path / "s.zarr", client=request.getfixturevalue("client"))
    else:
        result = made_up(
            tmp_path / "s.zarr", **{"index": None} if kind == "undated" else {"anomalies": 0, "groups": 0}
        )
    assert result.anomalies.empty == (kind == "nothing found")
    page = visit(mint_dask.write_report(result, tmp_path / "page.html"))
    assert page.locator("h1:visible").text_content() == result.headline
    tour(page, result, *["factors"] * (kind == "undated"))


def test_8600_sensors_can_all_be_found(visit, tmp_path, monkeypatch):
    """The limits are lowered so that forty days meet them. benchmarks/report.py measures a real store."""
    monkeypatch.setattr(readings, "MOST_SENSORS", 40)
    monkeypatch.setattr(readings, "MOST_LEVELS", 100_000)
    monkeypatch.setattr(entries, "MOST_MEMBERS", 20_000)
    path = mint_dask.write_report(statewide(tmp_path / "state.zarr", rank=2), tmp_path / "page.html")
    assert path.stat().st_size < 15e6
    page = visit(path, at="#anomaly=2")
    assert "12 of 8,600 shown" in page.locator(".shown .members").inner_text()
    dots = page.locator(".shown .beside .chart")
    assert 300 < dots.locator(".point").count() < 1500
    dots.evaluate(
        "box => Plotly.relayout(box, {'xaxis.range': [-120, -119.5], 'yaxis.range': [35, 35.5]}).then(() => 0)"
    )
    page.wait_for_function("box => box.data[0].y.every(y => 34 < y && y < 36.5)", arg=dots.element_handle())
    page.locator("#search").fill("708599")
    page.keyboard.press("Enter")
    assert "holds no finer readings" in drawn(page).locator(".shown").inner_text()
    assert len(trace(page, ".shown > figure .chart >> nth=0", "reading")["y"]) == 6
    said = follow(page, "footer a").locator("#left-out").inner_text()
    assert "for 40 of the 8,600 sensors" in said
    assert "only the mean of each 7 days" in said
    assert "figures only for the strongest" in said


def farm(turbines=4, days=210):
    """Hourly wind that wanders for days, the power that follows from it, and a channel that follows from nothing."""
    rng, hours = np.random.default_rng(0), 24 * days
    weather = lfilter([0.2], [1, -0.98], rng.normal(size=(1, hours)))
    wind = 7 * np.exp(0.3 * weather) + rng.normal(0, 0.1, (turbines, hours))
    power = 100 + np.minimum(wind, 12) ** 3 * rng.normal(1, 0.03, wind.shape)
    values = np.stack([wind, power, rng.normal(20, 1, wind.shape)], axis=1).reshape(-1, hours)
    names = pd.MultiIndex.from_product([[f"t{i}" for i in range(turbines)], ["wind", "power", "heat"]])
    return pd.DataFrame(values.T, pd.date_range("2024-01-01", periods=hours, freq="h"), names)


def test_a_fault_is_drawn_with_what_the_other_channels_imply(visit, client, tmp_path):
    data = farm()
    data.loc["2024-04-10":"2024-04-13", [("t1", "power"), ("t3", "power")]] /= 2
    result = mint_dask.run(data, channels=True, rank=2, client=client)
    (number,) = result.at("2024-04-11").anomalies.query("against == 'channels'").anomaly
    page = visit(mint_dask.write_report(result, tmp_path / "page.html"), at=f"#anomaly={number}")
    usual = trace(page, LARGE, "usual")
    drawn_usual = pd.Series(usual["y"], pd.to_datetime(usual["x"]))["2024-04-11"].mean()
    assert drawn_usual == pytest.approx(2 * data.loc["2024-04-11", ("t1", "power")].mean(), rel=0.2)


def test_a_finding_is_drawn_in_its_channel_and_a_menu_shows_the_others(visit, client, tmp_path):
    result = mint_dask.run(machines(), channels=True, rank=2, client=client)
    (number,) = result.at("2024-01-21").anomalies.anomaly
    page = visit(mint_dask.write_report(result, tmp_path / "page.html"), at=f"#anomaly={number}")
    menu = page.get_by_label("Channel").first
    assert menu.input_value() == "heat" and max(trace(page, LARGE, "reading")["y"]) > 14
    menu.select_option("power")
    page.wait_for_function(
        "box => Math.max(...box.data.find(one => one.name === 'reading').y) < 14",
        arg=page.locator(LARGE).element_handle(),
    )
