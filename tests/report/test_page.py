import base64
import dataclasses
import gzip
import html
import json
import os
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mint_dask
from mint_dask import InputError
from mint_dask.cli import commands
from mint_dask.report import content, page
from mint_dask.result import Findings, findings_of, source_of
from mint_dask.store.location import Location
from tests.report.made_up import made_up
from tests.support import cli


def render(result):
    return page.render(findings_of(result))


def words(markup):
    return html.unescape(re.sub(r"<(style|script).*?</\1>|<[^>]*>", "", markup, flags=re.S))


def section(markup, name):
    return words(markup.partition(f'<section id="{name}"')[2].partition("</section>")[0])


def test_the_text_has_the_results_own_sentences(mixed):
    markup = render(mixed)
    assert mixed.headline in section(markup, "findings")
    for name, found in (("findings", mixed.anomalies), ("groups", mixed.groups)):
        assert all(headline in section(markup, name) for headline in found.headline)
    assert all(component.headline in section(markup, "components") for component in mixed.components)
    assert "leaves out some detail" not in markup
    assert markup == render(mint_dask.load(mixed.store))


def test_a_doubt_about_the_fit_stands_with_the_components(tmp_path):
    result = made_up(tmp_path / "s.zarr", converged=False)
    (warning,), markup = result.warnings, render(result)
    assert warning.message not in section(markup, "findings")
    assert warning.message in section(markup, "components")
    assert "Read the components as hints." in section(markup, "components")


@pytest.mark.parametrize(("consistency", "verdict"), [(95.0, "are distinct"), (-2116.0, "overlap")])
def test_the_fit_gets_a_verdict_in_words(mixed, consistency, verdict):
    source = source_of(mixed)
    fit = dataclasses.replace(source.fit, core_consistency=consistency)
    said = section(page.render(Findings(dataclasses.replace(source, fit=fit))), "components")
    assert "passes its checks" in said and f"The components {verdict}" in said
    assert "2,116" not in said


@pytest.mark.slow
def test_labels_reach_the_report(mixed, tmp_path):
    first, second = mixed.anomalies.iloc[:2].itertuples()
    (tmp_path / "days.csv").write_text(f"date,label\n{first.start:%Y-%m-%d},<b>Fair</b>\n")
    command = [
        "report",
        mixed.store,
        "-o",
        str(tmp_path / "page.html"),
        "--calendar",
        str(tmp_path / "days.csv"),
    ]
    for more in ([], ["--unexplained"]):
        assert CliRunner().invoke(commands, command + more, catch_exceptions=False).exit_code == 0
        said = section((tmp_path / "page.html").read_text("utf-8"), "findings")
        assert ("<b>Fair</b>" in said) == (first.headline in said) == (not more)
        assert second.headline in said


def outage(values):
    values[100:500] = values[::50] = np.nan
    return values


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"names": 1, "rank": 1}, "1 sensor "),
        ({"index": pd.date_range("2024", periods=960, freq="20ms")}, "00:00:19.180"),
        ({"index": pd.date_range("1900", periods=960, freq="MS")}, "1 Dec 1979"),
        ({"change": outage, "index": "Europe/Berlin"}, "Europe/Berlin"),
        ({"change": lambda values: 0 * values, "groups": 0}, "No anomaly and no group"),
        ({"change": lambda values: 1e-30 * values, "index": None}, "sample 0 to sample 959"),
        (
            {"rank": 1, "ranks": np.array([1]), "relative_error": np.array([0.0]), "knee_found": False},
            "Rank 1 explains 100%",
        ),
        ({"stability": np.full(3, np.nan), "core_consistency": np.nan}, "of the fit."),
    ],
)
@pytest.mark.slow
def test_unusual_runs(tmp_path, options, expected):
    markup = render(made_up(tmp_path / "s.zarr", **options))
    assert expected in words(markup)
    assert not re.search(r"\b(nan|inf|None)\b", words(markup))


