"""Python callers read keywords, the command line reads flags, and users' own text is never respelled."""

import pickle

import pytest
from click.testing import CliRunner

import mint_dask
from mint_dask import InputError
from mint_dask.cli import commands
from mint_dask.wording import naming_keywords, option
from tests.support import sensors


@pytest.mark.parametrize(
    ("name", "value", "flag", "keyword"),
    [
        ("pixels", None, "--pixels", "pixels="),
        ("max_missing", 0.5, "--max-missing 0.5", "max_missing=0.5"),
        ("missing", "mask", "--missing mask", "missing='mask'"),
        ("gpu", True, "--gpu", "gpu=True"),
        ("cumulative", False, "--no-cumulative", "cumulative=False"),
        ("missing_value", -9999, "--missing-value=-9999", "missing_value=-9999"),
        ("decimal", ",", "--decimal ','", "decimal=','"),
        ("sensors", "a --top 3", "--sensors 'a --top 3'", "sensors='a --top 3'"),
    ],
)
def test_an_option_is_a_flag_or_a_keyword(name, value, flag, keyword):
    with naming_keywords():
        assert option(name, value) == keyword
    assert option(name, value) == flag


def test_a_path_stays_whatever_it_holds(tmp_path):
    (file := tmp_path / "old --top 3 run.csv").write_text("just,words\nand,more\nof,them\n")
    for data in (file, [str(file)], tmp_path, str(tmp_path / "*.csv")):
        with pytest.raises(InputError, match=r"old --top 3 run\.csv: .* \w+=") as refusal:
            mint_dask.run(data, dry_run=True)
        assert str(refusal.value).count("--") == 1


def test_an_error_suits_its_front_end(tmp_path):
    sensors(3).to_parquet(file := tmp_path / "in.parquet")
    with pytest.raises(InputError, match=r"^pixels=5000 is more .* leave pixels= out"):
        mint_dask.run(file, pixels=5000, dry_run=True)
    refusal = CliRunner().invoke(commands, ["run", str(file), "--pixels", "5000", "--dry-run"]).exception
    assert str(refusal).startswith("--pixels 5000 is more")


def test_notes_name_flags_whoever_calls():
    data = sensors(3)
    data.iloc[:600, 0] = None
    assert "(--max-missing 0.5)" in mint_dask.run(data, dry_run=True).excluded["s00"]


def test_public_functions_can_be_sent_to_workers():
    assert pickle.loads(pickle.dumps(mint_dask.mplot)) is mint_dask.mplot
