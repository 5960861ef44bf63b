"""Anomalies and groups in the tables, the JSON, the summary and the notebook."""

import json
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len

from mint_dask.cli.options import print_json
from mint_dask.patterns.precedents import Likeness
from mint_dask.result import source_of
from tests.report.made_up import altered
from tests.result.stores import anomaly, fault, group, with_findings
from tests.support import sensors

ODD = ["<script>alert(1)</script>", "\x1b[2Jwipe\nWarning: forged", "$x$ & [bold]", "台北車站" * 30, *"wxyz"]
ZONED = sensors().tz_localize("Asia/Taipei")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    found = [anomaly(48, 71, (3, 1), peak=60), anomaly(600, 959, range(8), 0.5, "lasting")]
    groups, metadata = [group((6, 2), (0, 23), (96, 143))], {"score": np.arange(8) * 10}
    return with_findings(tmp_path_factory.mktemp("found"), found, groups, frame=ZONED, metadata=metadata)


@pytest.mark.slow
def test_json_has_the_agreed_keys(result):
    printed = result.to_dict()
    assert json.loads(json.dumps(printed, allow_nan=False)) == printed
    (first, second), (only,) = printed["anomalies"], printed["groups"]
    times = {"start": "2024-01-03T00:00:00+08:00", "peak": "2024-01-03T12:00:00+08:00", "end_index": 71}
    assert (
        first.items()
        >= {"anomaly": 1, "kind": "brief", "change": -0.4, "label": None, "new": False, **times}.items()
    )
    figures = {"sensor": "s03", "change": -0.4, "score": 9, "level": 6, "usual": 10, "channels": []}
    assert first["sensors"][0].items() >= (figures | {"start": first["start"], "order": None}).items()
    assert (first["id"], second["id"]) == ("2024-01-03-a", "2024-01-26-a")
    assert (second["kind"], second["ongoing"], len(second["sensors"])) == ("lasting", True, 8)
    assert only["sensors"] == [
        {"sensor": "s06", "loading": 0.5, "change": -0.2},
        {"sensor": "s02", "loading": 0.3, "change": -0.2},
    ]
    assert only["times"][1]["end"] == "2024-01-06T23:00:00+08:00"


@pytest.mark.parametrize("name", [*ODD[:4], "😀", "caf\udce9"])
def test_any_name_survives_printing_as_json(name, capsys):
    print_json(content := {"store": name, "figures": [1e-07, 0.1 + 0.2, 1e22, None]})
    printed = capsys.readouterr().out
    assert printed.isascii()
    assert json.loads(printed) == content


def test_tables_follow_the_json(result):
    printed, table = result.to_dict()["anomalies"], result.anomalies
    for column in ("anomaly", "kind", "start_index", "score", "p_value", "change", "new", "headline"):
        assert table[column].tolist() == [one[column] for one in printed]
    assert table.end.tolist() == [ZONED.index[71], ZONED.index[-1]]
    members = result.anomaly_sensors.query("anomaly == 1")
    assert members[["sensor", "score", "score_"]].values.tolist() == [["s03", 9, 30], ["s01", 5, 10]]
    assert result.groups.sensors[0] == ["s06", "s02"]
    assert result.groups.times[0][1] == (ZONED.index[96], ZONED.index[143])


@pytest.mark.slow
def test_nothing_found_gives_empty_tables_and_says_so(tmp_path, result):
    empty = with_findings(tmp_path, [], frame=ZONED, metadata={"score": np.arange(8)})
    for name in ("anomalies", "anomaly_sensors", "groups", "families", "faults"):
        assert getattr(empty, name).empty
        assert list(getattr(empty, name)) == list(getattr(result, name))
    assert empty.anomalies.start.dtype == result.anomalies.start.dtype
    assert empty.anomalies.query("change < 0 and new").empty
    assert (empty.to_dict()["anomalies"], empty.to_dict()["groups"]) == ([], [])
    assert str(empty).startswith("No anomaly and no group")
    assert "Anomaly<" not in empty._repr_html_()


def test_the_summary_has_anomalies_then_groups_then_components(result):
    text = str(result)
    assert text.startswith("3 Jan 2024: s03 and s01 about 40% lower.")
    assert (
        text.index("From 26 Jan 2024 on") < text.index("When: 1 Jan 2024, 5 to 6 Jan") < text.index("of fit]")
    )


@pytest.mark.slow
def test_the_headline_does_not_depend_on_top(tmp_path):
    one, other = (with_findings(tmp_path / str(n), [anomaly(48, 71)], settings={"top": n}) for n in (1, 6))
    assert one.headline == other.headline


