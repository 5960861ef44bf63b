"""The docs' examples run, their links lead somewhere, and nothing public goes unmentioned."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mint_dask
from mint_dask.cli import commands
from tests.release.surface import flags
from tests.support import ROOT, sensors

PAGES = [ROOT / "README.md", ROOT / "workflows/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_examples_run_without_a_warning(page, synthetic, tmp_path):
    shutil.copytree(synthetic.store, tmp_path / "synthetic.zarr")
    sensors().to_csv(tmp_path / "readings.csv")
    for folder in ("workflows", "cluster"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    # The shell examples come first, and a page's Python examples share their variables.
    shell, python = (
        "".join(code for kind, code in examples(page) if kind == wanted) for wanted in ("sh", "python")
    )
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command in (["bash", "-euc", shell], [sys.executable, "-c", python]):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        assert not re.search(r"\wWarning|WARNING|Traceback", done.stderr), done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_page_flag_and_public_name_is_mentioned():
    assert [
        page.name for page in (ROOT / "docs").glob("*.md") if f"docs/{page.name}" not in text(PAGES[0])
    ] == []
    words = set(re.findall(r"[-\w]+", " ".join(map(text, PAGES))))
    named = {name for place, name in flags(commands, "mint-dask") if place.startswith("flags")}
    assert sorted((named | set(mint_dask.__all__)) - words) == []
