"""Steps that a reader takes in the page, and ways to read what it then shows."""

import pandas as pd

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
LARGE = ".shown .large .chart"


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
    return page.evaluate("location.hash.slice(1)")


def trace(page, selector, name):
    return page.locator(selector).evaluate("(box, name) => box.data.find(one => one.name === name)", name)


def column(page, number):
    return page.locator(f".shown .sortable tbody:visible td:nth-child({number})").all_text_contents()


def click_point(page, selector):
    point = page.locator(selector)
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    page.mouse.move(0, 0)
    page.locator(".hovertext").wait_for(state="detached")  # Plotly keeps the last point's label for a moment
    page.mouse.move(x := box["x"] + box["width"] / 2, y := box["y"] + box["height"] / 2)
    page.locator(".hovertext").wait_for()
    said = page.locator(".hovertext").text_content()
    before = page.evaluate("location.hash")
    page.mouse.click(x, y)
    page.wait_for_function("before => location.hash !== before", arg=before)
    drawn(page)
    return said


def line(page, name, selector=LARGE):
    found = trace(page, selector, name)
    return pd.Series(found["y"], pd.to_datetime(found["x"]), dtype=float)


def figures(page):
    """The members' table, with its numbers read."""
    titles = page.locator(".shown .members th:visible").all_text_contents()
    table = pd.DataFrame({title: column(page, i) for i, title in enumerate(titles, 1)}).set_index("Sensor")
    return table.replace({"[,%+]": "", "−": "-"}, regex=True).apply(pd.to_numeric, errors="coerce")


def listed(page):
    return [int(number) for number in page.locator(".shown .entries .disc:visible").all_text_contents()]


def pick(page, label, value):
    page.locator(".shown").get_by_label(label, exact=True).select_option(value)
    return drawn(page)


def said(page, selector):
    return page.locator(f".shown {selector}").first.inner_text()
