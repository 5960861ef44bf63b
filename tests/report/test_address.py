"""The address holds all of the view's state, and search, filters and the keyboard change it."""

import pandas as pd
import pytest

from tests.report.browsing import LARGE, address, column, drawn, follow, go, line, listed, pick, said

pytestmark = pytest.mark.slow


def test_a_sensors_title_and_chart_follow_the_address(report, visit):
    page = visit(report[1], at="#sensor=s20")
    for day in ("2024-03-18", "2024-04-03"):
        page.locator(".shown input").fill(day)
        assert address(drawn(page)) == f"sensor=s20&at={day}"
    page.go_back()
    assert "2024-03-18" in said(drawn(page), ".large b")
    assert page.locator(".shown input").input_value() == "2024-03-18"
    assert pd.Timestamp("2024-03-18T12") in line(page, "reading")

    refusals = {
        "sensor=s20&at=2024-03-09": "has no 2024-03-09",
        "anomaly=1&at=2031-01-01": "has no 2031-01-01",
        "anomaly=1&at=soon": "has no soon",
        "anomaly=1&sensor=nobody": "has no sensor “nobody”",
        "sensor=nobody": "has no sensor “nobody”",
        "anomaly=999": "has no anomaly 999",
    }
    for asked, words in refusals.items():
        assert words in go(page, asked).locator(".shown").inner_text()
        assert page.locator(LARGE).count() == 0
    assert "s20 is not a member" in said(go(page, "anomaly=1&sensor=s20"), ".large")


def test_a_zoom_lasts_until_a_double_click(report, visit):
    page = visit(report[1], at="#anomaly=1")
    go(page, "anomaly=1&view=whole")

    def days():
        start, end = pd.to_datetime(
            page.locator(LARGE).evaluate("box => box.layout.xaxis.range"), format="ISO8601"
        )
        return (end - start).days

    whole, box = days(), page.locator(LARGE).bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + 60
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 150, y, steps=3)
    page.mouse.up()
    page.wait_for_function("() => location.hash.includes('zoom=')")
    page.reload()
    assert drawn(page) and days() < whole / 3
    page.mouse.move(x, y, steps=3)
    page.wait_for_function("box => box._hoverdata?.length", arg=page.locator(LARGE).element_handle())
    page.mouse.dblclick(x, y)
    page.wait_for_timeout(600)  # past the time for which a single click waits
    assert address(page) == "anomaly=1&view=whole" and days() == whole


def test_filters_and_the_order_last_and_are_counted(report, visit):
    page = visit(report[1], at="#anomaly=3")
    page.add_style_tag(content="aside { max-height: 170px !important }")
    page.locator(".shown aside").evaluate("list => list.scrollTo(0, 999)")
    latest = report[0].anomalies.sort_values("start", ascending=False).anomaly.tolist()
    assert listed(pick(page, "Order of the anomalies", "latest")) == latest
    assert page.locator(".shown aside").evaluate("list => list.scrollTop") == 0
    pick(page, "Label", "no")
    follow(page, ".shown [data-number='2'] > a").reload()
    assert address(drawn(page)) == "anomaly=2&label=no&sort=latest"
    assert listed(page) == [3, 2] and said(page, "aside small") == "2 of 3"
    assert page.get_by_label("Label", exact=True).input_value() == "no"
    assert sorted(page.locator("#timeline .chart").evaluate("box => box.data.at(-1).customdata")) == [2, 3]
    assert listed(follow(page, ".shown a:text('Show all')")) == latest
    for choice, expected in {
        "way=higher": [2],
        "size=25&way=lower&length=medium": [1],
        "size=most": [2],
        "length=long": [3],
    }.items():
        assert listed(go(page, choice)) == expected


def test_the_search_finds_findings_and_sensors(report, visit):
    result, path = report
    page, day = visit(path), result.anomalies.end[1]  # the second day of anomaly 2
    queries = {
        f"{day.day} {day:%b}": [2],
        f"{day:%B} {day.day}, 2024": [2],
        f"{day:%Y-%m-%d}": [2],
        f"{day.day} {day:%b} 2023": [],
        "fair": [1],
        "s28": [2],
    }
    for query, expected in queries.items():
        page.locator("#search").fill(query)
        assert listed(drawn(page)) == expected, query
    page.locator("#search").fill("line 2")
    assert column(follow(drawn(page), ".shown a:text('10 sensors')"), 1) == [f"s{i}" for i in range(20, 30)]
    page.locator("#search").fill("S2")
    page.keyboard.press("Enter")
    assert address(drawn(page)) == "sensor=s2"
    assert page.evaluate("document.activeElement.tagName") == "H1"


def test_the_keyboard_steps_through_the_list_and_into_a_finding(report, visit):
    page = visit(report[1])
    page.locator(".entries a").first.focus()
    for number in (2, 3):
        page.keyboard.press("ArrowDown")
        assert address(drawn(page)) == f"anomaly={number}"
    page.keyboard.press("Enter")
    assert page.evaluate("document.activeElement.textContent").startswith("Anomaly 3.")
