import inspect
import io
import re

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import mint_dask
from mint_dask import InputError
from mint_dask.report.fonts import literal
from tests.report.made_up import AWKWARD, made_up
from tests.result.stores import anomaly, eventful, group, with_findings
from tests.support import sensors

PLOTS = [name for name in mint_dask.__all__ if name.startswith("plot_")]
OF_FINDINGS = ["plot_anomaly", "plot_group", "plot_sensor"]


@pytest.fixture(autouse=True)
def no_figure_stays_open():
    pyplot.close("all")
    yield
    pyplot.close("all")


def drawn(ax):
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    return ax


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PLOTS if name not in OF_FINDINGS])
def test_a_plot_draws_awkward_names_on_the_given_axes(awkward, name, caplog):
    """A missing glyph would warn, and a name read as mathematics would raise."""
    ax, before = Figure().add_subplot(), dict(mpl.rcParams.copy().items())
    assert drawn(getattr(mint_dask, name)(awkward, ax=ax)) is ax
    assert ax.has_data()
    assert dict(mpl.rcParams.copy().items()) == before
    assert caplog.text == ""


@pytest.mark.parametrize("name", PLOTS)
def test_a_plots_help_describes_each_argument_in_order(name):
    plot = getattr(mint_dask, name)
    assert re.findall(r"^(\w+) : ", inspect.getdoc(plot), re.MULTILINE) == list(
        inspect.signature(plot).parameters
    )


def test_only_a_plot_without_axes_opens_a_pyplot_figure(mixed):
    mint_dask.plot_profile(mixed, ax=Figure().add_subplot())
    assert pyplot.get_fignums() == []
    assert mint_dask.plot_profile(mixed).figure is pyplot.gcf()


def test_names_are_drawn_as_written(awkward):
    labels = drawn(mint_dask.plot_sensors(awkward)).get_yticklabels()
    assert {AWKWARD[2], AWKWARD[3]} <= {label.get_text() for label in labels}
    assert not any(label.get_parse_math() for label in labels)
    assert literal("a\U0010fffdb")[0] == r"a\U0010fffdb"


def test_an_installed_font_stands_in():
    fonts = mpl.font_manager.fontManager.ttflist
    if not any("CJK" in font.name for font in fonts):
        pytest.skip("no Chinese font is installed")
    text, style = literal("台北 Main")
    assert text == "台北 Main"
    assert len(style["family"]) == 2


def test_an_event_shows_the_exported_subsequence(mixed):
    name, table = mixed.components[0].top_sensors[1].sensor, mixed.subsequences()
    rows = table[(table.component == 1) & (table.event == 2) & (table.sensor == name)]
    typical, observed = mint_dask.plot_event(mixed, 1, 2, name).lines
    np.testing.assert_array_equal(observed.get_xdata(), rows.time)
    np.testing.assert_array_equal(observed.get_ydata(), rows.value)
    np.testing.assert_array_equal(typical.get_ydata(), rows.typical)


def test_a_pattern_draws_its_strongest_match(mixed):
    assert mint_dask.plot_event(mixed, sensor="s[127]").get_title("left").endswith(": s1")


@pytest.mark.slow
@pytest.mark.parametrize("dated", [True, False])
def test_findings_are_drawn_with_awkward_names(tmp_path, dated, caplog):
    frame = sensors(len(AWKWARD)).set_axis(AWKWARD, axis=1)
    found = [anomaly(48, 71, (2, 4)), anomaly(240, 959, range(13), kind="lasting")]
    result = with_findings(
        tmp_path, found, [group((2, 4), (0, 23))], frame=frame if dated else frame.reset_index(drop=True)
    )
    calls = [(name, ()) for name in OF_FINDINGS] + [("plot_anomaly", (2,)), ("plot_anomaly", (1, AWKWARD[2]))]
    for name, arguments in calls:
        ax = Figure().add_subplot()
        assert drawn(getattr(mint_dask, name)(result, *arguments, ax=ax)) is ax
        assert all(np.isfinite(line.get_ydata()).any() for line in ax.lines)
    assert (caplog.text, pyplot.get_fignums()) == ("", [])


def test_a_finding_that_is_not_there_is_refused(tmp_path):
    result = with_findings(tmp_path, [anomaly(48, 71)])
    with pytest.raises(InputError, match="from 1 to 1"):
        mint_dask.plot_anomaly(result, 2)
    with pytest.raises(InputError, match="No group was found"):
        mint_dask.plot_group(result)


@pytest.mark.slow
def test_an_anomaly_and_a_sensor_show_the_readings(tmp_path):
    frame = eventful().iloc[:, :12]
    result = with_findings(tmp_path, [anomaly(720, 743, range(6))], frame=frame)
    ax = mint_dask.plot_anomaly(result, 1, "s0[47]")
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), frame.s04["2024-01-29":"2024-02-02"])
    assert (ax.patches[0].get_x(), ax.patches[0].get_width()) == (mpl.dates.datestr2num("2024-01-31"), 1)
    usual, members = (line.get_ydata()[48:72].mean() for line in mint_dask.plot_anomaly(result).lines)
    assert (usual, members) == pytest.approx((100, 50), abs=1)
    daily, hourly = (
        mint_dask.plot_sensor(result, "s11", at).lines[1].get_ydata() for at in (None, "2024-02")
    )
    np.testing.assert_allclose(daily, frame.s11.resample("D").mean())
    np.testing.assert_array_equal(hourly, frame.s11["2024-02"])


def test_events_are_shaded_where_they_happened(mixed):
    spans = mint_dask.plot_profile(mixed).patches
    starts = mixed.events.query("component == 1").start
    np.testing.assert_allclose([span.get_x() for span in spans], mpl.dates.date2num(starts), rtol=1e-12)


@pytest.mark.parametrize("index", [None, "Pacific/Auckland"])
@pytest.mark.slow
def test_one_sensor_on_other_clocks(tmp_path, index):
    result = made_up(tmp_path / "s.zarr", names=1, rank=1, index=index)
    for ax in (
        mint_dask.plot_profile(result),
        mint_dask.plot_event(result),
        mint_dask.plot_factor(result, "time_b"),
        mint_dask.plot_mplot(result, part="sparse"),
    ):
        assert drawn(ax).get_xlabel() == ("" if index else "Sample")


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("plot_profile", {"component": 0}, "from 1 to 3"),
        ("plot_sensors", {"component": "1"}, "from 1 to 3"),
        ("plot_event", {"event": 7}, "from 1 to 6"),
        ("plot_event", {"component": 2}, "has no events"),
        ("plot_mplot", {"sensor": "nobody"}, "no sensor 'nobody'"),
        ("plot_mplot", {"part": "noise"}, "no part"),
        ("plot_factor", {"factor": "A"}, "no factor"),
        ("plot_event", {"sensor": "ss1"}, "Did you mean 's1'"),
        ("plot_sensor", {"sensor": "s*"}, "Name one of them"),
        ("plot_map", {}, "no coordinates"),
    ],
)
def test_bad_arguments(mixed, name, arguments, message):
    with pytest.raises(InputError, match=message):
        getattr(mint_dask, name)(mixed, **arguments)