def test_new_anomalies_are_marked_and_come_first(tmp_path):
    result = with_findings(tmp_path, [anomaly(48 * i, 48 * i + 23) for i in range(15)], new=[13])
    lines = str(result).splitlines()
    assert lines[1].startswith("14  NEW 27 Jan 2024")
    assert str(result).count("NEW") == 1
    assert result.anomalies.query("new").anomaly.tolist() == [14]
    assert result._repr_html_().split("<tr>")[2].count("NEW 27 Jan 2024") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "new"),
    [
        ("s{}", ()),
        ("A long name for the counter on the corner, number {}", (3, 17)),
        ("捷運站" * 9 + "{}", range(20)),
    ],
)
def test_many_findings_fit_one_screen(tmp_path, name, new):
    frame = sensors().set_axis([name.format(i) for i in range(8)], axis=1)
    found = [anomaly(48 * i, 48 * i + 23, range(3 + i % 4)) for i in range(20)]
    groups = [group(range(3 + i), *((24 * day, 24 * day + 23) for day in range(1, 39, 2))) for i in range(5)]
    shaky = {"converged": False, "knee_found": False, "stability": np.full(2, 0.2)}
    text = str(with_findings(tmp_path, found, groups, new, frame, **shaky))
    lines = text.splitlines()
    assert len(lines) <= 40
    assert max(map(cell_len, lines)) <= 100
    assert sum(" 2024: " in line for line in lines) >= 3
    assert all(part in text for part in ("more in --json", "Groups", "of fit]", "Warning"))


def test_names_stay_text(tmp_path):
    found, groups = [anomaly(48, 71, (0, 1, 2)), anomaly(96, 119, range(5))], [group((3, 1), (0, 23))]
    result = with_findings(tmp_path, found, groups, frame=sensors().set_axis(pd.Index(ODD), axis=1))
    assert result.anomaly_sensors.sensor[:3].tolist() == ODD[:3]
    assert not any("\x1b" in line or line.startswith("Warning: forged") for line in str(result).splitlines())
    tags, words, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), words.append
    parser.feed(result._repr_html_())
    assert tags == {"div", "p", "table", "tr", "th", "td"}
    assert any(ODD[0] in cell and "40% lower" in cell for cell in words)


def test_a_groups_change_is_tied_to_the_part_of_the_time_that_moved(tmp_path):
    parts = replace(group([0, 1, 2, 3], (24, 47)), hours=((1, 2), (5, 6), (9, 10)))
    (headline,) = with_findings(tmp_path / "parts.zarr", [], [parts]).groups.headline
    assert headline.endswith("about 20% lower for part of the time.")


@pytest.mark.parametrize(
    ("found", "said"),
    [
        (fault("zero", 48, 71, range(5)), "3 Jan 2024: 5 of 8 sensors read 0."),
        (fault("missing", 600, 959, ongoing=True), "From 26 Jan 2024 on: s05 had no readings."),
        (fault("stuck", 48, 95, size=12.5), "3 to 4 Jan 2024: s05 held the value 12.5."),
        (fault("zero", 50, 95), "3 Jan 2024, 02:00 to 4 Jan 2024, 24:00: s05 read 0."),
        (fault("scale", 600, 959, size=0.001, ongoing=True), "0.001 times the usual."),
        (fault("spike", 50, 50, size=40), "3 Jan 2024, 02:00: s05 had a lone spike, about 40 times as high."),
        (fault("drift", 600, 959, ongoing=True), "s05 drifted."),
        (fault("duplicate", 0, 959, (2, 6)), "Throughout: s06 repeated the readings of s02."),
        (fault("clock", 600, 959, range(8), -1, True), "all 8 sensors ran 1 hour early"),
    ],
)
def test_a_fault_is_told_wherever_it_touches_and_is_never_an_all_clear(tmp_path, found, said):
    result = with_findings(tmp_path, [], faults=[found])
    (printed,) = result.to_dict()["faults"]
    assert said in printed["headline"] and result.headline.startswith(printed["headline"])
    assert [one["sensor"] for one in printed["sensors"]] == result.faults.sensors[0]
    assert (printed["kind"], printed["ongoing"]) == (found.kind, found.ongoing)
    assert len(result.sensor(result.faults.sensors[0][0]).faults) == 1
    assert result.at("2024-01-02").faults.empty == (found.first > 47)


def test_half_a_day_or_more_is_told_by_its_date(tmp_path):
    found = [anomaly(53, 68), anomaly(101, 104), anomaly(166, 190)]
    said = [headline.split(": ")[0] for headline in with_findings(tmp_path, found).anomalies.headline]
    assert said == ["3 Jan 2024", "5 Jan 2024, 05:00 to 09:00", "8 Jan 2024"]


def test_a_sentence_tells_apart_names_that_differ_only_in_the_middle(tmp_path):
    names = [f"{'plant/' * 6}pump {i}{'/bearing' * 4}" for i in range(8)]
    result = with_findings(tmp_path, [anomaly(48, 71, (3, 1))], frame=sensors().set_axis(names, axis=1))
    assert "pump 3" in result.headline and "pump 1" in result.headline


def test_a_precedent_within_a_far_longer_anomaly_does_not_pass_for_it(tmp_path):
    found = [anomaly(48, 71), anomaly(96, 119), anomaly(240, 959, kind="lasting")]
    result = with_findings(tmp_path, found)
    accounts = [
        replace(account, likeness=Likeness(spans=(span,), distances=(1.0,), verdict="like"))
        for account, span in zip(
            source_of(result).searched.accounts, [(96, 119), (480, 503), (0, 95)], strict=True
        )
    ]
    first, second, third = altered(result, accounts=tuple(accounts)).anomalies.looked
    assert first.endswith("(anomaly 2)") and second.endswith("(within anomaly 3)")
    assert third.endswith("(including anomaly 1)")