@pytest.mark.slow
def test_no_path_or_credential_is_handed_on(tmp_path):
    given = {"exclude": ["s9"]}
    source = source_of(made_up(tmp_path / "s.zarr", settings=given))
    notes = ("Read /home/ada lovelace/a.csv.", "Read https://ada:secret@example.org/d/b.csv?token=secret")
    markup = page.render(Findings(dataclasses.replace(source, notes=notes)))
    assert all(kept in words(markup) for kept in ("Read a.csv.", "Read b.csv", "s9"))
    blocks = dict(re.findall(r'id="packed-(\w+)">(.*?)<', markup))
    markup = (
        markup.partition('<script type="application')[0]
        + gzip.decompress(base64.b64decode(blocks["data"])).decode()
    )
    assert not re.search(f"lovelace|secret|{re.escape(tmp_path.name)}", markup)


@pytest.mark.parametrize(
    ("text", "left"),
    [
        (r"In 'C:\Users\Ada L\x.csv', 3 rows", "In 'x.csv', 3 rows"),
        ("~/data/x.csv: 1/2 of /srv/y.csv", "x.csv: 1/2 of y.csv"),
        ("from s3://key:secret@bucket", "from "),
        ("'Taipei 101/World Trade Center' in km/h, 1/2/2020, a / b", None),
    ],
)
def test_places_shrink_to_file_names(text, left):
    assert content.without_places(text) == (text if left is None else left)


@pytest.mark.slow
def test_only_our_own_page_is_replaced_unasked(mixed, awkward, tmp_path):
    path = tmp_path / "page.html"
    path.write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        mint_dask.write_report(mixed, path)
    assert path.read_text() == "mine"
    mint_dask.write_report(awkward, path, overwrite=True).chmod(0o600)
    assert mint_dask.write_report(mixed.store, path) == path
    assert "mixed · " in path.read_text("utf-8")
    assert path.stat().st_mode & 0o777 == 0o600
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
def test_a_failed_write_keeps_the_old_page(small, awkward, tmp_path):
    resource = pytest.importorskip("resource")
    path = mint_dask.write_report(awkward, tmp_path / "page.html")
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    done = cli(
        *("report", small.store, "-o", path),
        code=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1])),
    )
    assert re.fullmatch(r"Error: There is no room to write .*\n", done.stderr)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_unwritable_places(mixed, tmp_path):
    (tmp_path / "file").touch()
    os.mkfifo(tmp_path / "pipe")
    for target, cause in {
        tmp_path: "is a folder",
        tmp_path / "pipe": "not a regular file",
        tmp_path / "file/page.html": "a file is in the way",
        tmp_path / ("x" * 300): "too long",
        f"{mixed.store}/zarr.json": "inside the store",
        "s3://bucket/page.html": "cannot be a URL",
        "": "must be a path",
    }.items():
        with pytest.raises(InputError, match=cause):
            mint_dask.write_report(mixed, target, overwrite=True)


@pytest.mark.slow
def test_the_default_path_steps_aside(tmp_path, monkeypatch):
    store = made_up(tmp_path / "city.zarr").store
    (tmp_path / "city.html").write_text("mine")
    for _ in range(2):
        assert CliRunner().invoke(commands, ["report", store]).stdout == f"{tmp_path / 'city-2.html'}\n"
    assert (tmp_path / "city.html").read_text() == "mine"
    monkeypatch.chdir(tmp_path)
    assert page.default_path(Location.of("s3://bucket/runs/far.zarr")) == tmp_path / "far.html"


@pytest.mark.slow
def test_demo_writes_the_report_and_names_it(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    quick = ["demo", "--pixels", "24", "--rank", "2", "--scheduler", client.scheduler.address]
    report = tmp_path / "synthetic.html"
    found = json.loads(CliRunner().invoke(commands, [*quick, "--json"], catch_exceptions=False).stdout)
    assert found["report"] == str(report)
    assert found["components"][0]["headline"] in words(report.read_text("utf-8"))
    report.unlink()
    assert CliRunner().invoke(commands, quick).stdout.endswith(f"\nReport: {report}\n")
    assert report.is_file()
