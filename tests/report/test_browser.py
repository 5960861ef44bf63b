"""The page in a real browser."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import mint_dask
from mint_dask.feedback import printable
from mint_dask.patterns.accounts import Account
from mint_dask.report import entries, overview, readings
from mint_dask.result import source_of
from tests.pipeline.test_channels_in_runs import machines
from tests.release import fixture
from tests.report.browsing import (
    LARGE,
    address,
    click_point,
    column,
    drawn,
    figures,
    follow,
    go,
    line,
    listed,
    pick,
    said,
    trace,
)
from tests.report.made_up import AWKWARD, altered, made_up, statewide
from tests.result import stores

pytestmark = pytest.mark.slow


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


def test_the_first_screen_and_the_anomalies_of_real_data(taipei, visit, tmp_path):
    page, found = visit(mint_dask.write_report(taipei, tmp_path / "taipei.html")), taipei.to_dict()
    assert page.locator("h1:visible").text_content() == taipei.headline
    assert said(page, ".title h2").partition(". ")[2] in taipei.headline
    assert page.locator("#timeline").bounding_box()["height"] < 650 / 3
    assert page.locator(LARGE).bounding_box()["y"] < 500
    marks = trace(page, "#timeline .chart", "anomalies")
    assert sorted(marks["customdata"]) == taipei.anomalies.anomaly.tolist()

    followers = {number for family in found["families"] for number in family["anomalies"][1:]}
    assert followers and listed(page) == [n for n in taipei.anomalies.anomaly if n not in followers]
    family = next(one["anomalies"] for one in found["families"] if one["anomalies"][1:])
    assert listed(follow(page, ".shown .kin a >> nth=0")) == family

    for anomaly in [one for one in found["anomalies"] if not one["hours"]][:3]:
        go(page, f"anomaly={anomaly['anomaly']}")
        row = figures(page).iloc[0]
        for name in ("reading", "usual"):
            inside = line(page, name)[anomaly["start"] : anomaly["end"]]
            assert inside.mean() == pytest.approx(row[name.title()], rel=0.01)
        assert page.locator(".shown .curve").count() == len(anomaly["responses"]) > 0
        curve = trace(page, ".shown .curve .chart >> nth=0", "reading")["y"]
        assert curve == pytest.approx(anomaly["responses"][0]["curve"]["level"], rel=1e-5)
        assert page.locator(".shown .like").count() == len(anomaly["like"]) > 0
        nearest = line(page, "reading", ".shown .like .chart >> nth=0").index
        assert nearest[0] <= pd.Timestamp(anomaly["like"][0]["start"]) <= nearest[-1]
    anomaly = next(one for one in found["anomalies"] if one["like"] and one["like"][0]["anomaly"])
    follow(go(page, f"anomaly={anomaly['anomaly']}"), ".shown .like a:text('anomaly') >> nth=0")
    assert address(page) == f"anomaly={anomaly['like'][0]['anomaly']}"


def test_what_the_headline_names_is_opened_and_the_words_agree(report, visit, tmp_path):
    """Anomaly 1 becomes an occasion of group 1, and a rise that four sensors were there for becomes anomaly 2."""
    first, second, third = source_of(report[0]).searched.anomalies
    arrays = {name: getattr(second, name)[:4] for name in ("members", "scores", "level", "usual")}
    anomalies = (
        replace(first, changes=np.full(3, 2.0)),
        replace(second, present=4, changes=np.full(4, 8.0), **arrays),
        third,
    )
    group = stores.group(first.members, (first.first, first.last), (24, 47))
    accounts = [Account.blank((one.first, one.last), len(one.members)) for one in anomalies]
    accounts[1] = replace(
        accounts[1], starts=second.first + np.array([2, 0, 4, 6]), order=np.array([2, 1, 3, 4])
    )
    result = altered(report[0], anomalies=anomalies, groups=(group,), accounts=tuple(accounts))
    page = visit(mint_dask.write_report(result, tmp_path / "page.html"))
    assert result.headline.startswith(result.groups.headline[0])
    assert said(page, ".title h2").startswith("Group 1.")
    assert address(follow(page, ".shown .facts a")) == "anomaly=1"
    assert page.locator(".shown .title h2 a").get_attribute("href") == "#group=1"
    marks = trace(page, "#timeline .chart", "anomalies")
    heights = dict(zip(marks["customdata"], marks["y"], strict=True))
    assert heights[2] == pytest.approx(2 * heights[1])  # ninefold is threefold twice over

    go(page, "anomaly=2")
    assert "all 4 working sensors" in said(page, ".title")
    assert "26 of the 30 sensors had missing or flat readings" in said(page, ".facts")
    assert "s1 led" in said(page, ".facts") and "p =" not in said(page, ".facts")
    assert figures(page).Order.tolist() == [2, 1, 3, 4]


def test_choosing_an_anomaly_shows_its_members_and_back_returns(report, visit):
    result, path = report
    page, members = visit(path), result.anomaly_sensors.query("anomaly == 2")
    assert "Anomaly 2" in click_point(page, "#timeline .xy .trace:last-child .point >> nth=1")
    assert address(page) == "anomaly=2"
    assert result.anomalies.headline[1] in page.locator(".shown .title").inner_text()
    follow(page, ".shown .more")
    assert said(page, ".large .chart").count("kWh") == 1
    assert "Reading (kWh)" in figures(page)
    assert column(page, 1) == members.sensor.tolist()
    assert [int(text[:-1]) for text in column(page, 2)] == pytest.approx(
        100 * members.change.values, abs=0.51
    )
    for rising in (True, False):
        follow(page, ".shown th button:text('Change')")
        changes = [int(text[:-1]) for text in column(page, 2)]
        assert changes == sorted(changes, reverse=not rising)

    follow(page, ".shown td a:has(:text-is('s7'))")
    assert address(page) == "anomaly=2&sensor=s7&by=-Change"
    assert [int(text[:-1]) for text in column(page, 2)] == changes
    shown = trace(page, LARGE, "reading")
    shown = pd.Series(shown["y"], pd.to_datetime(shown["x"])).dropna()
    stored = pd.Series(
        result.series.sel(sensor="s7"),
        pd.date_range("2024-03-10", periods=960, freq="h", tz="Europe/Berlin").tz_localize(None),
    )
    assert shown.index[0] < result.anomalies.start[1].tz_localize(None) < shown.index[-1]
    np.testing.assert_allclose(shown, stored[shown.index], atol=0.002)

    assert click_point(page, ".shown .beside .trace >> nth=1 >> .point >> nth=20") == "s20"
    assert address(page) == "anomaly=2&sensor=s20&by=-Change"
    for name in ("s7", "s0"):
        page.go_back()
        assert (
            drawn(page).locator(LARGE).get_attribute("aria-label") == f"Readings of {name} against the usual"
        )
    for _ in range(3):
        page.go_back()
    assert drawn(page).locator(".shown .title h2").inner_text().startswith("Anomaly 1.")


def test_groups_faults_and_the_heat_map(report, visit):
    result, path = report
    page = visit(path, at="#groups")
    layers = page.locator(".all-groups .chart").evaluate("box => box.data.map(one => one.hovertext)")
    assert layers[:0:-1] == result.groups.sensors.tolist()
    assert column(page, 1) == result.groups.sensors[0]
    assert set(figures(page).Change) == {-20}
    assert page.locator(".shown .chips a").count() == len(result.groups.times[0]) + 1
    assert f"at={result.groups.times[0][1][0]:%Y-%m-%d}" in address(follow(page, ".shown .chips a >> nth=1"))

    follow(page, "nav a:text('Faults')")
    assert result.faults.headline[0] in said(page, ".title")
    assert set(line(page, "reading")["2024-03-20":"2024-03-30"]) == {0}

    follow(page, "nav a:text('Sensors')")
    cells = page.locator("#residuals .chart").evaluate("box => box.data[0].z")
    np.testing.assert_allclose(np.array(cells, float), result.residuals().T.clip(-30, 30), atol=0.11)


def test_a_short_anomaly_is_drawn_at_the_datas_own_step(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(readings, "MOST_SAMPLES", 6000)
    times = pd.date_range("2024", periods=96 * 28, freq="15min")
    result = made_up(tmp_path / "s.zarr", samples=len(times), index=times, anomalies=0, groups=0)
    result = stores.holding(result, [stores.anomaly(1001, 1002)])
    page = visit(mint_dask.write_report(result, tmp_path / "page.html"))
    shown = line(page, "reading")
    assert 20 < len(shown) < 96 and times[1001] in shown
    assert set(np.diff(shown.index)) == {np.timedelta64(15, "m")}
    np.testing.assert_allclose(shown, pd.Series(result.series[0], times)[shown.index], atol=0.02)
    assert "mean of each hour" in said(go(page, "anomaly=1&at=2024-01-20"), ".large")


def test_a_line_breaks_only_where_the_data_has_no_rows(visit, tmp_path):
    """The autumn clock change makes one day longer than the rest, and the nights of 5 and 6 November have no rows."""
    times = pd.date_range("2024-10-10", periods=970, freq="h", tz="Europe/Berlin")
    times = times[~((times.month == 11) & times.day.isin([5, 6]) & (times.hour < 5))]
    result = made_up(tmp_path / "s.zarr", index=times, anomalies=0, groups=0)
    page = visit(mint_dask.write_report(result, tmp_path / "page.html"), at="#sensor=s0&at=2024-10-20")
    assert line(page, "reading").notna().all()
    assert line(go(page, "sensor=s0&at=2024-11-05"), "reading").isna().sum() == 2


def test_long_names_that_differ_in_the_middle_look_different(visit, tmp_path):
    names = [f"{'plant/' * 6}pump {i}{'/bearing' * 4}" for i in range(4)]
    page = visit(mint_dask.write_report(made_up(tmp_path / "s.zarr", names, 1), tmp_path / "page.html"))
    assert column(page, 1) == names[:3]


def test_a_phone_shows_the_list_or_the_choice(report, visit):
    result, path = report
    page = visit(path, 390)
    follow(page, ".entries li > a >> nth=2")
    assert not page.locator("#timeline").is_visible()
    assert page.locator(LARGE).bounding_box()["y"] < 500
    follow(page, ".shown .back")
    assert page.evaluate("document.activeElement.hash") == "#anomaly=3"
    for name in ("about", "groups", "faults", "components"):
        assert follow(page, f"nav a[href='#{name}']").locator(".shown").get_attribute("id") == name
        assert page.evaluate("scrollY") == 0
    assert page.locator("#errors").evaluate("box => box.data[0].y") == pytest.approx(
        list(result.relative_error.values()), abs=1e-4
    )
    assert column(follow(page, "#verdict a"), 1)[0] == result.diagnostics.worst_sensors[0].sensor


def test_the_findings_read_without_a_script_and_in_print(report, visit):
    result, path = report
    printed = visit(path)
    printed.emulate_media(media="print")
    still = visit(path, 390, script=False).locator("body").inner_text()
    assert all(words in still for words in (*result.groups.headline, *result.faults.headline))
    for text in (still, printed.locator("body").inner_text()):
        assert all(words in text for words in result.anomalies.headline)
        assert "Strongest: s0, s1, s2\n" in text
    assert printed.locator("#timeline .chart").is_visible()
    assert printed.pdf().startswith(b"%PDF")


def test_names_stay_text(awkward, visit, tmp_path):
    page = visit(mint_dask.write_report(awkward, tmp_path / "page.html"), at="#anomaly=2")
    names = [printable(name) for name in AWKWARD]
    assert page.locator("h1:visible").text_content() == awkward.headline
    assert AWKWARD[0] in awkward.headline
    assert column(page, 1)[:-1] == names[:-1]
    for i in (1, 0, 5):
        assert click_point(page, f".shown .beside .trace >> nth=0 >> .point >> nth={i}") == names[i]
        assert page.locator(".shown .large b").text_content() == names[i]
    assert set(names[:-1]) <= set(
        go(page, "components").locator("[data-factor=sensor] .xtick").all_text_contents()
    )
    go(page, "sensors").locator("#search").fill("<b>gone")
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
    tour(page, result, *["sensors", "groups"] * (kind == "undated"))


def test_8600_sensors_can_all_be_found(visit, tmp_path, monkeypatch):
    """The limits are lowered so that three weeks meet them. benchmarks/report.py measures a real store."""
    monkeypatch.setattr(readings, "MOST_SERIES", 40)
    monkeypatch.setattr(overview, "MOST_ROWS", 40)
    monkeypatch.setattr(readings, "MOST_LEVELS", 100_000)
    monkeypatch.setattr(entries, "MOST_MEMBERS", 20_000)
    path = mint_dask.write_report(
        statewide(tmp_path / "state.zarr", rank=2, samples=504), tmp_path / "page.html"
    )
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
    assert len(trace(page, ".shown > figure .chart >> nth=0", "reading")["y"]) == 3
    assert "for 40 evenly chosen sensors" in said(go(page, "sensors"), "#residuals")
    left_out = said(follow(page, "footer a"), "#left-out")
    assert "for 40 of the 8,600 sensors" in left_out
    assert "only the mean of each 7 days" in left_out
    assert "figures only for the strongest" in left_out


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


def test_channels_are_kept_apart_and_the_chosen_one_lasts(visit, client, tmp_path):
    data = machines().assign_attrs(units="kW")
    result = mint_dask.run(data, channels=True, rank=2, client=client)
    (heat,), (both,) = (result.at(day).anomalies.anomaly for day in ("2024-01-21", "2024-02-10"))
    page = visit(mint_dask.write_report(result, tmp_path / "page.html"), at=f"#anomaly={heat}")
    assert "heat (kW)" in said(page, ".large") and line(page, "reading").max() > 14

    table = figures(go(page, f"anomaly={both}&sensor=m0"))
    assert table.loc["m0", ["power", "noise"]].tolist() == pytest.approx([-50, -10], abs=2)
    assert [title for title in table if "reading" in title] == ["power reading (kW)"]
    page.get_by_label("Channel", exact=True).focus()
    table = figures(pick(page, "Channel", "noise"))
    assert page.evaluate("document.activeElement.ariaLabel") == "Channel"
    anomaly = result.anomalies.set_index("anomaly").loc[both]
    raw = data.sel(sensor="m0", channel="noise", time=slice(anomaly.start, anomaly.end))
    assert table.loc["m0", "noise reading (kW)"] == pytest.approx(float(raw.mean()), abs=0.002)

    for step in (".members a:has(:text-is('m1'))", f"[data-number='{heat}'] > a", ".large a"):
        assert "noise (kW)" in said(follow(page, f".shown {step}"), ".large")
    page.reload()
    assert "noise (kW)" in said(drawn(page), ".large")
    for choice in ("q=noise", "in=noise"):
        assert both in listed(go(page, choice)) and heat not in listed(page)
