from html.parser import HTMLParser

import numpy as np
import pytest
from rich.cells import cell_len

from mint_dask.mplot.pixels import Grid
from tests.result.stores import anomaly, group, holding, planted, spikes, stored, with_findings
from tests.support import sensors

HOSTILE = ["<script>alert(1)</script>", "\x1b[2Jwipe\nWarning: forged", "$x$ & [bold]", "台北車站" * 30]
PIXEL = np.arange(120)


def codes(result):
    return {caution.code: caution.components for caution in result.warnings}


def test_the_summary_opens_with_who_and_when(tmp_path):
    result = planted(tmp_path)
    assert result.headline.startswith("21 Jan 2024: 4 of 8 sensors")
    assert result.components[0].headline.startswith("4 of 8 sensors break from their routine: 21 Jan 2024")
    assert (result.components[0].anomalies, result.components[0].group) == ((1,), None)
    assert result.components[1].headline == "All 8 sensors repeat a routine every day."
    assert str(result) == result.summary()
    assert str(result).startswith(result.headline)
    assert "The model fits s07, s06 and s05 worst." in " ".join(str(result).split())
    assert result.warnings == ()
    assert repr(result) == f"Result(store={result.store!r}, sensors=8, window=23, pixels=120, rank=2)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loading", "profile", "headline"),
    [
        ([1], spikes(120, 61), "The sensor s00 breaks from its routine: around 21 Jan 2024"),
        (
            [1, 1, 0],
            PIXEL / 120,
            "s00 and s01 change pattern gradually, from that of 1 Jan 2024 to that of 9 Feb",
        ),
        ([1, 1], PIXEL >= 61, "Both sensors change pattern for good around 21 Jan 2024."),
        ([1] * 9 + [0], np.ones(120), "9 of 10 sensors keep a steady baseline"),
        ([1] * 9 + [0], PIXEL >= 90, "break from their routine: 30 Jan 2024 to 9 Feb 2024."),
        ([1, 1], (PIXEL + 1) // 3 % 7 >= 5, "every 7 days: Saturdays and Sundays against the rest."),
    ],
)
def test_each_shape_has_its_sentence(tmp_path, loading, profile, headline):
    result = holding(stored(tmp_path, sensors(len(loading)), [loading], [profile], [profile]), [])
    assert headline in result.components[0].headline


def test_a_window_of_a_week_names_no_weekdays(tmp_path):
    weekly = [(Grid.pooled(960, 167, 120).centres // 24 % 7 >= 5) + 0.01]
    result = holding(stored(tmp_path, sensors(2), [[1, 1]], weekly, weekly, window=167), [])
    assert result.components[0].headline == "Both sensors repeat a routine every 7 days."


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "top"),
    [("s{}", 50), ("A long name for the counter on the corner, number {}", 6), ("捷運站" * 9 + "{}", 50)],
)
def test_eight_components_and_warnings_fit_one_screen(tmp_path, name, top):
    frame = sensors(64).set_axis([name.format(i) for i in range(64)], axis=1)
    a = [np.arange(64) // 8 == r for r in range(8)]
    time = [spikes(120, *range(7 * r, 120, 56), seed=r) for r in range(8)]
    shaky = {"converged": False, "stability": np.full(8, 0.2), "settings": {"top": top}}
    lines = str(holding(stored(tmp_path, frame, a, time, time, **shaky), [anomaly(480, 503)])).splitlines()
    assert len(lines) <= 40
    assert max(map(cell_len, lines)) <= 100
    assert sum("of fit]" in line for line in lines) == 8


def test_names_stay_text(tmp_path):
    frame = sensors(4).set_axis(HOSTILE, axis=1)
    result = planted(tmp_path, frame, figures={1: {"converged": False}})
    assert result.components[1].members == tuple(HOSTILE)
    assert "\x1b" not in str(result) + repr(result.components)
    assert not any(line.startswith("Warning: forged") for line in str(result).splitlines())

    tags, words, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), words.append
    parser.feed(result._repr_html_())
    assert tags == {"div", "p", "table", "tr", "th", "td"}
    assert HOSTILE[0] in "".join(words)
    assert HOSTILE[2] in "".join(words)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "expected", "advice"),
    [
        ({"converged": False}, {"not_converged": ()}, "--rank 1"),
        ({"knee_found": False}, {"no_knee": ()}, "--rank 8"),
        ({"stability": np.array([0.3, 0.3])}, {"unstable": (1,)}, "--rank 1"),
        ({"relative_error": np.linspace(0.99, 0.9, 8)}, {"weak_fit": ()}, "--window"),
        ({"figures": {5: {"converged": False}}}, {"slices_not_converged": ()}, "s05"),
    ],
)
def test_each_fault_has_a_warning_with_advice(tmp_path, fault, expected, advice):
    result = planted(tmp_path, **fault)
    assert codes(result) == expected
    assert advice in result.warnings[0].message
    assert result.warnings[0].message in " ".join(str(result).split())
    assert result.to_dict()["warnings"][0]["code"] in expected


def test_a_fit_that_explains_little_gets_one_warning_and_no_components_on_the_screen(tmp_path):
    result = planted(
        tmp_path, relative_error=np.linspace(0.99, 0.9, 8), knee_found=False, stability=np.full(2, 0.3)
    )
    assert set(codes(result)) == {"weak_fit", "no_knee", "unstable"}
    assert str(result).count("Warning") == 1 and "of fit]" not in str(result)


def test_a_rank_that_was_asked_for_needs_no_knee(tmp_path):
    assert (
        planted(tmp_path, knee_found=False, ranks=np.array([2]), relative_error=np.array([0.5])).warnings
        == ()
    )


def test_mirrored_or_cancelling_components_are_one_pattern(tmp_path):
    event, other, flat = spikes(120, 61), spikes(120, 20), 1 + 0.01 * np.sin(PIXEL**2)
    b, c = [event, other, -event, flat], [event, flat, event, other]
    result = holding(stored(tmp_path, sensors(), [np.ones(8)] * 4, b, c), [])
    assert [one.pattern for one in result.components] == [1, 2, 1, 2]
    assert (str(result).count("of fit]"), codes(result)) == (2, {})


def test_a_component_that_is_a_group_says_so_and_the_group_stands_for_its_anomalies(tmp_path):
    groups = [group(range(4), (168, 191), (480, 503), (720, 743))]
    result = with_findings(tmp_path, [anomaly(480, 503), anomaly(72, 95, (5, 6))], groups)
    assert [one.group for one in result.components] == [1, None]
    assert result.anomalies.group.fillna(0).tolist() == [1, 0]
    assert str(result).count("21 Jan 2024") == 1 and "This is group 1" in str(result)


@pytest.mark.slow
def test_an_anomaly_is_found_where_the_components_show_only_routines(small):
    assert small.headline.startswith("21 Jan 2024: 4 of 8 sensors")
    assert {c.period for c in small.components} == {"1 day"}
